"""Checks a motor's pins and rates against a chip, on the board and on the host alike."""

from motorloop.control.checks import flag, whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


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
