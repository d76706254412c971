"""Records the loop's signals from inside the tick, into a buffer made beforehand."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from motorloop.control.compat import Block, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_TICKS = const(2)
_COUNTS_LOW = const(5)
_MEASURED = const(7)
_SETPOINT = const(18)
_FED_FORWARD = const(20)
_APPLIED = const(22)
_RECORDING = const(23)
_FOLLOWING_ERROR = const(31)
_SHOWN_P = const(48)
_SHOWN_I = const(49)
_SHOWN_D = const(50)
_SIGNALS = const(0)

_NEXT = const(1)
_END = const(2)
_EVERY_TICKS = const(3)
_SINCE_TICKS = const(4)
_NOW_TICKS = const(5)
_KEPT = const(6)  # which signal each column keeps

_COLUMNS = (
    _SETPOINT, _MEASURED, _APPLIED, _COUNTS_LOW, _FOLLOWING_ERROR, _FED_FORWARD,
    _SHOWN_P, _SHOWN_I, _SHOWN_D,
)  # fmt: skip
ROW_WORDS = const(10)  # the ticks since the first row, and those
_ROWS = const(_KEPT + ROW_WORDS - 1)


class Recorder(Stage):
    def __init__(self, signals: "Block", units: "Units", rows: int, every_ticks: int) -> None:
        self.words = _ROWS + rows * ROW_WORDS
        super().__init__(signals, units)
        state = self.block
        state[_NEXT] = _ROWS
        state[_END] = len(state)
        state[_EVERY_TICKS] = state[_SINCE_TICKS] = every_ticks
        for column, signal in enumerate(_COLUMNS):
            state[_KEPT + column] = signal

    @micropython.viper
    def record(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        at = state[_NEXT]
        if at - _ROWS:
            state[_NOW_TICKS] = state[_NOW_TICKS] + signals[_TICKS]
        state[_SINCE_TICKS] = state[_SINCE_TICKS] + signals[_TICKS]
        if state[_SINCE_TICKS] < state[_EVERY_TICKS]:
            return
        state[_SINCE_TICKS] = 0
        state[at + 0] = state[_NOW_TICKS]
        column = ROW_WORDS - 1
        while column:
            state[at + column] = signals[state[_KEPT - 1 + column]]
            column -= 1
        state[_NEXT] = at + ROW_WORDS
        if state[_NEXT] == state[_END]:
            signals[_RECORDING] = 0

    def full(self) -> bool:
        return self.block[_NEXT] == self.block[_END]

    def rows(self) -> "Iterator[tuple[int, dict[int, int]]]":
        """For each row so far, the ticks since the first, and the signals that it kept."""
        state = self.block
        for at in range(_ROWS, state[_NEXT], ROW_WORDS):
            yield state[at], dict(zip(_COLUMNS, state[at + 1 : at + ROW_WORDS]))
