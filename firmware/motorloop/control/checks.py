"""Checks on what people pass in. Each names the value and what is allowed."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def number(name: str, value: "Any", low: float, high: float) -> "Any":
    try:
        # NaN fails the comparison, and text raises.
        if value is not True and value is not False and low <= value <= high:
            return value
    except TypeError:
        pass
    raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {repr(value)}")


def whole(name: str, value: "Any", low: int, high: int) -> int:
    if number(name, value, low, high) % 1:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value}")
    return int(value)


def flag(name: str, value: "Any") -> bool:
    if value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {repr(value)}")
    return bool(value)


def interval(name: str, value: "Any", low: float, high: float) -> "tuple[Any, Any]":
    if not isinstance(value, (tuple, list)) or len(value) != 2 or (
        number(name, value[0], low, high) >= number(name, value[1], low, high)
    ):  # fmt: skip
        raise ValueError(f"{name} must be (low, high) with low < high, not {repr(value)}")
    return value[0], value[1]
