"""Records the loop's signals from inside the tick, into a buffer made beforehand."""

from motorloop.control.blocks import block
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from motorloop.control.compat import Block, object

_NEXT = const(0)
_END = const(1)
_EVERY_TICKS = const(2)
_SINCE_TICKS = const(3)
_NOW_TICKS = const(4)
_ROWS = const(5)

_SIGNALS = const(6)  # the words that open the axis's block
_TERMS = const(3)  # the words that open the PID's block
ROW_WORDS = const(1 + _SIGNALS + _TERMS)


@micropython.viper
def record(state: ptr32, signals: ptr32, terms: ptr32, ticks: int) -> object:
    at = state[_NEXT]
    if at == state[_END]:
        return
    if at != _ROWS:
        state[_NOW_TICKS] += ticks
    state[_SINCE_TICKS] += ticks
    if state[_SINCE_TICKS] < state[_EVERY_TICKS]:
        return
    state[_SINCE_TICKS] = 0
    state[at] = state[_NOW_TICKS]
    state[_NEXT] = at + ROW_WORDS
    state[at + 1] = signals[0]
    state[at + 2] = signals[1]
    state[at + 3] = signals[2]
    state[at + 4] = signals[3]
    state[at + 5] = signals[4]
    state[at + 6] = signals[5]
    state[at + 7] = terms[0]
    state[at + 8] = terms[1]
    state[at + 9] = terms[2]


def create(rows: int, every_ticks: int) -> "Block":
    state = block(_ROWS + rows * ROW_WORDS)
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
