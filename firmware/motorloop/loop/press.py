"""Watches a push: says when it presses, and keeps it from lunging when the object goes away.

A push is a speed with a low torque limit. While it presses, the integral holds that torque.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object
    from motorloop.loop.units import Units

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_PID = const(1)
_TICKS = const(2)
_MOVED = const(4)
_MEASURED = const(7)
_START_DUTY = const(24)
_DONE = const(27)
_LIMITED = const(44)
_PRESS_SPEED = const(47)
_PRESS_START_TORQUE = const(64)
_SIGNALS = const(0)
_I_TERM = const(1)

_FREE_INTEGRAL = const(1)  # a slow mean of it, << 6, while the shaft turns as asked
_SLOWED = const(2)  # it has since been resisted
_PRESSED_TICKS = const(3)
_TRAVEL = const(4)  # counts in that time
_SURE_TICKS = const(5)
_STARTING_TICKS = const(6)  # left in which a shaft that sticks may have the duty that starts it
_STARTING_TRAVEL = const(7)
_WORDS = const(8)

_CREEP_COUNTS = const(2)


@micropython.viper
def watch(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    pid = ptr32(signals[_PID])
    sign = (signals[_PRESS_SPEED] >> 31) | 1
    asked = sign * signals[_PRESS_SPEED]
    speed = sign * signals[_MEASURED]

    signals[_PRESS_START_TORQUE] = 0
    if state[_STARTING_TICKS] > 0 and signals[_START_DUTY]:
        state[_STARTING_TICKS] -= signals[_TICKS]
        state[_STARTING_TRAVEL] += sign * signals[_MOVED]
        if state[_STARTING_TRAVEL] > _CREEP_COUNTS:
            state[_STARTING_TICKS] = 0
        # A quarter more, as the duty that starts it differs by direction and round the turn.
        signals[_PRESS_START_TORQUE] = signals[_START_DUTY] + (signals[_START_DUTY] >> 2)
    elif signals[_LIMITED] == sign and speed < asked >> 2:
        state[_SLOWED] = 1
        state[_TRAVEL] += sign * signals[_MOVED]
        state[_PRESSED_TICKS] += signals[_TICKS]
        if state[_PRESSED_TICKS] >= state[_SURE_TICKS]:
            if state[_TRAVEL] <= _CREEP_COUNTS:  # not a heavy load that is getting under way
                signals[_DONE] = 1
            state[_PRESSED_TICKS] = 0
            state[_TRAVEL] = 0
    elif speed > asked >> 2:
        state[_PRESSED_TICKS] = 0
        state[_TRAVEL] = 0
        if state[_SLOWED]:
            state[_SLOWED] = 0
            signals[_DONE] = 0
            pid[_I_TERM] = state[_FREE_INTEGRAL] >> 6
        elif speed > asked - (asked >> 2):
            state[_FREE_INTEGRAL] += pid[_I_TERM] - (state[_FREE_INTEGRAL] >> 6)


class Press(Stage):
    words = _WORDS

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.block[_SURE_TICKS] = max(2, round(0.1 / units.period_s))

    def forget(self) -> None:
        """For a push that does not follow one the same way."""
        state = self.block
        state[_FREE_INTEGRAL] = state[_SLOWED] = state[_PRESSED_TICKS] = state[_TRAVEL] = 0
        state[_STARTING_TICKS], state[_STARTING_TRAVEL] = 2 * state[_SURE_TICKS], 0
