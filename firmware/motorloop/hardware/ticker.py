"""The one timer that runs every motor, and the way to change what a tick reads."""

from motorloop.control.blocks import block
from motorloop.control.compat import const, micropython, ptr32
from motorloop.hardware.supervisor import Supervisor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from motorloop.control.compat import Edit, object

_HEARTBEAT = const(0)  # the time of the last tick, in microseconds
_OVERRUNS = const(1)
_WORST_BUSY_US = const(2)
_WORST_PERIOD_US = const(3)
_PERIOD_US = const(4)
_PER_US = const(5)  # Q26 of a period
_EARLY_US = const(6)  # how long before its time the last tick ran; negative if it was late
_REST_US = const(7)  # the least time from the last tick to the next
_DEBT_US = const(8)  # grows while more than a quarter of the ticks are lost
_STARTED = const(9)

_CLOCK_MASK = const((1 << 30) - 1)  # ticks_us wraps here
_MAX_DEBT_US = const(100000)
_MAX_DEBT_STEP_US = const(40000)  # so that one long pause is no fault
_MAX_TICKS = const(1024)
_OVERRUN_FAULT = const(5)
_TICK_FAULT = const(6)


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

    def __init__(
        self, chip: "Any", tick: "Callable[..., None]", halt: "Callable[..., int]"
    ) -> None:
        self.chip = chip
        self.axes: list[Any] = []
        self._state = state = block(_STARTED + 1)
        self._parts = state, chip.ticks_us, tick, self.axes
        self._halt = halt
        self._interrupts = chip.disable_irq, chip.enable_irq
        self._timer: Any = None
        self.supervisor = Supervisor(chip, state, self.axes, halt)

    def start(self, period_us: int) -> None:
        """Start, or start afresh, with new statistics."""
        self.stop()
        state = self._state
        state[:] = block(len(state))
        state[_HEARTBEAT] = self.chip.ticks_us()
        state[_PERIOD_US] = period_us
        state[_PER_US] = (1 << 26) // period_us
        self._timer = self.chip.start_timer(period_us, self._run, 0)

    def stop(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None

    @micropython.viper
    def _run(self, _timer: object) -> object:
        # All viper, because Ctrl-C is raised inside any bytecode that happens to be running.
        words, clock_us, tick, axes = self._parts
        state = ptr32(words)
        now_us = int(clock_us())
        period_us = state[_PERIOD_US]
        elapsed_us = (now_us - state[_HEARTBEAT]) & _CLOCK_MASK
        if not state[_STARTED]:
            state[_STARTED] = 1
            elapsed_us = period_us
        late_us = elapsed_us - state[_EARLY_US] - period_us
        half_us = period_us >> 1
        if late_us + half_us < 0 or elapsed_us < state[_REST_US]:
            return
        ticks = 1
        if late_us > half_us:
            ticks += (late_us + half_us) // period_us
            lost_us = (ticks - 1) * period_us
            late_us -= lost_us
            if ticks > _MAX_TICKS:
                ticks = _MAX_TICKS
            state[_OVERRUNS] = (state[_OVERRUNS] + 1) & _CLOCK_MASK
            state[_DEBT_US] += (
                3 * lost_us if lost_us < _MAX_DEBT_STEP_US // 3 else _MAX_DEBT_STEP_US
            )
            if state[_DEBT_US] > _MAX_DEBT_US:
                state[_DEBT_US] = 0
                self.halt_all(_OVERRUN_FAULT)
        if state[_DEBT_US] > 0:
            state[_DEBT_US] -= period_us
        state[_HEARTBEAT] = now_us
        state[_EARLY_US] = (late_us >> 4) - late_us  # lock on to the timer's phase
        if elapsed_us > state[_WORST_PERIOD_US]:
            state[_WORST_PERIOD_US] = elapsed_us

        lateness = (late_us * state[_PER_US]) >> 16
        finished = False
        try:
            for parts in axes:
                tick(parts, ticks, lateness)
            finished = True
        finally:
            if not finished:  # MicroPython prints the exception, once the motors are off
                self.halt_all(_TICK_FAULT)
                self._timer.deinit()

        busy_us = (int(clock_us()) - now_us) & _CLOCK_MASK
        if busy_us > state[_WORST_BUSY_US]:
            state[_WORST_BUSY_US] = busy_us
        # A tick that fills its period would starve the REPL, so skip the next ones.
        state[_REST_US] = busy_us << 1 if busy_us > period_us - (period_us >> 2) else 0

    @micropython.viper
    def halt_all(self, fault: object) -> object:
        """Latch a fault on every motor that is driven."""
        halt = self._halt
        for parts in self.axes:
            halt(parts, fault)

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

    def last_tick_us(self) -> int:
        return self._state[_HEARTBEAT]

    def timing(self) -> "tuple[int, ...]":
        """The overruns, the longest tick and the longest period, in microseconds."""
        return tuple(self._state[_OVERRUNS:_PERIOD_US])
