"""A motor's settings: their defaults and ranges. `console/glossary.py` has the words about them.

To add one, give it a row here and there, and read it in the `configure` of the stage it affects.
"""

from motorloop.control.checks import flag, number
from motorloop.control.compat import const
from motorloop.errors import message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values
    from motorloop.loop.units import Units

    Row = tuple[str, Unchecked, float, float]

# Copied from messages.py by `make generate`.
_NOT_A_SETTING = const(9)


def ranges(units: "Units") -> "tuple[Row, ...]":
    """Each name, default, least and most. A default of None stays allowed."""
    top, period_s, counts_per_s = units.max_rpm, units.period_s, units.top_counts_per_s
    lag_s = units.slow_lag_s + period_s
    most_kp = units.most_kp
    # The default gains are stable on any motor with a time constant from 15 to 200 ms.
    return (
        ("kp", min(1.5, max(0.4, 0.027 / lag_s)) / top, 0, most_kp),
        ("ki", min(25, 0.45 / lag_s) / top, 0, most_kp / period_s),
        ("kd", 0, 0, most_kp * period_s * 100001),
        ("kf", 1 / top, 0, 3.9 / top),
        ("position_kp", min(14, 0.24 / lag_s), 0.1, min(0.5 / period_s, counts_per_s / 16)),
        ("spline", False, 0, 1),
        ("tau", 0.03, 0, 5),
        ("delay", 0, 0, 0.1),
        ("friction", 0, 0, 0.9),
        ("start_duty", 0, 0, 1),
        ("smoothing", 0.03, 0, min(2, 4000 * period_s)),
        ("d_filter", 0.01, 0, 1e5 * period_s),
        ("max_duty", 1, 0.01, 1),
        ("max_torque", None, 0.02, 2),
        ("acceleration", None, top / 50, top * 1e4),
        ("deceleration", None, top / 50, top * 1e4),
        ("move_rpm", 0.7 * top, top / 10000, top),
        ("tolerance", units.degrees(units.tolerance), 0, 3600),
        ("limits", None, -1e12, 1e12),
        ("wrap", False, 0, 1),
        ("backlash", 0, 0, 45),
        ("stall_time", 0.35, 0.05, 60),
        ("stall_duty", 0.25, 0.01, 1),
        ("latch_stall", True, 0, 1),
        ("overspeed_rpm", 1.5 * top, top / 100, top * 3.5),
        ("timeout", None, 0.02, 3600),
        ("nominal_volts", None, 1, 100),
        ("min_volts", None, 0, 100),
        ("max_amps", None, 0.01, 1000),
        ("rated_amps", None, 0.01, 1000),
        ("rated_torque", None, 0.02, 1),
        ("heat_time", 20, 0.1, 3600),
    )


class Settings:
    """`values` are in use now. `given` are the constructor's keywords.

    The table of ranges would take 1 KB a motor to keep, so it is worked out for each change.
    """

    def __init__(self, units: "Units", given: "Values") -> None:
        self.given = given
        self.units = units
        self._bounds: dict[str, tuple[float, float]] = {}  # those that quick commands have needed
        self.values = self.base()

    def base(self) -> "Values":
        """What the constructor arrived at, before anything saved."""
        values = {}
        for name, default, _, _ in ranges(self.units):
            values[name] = default
        values.update(self.checked(self.given))
        return values

    def bounds(self, name: str) -> "tuple[float, float]":
        if name not in self._bounds:
            self._bounds[name] = _find(ranges(self.units), name)[2:]
        return self._bounds[name]

    def like(self, setting: str, name: str, value: "Unchecked") -> float:
        """Check an argument that stands in for a setting."""
        return number(name, value, *self.bounds(setting))

    def checked(self, changes: "Values") -> "Values":
        table, values = ranges(self.units), {}
        for name in changes:
            values[name] = _check(changes[name], *_find(table, name))
        return values


def not_a_setting(name: str, table: "tuple[Row, ...]") -> str:
    return message(_NOT_A_SETTING, name, ", ".join(sorted(row[0] for row in table)))


def _find(table: "tuple[Row, ...]", name: str) -> "Row":
    for row in table:
        if row[0] == name:
            return row
    raise TypeError(not_a_setting(name, table))


def _check(
    value: "Unchecked", name: str, default: "Unchecked", low: float, high: float
) -> "Unchecked":
    if type(default) is bool:
        return flag(name, value)
    if default is not None:
        return number(name, value, low, high)
    if value is None:
        return None
    if name == "limits":
        from motorloop.control.intervals import interval

        return interval(name, value, low, high)
    return number(name + ", unless None,", value, low, high)
