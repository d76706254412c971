"""The end of a move: closing the last counts, and saying when it is done or cannot be."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, faults.py and stage.py by `make generate`.
_FAR_COUNTS = const(1 << 28)
_FULL_DUTY = const(1 << 15)
_PRESSING = const(1)
_TICKS = const(2)
_MOVED = const(4)
_MANNER = const(9)
_FAULT = const(10)
_SMOOTH = const(16)
_TRIM = const(17)
_PUSH = const(21)
_START_DUTY = const(24)
_DONE = const(27)
_TO_GO = const(29)
_ARRIVED = const(32)
_DRAGGED = const(33)
_RESTING = const(34)
_UNFINISHED_FAULT = const(10)
_SIGNALS = const(0)

_SETTLED_TICKS = const(1)
_STUCK_TICKS = const(2)  # of waiting for the shaft, since it was last nearer than ever
_NEAREST_COUNTS = const(3)
_PUSHED = const(4)  # duty << 8
_PUSH_SIGN = const(5)
_OVERSHOOTS = const(6)  # each halves the next push, for a heavy load that would swing
_TOLERANCE_COUNTS = const(7)
_SETTLE_TICKS = const(8)
_PATIENCE_TICKS = const(9)
_FIRST_PUSH = const(10)
_WORDS = const(11)

_SLOW_SPEED = const(1 << 11)
_SEED_PUSH = const(3 << 17)  # a push grows by this, and by half of itself, per settling time
_MAX_PUSH = const(1 << 23)


@micropython.viper
def finish(state: ptr32) -> object:
    """Once the profile has ARRIVED: a duty to PUSH with, and then DONE."""
    signals = ptr32(state[_SIGNALS])
    away = ((signals[_TO_GO] >> 31) | 1) * signals[_TO_GO]
    smooth = signals[_SMOOTH] >> 12
    push = 0
    if not signals[_ARRIVED] or smooth > _SLOW_SPEED or smooth + _SLOW_SPEED < 0:
        state[_SETTLED_TICKS] = 0
        state[_PUSH_SIGN] = 0
        state[_OVERSHOOTS] = 0
    elif signals[_START_DUTY]:  # a push would make it lunge, so `breakaway` closes the last counts
        if not signals[_RESTING]:
            state[_SETTLED_TICKS] = 0
        elif state[_SETTLED_TICKS] < state[_SETTLE_TICKS]:
            state[_SETTLED_TICKS] += signals[_TICKS]
        else:
            signals[_DONE] = 1
    elif state[_SETTLED_TICKS] >= state[_SETTLE_TICKS] and away <= state[_TOLERANCE_COUNTS] + 1:
        # Once settled, one more count is let pass, or a shaft that rests on an edge would buzz.
        signals[_TRIM] = 0
        state[_PUSH_SIGN] = 0
        state[_OVERSHOOTS] = 0
        signals[_DONE] = 1
    elif away <= state[_TOLERANCE_COUNTS]:
        signals[_TRIM] = 0
        state[_SETTLED_TICKS] += signals[_TICKS]
    else:
        # Friction could hold the last counts against the integral for seconds. So push, harder
        # until the shaft moves. Unlike the integral, the push is gone the moment it arrives.
        if away > state[_TOLERANCE_COUNTS] + 1:
            state[_SETTLED_TICKS] = 0
        push = state[_PUSHED]
        sign = 1 if signals[_TO_GO] > 0 else -1
        if sign != state[_PUSH_SIGN]:
            if state[_PUSH_SIGN] and state[_OVERSHOOTS] < 3:
                state[_OVERSHOOTS] += 1
            state[_PUSH_SIGN] = sign
            push = state[_FIRST_PUSH] >> state[_OVERSHOOTS]
        if signals[_MOVED]:
            push >>= 1
        elif push < _MAX_PUSH:
            push += ((push >> 1) + (_SEED_PUSH >> state[_OVERSHOOTS])) // state[_SETTLE_TICKS] + 1
    state[_PUSHED] = push

    if away < state[_NEAREST_COUNTS]:
        state[_NEAREST_COUNTS] = away
        state[_STUCK_TICKS] = 0
    elif (signals[_ARRIVED] | signals[_DRAGGED]) and not signals[_DONE]:
        state[_STUCK_TICKS] += signals[_TICKS]
        if state[_STUCK_TICKS] > state[_PATIENCE_TICKS]:
            if signals[_MANNER] != _PRESSING:
                signals[_FAULT] = _UNFINISHED_FAULT
            state[_STUCK_TICKS] = 0
    signals[_PUSH] = (push >> 8) * state[_PUSH_SIGN]


@micropython.viper
def aim(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    signals[_DONE] = 0
    signals[_RESTING] = 0
    state[_SETTLED_TICKS] = 0
    state[_STUCK_TICKS] = 0
    state[_NEAREST_COUNTS] = _FAR_COUNTS << 1


class Settle(Stage):
    words = _WORDS
    reads = ("tolerance", "stall_time", "friction")

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.block[_SETTLE_TICKS] = max(2, round(0.04 / units.period_s))

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        return {
            _TOLERANCE_COUNTS: int(settings["tolerance"] * units.counts_per_rev / 360 + 0.001),
            _PATIENCE_TICKS: max(3, 3 * settings["stall_time"]) / units.period_s,
            _FIRST_PUSH: settings["friction"] * (_FULL_DUTY << 8),
        }
