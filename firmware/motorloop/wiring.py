"""Checks a motor's pins and rates against a chip, on the board and on the host alike."""

from motorloop.control.checks import flag, whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_MOTORS = 4


def _pins(name: str, value: "Any", count: int) -> "tuple[int, ...]":
    if not isinstance(value, (tuple, list)) or len(value) != count:
        raise ValueError(f"{name} must be {count} pin numbers, such as (2, 3), not {repr(value)}")
    return tuple(whole(name + " pin", pin, 0, 29) for pin in value)


def check(wiring: "dict[str, Any]") -> "dict[str, Any]":
    """Return the wiring with every pin option as a tuple, and `pins` for them all."""
    wiring = dict(wiring)
    wiring["pwm"] = pwm = _pins("pwm", wiring["pwm"], 2)
    wiring["encoder"] = _pins("encoder", wiring["encoder"], 2)
    wiring["pins"] = pins = pwm + wiring["encoder"]
    for pin in pins:
        if pins.count(pin) > 1:
            raise ValueError(f"pin {pin} is used twice; give pwm and encoder pins of their own")
    if pwm[0] % 16 == pwm[1] % 16:
        raise ValueError(f"pwm pins {pwm[0]} and {pwm[1]} share a PWM channel; move one of them")
    wiring["pwm_hz"] = whole("pwm_hz", wiring["pwm_hz"], 100, 100000)
    wiring["rate"] = whole("rate", wiring["rate"], 50, 10000)
    for name in ("invert_encoder", "invert_motor", "watchdog"):
        flag(name, wiring[name])
    return wiring


def check_together(others: "list[dict[str, Any]]", wiring: "dict[str, Any]") -> None:
    """Check that a motor can join the others on a board."""
    if len(others) >= MAX_MOTORS:
        raise ValueError(f"a board can count {MAX_MOTORS} motors at most; close or remove one")
    for other in others:
        if other["rate"] != wiring["rate"]:
            raise ValueError(f"motors share one timer, so rate must be {other['rate']} for all")
        for pin in wiring["pwm"]:
            for taken in other["pwm"]:
                if pin % 16 == taken % 16:
                    raise ValueError(f"pwm pins {taken} and {pin} share a PWM channel; move one")
                if pin % 16 // 2 == taken % 16 // 2 and other["pwm_hz"] != wiring["pwm_hz"]:
                    raise ValueError(f"pins {taken} and {pin} share a PWM slice; give one pwm_hz")
