"""The duty that starts a shaft. A ramp has passed it by the time that the encoder counts."""

from math import exp

from motorloop.control.compat import const
from motorloop.tuning.shaft import RAMP_DUTY_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.tuning.model_fit import Model


def _before_lag(model: "Model", seen_duty: float, counts: int, lost: float) -> float:
    """Bisects for how long before `seen_duty` the model must have started, to count so far."""
    tau_s = model.tau_s
    seen_duty -= RAMP_DUTY_PER_S * model.delay_s
    low_s, high_s = 0.0, 0.5
    for _ in range(7):
        ago_s = (low_s + high_s) / 2
        duty = seen_duty - RAMP_DUTY_PER_S * ago_s
        speed = max(0, model.speed(duty) + model.lost - lost)
        growth = max(0, model.speed(seen_duty) + model.lost - lost - speed) / ago_s
        after_step = ago_s - tau_s * (1 - exp(-ago_s / tau_s))
        travel = speed * after_step + growth * (ago_s * ago_s / 2 - tau_s * after_step)
        # It stood somewhere between two edges, so half a count is given.
        low_s, high_s = (ago_s, high_s) if speed and travel < counts - 0.5 else (low_s, ago_s)
    return duty


def start_duty(model: "Model", starts: "dict[int, tuple[float, int]]") -> float:
    """The mean of both ways, in which a steady load cancels. Never less than the friction."""
    duties = [
        _before_lag(model, duty, counts, model.weights[1 if sign > 0 else 2])
        for sign, (duty, counts) in starts.items()
    ]
    return min(1, max(0, model.friction(), sum(duties) / max(1, len(duties))))
