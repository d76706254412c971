"""Settings from a motor's model: a gain, a time constant, a delay and friction.

The feed-forward shapes the response to a command, so the PI gains only have to reject loads and
errors in the model. They follow Skogestad's SIMC rule, and are then lowered until the phase margin
and the ripple from the encoder's steps are both acceptable.
"""

from math import atan, atan2, cos, degrees, exp, pi, sin, sqrt

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.units import Units

_MIN_MARGIN_DEG = 52  # leaves room for a model that is a little off
_MAX_SHAFT_RIPPLE = 0.008  # of the top speed
_MAX_DUTY_RIPPLE = 0.15
_SETTLING_TAUS = 3.5  # a first-order response is then within 3%


def phase_margin_deg(
    units: "Units", rpm_per_duty: float, tau_s: float, delay_s: float, kp: float, ki: float
) -> float:
    """Of the sampled speed loop, with the speed estimate at its slowest."""
    period_s = units.period_s
    alpha = units.alpha(units.slow_lag_s / 2, 1024) / 1024

    def loop(frequency: float) -> "tuple[float, float]":
        angle = frequency * period_s
        real, imaginary = 1 - (1 - alpha) * cos(angle), (1 - alpha) * sin(angle)
        proportional, integral = kp + ki * period_s / 2, ki / frequency
        size = rpm_per_duty * sqrt((proportional**2 + integral**2) / (1 + (frequency * tau_s) ** 2))
        # Holding the duty for a period, and counting over one, each cost half a period.
        lag = atan2(integral, proportional) + atan(frequency * tau_s) + angle + frequency * delay_s
        return size * alpha**2 / (real**2 + imaginary**2), lag + 2 * atan2(imaginary, real)

    low, high = 0.001, pi / period_s
    for _ in range(12):
        middle = sqrt(low * high)
        low, high = (middle, high) if loop(middle)[0] > 1 else (low, middle)
    return 180 - degrees(loop(high)[1])


def settings_for(
    units: "Units", rpm_per_duty: float, tau_s: float, delay_s: float, friction: float, calm: float
) -> "dict[str, float]":
    """Keywords for `Motor.gains`. `calm` runs from 0, the quickest, to 1."""
    fast_lag_s, slow_lag_s = units.fast_lag_s, units.slow_lag_s
    lag_s = delay_s + slow_lag_s + units.period_s
    slower = exp(0.7 * (calm - 0.5))
    top_counts_per_s = rpm_per_duty * units.counts_per_rev / 60
    most_gain = top_counts_per_s * min(_MAX_SHAFT_RIPPLE * tau_s, _MAX_DUTY_RIPPLE * fast_lag_s)

    quickest_s = 2.2 * lag_s * slower  # the loop's time constant, if the encoder were perfect
    while True:
        closed_s = max(quickest_s, tau_s / most_gain * slower)
        gain = tau_s / closed_s
        kp = gain / rpm_per_duty
        # Where ripple has held kp down, the integral may still go as far as critical damping.
        ki = min(gain / min(tau_s, 4 * quickest_s), (1 + gain) ** 2 / 4 / tau_s) / rpm_per_duty
        if phase_margin_deg(units, rpm_per_duty, tau_s, delay_s, kp, ki) >= _MIN_MARGIN_DEG:
            break
        quickest_s *= 1.1
    return {
        "kp": kp,
        "ki": ki,
        "kd": 0,
        "kf": 1 / rpm_per_duty,
        "position_kp": min(0.6 / closed_s, units.top_counts_per_s / 17),
        "tau": tau_s,
        "delay": delay_s,
        "friction": friction,
        # At 0.41 tau, a step to 40% of the top speed just stays within full duty.
        "smoothing": min(
            max(0.41 * tau_s, 2 * delay_s, fast_lag_s) * slower, 2, 4000 * units.period_s
        ),
    }


def settling_s(settings: "dict[str, float]") -> float:
    """For a step that does not saturate."""
    return _SETTLING_TAUS * settings["smoothing"] + settings["delay"]
