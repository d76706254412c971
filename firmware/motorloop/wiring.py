"""Checks a motor's pins and rates against a chip, on the board and on the host alike."""

from motorloop.control.checks import flag, whole
from motorloop.control.compat import const
from motorloop.hardware.rp2_pins import pio_bases, pwm_channel
from motorloop.pins import pin_number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MAX_MOTORS = 4
PIN_KEYWORDS = ("pwm", "direction", "enable", "encoder")


def _rates(chip: str, motors: int) -> "tuple[int, int]":
    """The default rate, and the highest with this many motors."""
    return (1000, 10000 // motors) if chip[0] == "r" else (250, min(1000, 2000 // motors))


def _check_rp2(motors: "list[dict[str, Any]]") -> None:
    """What PIO and the PWM slices ask of the pins."""
    taken: list[tuple[int, int]] = []
    for motor in motors:
        if not pio_bases(motor["encoder"]):
            raise ValueError(
                f"encoder pins {motor['encoder']} are too far apart for PIO; "
                "put both within 0 to 31, or within 16 to 47"
            )
        for pin in motor["pwm_pins"]:
            for earlier, pwm_hz in taken:
                if pwm_channel(pin) == pwm_channel(earlier):
                    raise ValueError(f"pwm pins {earlier} and {pin} share a PWM channel; move one")
                if pwm_channel(pin) // 2 == pwm_channel(earlier) // 2 and motor["pwm_hz"] != pwm_hz:
                    raise ValueError(f"pwm pins {earlier} and {pin} share a slice; give one pwm_hz")
            taken.append((pin, motor["pwm_hz"]))


def as_pins(value: "Any") -> "tuple[Any, ...]":
    """A keyword's pins, given as several, one or None."""
    return tuple(value) if isinstance(value, (tuple, list)) else () if value is None else (value,)


def check(chip: "Any", given: "dict[str, Any]") -> "dict[str, Any]":
    """Return the wiring with its defaults filled in, and its pins as numbers, gathered in tuples:

    `inputs` of the bridge, the motor's own `pins`, and `enables`, which motors may share.
    """
    wiring, found = dict(given), {}
    for name in PIN_KEYWORDS:
        values = as_pins(given[name])
        pins = found[name] = tuple(pin_number(chip, name, v, name != "encoder") for v in values)
        wiring[name] = pins if len(pins) > 1 else pins[0] if pins else None
    pwm = wiring["pwm_pins"] = found["pwm"]
    if (len(pwm), len(found["direction"])) not in ((2, 0), (1, 1), (1, 2)):
        raise ValueError("pwm must be two pins, or one pin with one or two direction pins")
    if len(found["encoder"]) != 2 or len(found["enable"]) > 1:
        raise ValueError("encoder must be two pins, and enable one pin or None")
    wiring["inputs"] = pwm + found["direction"]
    wiring["pins"] = wiring["inputs"] + found["encoder"]
    wiring["enables"] = found["enable"]
    for pin in wiring["pins"]:
        if (wiring["pins"] + found["enable"]).count(pin) > 1:
            users = " and ".join(name for name in sorted(found) if pin in found[name])
            raise ValueError(f"pin {pin} is used twice, by {users}; give each a pin of its own")

    if found["direction"] and given["decay"] is not None:
        raise ValueError("decay is fixed by a driver with direction pins; leave it out")
    if given["decay"] not in (None, "slow", "fast"):
        raise ValueError(f"decay must be 'slow' or 'fast', not {repr(given['decay'])}")
    if not found["direction"]:
        wiring["decay"] = given["decay"] or "slow"
    for name in ("invert_encoder", "invert_motor", "watchdog"):
        flag(name, given[name])
    return wiring


def fit(chip: str, others: "list[dict[str, Any]]", wiring: "dict[str, Any]") -> None:
    """Check that a motor can join the others on a board, and settle its rate."""
    if len(others) >= _MAX_MOTORS:
        raise ValueError(f"a board can count {_MAX_MOTORS} motors at most; close or remove one")
    usual, most = _rates(chip, len(others) + 1)
    if wiring["rate"] is None:
        wiring["rate"] = others[0]["rate"] if others else usual
    name = f"rate, with {len(others) + 1} motors," if others else "rate"
    rate = wiring["rate"] = whole(name, wiring["rate"], 50, most)
    # A reversal waits one tick for the PWM to reach zero.
    wiring["pwm_hz"] = whole("pwm_hz", wiring["pwm_hz"], 2 * rate, 100000)

    for other in others:
        if other["rate"] != rate:
            raise ValueError(f"motors share one timer, so rate must be {other['rate']} for all")
    if chip[0] == "r":
        _check_rp2(others + [wiring])


def clashes(one: "dict[str, Any]", other: "dict[str, Any]") -> "list[int]":
    """The pins that two motors both want, and cannot share."""
    return [
        pin
        for pin in one["pins"] + one["enables"]
        if pin in other["pins"] or (pin in other["enables"] and pin in one["pins"])
    ]
