"""A motor's settings. The checks, `status()`, the profiles and the reference all follow this table.

To add one, give it a row here, and read it in the `configure` of the stage that it affects.
"""

from collections import namedtuple

from motorloop.control.checks import flag, interval, number
from motorloop.control.compat import const
from motorloop.control.controller import MAX_GAIN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values
    from motorloop.loop.units import Units

# `topic` is its line in `status()`. A default of None stays allowed, and False makes it a flag.
Setting = namedtuple("Setting", ("topic", "unit", "default", "low", "high", "meaning"))


def table(units: "Units") -> "tuple[tuple[str, Setting], ...]":
    top, period_s, counts_per_s = units.max_rpm, units.period_s, units.top_counts_per_s
    lag_s = units.slow_lag_s + period_s
    most_kp = MAX_GAIN / units.top_rpm
    # fmt: off
    return (
        ("kp", Setting("gains", "duty per rpm", units.default_kp,
            0, most_kp, "Proportional gain")),
        ("ki", Setting("gains", "duty per rpm s", units.default_ki,
            0, most_kp / period_s, "Integral gain")),
        ("kd", Setting("gains", "duty per rpm/s", 0,
            0, most_kp * period_s * 100001, "Derivative gain")),
        ("kf", Setting("gains", "duty per rpm", 1 / top,
            0, 3.9 / top, "Feed-forward")),
        ("position_kp", Setting("gains", "1/s", min(14, 0.24 / lag_s),
            0.1, min(0.5 / period_s, counts_per_s / 16), "Speed asked for, per error in position")),
        ("spline", Setting("gains", "", False,
            0, 1, "Use the spline error")),
        ("tau", Setting("model", "s", units.default_tau,
            0, 5, "The motor's time constant")),
        ("delay", Setting("model", "s", 0,
            0, 0.1, "The motor's delay")),
        ("friction", Setting("model", "duty", 0,
            0, 0.9, "Dry friction while it turns")),
        ("start_duty", Setting("model", "duty", 0,
            0, 1, "The duty that starts it from rest")),
        ("smoothing", Setting("model", "s", 0.03,
            0, min(2, 4000 * period_s), "Low-pass on a new speed")),
        ("d_filter", Setting("model", "s", 0.01,
            0, 1e5 * period_s, "Low-pass on D")),
        ("max_duty", Setting("limits", "duty", 1,
            0.01, 1, "The most drive, in any mode")),
        ("max_torque", Setting("limits", "of stall torque", None,
            0.02, 2, "The most torque, in any mode")),
        ("acceleration", Setting("limits", "rpm/s", None,
            top / 50, top * 1e4, "The most acceleration")),
        ("move_rpm", Setting("moves", "rpm", 0.7 * top,
            top / 10000, top, "A move's top speed")),
        ("tolerance", Setting("moves", "degrees", units.degrees(int(counts_per_s / 15000)),
            0, 3600, "How near a move must end")),
        ("limits", Setting("moves", "degrees", None,
            -1e12, 1e12, "Soft limits")),
        ("stall_time", Setting("guards", "s", 0.35,
            0.05, 60, "How long a driven shaft may stand still")),
        ("stall_duty", Setting("guards", "duty", 0.25,
            0.01, 1, "The drive from which that counts")),
        ("overspeed_rpm", Setting("guards", "rpm", 1.5 * top,
            top / 100, top * 3.5, "The speed that is a fault")),
        ("timeout", Setting("guards", "s", None,
            0.02, 3600, "Stop when no command has come for this long")),
        ("nominal_volts", Setting("power", "V", None,
            1, 100, "The supply that duties and gains are for")),
        ("min_volts", Setting("power", "V", None,
            0, 100, "The supply that is a fault")),
        ("max_amps", Setting("power", "A", None,
            0.01, 1000, "The current that is a fault")),
        ("rated_amps", Setting("heating", "A", None,
            0.01, 1000, "The current that it bears for ever")),
        ("rated_torque", Setting("heating", "of stall torque", None,
            0.02, 1, "Or that torque")),
        ("heat_time", Setting("heating", "s", 20,
            0.1, 3600, "The winding's thermal time constant")),
    )
    # fmt: on


def _check(name: str, setting: Setting, value: "Unchecked") -> "Unchecked":
    if setting.default is False:
        return flag(name, value)
    if setting.default is not None:
        return number(name, value, setting.low, setting.high)
    if value is None:
        return None
    if name == "limits":
        return interval(name, value, setting.low, setting.high)
    return number(name + ", unless None,", value, setting.low, setting.high)


class Settings:
    """`values` are in use now. `given` are the constructor's keywords."""

    def __init__(self, units: "Units", given: "Values") -> None:
        self.given = given
        self.rows = dict(table(units))
        self.values = self.base()

    def base(self) -> "Values":
        """What the constructor arrived at, before anything saved."""
        values = {name: self.rows[name].default for name in self.rows}
        values.update(self.checked(self.given))
        return values

    def checked(self, changes: "Values") -> "Values":
        checked = {}
        for name in changes:
            if name not in self.rows:
                raise TypeError(self.not_a_setting(name))
            checked[name] = _check(name, self.rows[name], changes[name])
        return checked

    def not_a_setting(self, name: str) -> str:
        return f"{name} is not a setting; they are {', '.join(sorted(self.rows))}"
