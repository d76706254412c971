"""The one timer that runs every motor, and the way to change what a tick reads."""

from motorloop.control.blocks import block
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from motorloop.control.compat import Edit, object

_OVERRUNS = const(0)
_WORST_BUSY_US = const(1)
_WORST_PERIOD_US = const(2)
_PERIOD_US = const(3)
_PER_US = const(4)  # Q26 of a period
_LAST_US = const(5)
_EARLY_US = const(6)  # how long before its time the last tick ran; negative if it was late
_STARTED = const(7)

_CLOCK_MASK = const((1 << 30) - 1)  # ticks_us wraps here


@micropython.viper
def _copy(edits: object) -> object:
    for destination, start, values in edits:
        into = ptr32(destination)
        source = ptr32(values)
        at = int(start)
        words = int(len(values))
        while words:
            words -= 1
            into[at + words] = source[words]


class Ticker:
    """Calls `tick(parts, ticks, lateness)` for each axis, every period.

    Time is measured, and passed on in whole periods. A late callback covers several, and the
    callbacks that then come in a burst cover none and return at once.
    """

    def __init__(self, chip: "Any", period_us: int, tick: "Callable[..., None]") -> None:
        self.chip = chip
        self.period_us = period_us
        self.axes: list[Any] = []
        self._state = state = block(_STARTED + 1)
        state[_PERIOD_US] = period_us
        state[_PER_US] = (1 << 26) // period_us
        self._parts = state, chip.ticks_us, tick, self.axes
        self._interrupts = chip.disable_irq, chip.enable_irq
        self._timer = chip.start_timer(period_us, self._run)

    @micropython.viper
    def _run(self, _timer: object) -> object:
        # All viper, because Ctrl-C is raised inside any bytecode that happens to be running.
        words, clock_us, tick, axes = self._parts
        state = ptr32(words)
        now_us = int(clock_us())
        period_us = state[_PERIOD_US]
        elapsed_us = (now_us - state[_LAST_US]) & _CLOCK_MASK
        if not state[_STARTED]:
            state[_STARTED] = 1
            elapsed_us = period_us
        late_us = elapsed_us - state[_EARLY_US] - period_us
        half_us = period_us >> 1
        if late_us + half_us < 0:
            return
        ticks = 1
        if late_us > half_us:
            missed = (late_us + half_us) // period_us
            late_us -= missed * period_us
            ticks += missed
            state[_OVERRUNS] += 1
        state[_LAST_US] = now_us
        state[_EARLY_US] = (late_us >> 4) - late_us  # lock on to the timer's phase
        if elapsed_us > state[_WORST_PERIOD_US]:
            state[_WORST_PERIOD_US] = elapsed_us

        lateness = (late_us * state[_PER_US]) >> 16
        for parts in axes:
            tick(parts, ticks, lateness)

        busy_us = (int(clock_us()) - now_us) & _CLOCK_MASK
        if busy_us > state[_WORST_BUSY_US]:
            state[_WORST_BUSY_US] = busy_us

    @micropython.viper
    def between_ticks(self, kernel: object, arguments: object) -> object:
        """Call a viper function that no tick may interrupt. Scheduled ticks wait for viper too."""
        disable, enable = self._interrupts
        before = disable()
        try:
            kernel(arguments)
        finally:
            enable(before)

    def commit(self, edits: "list[Edit]") -> None:
        """Make the edits all at once: a tick sees all of them or none."""
        self.between_ticks(_copy, edits)

    def timing(self) -> "tuple[int, ...]":
        """The overruns, the longest tick and the longest period, in microseconds."""
        return tuple(self._state[:_PERIOD_US])

    def close(self) -> None:
        self._timer.deinit()
