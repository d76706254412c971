"""Reads a profile's [robot] table. The kinds of robot, and their keys, are the firmware's."""

import inspect
from typing import Any

import motorloop
from motorloop.robots.base import Base

_USUAL_KIND = "DriveBase"


def kinds() -> list[Any]:
    """The classes of robot, with the usual one first."""
    names = motorloop.__all__  # type: ignore[attr-defined]  # the stub leaves it out
    public = (getattr(motorloop, name) for name in names)
    found = (each for each in public if isinstance(each, type) and issubclass(each, Base))
    return sorted(found, key=lambda kind: kind.__name__ != _USUAL_KIND)


def _keys_of(kind: Any) -> list[str]:
    given = inspect.signature(kind).parameters.values()
    optional = (each.name for each in given if each.default is not each.empty)
    return [*kind.PLACES, *kind.SIZES, *(name for name in optional if name != "heading")]


def known_keys() -> list[str]:
    return list(dict.fromkeys(key for kind in kinds() for key in _keys_of(kind)))


def _kind_for(table: dict[str, Any]) -> Any:
    """The first that takes every key."""
    for kind in kinds():
        if table.keys() <= set(_keys_of(kind)):
            return kind
    telling = table.keys() - set.intersection(*(set(_keys_of(kind)) for kind in kinds()))
    mixed = (
        f"{', '.join(own)} for a {kind.__name__}"
        for kind in kinds()
        if (own := [key for key in _keys_of(kind) if key in telling])
    )
    raise ValueError(f"it mixes kinds of robot: {', and '.join(mixed)}; keep the keys of one kind")


def _check_places(places: dict[str, Any], motors: int) -> None:
    users: dict[int, str] = {}
    sizes = set()
    for place, given in places.items():
        numbers = given if isinstance(given, list) and given else [given]
        sizes.add(len(numbers))
        for number in numbers:
            if type(number) is not int or not 1 <= number <= motors:
                raise ValueError(
                    f"{place} must be a motor's number, from 1 to {motors}, not {number!r}"
                )
            if number in users:
                where = place if users[number] == place else f"{users[number]} and {place}"
                raise ValueError(
                    f"motor {number} is used twice, by {where}; give each wheel its own"
                )
            users[number] = place
    if len(sizes) > 1:
        given = ", ".join(f"{place} = {numbers}" for place, numbers in places.items())
        raise ValueError(f"the wheels are uneven: {given}; give each the same number of motors")


def completed(table: dict[str, Any], motors: int) -> dict[str, Any]:
    """What `startup.make` takes, from a table with known keys and a number of motors."""
    kind = _kind_for(table)
    if motors < len(kind.PLACES):
        needed = "two" if len(kind.PLACES) == 2 else len(kind.PLACES)
        raise ValueError(
            f"a {kind.__name__} needs {needed} motors; give each wheel a [[motor]] table"
        )
    robot = {place: number for number, place in enumerate(kind.PLACES, 1)} | table
    for key in kind.SIZES:
        if key not in robot:
            raise ValueError(f"{key} is missing; add a line that gives it")
    _check_places({place: robot[place] for place in kind.PLACES}, motors)
    return robot if kind.__name__ == _USUAL_KIND else {"kind": kind.__name__, **robot}
