"""Turns a pin, given as a number, a `Pin` or a board's name for it, into a checked number."""

import sys

from motorloop.control.checks import whole
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def last_pin(chip_name: str) -> int:
    """On the chip's largest package."""
    return {"rp2040": 29, "rp2350": 47, "esp32": 39, "esp32s3": 48}[chip_name]


def trouble(chip_name: str, pin: int, output: bool) -> "str | None":
    """Why no board with this chip can use the pin."""
    if chip_name == "esp32":
        if pin in (24, 28, 29, 30, 31):
            return "does not exist"
        if 6 <= pin <= 11:
            return "belongs to the flash memory"
        if pin in (1, 3):
            return "carries the REPL"
        if output and pin >= 34:
            return "is input only"
    elif chip_name == "esp32s3":
        if 22 <= pin <= 25:
            return "does not exist"
        if 26 <= pin <= 32:
            return "belongs to the flash memory"
        if pin in (19, 20, 43, 44):
            return "carries the REPL"
    return None


def _why_left_out(chip_name: str, pin: int) -> str:
    if chip_name == "rp2350":
        return ": pins from 30 need an RP2350B, and a build for it"
    if pin in ((16, 17) if chip_name == "esp32" else range(33, 38)):
        return ", which keeps it for PSRAM"
    return ""


def _find(chip: "Any", value: "Any") -> "Any":
    """The `Pin`, with its mode left alone, or None if the running build has no such pin."""
    try:
        return chip.Pin(value)
    except ValueError:
        return None


def _number_of(chip: "Any", role: str, value: "Any") -> int:
    pin = _find(chip, value)
    if pin is None:
        raise ValueError(
            f"{role} pin must be a number, a Pin, or a name that help(machine.Pin.board) lists; "
            f"this board has no {repr(value)}"
        )
    # A Pin does not tell its number, but each pin has only one Pin.
    for number in range(last_pin(chip.NAME) + 1):
        if _find(chip, number) is pin:
            return number
    raise ValueError(f"{role} pin {repr(value)} is not on the {chip.NAME} itself; choose another")


def pin_number(chip: "Any", role: str, value: "Any", output: bool) -> int:
    if isinstance(value, str) or hasattr(value, "value"):
        value = _number_of(chip, role, value)
    pin = whole(role + " pin", value, 0, last_pin(chip.NAME))
    problem = trouble(chip.NAME, pin, output)
    if pin == 47 and "XRP" in getattr(sys.implementation, "_machine", ""):
        raise ValueError(f"{role} pin 47 belongs to the XRP's PSRAM; choose another")
    if problem:
        raise ValueError(f"{role} pin {pin} {problem} on the {chip.NAME}; choose another")
    if _find(chip, pin) is None:
        raise ValueError(
            f"{role} pin {pin} is missing from this build of MicroPython"
            f"{_why_left_out(chip.NAME, pin)}; choose another pin or build"
        )
    return pin
