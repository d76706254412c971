"""Checks a profile's [serve] table."""

from typing import Any

from motorloop.config.wiring import Wiring
from motorloop_tools.sim.pin_numbers import number_of, rules_for

UART_KEYS = ("uart", "tx", "rx", "baud")
_KEYS = ("left", "right", *UART_KEYS)


def _whole(key: str, value: Any, low: int, high: int, what: str) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{key} must be {what}, from {low} to {high}, not {value!r}")
    return value


def _pins_for(chip: str, uart: int, key: str) -> list[int]:
    rules = rules_for(chip)
    pins = [p for p in range(rules.LAST_PINS[chip] + 1) if not rules.trouble(chip, p, key == "tx")]
    if not chip.startswith("rp2"):
        return pins
    # The UARTs take turns in runs of eight pins. The RP2350 adds the RP2040's CTS and RTS pins.
    step = 4 if chip == "rp2040" else 2
    return [pin for pin in pins if (pin + 4) // 8 % 2 == uart and pin % step == (key == "rx")]


def _uart(table: dict[str, Any], chip: str, motors: list[Wiring]) -> dict[str, int]:
    for key in ("uart", "tx", "rx"):
        if key not in table:
            raise ValueError(f"{key} is missing; a UART takes uart, tx and rx, and USB takes none")
    first = 0 if chip.startswith("rp2") else 1  # an ESP32's UART 0 carries the REPL
    found = {
        "uart": _whole("uart", table["uart"], first, first + 1, "a UART's number"),
        "baud": _whole("baud", table.get("baud", 57600), 1200, 1_000_000, "a whole number"),
    }
    users = {
        p: f"motor {n}" for n, motor in enumerate(motors, 1) for p in motor.pins + motor.shared
    }
    for key in ("tx", "rx"):
        pin, allowed = number_of(chip, table[key]), _pins_for(chip, found["uart"], key)
        if type(pin) is not int or pin not in allowed:
            free = ", ".join(str(other) for other in allowed if other not in users)
            raise ValueError(
                f"{key} of UART {found['uart']} cannot be pin {table[key]!r}; choose from {free}"
            )
        if pin in users:
            raise ValueError(f"{key} pin {pin} is used twice, also by {users[pin]}; move one")
        users[pin], found[key] = key, pin
    return found


def usual_wheels(robot: dict[str, Any] | None) -> dict[str, Any]:
    """The motors to serve unless [serve] names others: the robot's, or else the first two."""
    wheels = {side: (robot or {"left": 1, "right": 2}).get(side) for side in ("left", "right")}
    if not all(isinstance(number, int) for number in wheels.values()):
        raise ValueError(
            "serving drives two wheels, and would drag this robot's others; "
            "drive it with connect() or a program instead"
        )
    return wheels


def checked(
    table: Any, chip: str, motors: list[Wiring], robot: dict[str, Any] | None
) -> dict[str, int]:
    if not isinstance(table, dict):
        raise ValueError("it must be one table: end the file with a [serve] line")
    for key in table:
        if key not in _KEYS:
            raise ValueError(
                f"unknown key {key!r}; [serve] takes {', '.join(_KEYS)}, and the rest go above it"
            )
    if len(motors) < 2:
        raise ValueError("it needs two motors; give each wheel a [[motor]] table")
    given = usual_wheels(robot) | table
    serve = {k: _whole(k, given[k], 1, len(motors), "a motor's number") for k in ("left", "right")}
    if serve["left"] == serve["right"]:
        raise ValueError(f"left and right are both motor {serve['left']}; change one")
    return serve | _uart(table, chip, motors) if table.keys() & UART_KEYS else serve
