"""Records the loop's signals from inside the tick, into a buffer made beforehand."""

from motorloop.control.blocks import stage
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from motorloop.control.compat import Block, object

# From axis.py.
_RECORDING = const(9)
_TICKS = const(13)
_PID = const(17)

_RECORDED = const(6)  # the words that open the axis's block
ROW_WORDS = const(1 + _RECORDED + 3)

_SIGNALS = const(0)  # the address of the axis's block
_NEXT = const(1)
_END = const(2)
_EVERY_TICKS = const(3)
_SINCE_TICKS = const(4)
_NOW_TICKS = const(5)
_ROWS = const(6)


@micropython.viper
def record(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    at = state[_NEXT]
    if at - _ROWS:
        state[_NOW_TICKS] = state[_NOW_TICKS] + signals[_TICKS]
    state[_SINCE_TICKS] = state[_SINCE_TICKS] + signals[_TICKS]
    if state[_SINCE_TICKS] < state[_EVERY_TICKS]:
        return
    state[_SINCE_TICKS] = 0
    terms = ptr32(signals[_PID])
    state[at + 0] = state[_NOW_TICKS]
    state[at + 1] = signals[0]
    state[at + 2] = signals[1]
    state[at + 3] = signals[2]
    state[at + 4] = signals[3]
    state[at + 5] = signals[4]
    state[at + 6] = signals[5]
    state[at + 7] = terms[0]
    state[at + 8] = terms[1]
    state[at + 9] = terms[2]
    state[_NEXT] = at + ROW_WORDS
    if state[_NEXT] == state[_END]:
        signals[_RECORDING] = 0


def create(signals: "Block", rows: int, every_ticks: int) -> "Block":
    state = stage(_ROWS + rows * ROW_WORDS, signals)
    state[_NEXT] = _ROWS
    state[_END] = len(state)
    state[_EVERY_TICKS] = state[_SINCE_TICKS] = every_ticks
    return state


def full(state: "Block") -> bool:
    return state[_NEXT] == state[_END]


def rows(state: "Block") -> "Iterator[Block]":
    """Each row so far: the ticks since the first, the axis's signals, then P, I and D."""
    for at in range(_ROWS, state[_NEXT], ROW_WORDS):
        yield state[at : at + ROW_WORDS]
