"""A driver on two PWM pins."""

from motorloop.control.compat import block, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py by `make generate`.
_BRIDGE_OFF = const(1 << 20)

_HIGH = const(65535)

_FIRST = const(0)  # the level last written to each pin
_SECOND = const(1)
_FAST_DECAY = const(2)


@micropython.viper
def drive(parts: object, duty: int) -> object:
    """Slow decay brakes between pulses, and speed is proportional to duty. Fast decay coasts."""
    levels, set_first, set_second = parts
    state = ptr32(levels)
    # The two writes are apart in time, and what lies between must not drive the wrong way. So a
    # reversal passes through the decay state, and a stop keeps the old direction to the last.
    order = duty
    first = _HIGH
    second = _HIGH
    if duty >= _BRIDGE_OFF or not duty:
        order = state[_FIRST] - state[_SECOND]
        if duty == _BRIDGE_OFF or (not duty and state[_FAST_DECAY]):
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


def parts(setters: "list[object]", fast_decay: bool) -> "tuple[object, ...]":
    state = block(_FAST_DECAY + 1)
    state[_FAST_DECAY] = fast_decay
    return state, setters[0], setters[1]
