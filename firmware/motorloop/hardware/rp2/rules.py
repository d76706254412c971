"""What the rp2 asks of pins and rates. It touches no hardware, so the host uses it too."""

import sys

from motorloop.control.compat import const
from motorloop.errors import message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.hardware.protocols import Wiring

# Copied from messages.py by `make generate`.
_ENCODER_PINS_APART = const(22)
_SHARED_CHANNEL = const(23)
_SHARED_SLICE = const(24)

LAST_PINS = {"rp2040": 29, "rp2350": 47}  # on each chip's largest package
USUAL_RATE = const(1000)


def most_rate(motors: int) -> int:
    return 10000 // motors


def trouble(chip: str, pin: int, output: bool) -> "str | None":
    if pin == 47 and "XRP" in getattr(sys.implementation, "_machine", ""):
        return "belongs to the XRP's PSRAM"
    return None


def analog_pins(chip: str) -> "list[int]":
    return list(range(26, 30)) + list(range(40, LAST_PINS[chip] + 1))


def why_missing(chip: str, pin: int) -> str:
    return ": pins from 30 need an RP2350B, and a build for it" if chip == "rp2350" else ""


def pwm_channel(pin: int) -> int:
    """Twice the slice, plus 1 for its output B. The RP2350B's pins from 32 have slices 8 to 11."""
    return pin % 16 if pin < 32 else 16 + pin % 8


def pio_bases(pins: "tuple[int, ...]") -> "list[int]":
    """The GPIO bases at which a PIO block sees all these pins: it sees 32, from 0 or from 16."""
    return [base for base in (0, 16) if base <= min(pins) and max(pins) < base + 32]


def check_together(motors: "Sequence[Wiring]") -> None:
    taken: list[tuple[int, int]] = []
    for motor in motors:
        if motor.encoder_pins and not pio_bases(motor.encoder_pins):
            raise ValueError(message(_ENCODER_PINS_APART, motor.encoder_pins))
        for pin in motor.pwm_pins:
            for earlier, pwm_hz in taken:
                if pwm_channel(pin) == pwm_channel(earlier):
                    raise ValueError(message(_SHARED_CHANNEL, earlier, pin))
                if pwm_channel(pin) // 2 == pwm_channel(earlier) // 2 and motor.pwm_hz != pwm_hz:
                    raise ValueError(message(_SHARED_SLICE, earlier, pin))
            taken.append((pin, motor.pwm_hz))
