"""Gains for an identified motor, as a line that `Motor` accepts."""

from motorloop.config.settings import Settings
from motorloop.loop.units import Units
from motorloop.tuning.rule import settings_for
from motorloop_tools.commands.common.gain_check import check_gains
from motorloop_tools.commands.identify.model import Model

_COUNTS_PER_REV = 1200
_PERIOD_US = 1000
_MOST_FRICTION = 0.9


def gains(model: Model) -> tuple[str | None, str]:
    """The line to paste and what it assumes, or None and the reason."""
    if model.rpm_per_duty is None:
        return None, (
            "No gains, because the units are unknown. They need a header that names the speed's "
            "unit (rpm, deg/s, rad/s, rev/s) and the input's: duty from 0 to 1, duty (%), or a "
            "range such as PWM (0-255)."
        )
    if model.rpm_per_duty < 0:
        return None, (
            "No gains, because the speed falls as the input rises, and a loop would run away. "
            "Swap the encoder's wires or set invert_encoder, and record again."
        )
    friction = model.friction_duty or 0.0
    friction = friction if friction <= _MOST_FRICTION else 0.0
    max_rpm = model.rpm_per_duty * (1 - friction)
    try:
        units = Units(_COUNTS_PER_REV, max_rpm, _PERIOD_US)
        exact = {"kf": 1 / model.rpm_per_duty, **({"friction": friction} if friction else {})}
        if model.tau is not None and model.delay is not None:
            delay_s = model.delay - model.estimator_lag_s  # the tuning rule adds that lag itself
            # The loop must be stable where a curve is steepest.
            steepest = max(slope / model.gain for slope in model.gain_range or [model.gain])
            rpm_per_duty = model.rpm_per_duty * steepest
            exact = (
                settings_for(units, rpm_per_duty, model.tau, delay_s, friction, calm=0.5) | exact
            )
        if model.start_duty:
            exact["start_duty"] = model.start_duty
        rounded = {name: float(f"{value:.3g}") for name, value in exact.items()}
        check_gains(units, Settings(units, rounded).values)
    except ValueError as error:
        return None, f"No gains, because this motor is outside what Motor allows: {error}."
    line = ", ".join(f"{name}={value:g}" for name, value in rounded.items())
    if model.tau is None:
        return f"motor.gains({line})", "Without tau there is no kp or ki. The log does give these:"
    return f"motor.gains({line})", (
        f"These gains assume {_COUNTS_PER_REV} counts per revolution, a {1e6 / _PERIOD_US:g} Hz "
        f"loop and a max_rpm near {max_rpm:.0f}:"
    )
