"""Records the loop's signals from inside the tick, into blocks made beforehand."""

from motorloop.control.compat import address, block, const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_TICKS = const(2)
_MOVED = const(4)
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

_ROWS = const(1)  # so far
_MOST_ROWS = const(2)
_EVERY_TICKS = const(3)
_SINCE_TICKS = const(4)
_NOW_TICKS = const(5)  # these two are from the first row; a minute's counts are within 2^26
_NOW_COUNTS = const(6)
_TICKS_COLUMN = const(7)  # addresses
_COUNTS_COLUMN = const(8)
_KEPT = const(9)  # for each other column, its signal and its address
_WORDS = const(_KEPT + 2 * 8)

_KEPT_SIGNALS = (
    _SETPOINT, _MEASURED, _APPLIED, _FOLLOWING_ERROR, _FED_FORWARD, _SHOWN_P, _SHOWN_I, _SHOWN_D,
)  # fmt: skip


class Recorder(Stage):
    """Each column is a block of its own, as a long-used heap has no gap for them all."""

    words = _WORDS

    def __init__(self, signals: "Block", units: "Units", rows: int, every_ticks: int) -> None:
        super().__init__(signals, units)
        self.ticks, self.counts = block(rows), block(rows)
        self.columns = {signal: block(rows) for signal in _KEPT_SIGNALS}
        state = self.block
        state[_MOST_ROWS] = rows
        state[_EVERY_TICKS] = state[_SINCE_TICKS] = every_ticks
        state[_TICKS_COLUMN], state[_COUNTS_COLUMN] = address(self.ticks), address(self.counts)
        for at, signal in zip(range(_KEPT, _WORDS, 2), _KEPT_SIGNALS):
            state[at], state[at + 1] = signal, address(self.columns[signal])

    @micropython.viper
    def record(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        row = state[_ROWS]
        if row:
            state[_NOW_TICKS] = state[_NOW_TICKS] + signals[_TICKS]
            state[_NOW_COUNTS] = state[_NOW_COUNTS] + signals[_MOVED]
        state[_SINCE_TICKS] = state[_SINCE_TICKS] + signals[_TICKS]
        if state[_SINCE_TICKS] < state[_EVERY_TICKS]:
            return
        state[_SINCE_TICKS] = 0
        ptr32(state[_TICKS_COLUMN])[row + 0] = state[_NOW_TICKS]
        ptr32(state[_COUNTS_COLUMN])[row + 0] = state[_NOW_COUNTS]
        at = _KEPT
        while at - _WORDS:
            ptr32(state[at + 1])[row + 0] = signals[state[at + 0]]
            at += 2
        state[_ROWS] = row + 1
        if state[_ROWS] == state[_MOST_ROWS]:
            signals[_RECORDING] = 0

    def full(self) -> bool:
        return self.block[_ROWS] == self.block[_MOST_ROWS]
