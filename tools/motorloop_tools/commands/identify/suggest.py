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
        exact = {"kf": 1 / model.rpm_per_duty, "friction": friction}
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
        # The motor may have better values of these, from autotune. A kf with the friction hidden
        # in it would count that friction twice.
        shown = {"friction": friction > 0, "kf": model.shows_slope, "delay": model.shows_delay}
        left_out = [name for name in exact if not shown.get(name, True)]
        rounded = {name: float(f"{exact[name]:.3g}") for name in exact if name not in left_out}
        check_gains(units, Settings(units, rounded).values)
    except ValueError as error:
        return None, f"No gains, because this motor is outside what Motor allows: {error}."
    line = ", ".join(f"{name}={value:g}" for name, value in rounded.items())
    if not line:
        return None, "No gains, because the log shows neither tau nor friction."
    if model.tau is None:
        return f"motor.gains({line})", "Without tau there is no kp or ki. The log does give these:"
    kept = f"Not shown by this log, so left as the motor has them: {', '.join(left_out)}.\n"
    return f"motor.gains({line})", (
        f"{kept if left_out else ''}These gains assume {_COUNTS_PER_REV} counts per revolution, "
        f"a {1e6 / _PERIOD_US:g} Hz loop and a max_rpm near {max_rpm:.0f}:"
    )
