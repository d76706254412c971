"""Keeps a motor's latest ticks in a ring, which the foreground empties while the tick fills it."""

from motorloop.control.compat import address, block, const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_TICKS = const(2)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MEASURED = const(7)
_MODE = const(8)
_SETPOINT = const(18)
_FED_FORWARD = const(20)
_APPLIED = const(22)
_RECORDING = const(23)
_FOLLOWING_ERROR = const(31)
_SHOWN_P = const(48)
_SHOWN_I = const(49)
_SHOWN_D = const(50)
_SIGNALS = const(0)

_FILLED = const(1)  # the next row to write; only the tick changes it
_TAKEN = const(2)  # the next row to send; only the foreground changes it
_NOW_TICKS = const(3)
_EVERY_TICKS = const(4)
_SINCE_TICKS = const(5)
_RING = const(6)

# A row's first word is the tick's number << 4, 8 while a step is recorded, and the mode.
# The tick's number and the counts wrap, so as to stay small integers.
ROW_WORDS = const(10)
TICK_BITS = const(26)
COUNT_BITS = const(30)
_RING_ROWS = const(128)  # outlasts a garbage collection, or the loading of a module


def _as_bytes(words: "Block") -> memoryview:
    try:
        from uctypes import bytearray_at
    except ImportError:
        return memoryview(words).cast("B")  # type: ignore
    return memoryview(bytearray_at(address(words), 4 * len(words)))


class Tap(Stage):
    """When the ring is full, new rows are dropped, and the ticks' numbers show it."""

    words = _RING + _RING_ROWS * ROW_WORDS

    def __init__(self, signals: "Block", units: "Units", every_ticks: int, batch_rows: int) -> None:
        super().__init__(signals, units)
        self.block[_EVERY_TICKS] = self.block[_SINCE_TICKS] = every_ticks
        self._batch_rows = batch_rows
        self._text = block(2 * batch_rows * ROW_WORDS)
        self._text_bytes = _as_bytes(self._text)

    @micropython.viper
    def record(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        state[_NOW_TICKS] = (state[_NOW_TICKS] + signals[_TICKS]) & ((1 << TICK_BITS) - 1)
        state[_SINCE_TICKS] = state[_SINCE_TICKS] + signals[_TICKS]
        if state[_SINCE_TICKS] < state[_EVERY_TICKS]:
            return
        state[_SINCE_TICKS] = 0
        following = (state[_FILLED] + 1) & (_RING_ROWS - 1)
        if following == state[_TAKEN]:
            return
        at = state[_FILLED] * ROW_WORDS + _RING
        stepping = 8 if signals[_RECORDING] > 0 else 0
        state[at + 0] = state[_NOW_TICKS] << 4 | stepping | signals[_MODE]
        high = signals[_COUNTS_HIGH] & ((1 << (COUNT_BITS - 24)) - 1)
        state[at + 1] = high << 24 | signals[_COUNTS_LOW]
        state[at + 2] = signals[_SETPOINT]
        state[at + 3] = signals[_MEASURED]
        state[at + 4] = signals[_FOLLOWING_ERROR]
        state[at + 5] = signals[_APPLIED]
        state[at + 6] = signals[_SHOWN_P]
        state[at + 7] = signals[_SHOWN_I]
        state[at + 8] = signals[_SHOWN_D]
        state[at + 9] = signals[_FED_FORWARD]
        state[_FILLED] = following

    def batches(self) -> int:
        """How many whole batches are waiting."""
        return ((self.block[_FILLED] - self.block[_TAKEN]) & (_RING_ROWS - 1)) // self._batch_rows

    def take(self) -> memoryview:
        """The oldest rows, a batch at most, as text that is good until the next call.

        It is written in place, as a busy heap may have no gap for it.
        """
        first, filled = self.block[_TAKEN], self.block[_FILLED]
        end = min(first + self._batch_rows, filled if filled >= first else _RING_ROWS)
        words = (end - first) * ROW_WORDS
        self._spell(_RING + first * ROW_WORDS, words)
        self.block[_TAKEN] = end & (_RING_ROWS - 1)
        return self._text_bytes[: 8 * words]

    @micropython.viper
    def _spell(self, first: int, words: int) -> object:
        """Each word becomes eight characters from "0" to "?": its bytes' low halves, then high."""
        state = ptr32(self.handle)
        text = ptr32(self._text)
        while words:
            words -= 1
            word = state[first + words]
            text[words + words] = word & 0x0F0F0F0F | 0x30303030
            text[words + words + 1] = word >> 4 & 0x0F0F0F0F | 0x30303030
