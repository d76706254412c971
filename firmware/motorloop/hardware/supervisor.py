"""Watches the ticker, from a slow timer that runs only while a motor is driven.

If ticks stop, it switches the motors off. It also feeds the hardware watchdog, which restarts the
board if the supervisor stops as well.
"""

from motorloop.control.blocks import block
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, object

_CHECK_EVERY_US = const(50000)
_MAX_SILENT_CHECKS = const(3)
_WATCHDOG_MS = const(250)
_CLEARANCE_US = const(500)  # longer than it takes to start a timer

# From ticker.py.
_HEARTBEAT = const(0)
_DUE_US = const(8)
_CLOCK_MASK = const((1 << 30) - 1)

_TIMER_FAULT = const(7)

_LAST_HEARTBEAT = const(0)
_SILENT_CHECKS = const(1)
_IDLE_CHECKS = const(2)


class Supervisor:
    def __init__(self, chip: "Any", ticker: "Block", axes: "list[Any]", halt: "Any") -> None:
        self.watchdog = chip.Watchdog()
        self._chip = chip
        self._state = state = block(_IDLE_CHECKS + 1)
        self._running: list[Any] = [None, None, False]  # the timer, the watchdog's feed, armed
        self._parts = state, ticker, axes, halt, self._running

    @micropython.viper
    def _check(self, _timer: object) -> object:
        words, ticker, axes, halt, running = self._parts
        state = ptr32(words)
        heartbeat = ptr32(ticker)[_HEARTBEAT]
        if state[_SILENT_CHECKS] < _MAX_SILENT_CHECKS:
            state[_SILENT_CHECKS] += 1
        if heartbeat != state[_LAST_HEARTBEAT]:
            state[_LAST_HEARTBEAT] = heartbeat
            state[_SILENT_CHECKS] = 0
        fault = _TIMER_FAULT if state[_SILENT_CHECKS] >= _MAX_SILENT_CHECKS else 0

        state[_IDLE_CHECKS] += 1
        for parts in axes:
            if halt(parts, fault):
                state[_IDLE_CHECKS] = 0
        if state[_IDLE_CHECKS] > 1:  # not at the first, when a command may be on its way
            state[_IDLE_CHECKS] = 1
            self.rest()
        feed = running[1]
        if feed:
            feed()

    @micropython.viper
    def rest(self) -> object:
        running = self._running
        timer, feed, armed = running
        watchdog = self.watchdog
        if armed:
            disarm, argument = watchdog.disarm
            disarm(argument)
            running[2] = False
        if feed and not watchdog.stops:
            return  # it still needs feeding now and then
        running[0] = None
        running[1] = None
        if timer:
            timer.deinit()

    def wake(self, use_watchdog: bool) -> None:
        running = self._running
        self._state[_IDLE_CHECKS] = 0
        if not running[0]:
            self._state[_SILENT_CHECKS] = 0
            # Timers share an interrupt, so a check that fell just before a tick would delay it.
            ticker = self._parts[1]
            next_tick_us = ticker[_HEARTBEAT] + ticker[_DUE_US]
            to_tick_us = (next_tick_us - self._chip.ticks_us()) & _CLOCK_MASK
            if to_tick_us < _CLEARANCE_US:
                self._chip.sleep_us(to_tick_us)
            running[0] = self._chip.start_timer(_CHECK_EVERY_US, self._check, 1)
        if use_watchdog and not running[2]:
            running[2] = True
            running[1] = self.watchdog.arm(_WATCHDOG_MS)
        elif not use_watchdog and not running[2]:
            running[1] = None  # the watchdog is the program's own now
