"""The one timer that runs every motor, and the way to change what a tick reads."""

from array import array

from motorloop.control.blocks import block, edit
from motorloop.control.compat import address, const, micropython, ptr32
from motorloop.hardware.supervisor import Supervisor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from motorloop.control.compat import Edit, object

_HEARTBEAT = const(0)  # the time of the last tick, in microseconds
_PERIODS = const(1)  # since the tick before
_PAST_DUE = const(2)  # Q10 of a period
_OVERRUNS = const(3)
_WORST_BUSY_US = const(4)
_WORST_PERIOD_US = const(5)
_PERIOD_US = const(6)
_PER_US = const(7)  # Q26 of a period
_DUE_US = const(8)  # from the last tick to the time of the next
_REST_US = const(9)  # the least time between the two
_DEBT_US = const(10)  # grows while more than a quarter of the ticks are lost
_UNUSUAL = const(11)  # one of the last two is set, or this is the first tick
_AXES = const(12)
_CLOCK_PAGE = const(13)  # of a microsecond counter that can be read directly, or 0
_HALF_US = const(14)
_FULL_US = const(15)  # a tick this long leaves too little for the REPL
_WORDS = const(16)

_CLOCK_WORD = const(10)  # TIMERAWL
_FIRST_TICK = const(-1)
_CLOCK_MASK = const((1 << 30) - 1)  # ticks_us wraps here
_MAX_DEBT_US = const(100000)
_MAX_DEBT_STEP_US = const(40000)  # so that one long pause is no fault
_MAX_TICKS = const(1024)
_OVERRUN_FAULT = const(5)
_TICK_FAULT = const(6)


@micropython.viper
def _copy(edits: ptr32) -> object:
    """Each edit is an address, an index, a count and the words. An address of 0 ends them."""
    at = 0
    while edits[at + 0]:
        into = ptr32(edits[at + 0])
        index = edits[at + 1]
        end = edits[at + 2] + at + 3
        at += 3
        while at - end:
            into[index + 0] = edits[at + 0]
            index += 1
            at += 1


def _callback(ticker: "Ticker", where: int, tick: "Any") -> "tuple[Any, Callable[[Any], None]]":
    """Return the timer's callback, and the function that tells it the first axis.

    It is all viper, because Ctrl-C is raised inside any bytecode that happens to be running. It is
    a closure because that is quicker than attributes or a list; a fifth variable would allocate.
    """
    first = None

    def lead_with(parts: "Any") -> None:
        nonlocal first
        first = parts

    @micropython.viper
    def run(timer: object) -> object:
        state = ptr32(int(where))
        if state[_CLOCK_PAGE]:
            now_us = ptr32(state[_CLOCK_PAGE] << 12)[_CLOCK_WORD]
        else:
            now_us = int(ticker.chip.ticks_us())
        elapsed_us = (now_us - state[_HEARTBEAT]) & _CLOCK_MASK
        late_us = elapsed_us - state[_DUE_US]
        half_us = state[_HALF_US]
        state[_PERIODS] = 1
        if (half_us - late_us | half_us + late_us) >> 31 | state[_UNUSUAL]:
            period_us = state[_PERIOD_US]
            if state[_UNUSUAL] == _FIRST_TICK:
                elapsed_us = period_us
                late_us = 0
            if late_us + half_us < 0 or elapsed_us < state[_REST_US]:
                return
            debt_us = state[_DEBT_US] - period_us
            if late_us > half_us:
                ticks = 1 + (late_us + half_us) // period_us
                lost_us = (ticks - 1) * period_us
                late_us -= lost_us
                state[_PERIODS] = ticks if ticks < _MAX_TICKS else _MAX_TICKS
                state[_OVERRUNS] = (state[_OVERRUNS] + 1) & _CLOCK_MASK
                debt_us += 3 * lost_us if lost_us < _MAX_DEBT_STEP_US // 3 else _MAX_DEBT_STEP_US
            if debt_us > _MAX_DEBT_US:
                ticker.halt_all(_OVERRUN_FAULT)
            state[_DEBT_US] = debt_us if debt_us > 0 and debt_us <= _MAX_DEBT_US else 0
            state[_UNUSUAL] = state[_DEBT_US]
            state[_REST_US] = 0
        state[_HEARTBEAT] = now_us
        state[_PAST_DUE] = (state[_PER_US] * late_us) >> 16
        # Lock on to the timer's phase, a sixteenth at a time.
        state[_DUE_US] = (late_us >> 4) - late_us + state[_PERIOD_US]
        if (state[_WORST_PERIOD_US] - elapsed_us) >> 31:
            state[_WORST_PERIOD_US] = elapsed_us

        left = state[_AXES]
        try:
            if left:
                tick(first)
                left -= 1
            while left:
                tick(ticker._axes[left])
                left -= 1
        finally:
            if left:  # MicroPython prints the exception, once the motors are off
                ticker.halt_all(_TICK_FAULT)
                timer.deinit()

        if state[_CLOCK_PAGE]:
            busy_us = ptr32(state[_CLOCK_PAGE] << 12)[_CLOCK_WORD]
        else:
            busy_us = int(ticker.chip.ticks_us())
        busy_us = (busy_us - now_us) & _CLOCK_MASK
        if (state[_WORST_BUSY_US] - busy_us) >> 31:
            state[_WORST_BUSY_US] = busy_us
        if (state[_FULL_US] - busy_us) >> 31:
            # A tick that fills its period would starve the REPL, so skip the next ones.
            state[_REST_US] = busy_us << 1
            state[_UNUSUAL] = 1

    return run, lead_with


class Ticker:
    """Calls `tick(parts)` for each axis, every period.

    Time is measured, and passed on in whole periods. A late callback covers several, and the
    callbacks that then come in a burst cover none and return at once.
    """

    def __init__(
        self, chip: "Any", tick: "Callable[..., None]", halt: "Callable[..., int]"
    ) -> None:
        self.chip = chip
        self.state = block(_WORDS)
        self._axes: list[Any] = []
        self._halt = halt
        self._interrupts = chip.disable_irq, chip.enable_irq
        self._run, self._lead_with = _callback(self, address(self.state), tick)
        self._timer: Any = None
        self.supervisor = Supervisor(chip, self.state, self._axes, halt)

    def add(self, parts: "Any") -> None:
        self._serve(self._axes + [parts])

    def remove(self, index: int) -> None:
        self._serve(self._axes[:index] + self._axes[index + 1 :])

    def _serve(self, axes: "list[Any]") -> None:
        """All at once: a tick or a Ctrl-C part of the way through would leave a motor out."""
        self.between_ticks(self._swap_axes, (axes, axes[0] if axes else None, len(axes)))

    @micropython.viper
    def _swap_axes(self, arguments: object) -> object:
        axes, first, count = arguments
        self._axes.clear()  # in place, for the supervisor; viper has no slices
        self._axes.extend(axes)
        self._lead_with(first)
        ptr32(self.state)[_AXES] = int(count)

    def start(self, period_us: int) -> None:
        """Start, or start afresh, with new statistics."""
        self.stop()
        self.commit(
            [
                edit(
                    self.state, _HEARTBEAT, self.chip.ticks_us(), 1, 0, 0, 0, 0,
                    period_us, (1 << 26) // period_us, period_us, 0, 0, _FIRST_TICK,
                    len(self._axes), self.chip.CLOCK_PAGE, period_us // 2, period_us * 3 // 4,
                )
            ]
        )  # fmt: skip
        self._timer = self.chip.start_timer(period_us, self._run, 0)

    def stop(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None

    @micropython.viper
    def halt_all(self, fault: object) -> object:
        """Latch a fault on every motor that is driven."""
        halt = self._halt
        for parts in self._axes:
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
        self.between_ticks(_copy, array("i", sum(edits, []) + [0]))

    def last_tick_us(self) -> int:
        return self.state[_HEARTBEAT] & _CLOCK_MASK

    def timing(self) -> "tuple[int, ...]":
        """The overruns, the longest tick and the longest period, in microseconds."""
        return tuple(self.state[_OVERRUNS:_PERIOD_US])
