"""Numbers for the names of pins, with no board to ask.

They serve only to check and simulate. A deployed profile keeps its names, for the board to look up.
"""

import difflib
import re
from typing import TYPE_CHECKING, Any

from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS, SENSOR_PIN_KEYWORDS
from motorloop.hardware.esp32 import rules as esp32_rules
from motorloop.hardware.rp2 import rules as rp2_rules
from motorloop.hardware.rp2.rules import pwm_channel

if TYPE_CHECKING:
    from motorloop.hardware.protocols import Rules

# Sensors come first, as few pins have an ADC.
_ROLES = ("angle_pin", *SENSOR_PIN_KEYWORDS, *PIN_KEYWORDS)


def rules_for(chip: str) -> "Rules":
    families: tuple[Rules, ...] = rp2_rules, esp32_rules
    return next(rules for rules in families if chip in rules.LAST_PINS)


class NamedPin(str):
    """A name, with the number that it has on the simulated board."""

    number: int


def _xrp(sockets: dict[str, tuple[int, int]], **others: int) -> dict[str, int]:
    """Each socket has its first driver pin and its first encoder pin; the second follows."""
    names = dict(others)
    for socket, (driver, encoder) in sockets.items():
        for offset, channel in enumerate("AB"):
            for prefix in (f"MOTOR_{socket}", f"M{socket}"):
                names[f"{prefix}_IN_{offset + 1}"] = driver + offset
            for prefix in (f"MOTOR_{socket}_ENCODER", f"M{socket}_ENC"):
                names[f"{prefix}_{channel}"] = encoder + offset
    return names


# As in pins.csv of MicroPython's SPARKFUN_XRP_CONTROLLER and SPARKFUN_XRP_CONTROLLER_BETA.
_XRP_NAMES = {
    "rp2350": _xrp(
        {"L": (34, 30), "R": (32, 24), "3": (20, 22), "4": (10, 2)},
        SERVO_1=6, SERVO_2=9, SERVO_3=7, SERVO_4=8, BOARD_USER_BUTTON=36,
        BOARD_VIN_MEASURE=46, BRD_VIN=46, ML_CUR=40, MR_CUR=43, M3_CUR=41, M4_CUR=42,
        MOTOR_L_CURRENT=40, MOTOR_R_CURRENT=43, MOTOR_3_CURRENT=41, MOTOR_4_CURRENT=42,
    ),
    "rp2040": _xrp(
        {"L": (6, 4), "R": (14, 12), "3": (2, 0), "4": (10, 8)},
        SERVO_1=16, SERVO_2=17, BOARD_USER_BUTTON=22, BOARD_VIN_MEASURE=28, BRD_VIN=28,
    ),
}  # fmt: skip


def xrp_names(chip: str) -> dict[str, int]:
    """Empty if no XRP has this chip."""
    return dict(_XRP_NAMES.get(chip, {}))


def number_of(chip: str, pin: Any) -> Any:
    """The number for a name that the host knows. Anything else comes back as it is."""
    if hasattr(pin, "number"):  # a NamedPin, or a program's own `machine.Pin`
        return pin.number
    if isinstance(pin, str) and chip in _XRP_NAMES:
        plain = re.fullmatch(r"GP(?:IO)?([1-9]?[0-9])", pin)
        return int(plain[1]) if plain else _XRP_NAMES[chip].get(pin, pin)
    return pin


def _check_unknown(chip: str, role: str, name: str, given: list[Any]) -> None:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,39}", name):
        raise ValueError(
            f"{role} pin {name!r} is not a pin's name; give a number without quotes, "
            'or a name such as "GP2"'
        )
    known = _XRP_NAMES.get(chip, {})
    on_an_xrp = any(isinstance(pin, str) and pin in known for pin in given)
    for nearest in difflib.get_close_matches(name.upper(), known, n=1, cutoff=0.9):
        if on_an_xrp:
            raise ValueError(f"{role} pin {name!r} is unknown to the XRP; did you mean {nearest}?")


def _spare(chip: str, role: str, taken: list[tuple[str, Any]]) -> int:
    """A free pin that breaks no rule, to stand in for one that only the board knows."""
    numbers = [(user, pin) for user, pin in taken if isinstance(pin, int)]
    is_rp2 = chip.startswith("rp2")
    candidates = range(30 if is_rp2 else rules_for(chip).LAST_PINS[chip] + 1)
    analog = rules_for(chip).analog_pins(chip)
    busy_slices = {pwm_channel(pin) // 2 for user, pin in numbers if user == "pwm"}
    # The others count down, as a PIO block sees 16 to 29 whatever its base.
    for pin in candidates if role == "pwm" else reversed(candidates):
        if not (
            any(pin == other for _, other in numbers)
            or rules_for(chip).trouble(chip, pin, role != "encoder" and not role.endswith("_pin"))
            or (role.endswith("_pin") and pin not in analog)
            or (is_rp2 and role == "pwm" and pwm_channel(pin) // 2 in busy_slices)
        ):
            return pin
    raise ValueError(f"no pin of the {chip} is left for {role}; remove a motor, or give numbers")


def numbered(chip: str, motors: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The motors' keywords, with a `NamedPin` in place of each name."""
    given = [(r, pin) for r in _ROLES for motor in motors for pin in as_pins(motor.get(r))]
    taken = [(role, number_of(chip, pin)) for role, pin in given]
    named: dict[str, NamedPin] = {}
    for role, name in given:
        if isinstance(name, str) and name not in named:
            number = number_of(chip, name)
            if isinstance(number, str):
                _check_unknown(chip, role, name, [pin for _, pin in given])
                number = _spare(chip, role, taken)
                taken.append((role, number))
            named[name] = NamedPin(name)
            named[name].number = number

    def replaced(value: Any) -> Any:
        if isinstance(value, list):
            return [named[pin] if isinstance(pin, str) else pin for pin in value]
        return named[value] if isinstance(value, str) else value

    return [
        {key: replaced(value) if key in _ROLES else value for key, value in motor.items()}
        for motor in motors
    ]
