"""Adds up where its wheels have taken a robot. The ticker runs it, so it is never out of date."""

from motorloop.control.compat import address, block, const, handle, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import object

# Copied from signals.py by `make generate`.
_COUNTS_LOW = const(4)
_RECOUNTED = const(9)

_END = const(0)  # of the wheels' words
_STEER = const(1)  # a phase to add, from the foreground
_PHASE = const(2)  # the heading within a turn
_TURNS = const(3)
_PLACE = const(4)  # x, and then y, in sixteenths of a count
_CARRY = const(6)  # for each, the 11 bits below that
_WHEELS = const(8)
# For each wheel.
_SIGNALS_AT = const(0)
_LAST_WHEEL_COUNTS = const(1)
_FORWARDS_SHARE = const(2)  # Q12 of a count
_LEFT_SHARE = const(3)
_PHASE_PER_COUNT = const(4)
_WHEEL_WORDS = const(5)

_TURN_BITS = const(27)
_TURN = const(1 << _TURN_BITS)
_DEGREES_PER_PHASE = const(360 / _TURN)


@micropython.viper
def reckon(state: ptr32) -> object:
    x: int  # declared first, to be kept in a register
    at = state[_END]
    turned = state[_STEER]  # under 15 turns at a time
    state[_STEER] = forwards = left = 0
    while at - _WHEELS:
        at -= _WHEEL_WORDS
        signals = ptr32(state[at + _SIGNALS_AT])
        x = signals[_COUNTS_LOW] - signals[_RECOUNTED]
        counts = ((x - state[at + _LAST_WHEEL_COUNTS] + 0x800000) & 0xFFFFFF) - 0x800000
        state[at + _LAST_WHEEL_COUNTS] = x
        forwards += counts * state[at + _FORWARDS_SHARE]  # under 2^16 counts at a time
        left += counts * state[at + _LEFT_SHARE]
        turned += counts * state[at + _PHASE_PER_COUNT]
    phase = (state[_PHASE] + (turned >> 1)) >> (_TURN_BITS - 16)
    turned += state[_PHASE]
    state[_TURNS] += turned >> _TURN_BITS
    state[_PHASE] = turned & (_TURN - 1)

    # x gains a cosine and y a sine: of the way forwards, and then of the way to the left.
    at = 0
    while forwards | left:
        # Fold the phase into a quarter turn either way, Q14, where a polynomial is within 2e-4.
        x = ((phase + 0x8000 - (at << 14)) & 0xFFFF) - 0x8000
        x = 0x4000 - (x if x > 0 else 0 - x)
        counts = (x * x) >> 14
        x = (x * (25728 - ((counts * (10519 - ((counts * 1175) >> 14))) >> 14))) >> 14
        x = (forwards >> 11) * x + (((forwards & 0x7FF) * x) >> 11) + state[_CARRY + at]
        state[_CARRY + at] = x & 0x7FF
        state[_PLACE + at] += x >> 11
        if at:
            forwards = left
            left = 0
            phase += 0x4000
        at ^= 1


class Odometer:
    def __init__(self, axes: "Sequence[object]") -> None:
        self.block = state = block(_WHEELS + _WHEEL_WORDS * len(axes))
        at = _WHEELS
        for axis in axes:
            state[at + _SIGNALS_AT] = address(axis.signals)
            at += _WHEEL_WORDS
        state[_END] = at
        reckon(handle(state))  # it has no shares yet, so this only notes the counts
        self.kernels = ((reckon, handle(state)),)
        self._scale = 1.0  # mm for each unit of PLACE

    def restart(
        self, rows: "object", mm_per_count: float, x_mm: float, y_mm: float, degrees: float
    ) -> "dict[int, float]":
        """The words for these `Base.rows` and this pose.

        The motion is the one that fits the wheels best. For wheels that are placed symmetrically,
        the least squares come apart into one sum for each column.
        """
        self._scale = mm_per_count / 16
        words = {
            _STEER: 0,
            _TURNS: degrees // 360,
            _PHASE: degrees % 360 / _DEGREES_PER_PHASE,
            _PLACE: x_mm / self._scale,
            _PLACE + 1: y_mm / self._scale,
        }
        first = _WHEELS + _FORWARDS_SHARE
        for column, unit in zip(zip(*rows), (4096, 4096, mm_per_count / _DEGREES_PER_PHASE)):
            unit /= sum([mm * mm for mm in column]) or 1
            for at, mm in enumerate(column):
                words[first + at * _WHEEL_WORDS] = mm * unit
            first += 1
        return words

    def pose(self) -> "tuple[float, float, float]":
        state, mm = self.block, self._scale
        turns = None
        while turns != state[_TURNS]:  # read again if the phase has wrapped in between
            turns = state[_TURNS]
            degrees = state[_PHASE] * _DEGREES_PER_PHASE + turns * 360
        return state[_PLACE] * mm, state[_PLACE + 1] * mm, degrees
