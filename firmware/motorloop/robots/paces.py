"""Bounds on a robot's speed and acceleration, as its wheels take them. Loaded if one applies."""

from math import sqrt

from motorloop.control.compat import const
from motorloop.errors import message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Values, object
    from motorloop.loop.axis import Axis

    # Each wheel's degrees; and `then`, and the fastest wheel's rpm, acceleration and braking.
    Move = tuple[Sequence[float], str, tuple[float | None, float | None, float | None]]

# Copied from messages.py by `make generate`.
_BAD_MOVE_KEYWORD = const(7)


def within_reach(axes: "Sequence[Axis]", speeds: "Sequence[int]") -> "list[int]":
    """From the first wheel's units to each one's own, and all slower if one would be too fast."""
    units = [axis.units for axis in axes]
    top = min([each.max_rpm for each in units]) * units[0].per_rpm
    share = top / max(top, max(speeds), -min(speeds)) / units[0].per_rpm
    return [round(speed * share * each.per_rpm) for speed, each in zip(speeds, units)]


def with_keywords(
    values: "Values", options: "Values", names: "Sequence[str]", check: "object"
) -> "Values":
    """The robot's settings, with those that a move was given in their place."""
    values = values.copy()
    for name in options:
        if name not in names:
            raise TypeError(message(_BAD_MOVE_KEYWORD, name, ", ".join(names)))
        check(name, options[name])
        values[name] = options[name] or values[name]
    return values


def of_move(
    axes: "Sequence[Axis]",
    values: "Values",
    forwards_mm: float,
    left_mm: float,
    degrees: float,
    spans: "Sequence[float]",
) -> "tuple[float | None, float | None, float | None]":
    """The fastest wheel's rpm, acceleration and braking, or None where no bound applies."""
    mm, turns = sqrt(forwards_mm**2 + left_mm**2), max(max(spans), -min(spans)) / 360

    def pace(setting: str, most_mm: "float | None", most_degrees: "float | None") -> "float | None":
        # Each bound makes the move last so long.
        seconds = max(
            mm / most_mm if most_mm else 0, abs(degrees) / most_degrees if most_degrees else 0
        )
        if not seconds:
            return None
        rpm = 60 * turns / seconds
        for axis in axes:
            low, high = axis.settings.bounds(setting)
            rpm = min(high, max(low, rpm))
        return rpm

    return (
        pace("move_rpm", values["mm_per_s"], values["degrees_per_s"]),
        pace("acceleration", values["mm_per_s2"], values["degrees_per_s2"]),
        pace("acceleration", values["braking_mm_per_s2"], None),
    )
