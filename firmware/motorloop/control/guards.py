"""Notices when a driven motor is out of control.

A stall is judged by time, so at a crawl the integral alone would be too slow to tell a blocked
shaft from a stiff one. Once the shaft is overdue, the guards therefore ask for a growing nudge to
the set point: a healthy shaft breaks away well before its time is up.
"""

from motorloop.control.blocks import block, edit
from motorloop.control.compat import const, micropython, ptr32
from motorloop.control.units import FULL_DUTY, TOP_SPEED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit
    from motorloop.control.units import Units

_TIMED_OUT = const(1)  # a plain stop; the rest are faults
_STALL = const(2)
_REVERSED = const(3)
_OVERSPEED = const(4)

_NUDGE = const(0)  # the result: a speed to add to the set point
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
def watch(state: ptr32, moved: int, speed: int, wanted: int, duty: int, ticks: int) -> int:
    """Return 0, or the reason to stop. `wanted` is the speed asked for."""
    if state[_TIMEOUT_TICKS]:
        state[_QUIET_TICKS] += ticks
        if state[_QUIET_TICKS] > state[_TIMEOUT_TICKS]:
            return _TIMED_OUT

    moved += state[_TRAVEL]
    if moved >= _PROGRESS_COUNTS or moved + _PROGRESS_COUNTS <= 0:
        state[_TRAVEL] = 0
        state[_ASKED] = 0
        state[_OVERDUE_TICKS] = 0
        state[_NUDGE] = 0
    else:
        state[_TRAVEL] = moved
        asked = state[_ASKED]
        overdue = asked >= state[_OVERDUE_DISTANCE] or asked + state[_OVERDUE_DISTANCE] <= 0
        if not wanted or (asked and (wanted ^ asked) < 0):
            state[_ASKED] = 0
            state[_NUDGE] = 0
        elif not overdue:
            state[_ASKED] = asked + wanted * ticks  # below 2^26 + 2^19 * 2^10
        else:
            nudge = state[_OVERDUE_TICKS] * state[_NUDGE_PER_TICK]
            if nudge > _MAX_NUDGE:
                nudge = _MAX_NUDGE
            state[_NUDGE] = nudge if wanted > 0 else 0 - nudge
        effort = duty if duty > 0 else 0 - duty
        if not overdue and effort < state[_MAX_DUTY]:
            state[_OVERDUE_TICKS] = 0
        elif effort >= state[_HARD_DUTY] or state[_OVERDUE_TICKS] << 1 < state[_STALL_TICKS]:
            # At least the second half of the time must be spent pushing hard.
            state[_OVERDUE_TICKS] += ticks
            if state[_OVERDUE_TICKS] > state[_STALL_TICKS]:
                return _STALL

    if duty < 0:
        duty = 0 - duty
        speed = 0 - speed
        wanted = 0 - wanted
    if speed > state[_MAX_SPEED] or speed + state[_MAX_SPEED] < 0:
        state[_FAST_TICKS] += ticks
        if state[_FAST_TICKS] > state[_MAX_FAST_TICKS]:
            return _OVERSPEED
    else:
        state[_FAST_TICKS] = 0

    # Turning against the drive is healthy while slowing down, or while lowering a load as asked.
    if (
        speed + _MIN_SPEED < 0
        and duty >= state[_HARD_DUTY]
        and (speed < wanted << 1 or duty >= state[_MAX_DUTY])
    ):
        if state[_AGAINST_TICKS] == 0 or speed > state[_AGAINST_SPEED]:
            state[_AGAINST_SPEED] = speed - (speed >> 5)
            state[_AGAINST_TICKS] = 0
        state[_AGAINST_TICKS] += ticks
        if state[_AGAINST_TICKS] << 1 > state[_STALL_TICKS]:
            return _REVERSED
    else:
        state[_AGAINST_TICKS] = 0
    return 0


def create() -> "Block":
    return block(_WORDS)


def forget(state: "Block") -> "Edit":
    return state, 0, block(_TIMEOUT_TICKS)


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
        5 * units.per_count,
        TOP_SPEED * period_s,  # the whole top speed in a second
    )


def tolerate(state: "Block") -> "Edit":
    """Let a stalled or reversed shaft pass, until the next `configure`."""
    return edit(state, _HARD_DUTY, 2 * FULL_DUTY)
