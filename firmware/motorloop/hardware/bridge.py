"""An H-bridge on two PWM pins."""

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


@micropython.viper
def _drive(parts: object, duty: int) -> object:
    """Slow decay: the bridge brakes between pulses, which makes speed proportional to duty."""
    levels, set_first, set_second = parts
    state = ptr32(levels)
    first = _HIGH
    second = _HIGH
    if duty >= _OFF:
        if duty == _OFF:
            first = 0
            second = 0
    elif duty > 0:
        second -= (duty << 1) - (duty >> 15)
    elif duty < 0:
        duty = 0 - duty
        first -= (duty << 1) - (duty >> 15)

    # The two writes are apart in time. Raising the higher pin first makes a reversal pass through
    # braking, and lowering the lower pin first keeps a stop from passing through reverse.
    order = first - second
    if not order:
        order = state[_SECOND] - state[_FIRST]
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
    def __init__(self, chip: "Any", wiring: "dict[str, Any]") -> None:
        self._chip = chip
        self.pins = wiring["pwm"]
        self._outputs = [
            chip.PWM(chip.Pin(pin), freq=wiring["pwm_hz"], duty_u16=0) for pin in self.pins
        ]
        setters = [output.duty_u16 for output in self._outputs]
        if wiring["invert_motor"]:
            setters.reverse()
        self.drive = _drive
        self.parts = block(2), setters[0], setters[1]

    def close(self) -> None:
        # A stopped PWM freezes at whatever level it had, so make each pin a low output.
        for pin in self.pins:
            self._chip.Pin(pin, self._chip.Pin.OUT, value=0)
