"""The trajectory generator: where the shaft should be, and how fast it may go from there.

Every closed-loop command with a position in it is a goal, and caps on speed and acceleration.

    a move     a goal to stop at
    a speed    a ONE_WAY goal that is never reached, unless a limit is; so are a push and a search
    a stream   a goal that runs on at STREAM_SPEED

At each tick, `advance` finds how far there is to go, `limits.py` narrows that if there are soft
limits, and `plan` gives the fastest speed from which the shaft can still stop. The reference ramps
to that. So the goal may change at any time, and whatever guides the command does so by calling
`aim`. A robot's queue of moves is such a guide: to pass a point at speed, it aims beyond it.

Nothing here holds a position but the goal, so a move is the same anywhere.
"""

from math import log

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py, stage.py and reference.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_INSTANT = const(1 << 26)
_CLOCK_MASK = const((1 << 30) - 1)
_POSITION = const(4)
_ONE_WAY = const(2)
_TICKS = const(0)
_MOVED = const(1)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_MEASURED = const(5)
_RAMP = const(10)
_SMOOTH = const(11)
_MODE = const(28)
_SUBMODE = const(29)
_TEAM = const(30)
_ASKED_SPEED = const(33)
_ASKED_RISE = const(34)
_ASKED_FALL = const(35)
_GOAL_LOW = const(36)
_GOAL_HIGH = const(37)
_FROM_MODE = const(18)
_PLANNED_SPEED = const(58)
_PLANNED_RISE = const(59)
_PLANNED_FALL = const(60)
_FOLLOWING_ERROR = const(21)
_TO_GO = const(22)
_ARRIVED = const(23)
_HELD_BACK = const(24)
_GOAL_NUMBER = const(25)
_WANTED_FALL = const(61)
_MOST_STEP = const(66)
_STREAM_LEAD = const(68)
_STREAM_SPEED = const(69)
_TEAM_PACE = const(75)
_TEAM_DELAY_TICKS = const(77)
_SIGNALS = const(0)
_MOVE_SMOOTHING_S = const(0.008)

_AIM_HIGH = const(1)  # the goal
_AIM_LOW = const(2)
_MAX_SPEED = const(3)  # speed << 6, like RAMP
_DIRECTION = const(4)  # of a ONE_WAY goal, or 0
_WANTED_RISE = const(5)
_MAX_TRIM = const(6)
_LEAD = const(7)  # the distance from the shaft to the trajectory
# This tick's task, from `advance` to `plan`.
_AWAY_COUNTS = const(8)  # from the shaft to the goal, or about 2^28
_AHEAD = const(9)  # the distance by which the goal has run on from there
_GOAL_SPEED = const(10)
_LOW_SPEED = const(11)  # the bounds on the next speed
_HIGH_SPEED = const(12)
_FALL = const(13)  # the most braking
_BRAKING_STEP = const(14)  # and that to plan with
_EASE_TICKS = const(15)  # if set, the goal is always at least this far off in time
# Settings.
_PER_COUNT = const(16)
_MAX_COUNTS = const(17)  # that make a distance of 2^29
_SET_RISE = const(18)
_SET_FALL = const(19)  # or 0 for the same
_SMOOTHING_TICKS = const(20)  # Q4
_DELAY_TICKS = const(21)  # Q4
_CLOSING_TICKS = const(22)  # the time constant of the position loop
_ONE_WAY_EASE_TICKS = const(23)
_COARSENESS = const(24)  # a longer distance is shifted right by this, which leaves 16 counts
_WORDS = const(25)

_EASED_SPEED = const(1 << 9)  # so that easing comes to an end
_MAX_SPEED_PLANNED = const(1 << 18)


@micropython.viper
def advance(state: ptr32) -> object:
    """Move the trajectory on by the last tick's RAMP, and set this tick's task."""
    signals = ptr32(state[_SIGNALS])
    lead = signals[_MOVED]
    most = state[_MAX_COUNTS] >> 1
    if (most - lead | most + lead) >> 31:
        lead = ((lead >> 31) | 1) * most
    lead = state[_LEAD] + (signals[_RAMP] >> 6) * signals[_TICKS] - lead * state[_PER_COUNT]

    most = state[_MAX_TRIM] * state[_CLOSING_TICKS]  # within 2^26
    in_transit = state[_DELAY_TICKS]
    rise = state[_WANTED_RISE]
    fall = signals[_WANTED_FALL]
    if signals[_TEAM]:
        most += most - (most >> 2)  # the pacer holds them all back before that
        in_transit = signals[_TEAM_DELAY_TICKS]  # or the one with more delay would stay behind
        pace = signals[_TEAM_PACE]
        rise = (rise >> 10) * pace + (((rise & 1023) * pace) >> 10) or 1
        fall = (fall >> 10) * pace + (((fall & 1023) * pace) >> 10) or 1
    in_transit = (in_transit + state[_SMOOTHING_TICKS]) * (signals[_SMOOTH] >> 16)  # within 2^28

    # The trajectory never leaves the shaft far behind, and a lone speed has no ground to make up.
    lead = 0 if state[_DIRECTION] and signals[_RAMP] and not signals[_TEAM] else lead - in_transit
    signals[_HELD_BACK] = 0
    if (most - lead | most + lead) >> 31:
        signals[_HELD_BACK] = (lead >> 31) | 1
        lead = ((lead >> 31) | 1) * most
    signals[_FOLLOWING_ERROR] = lead
    state[_LEAD] = lead + in_transit

    lead = state[_AIM_HIGH] - signals[_COUNTS_HIGH]
    if (lead + 16) >> 5:
        lead = ((lead >> 31) | 1) << 4
    state[_AWAY_COUNTS] = (lead << 24) + state[_AIM_LOW] - signals[_COUNTS_LOW]

    # It plans to brake as the load allows, and may brake as asked if that proves too little.
    most = signals[_MOST_STEP]
    signals[_PLANNED_RISE] = rise if rise < most else most
    state[_FALL] = signals[_WANTED_FALL]
    state[_BRAKING_STEP] = fall if fall < most else most
    state[_EASE_TICKS] = state[_ONE_WAY_EASE_TICKS] if state[_DIRECTION] else 0
    most = state[_MAX_SPEED]
    state[_AHEAD] = signals[_STREAM_LEAD]
    lead = state[_GOAL_SPEED] = signals[_STREAM_SPEED]
    if lead:
        state[_EASE_TICKS] = (state[_ONE_WAY_EASE_TICKS] >> 4) + 2
        state[_BRAKING_STEP] -= state[_BRAKING_STEP] >> 2  # the rest is for what the target does
        lead = ((lead >> 31) | 1) * (lead + (lead >> 2))  # enough to catch up
        if lead > most:
            most = lead if lead >> 6 < _TOP_SPEED else _TOP_SPEED << 6
    state[_LOW_SPEED] = 0 if state[_DIRECTION] > 0 else 0 - most
    state[_HIGH_SPEED] = 0 if state[_DIRECTION] < 0 else most


@micropython.viper
def approach(state: ptr32, counts: int, lead: int, speed: int) -> int:
    """The next speed after this one, towards a stop that is `counts` less `lead` away."""
    shift = 0
    most = state[_MAX_COUNTS]
    if (most - counts | most + counts) >> 31:
        shift = state[_COARSENESS]
        counts >>= shift
        if (most - counts | most + counts) >> 31:
            counts = ((counts >> 31) | 1) * most
    distance = counts * state[_PER_COUNT] - (lead >> shift)
    sign = (distance >> 31) | 1
    distance *= sign
    if distance <= state[_PER_COUNT] >> 2:
        return 0

    speed *= sign
    speed = (speed if speed > 0 else 0) + ptr32(state[_SIGNALS])[_PLANNED_RISE]
    most = _MAX_SPEED_PLANNED
    if state[_EASE_TICKS] and distance // state[_EASE_TICKS] < most >> shift:
        most = ((distance // state[_EASE_TICKS]) << shift) + _EASED_SPEED
    if speed > most << 6:
        speed = most << 6
    # From n steps and a rest, stopping takes n + 1 ticks, at the mean of the speed and the rest.
    # Each turn is one of Newton's, from above: one while cruising, and two or three while braking.
    while speed > 0:
        ticks = speed // state[_BRAKING_STEP] + 1
        mean = (speed + speed - (ticks - 1) * state[_BRAKING_STEP]) >> 7
        most = distance // ticks
        if most > (mean - 1) >> shift:
            return speed * sign
        speed -= (mean - (most << shift)) << 6
    return 0


@micropython.viper
def plan(state: ptr32, approach: object) -> object:
    """It is handed `approach`, which is quicker than finding that by name."""
    signals = ptr32(state[_SIGNALS])
    speed = state[_GOAL_SPEED]
    lead = state[_LEAD] - state[_AHEAD]
    speed += int(approach(state, state[_AWAY_COUNTS], lead, signals[_RAMP] - speed))
    if (state[_HIGH_SPEED] - speed | speed - state[_LOW_SPEED]) >> 31:
        speed = state[_HIGH_SPEED] if speed > 0 else state[_LOW_SPEED]

    signals[_ARRIVED] = 0 if speed | signals[_RAMP] | state[_GOAL_SPEED] else 1
    if signals[_ARRIVED]:  # it rests on a whole count
        state[_AWAY_COUNTS] = (state[_LEAD] + (state[_PER_COUNT] >> 1)) // state[_PER_COUNT]
        state[_LEAD] = state[_AWAY_COUNTS] * state[_PER_COUNT]
    signals[_TO_GO] = state[_AWAY_COUNTS]
    signals[_PLANNED_FALL] = state[_FALL]
    if signals[_HELD_BACK]:
        sign = signals[_HELD_BACK]
        lead = (signals[_MEASURED] << 6) * sign
        if signals[_RAMP] * sign > (lead if lead > 0 else 0):  # wait for the shaft
            speed = lead * sign if lead > 0 else 0
            signals[_PLANNED_FALL] = _INSTANT
    signals[_PLANNED_SPEED] = speed


@micropython.viper
def aim(
    state: ptr32, high: int, low: int, speed: int, one_way: int, rise: int, fall: int
) -> object:
    """Head for this goal at no more than this speed, whose sign is the direction if `one_way`.

    A `rise` or a `fall` of 0 stands for the setting.
    """
    signals = ptr32(state[_SIGNALS])
    sign = (speed >> 31) | 1
    if high - state[_AIM_HIGH] | low - state[_AIM_LOW] | one_way | state[_DIRECTION]:
        signals[_GOAL_NUMBER] = (signals[_GOAL_NUMBER] + 1) & _CLOCK_MASK
        signals[_ARRIVED] = 0
    state[_AIM_HIGH] = high
    state[_AIM_LOW] = low
    state[_DIRECTION] = sign if one_way else 0
    state[_MAX_SPEED] = (speed * sign) << 6
    most = (speed * sign) >> 1
    most = most if most < _TOP_SPEED // 8 else _TOP_SPEED // 8
    state[_MAX_TRIM] = most if most > _TOP_SPEED // 16 else _TOP_SPEED // 16
    rise = state[_WANTED_RISE] = rise or state[_SET_RISE]
    signals[_WANTED_FALL] = fall or state[_SET_FALL] or rise


@micropython.viper
def start(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] != _POSITION:
        return
    if signals[_FROM_MODE] != _POSITION:  # it starts where the shaft should be, with no error
        state[_LEAD] = (signals[_SMOOTH] >> 16) * (state[_SMOOTHING_TICKS] + state[_DELAY_TICKS])
        state[_DIRECTION] = 1  # so that even the same goal is a new one
    aim(
        state, signals[_GOAL_HIGH], signals[_GOAL_LOW], signals[_ASKED_SPEED],
        signals[_SUBMODE] & _ONE_WAY, signals[_ASKED_RISE], signals[_ASKED_FALL],
    )  # fmt: skip


class Trajectory(Stage):
    words = _WORDS
    reads = ("acceleration", "deceleration", "delay", "position_kp")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units, period_s = self.units, self.units.period_s
        return {
            _PER_COUNT: units.per_count,
            _MAX_COUNTS: (1 << 29) // units.per_count,
            _COARSENESS: min(8, int(log((1 << 25) / units.per_count, 2))),
            _SET_RISE: units.ramp_step(settings["acceleration"] or units.move_rpm_per_s),
            _SET_FALL: units.ramp_step(settings["deceleration"]),
            _SMOOTHING_TICKS: 16 * max(0, _MOVE_SMOOTHING_S / period_s - 1),
            _DELAY_TICKS: 16 * settings["delay"] / period_s,
            _CLOSING_TICKS: min(4096, 1 / settings["position_kp"] / period_s),
            _ONE_WAY_EASE_TICKS: 0.18 / period_s,  # so that a heavy load stays within its limits
        }
