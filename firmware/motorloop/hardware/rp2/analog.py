"""Reads the ADC from the tick, which may have interrupted the program's own `machine.ADC` read.

There is one converter, with one result. So this lets a conversion in hand finish, makes its own,
puts back the channel and the multiplexer, and converts the program's channel again. That takes
2 us, so it is there long before the tick returns.
"""

from machine import ADC, Pin

from motorloop.control.compat import block, const, handle, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block
    from motorloop.hardware.protocols import Reader

_ADC_PAGE = const(0)  # its address >> 12
_CHANNEL = const(1)  # in its place in the control register
_MUX_MASK = const(2)  # a bit for each address pin, or 0
_MUX_LEVELS = const(3)
_SIO_PAGE = const(4)
_TOGGLE = const(5)  # the word of SIO that toggles outputs
_PAD = const(6)  # its address >> 2
_PULL = const(7)
_WORDS = const(8)

_CONTROL = const(0)  # word offsets in the ADC, and in SIO
_RESULT = const(1)
_OUTPUTS = const(4)
_ENABLED = const(1)  # bits of the control register
_POWER = const(3)  # the converter's, and the thermometer's
_START = const(4)
_READY = const(1 << 8)
_SET_UP = const(0x1FFF00B)  # all that is neither status nor START
_PULLS = const(12)  # bits of a pad
_PULL_UP = const(8)
_SETTLING_TURNS = const(8)  # about 1 us

_blocks: "dict[tuple[object, ...], Block]" = {}  # a handle does not keep its block alive


@micropython.viper
def _millivolts(state: ptr32) -> int:
    adc = ptr32(state[_ADC_PAGE] << 12)
    theirs = adc[_CONTROL] & _SET_UP
    if not theirs & _ENABLED:
        return 0  # it would never be ready
    ours = theirs & _POWER | state[_CHANNEL]
    while not adc[_CONTROL] & _READY:
        adc[_CONTROL] = theirs & _POWER | theirs & 0xF000  # ends a free run too
    adc[_CONTROL] = ours
    if state[_MUX_MASK]:
        sio = ptr32(state[_SIO_PAGE] << 12)
        pad = ptr32(state[_PAD] << 2)
        their_pad = pad[0]
        toggled = (sio[_OUTPUTS] ^ state[_MUX_LEVELS]) & state[_MUX_MASK]
        sio[state[_TOGGLE] + 0] = toggled
        pad[0] = (their_pad | _PULLS) ^ _PULLS | state[_PULL]
        for _ in range(_SETTLING_TURNS):
            pass
    adc[_CONTROL] = ours | _START
    while not adc[_CONTROL] & _READY:
        pass
    reading = adc[_RESULT]
    adc[_CONTROL] = theirs
    if state[_MUX_MASK]:
        sio[state[_TOGGLE] + 0] = toggled
        pad[0] = their_pad
        for _ in range(_SETTLING_TURNS):
            pass
    adc[_CONTROL] = theirs | _START
    return (reading * 3300) >> 12


def reader(
    is_rp2350: bool, pin: int, mux: "tuple[int, ...]", address: "int | None", pull_up: bool
) -> "Reader":
    try:
        ADC(Pin(pin))
    except ValueError:
        raise ValueError(f"pin {pin} has no ADC on this chip; an RP2350B has them on 40 to 47")
    state = _blocks.setdefault((pin, mux, address, pull_up), block(_WORDS))
    state[_ADC_PAGE] = 0x400A0 if is_rp2350 else 0x4004C
    state[_CHANNEL] = (pin - (40 if pin >= 40 else 26)) << 12
    if address is not None:
        state[_SIO_PAGE] = 0xD0000
        state[_TOGGLE] = 10 if is_rp2350 else 7
        state[_PAD] = ((0x40038 if is_rp2350 else 0x4001C) << 10) + 1 + pin
        state[_PULL] = _PULL_UP if pull_up else 0
        for bit, line in enumerate(mux):
            Pin(line, Pin.OUT)
            state[_MUX_MASK] |= 1 << line
            state[_MUX_LEVELS] |= (address >> bit & 1) << line
    return _millivolts, handle(state)
