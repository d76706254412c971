"""Notices when a driven motor is out of control.

A stall is judged by time, so at a crawl the integral alone would be too slow to tell a blocked
shaft from a stiff one. Once the shaft is overdue, the guards therefore ask for a growing nudge to
the set point: a healthy shaft breaks away well before its time is up.
"""

from motorloop.control.blocks import edit, stage
from motorloop.control.compat import const, micropython, ptr32
from motorloop.control.units import FULL_DUTY, TOP_SPEED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit, object
    from motorloop.control.units import Units

_TIMED_OUT = const(1)  # a plain stop; the rest are faults
_STALL = const(2)
_REVERSED = const(3)
_OVERSPEED = const(4)

# From axis.py.
_SETPOINT = const(0)
_MEASURED = const(1)
_APPLIED = const(2)
_FAULT = const(10)
_MOVED = const(12)
_TICKS = const(13)
_NUDGE = const(15)

_SIGNALS = const(0)  # the address of the axis's block
_TRAVEL = const(1)  # counts since the shaft last made progress
_ASKED = const(2)  # the distance asked for since then
_OVERDUE_TICKS = const(3)
_AGAINST_TICKS = const(4)  # of turning against the drive without slowing
_AGAINST_SPEED = const(5)
_FAST_TICKS = const(6)
_QUIET_TICKS = const(7)  # since the last command
_TIMEOUT_TICKS = const(8)  # 0 for none
_MAX_SPEED = const(9)
_MAX_FAST_TICKS = const(10)
_STALL_TICKS = const(11)
_HARD_DUTY = const(12)  # a duty that ought to turn the shaft
_MAX_DUTY = const(13)
_OVERDUE_DISTANCE = const(14)
_NUDGE_PER_TICK = const(15)
_WORDS = const(16)

_PROGRESS_COUNTS = const(3)  # more than backlash or one dead channel can fake
_MAX_NUDGE = const(1 << 15)  # a quarter of the top speed
_MIN_SPEED = const(1 << 10)


@micropython.viper
def watch(state: ptr32) -> object:
    """Set FAULT if there is a reason to stop, and NUDGE if the shaft is overdue."""
    signals = ptr32(state[_SIGNALS])
    if state[_TIMEOUT_TICKS]:
        state[_QUIET_TICKS] = state[_QUIET_TICKS] + signals[_TICKS]
        if state[_QUIET_TICKS] > state[_TIMEOUT_TICKS]:
            signals[_FAULT] = _TIMED_OUT

    travel = state[_TRAVEL] + signals[_MOVED]
    if (_PROGRESS_COUNTS - 1 - travel | travel + (_PROGRESS_COUNTS - 1)) >> 31:
        state[_TRAVEL] = 0
        state[_ASKED] = 0
        state[_OVERDUE_TICKS] = 0
        signals[_NUDGE] = 0
    else:
        state[_TRAVEL] = travel
        overdue = (
            state[_OVERDUE_DISTANCE] - state[_ASKED] | state[_OVERDUE_DISTANCE] + state[_ASKED]
        ) >> 31
        if not signals[_SETPOINT] or (state[_ASKED] and (signals[_SETPOINT] ^ state[_ASKED]) >> 31):
            state[_ASKED] = 0
            signals[_NUDGE] = 0
        elif not overdue:
            # This stays below 2^26 + 2^19 * 2^10.
            state[_ASKED] = signals[_SETPOINT] * signals[_TICKS] + state[_ASKED]
        else:
            nudge = state[_OVERDUE_TICKS] * state[_NUDGE_PER_TICK]
            if nudge > _MAX_NUDGE:
                nudge = _MAX_NUDGE
            signals[_NUDGE] = ((state[_ASKED] >> 31) | 1) * nudge
        effort = ((signals[_APPLIED] >> 31) | 1) * signals[_APPLIED]
        if not overdue and effort < state[_MAX_DUTY]:
            state[_OVERDUE_TICKS] = 0
        elif effort >= state[_HARD_DUTY] or state[_OVERDUE_TICKS] << 1 < state[_STALL_TICKS]:
            # At least the second half of the time must be spent pushing hard.
            state[_OVERDUE_TICKS] = state[_OVERDUE_TICKS] + signals[_TICKS]
            if state[_OVERDUE_TICKS] > state[_STALL_TICKS]:
                signals[_FAULT] = _STALL

    # The speed in the direction of the drive. Between 0 and the limit, all is well.
    sign = (signals[_APPLIED] >> 31) | 1
    speed = signals[_MEASURED] * sign
    if not (state[_MAX_SPEED] - speed | speed) >> 31:
        state[_FAST_TICKS] = 0
        state[_AGAINST_TICKS] = 0
        return
    fast_ticks = 0
    if speed > state[_MAX_SPEED] or speed + state[_MAX_SPEED] < 0:
        fast_ticks = state[_FAST_TICKS] + signals[_TICKS]
        if fast_ticks > state[_MAX_FAST_TICKS]:
            signals[_FAULT] = _OVERSPEED
    state[_FAST_TICKS] = fast_ticks

    # Turning against the drive is healthy while slowing down, or while lowering a load as asked.
    effort = signals[_APPLIED] * sign
    if (
        speed + _MIN_SPEED < 0
        and effort >= state[_HARD_DUTY]
        and (speed < (signals[_SETPOINT] * sign) << 1 or effort >= state[_MAX_DUTY])
    ):
        if not state[_AGAINST_TICKS] or speed > state[_AGAINST_SPEED]:
            state[_AGAINST_SPEED] = speed - (speed >> 5)
            state[_AGAINST_TICKS] = 0
        state[_AGAINST_TICKS] = state[_AGAINST_TICKS] + signals[_TICKS]
        if state[_AGAINST_TICKS] << 1 > state[_STALL_TICKS]:
            signals[_FAULT] = _REVERSED
    else:
        state[_AGAINST_TICKS] = 0


def create(signals: "Block") -> "Block":
    return stage(_WORDS, signals)


def forget(state: "Block") -> "Edit":
    return edit(state, _TRAVEL, *[0] * (_TIMEOUT_TICKS - _TRAVEL))


def heard(state: "Block") -> "Edit":
    """A command has arrived, so the timeout starts again."""
    return edit(state, _QUIET_TICKS, 0)


def configure(state: "Block", units: "Units", settings: "dict[str, Any]") -> "Edit":
    period_s = units.period_s
    stall_ticks = settings["stall_time"] / period_s
    return edit(
        state,
        _TIMEOUT_TICKS,
        (settings["timeout"] or 0) / period_s,
        settings["overspeed_rpm"] * units.per_rpm,
        0.02 / period_s,
        stall_ticks,
        min(settings["stall_duty"], settings["max_duty"]) * FULL_DUTY,
        settings["max_duty"] * FULL_DUTY,
        5 * units.per_count - 1,
        TOP_SPEED * period_s,  # the whole top speed in a second
    )


def tolerate(state: "Block") -> "Edit":
    """Let a stalled or reversed shaft pass, until the next `configure`."""
    return edit(state, _HARD_DUTY, 2 * FULL_DUTY)
