"""The `backlash` setting: ends a move with the load at the goal, wherever in the play it was.

The encoder cannot tell which side that is, as a load coasts across the play when the shaft brakes.
So the shaft visits both sides, and then rests in the middle:

    half the play short of the goal   once it has stopped, the load cannot be beyond the goal
    half the play beyond it           nor short of it
    the goal                          the load stays, and the encoder reads where it is

The loop crawls in jerks, which would send a free load past the goal. So the shaft crosses the play
in taps of a fraction of a count.

Its kernels stand in for `plan`, `correct` and the friction stage, and call those. So a motor
without the setting pays nothing.
"""

from math import sqrt

from motorloop.control.compat import address, const, micropython, ptr32
from motorloop.loop.position import servo, trajectory
from motorloop.loop.position.trajectory import aim
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object
    from motorloop.loop.pipeline import Pipeline

# Copied from signals.py, stage.py, trajectory.py, regulator.py and pipeline.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_POSITION = const(4)
_TRACKING = const(5)
_TICKS = const(0)
_MOVED = const(1)
_I_TERM = const(14)
_RECORD_AFTER = const(50)
_MODE = const(28)
_SUBMODE = const(29)
_TEAM = const(30)
_GOAL_NUMBER = const(25)
_DONE_NUMBER = const(27)
_LAG_TICKS = const(63)
_MOST_STEP = const(66)
_SIGNALS = const(0)
_AIM_HIGH = const(1)
_AIM_LOW = const(2)
_MAX_SPEED = const(3)
_DIRECTION = const(4)
_LEAD = const(7)
_AWAY_COUNTS = const(8)
_GOAL_SPEED = const(10)
_LOW_SPEED = const(11)
_HIGH_SPEED = const(12)
_BRAKING_STEP = const(14)
_PER_COUNT = const(16)
_TAKE_OVER = const(1)
_POSITION_PARTS = const(13)

_SEEN_GOAL = const(1)  # the GOAL_NUMBER that the next five are about
_LEG = const(2)
_NEAR_SIDE = const(3)  # counts from the goal to the end of the play that the shaft comes from
_OFFSET_COUNTS = const(4)  # from the goal to the end of this leg
_GOAL_AWAY_COUNTS = const(5)  # from the shaft
_WAIT_TICKS = const(6)  # for a stream to count as ended, or for the load to stop
_COAST_TICKS = const(7)  # that a free load takes over its last count
_NEAREST_COUNTS = const(8)  # that taps have come to the far side
_TAP = const(9)  # the size of the next: its duty times its ticks
_TAP_LEFT = const(10)
_GROUP = const(11)  # the TEAM that is a Group; any other is a robot's
_HALF_PLAY_COUNTS = const(12)
_STREAM_END_TICKS = const(13)
_COAST_PER_LAG = const(14)  # COAST_TICKS squared, per tick of the time constant
_CROSSING_COASTS = const(15)  # Q2: the longest that a load can coast within the play
_TAP_DUTY = const(16)
_LEAST_TAP = const(17)
_MOST_TAP = const(18)
_PULLED_DUTY = const(19)  # an integral that shows more than friction
_SHORT_COUNTS = const(20)  # more than the servo lets pass
_TRAJECTORY_AT = const(21)
_REGULATOR_AT = const(22)
_WORDS = const(23)

# Legs.
_IDLE = const(0)
_TRAVELLING = const(1)
_TO_NEAR_SIDE = const(2)
_RESTING_THERE = const(3)
_TAPPING = const(4)
_TO_FAR_SIDE = const(5)  # under the loop, for a load that taps do not move or that pulls
_TO_MIDDLE = const(6)

_LOAD_FRICTION = const(0.004)  # of the stall torque, for a load on good bearings


@micropython.viper
def _begin(state: ptr32, task: ptr32) -> object:
    """For a new goal."""
    signals = ptr32(state[_SIGNALS])
    state[_SEEN_GOAL] = signals[_GOAL_NUMBER]
    state[_LEG] = _IDLE
    half = state[_HALF_PLAY_COUNTS]
    # A speed has no place to end at, and a step test is to show the loop alone.
    if not half or task[_DIRECTION] | signals[_RECORD_AFTER]:
        return
    if signals[_TEAM] and signals[_TEAM] != state[_GROUP]:
        return
    state[_LEG] = _TRAVELLING
    back = (task[_LEAD] + (task[_PER_COUNT] >> 1)) // task[_PER_COUNT] - task[_AWAY_COUNTS]
    state[_NEAR_SIDE] = half if back > 0 else 0 - half
    state[_OFFSET_COUNTS] = state[_WAIT_TICKS] = 0
    if signals[_SUBMODE] == _TRACKING:
        state[_WAIT_TICKS] = state[_STREAM_END_TICKS]
    else:
        state[_OFFSET_COUNTS] = state[_NEAR_SIDE] if (half - back | half + back) >> 31 else back


@micropython.viper
def _renew(state: ptr32) -> object:
    """Aim at the goal as if it were a new one, so that the move is not done."""
    signals = ptr32(state[_SIGNALS])
    task = ptr32(state[_TRAJECTORY_AT])
    task[_DIRECTION] = 1
    step = signals[_MOST_STEP]
    aim(task, task[_AIM_HIGH], task[_AIM_LOW], task[_MAX_SPEED] >> 6, 0, (step >> 4) + 1, step)
    state[_SEEN_GOAL] = signals[_GOAL_NUMBER]


@micropython.viper
def _take_leg(state: ptr32, leg: int, offset_counts: int) -> object:
    state[_LEG] = leg
    state[_OFFSET_COUNTS] = offset_counts
    state[_WAIT_TICKS] = state[_TAP_LEFT] = 0
    _renew(state)


@micropython.viper
def _go_on(state: ptr32) -> object:
    """For a shaft that has settled."""
    signals = ptr32(state[_SIGNALS])
    leg = state[_LEG]
    near = state[_NEAR_SIDE]
    if state[_WAIT_TICKS] > 0 or leg == _TAPPING:
        _renew(state)
    elif leg == _TO_MIDDLE:
        state[_LEG] = _IDLE
    elif leg == _TO_FAR_SIDE:
        _take_leg(state, _TO_MIDDLE, 0)
    elif leg == _RESTING_THERE:
        duty = signals[_I_TERM]
        pulled = (state[_PULLED_DUTY] - duty | state[_PULLED_DUTY] + duty) >> 31
        state[_NEAREST_COUNTS] = (near - state[_GOAL_AWAY_COUNTS]) * ((near >> 31) | 1)
        _take_leg(state, _TO_FAR_SIDE if pulled else _TAPPING, 0 - near)
    elif state[_OFFSET_COUNTS] != near:
        _take_leg(state, _TO_NEAR_SIDE, near)
    else:
        _take_leg(state, _RESTING_THERE, near)
        square = (signals[_LAG_TICKS] + 1) * state[_COAST_PER_LAG]  # within 2^30
        ticks = 4
        while ticks * ticks < square:
            ticks += ticks >> 2
        state[_COAST_TICKS] = ticks
        state[_WAIT_TICKS] = (ticks * state[_CROSSING_COASTS]) >> 2


@micropython.viper
def plan(where: object, parts: object) -> object:
    """Change the trajectory's task, which is within any soft limits by now, to this leg's."""
    own, begin, plain_plan, approach = parts
    state = ptr32(own)
    task = ptr32(where)
    signals = ptr32(state[_SIGNALS])
    if state[_SEEN_GOAL] - signals[_GOAL_NUMBER] | task[_GOAL_SPEED]:
        begin(own, where)
    if state[_LEG] > _TRAVELLING:
        # A soft limit is the load's, so these legs may take the shaft half the play past one.
        state[_GOAL_AWAY_COUNTS] -= signals[_MOVED]
        task[_HIGH_SPEED] = task[_MAX_SPEED]
        task[_LOW_SPEED] = 0 - task[_MAX_SPEED]
        task[_BRAKING_STEP] = (signals[_MOST_STEP] >> 4) + 1
    else:
        state[_GOAL_AWAY_COUNTS] = task[_AWAY_COUNTS]
    if state[_LEG] == _TAPPING:
        # The tick runs the friction stage while the trajectory has arrived and the shaft is short.
        task[_AWAY_COUNTS] = state[_SHORT_COUNTS] * ((state[_OFFSET_COUNTS] >> 31) | 1)
        task[_LEAD] = task[_AWAY_COUNTS] * task[_PER_COUNT]
        plain_plan(where, approach)
        task[_LEAD] = 0  # which leaves the loop no error to act on
        return
    if state[_LEG]:
        task[_AWAY_COUNTS] = state[_GOAL_AWAY_COUNTS] + state[_OFFSET_COUNTS]
    plain_plan(where, approach)


@micropython.viper
def correct(parts: object) -> bool:
    """As the servo's. Taps have no time limit, as they go on only while they make progress."""
    own, go_on, plain_correct, position_loop = parts
    cannot_finish = bool(plain_correct(position_loop))
    state = ptr32(own)
    signals = ptr32(state[_SIGNALS])
    if state[_WAIT_TICKS] > 0:
        state[_WAIT_TICKS] -= signals[_TICKS]
    if state[_LEG] and signals[_DONE_NUMBER] == signals[_GOAL_NUMBER]:
        go_on(own)
    return cannot_finish if state[_LEG] - _TAPPING else False


@micropython.viper
def tap(parts: object, duty: int) -> int:
    """Each tap is larger than the last, and each count makes them smaller: more so near the end."""
    own, take_leg, plain_friction, friction = parts
    state = ptr32(own)
    signals = ptr32(state[_SIGNALS])
    if state[_LEG] - _TAPPING | signals[_MODE] - _POSITION:
        return int(plain_friction(friction, duty))
    if state[_WAIT_TICKS] == signals[_TICKS]:  # all is still, so empty the integral
        ptr32(state[_REGULATOR_AT])[_TAKE_OVER] = 1
    sign = (state[_OFFSET_COUNTS] >> 31) | 1
    away = (state[_GOAL_AWAY_COUNTS] + state[_OFFSET_COUNTS]) * sign
    moved = state[_NEAREST_COUNTS] - away  # a flicker is no progress
    size = state[_TAP]
    if away <= 0:
        take_leg(own, _TO_MIDDLE, 0)
    elif size > state[_MOST_TAP] or moved < -1:  # it is held, or it is pulled back
        size = 0
        take_leg(own, _TO_FAR_SIDE, state[_OFFSET_COUNTS])
    elif moved > 0:
        # A load coasts by the square of its speed, so from afar the pace goes with a root.
        root = 4
        while root * root < away:
            root += root >> 2
        pace = away if away < root * 3 else root * 3
        size -= size * 3 // (pace // moved * 2 if pace > moved << 2 else 8)
        state[_NEAREST_COUNTS] = away
        state[_TAP_LEFT] = 0
    elif state[_WAIT_TICKS] <= 0 and not state[_TAP_LEFT]:
        state[_TAP_LEFT] = size
        size += size >> 3
    state[_TAP] = size if size > state[_LEAST_TAP] else state[_LEAST_TAP]
    duty = state[_TAP_LEFT] if state[_TAP_LEFT] < state[_TAP_DUTY] else state[_TAP_DUTY]
    if duty:
        state[_TAP_LEFT] -= duty
        state[_WAIT_TICKS] = (state[_COAST_TICKS] * 3) >> (3 if away < 4 else 4)
    return duty * sign


class Backlash(Stage):
    words = _WORDS
    reads = ("backlash", "tolerance", "friction", "start_duty", "max_duty")

    def __init__(self, pipeline: "Pipeline", settings: "Values") -> None:
        super().__init__(pipeline.signals, pipeline.units)
        pipeline.add_position(settings)
        self.block[_SEEN_GOAL] = pipeline.signals[_GOAL_NUMBER]  # a move in hand ends as it began
        self.block[_TRAJECTORY_AT] = address(pipeline.trajectory.block)
        self.block[_REGULATOR_AT] = address(pipeline.regulator.block)
        own = pipeline.add(self, settings)
        compensate, load, advance, _, _, task, _, position_loop = pipeline.parts[_POSITION_PARTS]
        self._position_parts = (
            compensate, load, advance,
            plan, (own, _begin, trajectory.plan, trajectory.approach), task,
            correct, (own, _go_on, servo.correct, position_loop),
        )  # fmt: skip

    def configure(self, settings: "Values") -> "dict[int, float]":
        units, period_s = self.units, self.units.period_s
        play_counts = settings["backlash"] * units.per_degree
        per_duty_s = _FULL_DUTY / period_s
        short_counts = units.whole_counts(settings["tolerance"]) + 2
        # With so wide a tolerance, the play does not matter, and the distance would overflow.
        is_wanted = short_counts * units.per_count < 1 << 28
        return {
            _HALF_PLAY_COUNTS: play_counts / 2 if is_wanted else 0,
            _SHORT_COUNTS: short_counts if is_wanted else 2,
            _STREAM_END_TICKS: 0.35 / period_s,
            _COAST_PER_LAG: max(1, 2 / _LOAD_FRICTION / units.top_counts_per_s / period_s),
            _CROSSING_COASTS: 4 * sqrt(play_counts),
            _TAP_DUTY: min(settings["max_duty"], 0.3 + settings["start_duty"]) * _FULL_DUTY,
            _LEAST_TAP: 0.0001 * per_duty_s,
            _MOST_TAP: 0.01 * per_duty_s,
            _PULLED_DUTY: (0.08 + settings["friction"]) * _FULL_DUTY,
        }

    def install(self, pipeline: "Pipeline", friction: object) -> None:
        """Put its kernels in the tick, with this friction stage for when it is not tapping."""
        pipeline.friction = tap, (self.handle, _take_leg) + friction
        pipeline.parts[_POSITION_PARTS] = self._position_parts

    def serve(self, group: int) -> None:
        """The moves of this TEAM take up the play too."""
        self.block[_GROUP] = group
