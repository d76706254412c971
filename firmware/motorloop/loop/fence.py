"""Open loop cannot slow down for a soft limit, so passing one is a fault."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, faults.py and stage.py by `make generate`.
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_FAULT = const(10)
_ASKED_DUTY = const(12)
_LIMIT_FAULT = const(9)
_SIGNALS = const(0)

_LOW_LIMIT = const(1)  # each limit is a high word and a low word, like the position
_HIGH_LIMIT = const(3)
_ACTIVE = const(5)
_WORDS = const(6)


class Fence(Stage):
    words = _WORDS
    reads = ("limits",)

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.counts: list[int] = []  # the limits, if there are any

    def configure(self, settings: "Values") -> "dict[int, float]":
        self.counts = [self.units.place(degrees)[0] for degrees in settings["limits"] or ()]
        words: dict[int, float] = {_ACTIVE: len(self.counts)}
        for at, counts in zip((_LOW_LIMIT, _HIGH_LIMIT), self.counts):
            words[at], words[at + 1] = divmod(counts, 1 << 24)
        return words

    @micropython.viper
    def check(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        duty = signals[_ASKED_DUTY]
        limit = _HIGH_LIMIT if duty > 0 else _LOW_LIMIT
        past = signals[_COUNTS_HIGH] - state[limit + 0]
        if not past:
            past = signals[_COUNTS_LOW] - state[limit + 1]
        if state[_ACTIVE] and duty and (past ^ duty) >= 0:
            signals[_FAULT] = _LIMIT_FAULT
