"""A driver with one PWM pin, and one or two direction pins."""

from motorloop.control.compat import block, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py by `make generate`.
_BRIDGE_OFF = const(1 << 20)
_BRIDGE_BRAKE = const(2 << 20)

_LEVEL = const(0)  # last written to the PWM pin
_INPUTS = const(1)  # last written to the direction pins: bit 0 is the first
_FORWARDS = const(2)  # the value of _INPUTS for a positive duty
_TWO_PINS = const(3)


@micropython.viper
def drive(parts: object, duty: int) -> object:
    words, set_pwm, set_first, set_second = parts
    state = ptr32(words)
    inputs = state[_INPUTS]
    level = 0
    if duty < _BRIDGE_OFF:
        if duty or not inputs:
            inputs = state[_FORWARDS] if duty >= 0 else state[_FORWARDS] ^ 3
            if duty < 0:
                duty = 0 - duty
            level = (duty << 1) - (duty >> 15)
        if inputs != state[_INPUTS] and state[_LEVEL]:
            # A new level waits for the end of a PWM period, so turn round after a tick at zero.
            inputs = state[_INPUTS]
            level = 0
    elif state[_TWO_PINS]:
        inputs = 0
        if duty == _BRIDGE_BRAKE:
            inputs = 3
            level = 65535

    if level < state[_LEVEL]:
        set_pwm(level)
    if inputs != state[_INPUTS]:
        state[_INPUTS] = inputs
        set_first(inputs & 1)
        if state[_TWO_PINS]:
            set_second(inputs >> 1)
    if level > state[_LEVEL]:
        set_pwm(level)
    state[_LEVEL] = level


def parts(
    set_pwm: "object", direction_pins: "list[object]", inverted: bool
) -> "tuple[object, ...]":
    state = block(_TWO_PINS + 1)
    state[_FORWARDS] = 2 if inverted else 1
    state[_TWO_PINS] = len(direction_pins) - 1
    return state, set_pwm, direction_pins[0].value, direction_pins[-1].value
