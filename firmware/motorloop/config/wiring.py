"""Checks a motor's pins and rates against a chip, on the board and on the host alike."""

from motorloop.config.pins import as_pins, pin_number
from motorloop.control.checks import flag, whole
from motorloop.control.compat import const
from motorloop.errors import message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.config.sensors import Sensors
    from motorloop.control.compat import Values
    from motorloop.hardware.protocols import Chip, Sensor

# Copied from messages.py by `make generate`.
_BRIDGE_PIN_COUNT = const(14)
_ENABLE_PIN_COUNT = const(15)
_TOO_MANY_MOTORS = const(16)
_OTHER_RATE = const(17)
_FIXED_DECAY = const(18)
_BAD_DECAY = const(19)
_PIN_USED_TWICE = const(20)

_MAX_MOTORS = const(4)
PIN_KEYWORDS = ("pwm", "direction", "enable", "encoder")
SENSOR_PIN_KEYWORDS = ("supply_pin", "current_pin", "fault_pin", "mux_pins")


class Wiring:
    """`keywords` are as `Motor` shows them: with defaults filled in, and pins as numbers."""

    def __init__(self, chip: "Chip", given: "Values", present: "list[Wiring]") -> None:
        """`present` are the board's motors, of which this one replaces any that it clashes with."""
        self.keywords = keywords = dict(given)
        if given["angle_pin"] is not None:
            keywords["angle_pin"] = pin_number(chip, "angle", given["angle_pin"], False)
            if given["encoder"] == (6, 7):
                given = dict(given, encoder=None)  # that is only the default
        found = {}
        for name in PIN_KEYWORDS:
            pins: tuple[int, ...] = ()
            for pin in as_pins(given[name]):
                pins += (pin_number(chip, name, pin, name != "encoder"),)
            found[name] = pins
            keywords[name] = pins if len(pins) > 1 else pins[0] if pins else None
        self.pwm_pins, self.encoder_pins = found["pwm"], found["encoder"]
        self.inputs = self.pwm_pins + found["direction"]  # of the bridge
        self.pins = self.inputs + self.encoder_pins  # its own
        self.enables = found["enable"]
        self.shared = self.enables  # which other motors may use too
        _check(found)
        self.feedback: Sensor | None = None  # unless it is a quadrature encoder
        if len(self.encoder_pins) != 2 or given["angle_range"] or given["angle_pin"] is not None:
            from motorloop.feedback import sensor_for

            self.feedback = sensor_for(chip, self)
            self.pins += self.feedback.pins
        self.sensors: Sensors | None = None
        for name in SENSOR_PIN_KEYWORDS + ("supply_scale", "current_scale", "current_zero"):
            if given.get(name) is not None:
                from motorloop.config import sensors

                self.sensors = sensors.Sensors(chip, keywords, self.pins + self.enables)
                self.shared += self.sensors.pins
                break

        if found["direction"] and given["decay"] is not None:
            raise ValueError(message(_FIXED_DECAY))
        if given["decay"] not in (None, "slow", "fast"):
            raise ValueError(message(_BAD_DECAY, given["decay"]))
        if not found["direction"]:
            keywords["decay"] = given["decay"] or "slow"
        self.fast_decay = given["decay"] == "fast"
        self.invert_encoder = flag("invert_encoder", given["invert_encoder"])
        self.invert_motor = flag("invert_motor", given["invert_motor"])
        self.watchdog = flag("watchdog", given["watchdog"])

        others = [other for other in present if not self.clashes(other)]
        self.rate: int = _shared_rate(chip, given["rate"], others)
        # A reversal waits one tick for the PWM to reach zero.
        self.pwm_hz = whole("pwm_hz", given["pwm_hz"], 2 * self.rate, 100000)
        keywords["rate"], keywords["pwm_hz"] = self.rate, self.pwm_hz
        chip.rules.check_together(others + [self])

    def clashes(self, other: "Wiring") -> "list[int]":
        """The pins that two motors both want, and cannot share."""
        return [
            pin
            for pin in self.pins + self.shared
            if pin in other.pins or (pin in other.shared and pin in self.pins)
        ]


def _check(found: "dict[str, tuple[int, ...]]") -> None:
    if (len(found["pwm"]), len(found["direction"])) not in ((2, 0), (1, 1), (1, 2)):
        raise ValueError(message(_BRIDGE_PIN_COUNT))
    if len(found["enable"]) > 1:
        raise ValueError(message(_ENABLE_PIN_COUNT))
    every = sum(found.values(), ())
    for pin in every:
        if every.count(pin) > 1:
            users = " and ".join(name for name in sorted(found) if pin in found[name])
            raise ValueError(message(_PIN_USED_TWICE, pin, users))


def _shared_rate(chip: "Chip", rate: "int | None", others: "list[Wiring]") -> int:
    if len(others) >= _MAX_MOTORS:
        raise ValueError(message(_TOO_MANY_MOTORS, _MAX_MOTORS))
    if rate is None:
        rate = others[0].rate if others else chip.rules.USUAL_RATE
    name = f"rate, with {len(others) + 1} motors," if others else "rate"
    rate = whole(name, rate, 50, chip.rules.most_rate(len(others) + 1))
    if others and rate != others[0].rate:
        raise ValueError(message(_OTHER_RATE, others[0].rate))
    return rate
