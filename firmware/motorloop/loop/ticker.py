"""The one timer that runs every motor, and the way to change what a tick reads."""

from array import array

from motorloop.control.compat import address, block, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Edit, object
    from motorloop.hardware.protocols import Chip, Timer

# Copied from signals.py and faults.py by `make generate`.
_CLOCK_MASK = const((1 << 30) - 1)
_CLOCK_TICKED_US = const(0)
_CLOCK_TICKS = const(1)
_CLOCK_LATENESS = const(2)
_CLOCK_DUE_US = const(3)
_CLOCK_FOLLOW_TICKS = const(4)
_OVERRUN_FAULT = const(5)
_TICK_FAULT = const(6)

# After the CLOCK words.
_OVERRUNS = const(6)
_WORST_BUSY_US = const(7)
_WORST_PERIOD_US = const(8)
_PERIOD_US = const(9)
_PER_US = const(10)  # Q26 of a period
_REST_US = const(11)  # the least time from the last tick to the next
_DEBT_US = const(12)  # grows while more than a quarter of the ticks are lost
_UNUSUAL = const(13)  # one of the last two is set, or this is the first tick
_MOTORS = const(14)
_COUNTER_PAGE = const(15)  # of a microsecond counter that can be read directly, or 0
_HALF_US = const(16)
_FULL_US = const(17)  # two ticks this long together leave too little for the REPL
_FOLLOW_EVERY = const(18)  # ticks, or 0 if there are no followers
_TICKING = const(19)  # these two keep a tick and the other core's `between_ticks` apart
_WANTED = const(20)
_LAST_BUSY_US = const(21)
_WORDS = const(22)

_COUNTER_WORD = const(10)  # TIMERAWL
_FIRST_TICK = const(-1)
_MAX_DEBT_US = const(100000)
_MAX_DEBT_STEP_US = const(40000)  # so that one long pause is no fault
_MAX_TICKS = const(1024)


@micropython.viper
def _write(writes: ptr32) -> object:
    """Each write is a block's address, an index and a value. An address of 0 ends them."""
    at = 0
    while writes[at + 0]:
        ptr32(writes[at + 0])[writes[at + 1]] = writes[at + 2]
        at += 3


def _callback(ticker: "Ticker", where: int, tick: "object") -> "tuple[object, object]":
    """The timer's callback, and the function that gives it the first motor's parts.

    It is all viper, because Ctrl-C is raised inside any bytecode that happens to be running. It is
    a closure because that is quicker than attributes; a fifth variable would allocate.
    """
    first: object = None

    def lead_with(parts: object) -> None:
        nonlocal first
        first = parts

    @micropython.viper
    def run(timer: object) -> object:
        state = ptr32(int(where))
        if state[_COUNTER_PAGE]:
            now_us = ptr32(state[_COUNTER_PAGE] << 12)[_COUNTER_WORD]
        else:
            now_us = int(ticker.chip.ticks_us())
        elapsed_us = (now_us - state[_CLOCK_TICKED_US]) & _CLOCK_MASK
        late_us = elapsed_us - state[_CLOCK_DUE_US]
        half_us = state[_HALF_US]
        state[_CLOCK_TICKS] = 1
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
                state[_CLOCK_TICKS] = ticks if ticks < _MAX_TICKS else _MAX_TICKS
                state[_OVERRUNS] = (state[_OVERRUNS] + 1) & _CLOCK_MASK
                debt_us += 3 * lost_us if lost_us < _MAX_DEBT_STEP_US // 3 else _MAX_DEBT_STEP_US
            if debt_us > _MAX_DEBT_US:
                ticker.halt_all(_OVERRUN_FAULT)
            state[_DEBT_US] = debt_us if debt_us > 0 and debt_us <= _MAX_DEBT_US else 0
            state[_UNUSUAL] = state[_DEBT_US]
            state[_REST_US] = 0
        state[_CLOCK_TICKED_US] = now_us
        state[_CLOCK_LATENESS] = (state[_PER_US] * late_us) >> 16
        # Lock on to the timer's phase, a sixteenth at a time.
        state[_CLOCK_DUE_US] = (late_us >> 4) - late_us + state[_PERIOD_US]
        if (state[_WORST_PERIOD_US] - elapsed_us) >> 31:
            state[_WORST_PERIOD_US] = elapsed_us

        state[_TICKING] = 1
        while state[_WANTED]:
            state[_TICKING] = 0
            while state[_WANTED]:
                pass
            state[_TICKING] = 1
        left = state[_MOTORS]
        try:
            parts = first
            while left:
                parts = tick(parts)
                left -= 1
            if state[_FOLLOW_EVERY]:
                state[_CLOCK_FOLLOW_TICKS] += state[_CLOCK_TICKS]
                if state[_CLOCK_FOLLOW_TICKS] >= state[_FOLLOW_EVERY]:
                    left = 1
                    for kernel, argument in ticker.followers:
                        kernel(argument)
                    left = 0
                    state[_CLOCK_FOLLOW_TICKS] = 0
        finally:
            state[_TICKING] = 0
            if left:  # MicroPython prints the exception, once the motors are off
                ticker.halt_all(_TICK_FAULT)
                timer.deinit()

        if state[_COUNTER_PAGE]:
            busy_us = ptr32(state[_COUNTER_PAGE] << 12)[_COUNTER_WORD]
        else:
            busy_us = int(ticker.chip.ticks_us())
        busy_us = (busy_us - now_us) & _CLOCK_MASK
        if (state[_WORST_BUSY_US] - busy_us) >> 31:
            state[_WORST_BUSY_US] = busy_us
        if (state[_FULL_US] - state[_LAST_BUSY_US] - busy_us) >> 31:
            # Ticks that fill their periods would starve the REPL, so skip the next ones.
            state[_REST_US] = busy_us << 1
            state[_UNUSUAL] = 1
        state[_LAST_BUSY_US] = busy_us

    return run, lead_with


class Ticker:
    """Calls `tick` for each motor, every period.

    Time is measured, and passed on in whole periods. A late callback covers several, and the
    callbacks that then come in a burst cover none and return at once.
    """

    def __init__(self, chip: "Chip", tick: "Callable[..., object]") -> None:
        self.chip = chip
        self.clock = block(_WORDS)
        self.pipelines: list[object] = []
        self.followers: tuple[object, ...] = ()
        self._interrupts = chip.disable_irq, chip.enable_irq
        self._run, self._lead_with = _callback(self, address(self.clock), tick)
        self._timer: Timer | None = None

    def serve(self, pipelines: "list[object]") -> None:
        """All at once: a tick or a Ctrl-C part of the way through would leave a motor out."""
        self.between_ticks(self._swap, pipelines[::-1])

    @micropython.viper
    def _swap(self, pipelines: object) -> object:
        """They come last first. Each one's parts lead to the next's, as a list would be slower."""
        parts = pipelines  # after the last motor, and never used
        count = 0
        for pipeline in pipelines:
            pipeline.parts[0] = parts
            parts = pipeline.parts
            count += 1
        self.pipelines = pipelines
        self._lead_with(parts)
        ptr32(self.clock)[_MOTORS] = count

    def follow_with(self, kernels: "tuple[object, ...]") -> None:
        """After the motors, every 3 ms or so, call each of these kernels with its argument."""
        self.followers = kernels
        self.clock[_FOLLOW_EVERY] = max(1, 3000 // self.clock[_PERIOD_US]) if kernels else 0

    def start(self, period_us: int) -> None:
        """Start, or start afresh, with new statistics."""
        self.stop()
        clock = self.clock
        clock[_OVERRUNS] = clock[_WORST_BUSY_US] = clock[_WORST_PERIOD_US] = 0
        clock[_REST_US] = clock[_DEBT_US] = 0
        clock[_UNUSUAL] = _FIRST_TICK
        clock[_PERIOD_US] = clock[_CLOCK_DUE_US] = period_us
        clock[_PER_US] = (1 << 26) // period_us
        clock[_HALF_US] = period_us // 2
        clock[_FULL_US] = period_us * 3 // 2
        clock[_COUNTER_PAGE] = self.chip.CLOCK_PAGE
        clock[_CLOCK_TICKED_US] = self.chip.ticks_us()
        self._timer = self.chip.start_timer(period_us, self._run, 0)

    def stop(self) -> None:
        if self._timer:
            self._timer.deinit()
            self._timer = None

    @micropython.viper
    def halt_all(self, fault: object) -> bool:
        """Latch a fault, unless it is 0, on each driven motor. Says if any is still driven."""
        driven = False
        for pipeline in self.pipelines:
            if pipeline.orders.halt(fault):
                driven = True
        return driven

    @micropython.viper
    def between_ticks(self, kernel: object, argument: object) -> object:
        """Call a viper function that no tick may interrupt. Scheduled ticks wait for viper too."""
        disable, enable = self._interrupts
        state = ptr32(self.clock)
        before = disable()
        state[_WANTED] = 1
        while state[_TICKING]:  # on the other core, whose interrupts are not masked
            pass
        try:
            result = kernel(argument)
        finally:
            state[_WANTED] = 0
            enable(before)
        return result

    def commit(self, edits: "list[Edit]") -> None:
        """Make the edits all at once: a tick sees all of them or none."""
        writes = array("i")
        for state, words in edits:
            where = address(state)
            for index in words:
                writes.append(where)
                writes.append(index)
                writes.append(round(words[index]))
        if writes:
            writes.append(0)
            self.between_ticks(_write, writes)

    def last_tick_us(self) -> int:
        return self.clock[_CLOCK_TICKED_US] & _CLOCK_MASK

    def to_next_tick_us(self) -> int:
        due_us = self.clock[_CLOCK_TICKED_US] + self.clock[_CLOCK_DUE_US]
        return (due_us - self.chip.ticks_us()) & _CLOCK_MASK

    def timing(self) -> "tuple[int, int, int]":
        """The overruns, the longest tick and the longest period, in microseconds."""
        return self.clock[_OVERRUNS], self.clock[_WORST_BUSY_US], self.clock[_WORST_PERIOD_US]
