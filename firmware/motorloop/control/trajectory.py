"""Position control: a trapezoidal profile, planned afresh at every tick, around the speed loop.

The profile's speed goes to `reference`, which makes the feed-forward from it. The gap between the
profile and the shaft adds a trim to that speed. Nothing here holds an absolute position, so a move
is the same anywhere.
"""

from motorloop.control.blocks import edit, stage
from motorloop.control.compat import address, const, micropython, ptr32
from motorloop.control.units import FULL_DUTY, TOP_SPEED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit, object
    from motorloop.control.units import Units

# From axis.py.
_SETPOINT = const(0)
_MEASURED = const(1)
_COUNTS_LOW = const(3)
_FOLLOWING_ERROR = const(4)
_COUNTS_HIGH = const(6)
_MODE = const(7)
_COMMAND = const(8)
_FAULT = const(10)
_MOVED = const(12)
_TICKS = const(13)
_PUSH = const(16)
_PID = const(17)
# From reference.py.
_RAMP = const(1)
_SMOOTH = const(2)
_TRIM = const(5)
_TARGET = const(6)
# From pid.py.
_I_TERM = const(1)

_LIMIT_FAULT = const(9)
_UNFINISHED_FAULT = const(10)

_SIGNALS = const(0)  # the address of the axis's block
_SHAPER = const(1)  # and of the reference's
_ENTERING = const(2)  # from another mode
_LEAD = const(3)  # distance from the shaft to the profile
_HELD_BACK = const(4)  # the direction in which the shaft was left behind, or 0
_FREE_INTEGRAL = const(5)  # the PID's integral before that
_ARRIVED = const(6)  # the profile is at the goal
DONE = const(7)  # and so is the shaft
_SETTLED_TICKS = const(8)
_STUCK_TICKS = const(9)  # of waiting for the shaft, since it was last nearer than ever
_NEAREST_COUNTS = const(10)
_GOAL_HIGH = const(11)
_GOAL_LOW = const(12)
_MODE_AFTER = const(13)
_MAX_SPEED = const(14)  # speed << 6, like the reference's ramp
_ACCELERATION = const(15)
_COARSENESS = const(16)  # braking distances are shifted right by this, to stay within 2^30
_MAX_COUNTS = const(17)  # and so is the distance to the goal
_MAX_TRIM = const(18)
_EASE_TICKS = const(19)  # if set, the goal is always at least this far off in time
_GAIN = const(20)  # trim per distance, Q16
_LAG_TICKS = const(21)  # from the profile to the shaft, Q4
_PER_COUNT = const(22)
_TOLERANCE_COUNTS = const(23)
_SETTLE_TICKS = const(24)
_PATIENCE_TICKS = const(25)
_FIRST_PUSH = const(26)
_MAX_MOVED = const(27)  # counts that make a distance of 2^29
_PUSHED = const(28)  # duty << 8
_PUSH_SIGN = const(29)
_OVERSHOOTS = const(30)  # each halves the next push, for a heavy load that would swing
_LOW_LIMIT = const(31)  # each limit is a high word and a low word
_HIGH_LIMIT = const(33)
_WORDS = const(35)

_SLOW_SPEED = const(1 << 11)
_EASED_SPEED = const(1 << 9)
_SEED_PUSH = const(3 << 17)  # a push grows by this, and by half of itself, per settling time
_MAX_PUSH = const(1 << 23)
_FAR_COUNTS = const(1 << 28)
SMOOTHING_S = 0.008  # rounds the profile's corners


@micropython.viper
def steer(state: ptr32) -> object:
    """Set the reference's speed and trim for this tick, and a duty to PUSH with."""
    signals = ptr32(state[_SIGNALS])
    shaper = ptr32(state[_SHAPER])
    pid = ptr32(signals[_PID])
    ticks = signals[_TICKS]
    moved = signals[_MOVED]
    if (state[_MAX_MOVED] - moved | state[_MAX_MOVED] + moved) >> 31:
        moved = state[_MAX_MOVED] if moved > 0 else 0 - state[_MAX_MOVED]
    per_count = state[_PER_COUNT]
    to_go = state[_GOAL_HIGH] - signals[_COUNTS_HIGH]
    if (to_go + 16) >> 5:
        to_go = 16 if to_go > 0 else -16
    to_go = (to_go << 24) + state[_GOAL_LOW] - signals[_COUNTS_LOW]
    away = ((to_go >> 31) | 1) * to_go
    if away > state[_MAX_COUNTS]:
        to_go = state[_MAX_COUNTS] if to_go > 0 else 0 - state[_MAX_COUNTS]

    smooth = shaper[_SMOOTH] >> 12
    in_transit = (smooth >> 4) * state[_LAG_TICKS]  # below 2^14 * 2^15
    speed = shaper[_RAMP]
    lead = state[_LEAD] - moved * per_count
    if state[_ENTERING]:
        state[_ENTERING] = 0
        speed = smooth << 6
        lead = in_transit

    step = state[_ACCELERATION]
    shift = state[_COARSENESS]
    left = 0 if state[_ARRIVED] else ticks
    while left:
        left -= 1
        whole = to_go >> shift
        distance = whole * per_count + (((to_go - (whole << shift)) * per_count - lead) >> shift)
        sign = 1
        if distance < 0:
            sign = -1
            distance = 0 - distance
            speed = 0 - speed
        if distance <= per_count >> (shift + 2) and speed <= step << 1 and speed + (step << 1) >= 0:
            state[_ARRIVED] = 1
            lead = to_go * per_count
            speed = 0
            break
        most = speed + step
        if speed < 0:
            speed = most if most < 0 else 0
        else:
            # Brake as hard as allowed, then add back whatever speed the distance has room for.
            # From n * step + rest, stopping takes (n + 1) * (speed + rest) / 2.
            speed = speed - step if speed > step else 0
            braking_ticks = speed // step + 1
            twice_mean = (speed << 1) - (braking_ticks - 1) * step
            room = distance - braking_ticks * (twice_mean >> (shift + 7))
            if most > state[_MAX_SPEED]:
                most = state[_MAX_SPEED]
            if state[_EASE_TICKS]:
                eased = distance // state[_EASE_TICKS] + (_EASED_SPEED >> shift)
                if eased < most >> (shift + 6):
                    most = eased << (shift + 6)
            if room > 0 and speed < most:
                room //= braking_ticks
                speed = (
                    most if room > (most - speed) >> (shift + 6) else speed + (room << (shift + 6))
                )
        lead += sign * (speed >> 6)
        speed *= sign

    # The profile may not leave the shaft behind: past a limit, it is dragged back and slowed.
    error = lead - in_transit
    most = (state[_MAX_TRIM] << 16) // state[_GAIN]
    measured = signals[_MEASURED]
    sign = (error >> 31) | 1
    waiting = state[_ARRIVED]
    if error * sign > most:
        error = sign * most
        lead = error + in_transit
        state[_HELD_BACK] = sign
        state[_ARRIVED] = 0
        waiting = 1
        if (speed - (measured << 6)) * sign > 0 and speed * sign > 0:
            speed = measured << 6 if measured * sign > 0 else 0
    elif error * sign < most >> 2:
        state[_HELD_BACK] = 0
        state[_FREE_INTEGRAL] = pid[_I_TERM]
    if (measured - signals[_SETPOINT]) * state[_HELD_BACK] > _SLOW_SPEED << 1:
        # Let go: what the integral gathered meanwhile would make the shaft lunge.
        pid[_I_TERM] = state[_FREE_INTEGRAL]
        state[_HELD_BACK] = 0
    state[_LEAD] = lead
    signals[_FOLLOWING_ERROR] = error

    shaper[_RAMP] = speed
    shaper[_TARGET] = speed
    shaper[_TRIM] = (error * state[_GAIN]) >> 16

    push = 0
    if not state[_ARRIVED] or smooth > _SLOW_SPEED or smooth + _SLOW_SPEED < 0:
        state[_SETTLED_TICKS] = 0
        state[_PUSH_SIGN] = 0
        state[_OVERSHOOTS] = 0
    elif state[_SETTLED_TICKS] >= state[_SETTLE_TICKS] and away <= state[_TOLERANCE_COUNTS] + 1:
        # Once settled, one more count is let pass, or a shaft that rests on an edge would buzz.
        shaper[_TRIM] = 0
        state[_PUSH_SIGN] = 0
        state[_OVERSHOOTS] = 0
        if not state[DONE]:
            state[DONE] = 1
            signals[_MODE] = state[_MODE_AFTER]
    elif away <= state[_TOLERANCE_COUNTS]:
        shaper[_TRIM] = 0
        state[_SETTLED_TICKS] += ticks
    else:
        # Friction could hold the last counts against the integral for seconds. So push, harder
        # until the shaft moves. Unlike the integral, the push is gone the moment it arrives.
        if away > state[_TOLERANCE_COUNTS] + 1:
            state[_SETTLED_TICKS] = 0
        push = state[_PUSHED]
        sign = 1 if to_go > 0 else -1
        if sign != state[_PUSH_SIGN]:
            if state[_PUSH_SIGN] and state[_OVERSHOOTS] < 3:
                state[_OVERSHOOTS] += 1
            state[_PUSH_SIGN] = sign
            push = state[_FIRST_PUSH] >> state[_OVERSHOOTS]
        if moved:
            push >>= 1
        elif push < _MAX_PUSH:
            push += ((push >> 1) + (_SEED_PUSH >> state[_OVERSHOOTS])) // state[_SETTLE_TICKS] + 1
    state[_PUSHED] = push

    if away < state[_NEAREST_COUNTS]:
        state[_NEAREST_COUNTS] = away
        state[_STUCK_TICKS] = 0
    elif waiting and not state[DONE]:
        state[_STUCK_TICKS] += ticks
        if state[_STUCK_TICKS] > state[_PATIENCE_TICKS]:
            signals[_FAULT] = _UNFINISHED_FAULT
    signals[_PUSH] = (push >> 8) * state[_PUSH_SIGN]


@micropython.viper
def fence(state: ptr32) -> object:
    """Open loop cannot slow down for a soft limit, so passing one is a fault."""
    signals = ptr32(state[_SIGNALS])
    limit = _HIGH_LIMIT if signals[_COMMAND] > 0 else _LOW_LIMIT
    past = signals[_COUNTS_HIGH] - state[limit + 0]
    if not past:
        past = signals[_COUNTS_LOW] - state[limit + 1]
    if signals[_COMMAND] and (past ^ signals[_COMMAND]) >= 0:
        signals[_FAULT] = _LIMIT_FAULT


def create(signals: "Block", shaper: "Block") -> "Block":
    state = stage(_WORDS, signals)
    state[_SHAPER] = address(shaper)
    return state


def configure(state: "Block", units: "Units", settings: "dict[str, Any]") -> "Edit":
    period_s = units.period_s
    return edit(
        state,
        _GAIN,
        max(2, settings["position_kp"] * period_s * 65536),
        16 * (SMOOTHING_S + settings["delay"]) / period_s,
        units.per_count,
        int(settings["tolerance"] * units.counts_per_rev / 360 + 0.001),
        max(2, 0.04 / period_s),
        max(3, 3 * settings["stall_time"]) / period_s,
        settings["friction"] * (FULL_DUTY << 8),
        (1 << 29) // units.per_count,
    )


def limit(state: "Block", low_counts: int, high_counts: int) -> "Edit":
    return edit(state, _LOW_LIMIT, *(divmod(low_counts, 1 << 24) + divmod(high_counts, 1 << 24)))


def enter(state: "Block") -> "Edit":
    return edit(state, _ENTERING, 1, 0, 0)


def aim(
    state: "Block",
    units: "Units",
    goal_counts: int,
    speed: float,
    acceleration: float,
    present_speed: int,
    mode_after: int,
    ease_s: float,
) -> "Edit":
    """`acceleration` is in speed per tick, and `present_speed` is an upper bound."""
    step = min(TOP_SPEED << 6, max(1, round(acceleration * 64)))
    fastest = max(speed, present_speed) * 64 + 2 * step
    shift = 0
    while fastest * fastest / step > 2.0 ** (36 + shift) and shift < 7:
        shift += 1
    return edit(
        state,
        _ARRIVED,
        0, 0, 0, 0, _FAR_COUNTS << 1,
        goal_counts >> 24, goal_counts & 0xFFFFFF,
        mode_after,
        speed and max(64, speed * 64),
        step,
        shift,
        min(_FAR_COUNTS, (1 << 30) // units.per_count << shift),
        min(TOP_SPEED // 8, max(TOP_SPEED // 16, speed / 2)),
        ease_s / units.period_s,
    )  # fmt: skip
