"""An H-bridge. The usual wiring, two PWM pins, is here; the others load only if they are used."""

from motorloop.control.blocks import block
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import object

_OFF = const(1 << 20)  # in place of a duty
_BRAKE = const(2 << 20)
_HIGH = const(65535)

_FIRST = const(0)  # the level last written to each pin
_SECOND = const(1)
_FAST_DECAY = const(2)


@micropython.viper
def _drive(parts: object, duty: int) -> object:
    """Slow decay brakes between pulses, and speed is proportional to duty. Fast decay coasts."""
    levels, set_first, set_second = parts
    state = ptr32(levels)
    # The two writes are apart in time, and what lies between must not drive the wrong way. So a
    # reversal passes through the decay state, and a stop keeps the old direction to the last.
    order = duty
    first = _HIGH
    second = _HIGH
    if duty >= _OFF or not duty:
        order = state[_FIRST] - state[_SECOND]
        if duty == _OFF or (not duty and state[_FAST_DECAY]):
            first = 0
            second = 0
            order = 0 - order
    else:
        if duty > 0:
            second -= (duty << 1) - (duty >> 15)
        else:
            duty = 0 - duty
            first -= (duty << 1) - (duty >> 15)
        if state[_FAST_DECAY]:
            duty = first
            first = _HIGH - second
            second = _HIGH - duty
            order = 0 - order

    if order > 0 and first != state[_FIRST]:
        set_first(first)
        state[_FIRST] = first
    if second != state[_SECOND]:
        set_second(second)
        state[_SECOND] = second
    if first != state[_FIRST]:
        set_first(first)
        state[_FIRST] = first


class Bridge:
    """`drive(parts, duty)` is a viper function, for a duty, _OFF or _BRAKE."""

    def __init__(self, chip: "Any", wiring: "dict[str, Any]") -> None:
        self._chip = chip
        self._inputs = wiring["inputs"]
        self._outputs = []
        self.drive: Any = None
        self.parts: Any = None
        pins = [chip.Pin(number, chip.Pin.OUT, value=0) for number in self._inputs]
        try:
            for pin in pins[: len(wiring["pwm_pins"])]:
                self._outputs.append(chip.PWM(pin, freq=wiring["pwm_hz"], duty_u16=0))
        except RuntimeError:  # out of channels
            self.close()
            raise
        setters = [output.duty_u16 for output in self._outputs]
        if len(setters) == 2:
            if wiring["invert_motor"]:
                setters.reverse()
            state = block(_FAST_DECAY + 1)
            state[_FAST_DECAY] = wiring["decay"] == "fast"
            self.drive, self.parts = _drive, (state, setters[0], setters[1])
        else:
            from motorloop.hardware import direction_bridge

            self.drive = direction_bridge.drive
            self.parts = direction_bridge.parts(setters[0], pins[1:], wiring["invert_motor"])
        if wiring["enables"]:
            from motorloop.hardware import enable_pin

            self.parts = enable_pin.parts(chip, wiring["enable"], self.drive, self.parts)
            self.drive = enable_pin.drive

    def close(self) -> None:
        """Allocates nothing, as it also runs during a soft reset."""
        if self.drive:
            self.drive(self.parts, _OFF)
        for output in self._outputs:
            self._chip.release_pwm(output)
        # A stopped PWM freezes at whatever level it had, so make each pin a low output.
        for pin in self._inputs:
            self._chip.Pin(pin, self._chip.Pin.OUT, value=0)
