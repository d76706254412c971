"""Follows a stream of targets, in the profile's place.

Between two targets it runs on from the last, at the stream's speed and acceleration. A target that
stands still, or that is the last, goes to the profile, which ends it like any move.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.profile import braking_torque, plan, redirect
from motorloop.loop.reference import PROFILE_SMOOTHING_S
from motorloop.loop.settle import aim
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object
    from motorloop.loop.pipeline import Pipeline

# Copied from signals.py and stage.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_CLOCK_MASK = const((1 << 30) - 1)
_POSITION = const(4)
_CLOCK_TICKED_US = const(0)
_TRACKING = const(3)
_CLOCK = const(0)
_TICKS = const(2)
_MOVED = const(4)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MODE = const(8)
_MANNER = const(9)
_QUIET_TICKS = const(11)
_RAMP = const(15)
_TO_GO = const(29)
_LEAD = const(30)
_FOLLOWING_ERROR = const(31)
_OUT_OF_STEP = const(35)
_LAG_TICKS = const(38)
_SOFTNESS = const(39)
_SIGNALS = const(0)

# The next target, which only `receive` reads. A place is a high and a low word, from zero degrees.
_NEW_HIGH = const(1)
_NEW_LOW = const(2)
_NEW_FRACTION = const(3)  # Q7 of a count
_NEW_SPEED = const(4)  # or NO_SPEED
_NEW_US = const(5)
# The last.
_GOAL_HIGH = const(6)
_GOAL_LOW = const(7)
_FRACTION = const(8)  # a distance
_PHASE = const(9)  # Q4 of a period, from the tick before it came
_AGE_TICKS = const(10)
# The stream.
_HEARD = const(11)  # targets so far, up to 2
_REPEATS = const(12)  # of the last target, up to 2
_ESTIMATE = const(13)  # its speed
_CHANGE = const(14)  # of that, as speed << 6 per tick
_LONGEST_GAP_TICKS = const(15)  # of late
_PATIENCE_TICKS = const(16)  # the age at which it has ended, or 0 once the profile has the goal
# Where it should be by now.
_AHEAD_COUNTS = const(17)
_AHEAD = const(18)  # and a distance more
_TARGET_RAMP = const(19)  # speed << 6
_TARGET_STEP = const(20)  # that per tick
# Settings.
_ORIGIN = const(21)  # this and the two limits are places
_LOW_LIMIT = const(23)
_HIGH_LIMIT = const(25)
_FENCED = const(27)
_ACCELERATION = const(28)
_MOST_BRAKING = const(29)  # a step times a time constant in ticks
_MOVE_SPEED = const(30)
_TRANSIT_TICKS = const(31)  # from the profile to the shaft
_EASE_TICKS = const(32)  # the time constant with which a gap closes
_FILTER_TICKS = const(33)  # and that of the estimate
_PAUSE_TICKS = const(34)  # after this long, a target starts a new stream
_PER_COUNT = const(35)
_MAX_COUNTS = const(36)  # that make a distance of 2^29
_PERIOD_US = const(37)
_NEW_ORDER = const(38)  # the profile has been aimed afresh, and lacks the goal
_STIFFENING = const(39)  # halves of the position gain to add
_WORDS = const(40)

NO_SPEED = const(1 << 20)
FRACTION_BITS = const(7)


@micropython.viper
def _counts_to(state: ptr32, place: int, high: int, low: int) -> int:
    """From a position to the place at this index, or about 2^28."""
    high = state[place + 0] - high
    if (high + 16) >> 5:
        high = 16 if high > 0 else -16
    return (high << 24) + state[place + 1] - low


@micropython.viper
def _within(value: int, most: int) -> int:
    return most if value > most else value if value + most > 0 else 0 - most


@micropython.viper
def _closing_speed(state: ptr32, counts: int, more: int, step: int) -> int:
    """The speed that closes a gap of some counts and a distance more, braking by `step` at most."""
    most = state[_MAX_COUNTS]
    if (most - counts | most + counts) >> 31:
        counts = most if counts > 0 else 0 - most
    gap = counts * state[_PER_COUNT] + more
    sign = (gap >> 31) | 1
    gap *= sign
    if gap >> 22 >= step:
        gap = step << 22
    # The speed is 2 gap / (ease + sqrt(ease^2 + 2 gap / acceleration)). The root errs high.
    root = state[_EASE_TICKS]
    square = root * root + ((gap // step) << 7 if gap >> 23 else (gap << 7) // step)
    while root * root < square:
        root += (root >> 1) + 1
    root = (root + square // root + 1) >> 1
    gap //= (state[_EASE_TICKS] + root + 1) >> 1
    return sign * (gap if gap < _TOP_SPEED << 1 else _TOP_SPEED << 1)


@micropython.viper
def _pursue(state: ptr32) -> object:
    """TO_GO, RAMP and LEAD, as the profile would give them."""
    signals = ptr32(state[_SIGNALS])
    ticks = signals[_TICKS]
    high = signals[_COUNTS_HIGH]
    low = signals[_COUNTS_LOW]
    moved = int(_within(signals[_MOVED], state[_MAX_COUNTS] >> 1))
    lead = signals[_LEAD] - moved * state[_PER_COUNT]

    # A step of at most 2^20, times the ticks, fits.
    ramp = int(_within((state[_TARGET_RAMP] + state[_TARGET_STEP] * ticks) >> 1, _TOP_SPEED << 5))
    state[_TARGET_RAMP] = ramp << 1
    speed = ramp >> 5
    ahead = state[_AHEAD] + speed * ticks
    counts = ahead // state[_PER_COUNT]
    state[_AHEAD] = ahead - counts * state[_PER_COUNT]
    state[_AHEAD_COUNTS] += counts
    counts = int(_counts_to(state, _GOAL_HIGH, high, low)) + state[_AHEAD_COUNTS]
    signals[_TO_GO] = counts

    hardest = state[_MOST_BRAKING] // (signals[_LAG_TICKS] + 1) + 1
    step = hardest if hardest < state[_ACCELERATION] else state[_ACCELERATION]
    braking = step - (step >> 2)  # the rest is for what the target does meanwhile
    most = ((speed >> 31) | 1) * (speed + (speed >> 2))
    most = state[_MOVE_SPEED] if most < state[_MOVE_SPEED] else most
    # The shaft trails the profile, so the profile leads the target.
    ahead = state[_AHEAD] + speed * (state[_TRANSIT_TICKS] - 1) - lead
    speed += (state[_TARGET_STEP] >> 6) * state[_TRANSIT_TICKS]
    speed += int(_closing_speed(state, counts, ahead, braking))
    speed = int(_within(speed, most if most < _TOP_SPEED else _TOP_SPEED))
    if state[_FENCED]:
        sign = ((signals[_RAMP] if signals[_RAMP] else speed) >> 31) | 1
        counts = int(_counts_to(state, _HIGH_LIMIT if sign > 0 else _LOW_LIMIT, high, low))
        most = int(_closing_speed(state, counts, 0 - lead, braking))
        if sign * (speed - most) > 0:
            speed = most
        # It came in too fast to stop at this acceleration, and the limit matters more.
        excess = sign * (signals[_RAMP] - (most << 6)) - (step << 1)
        if excess > 0 and sign * signals[_RAMP] > hardest:
            step = hardest if hardest < excess + step else excess + step
    signals[_RAMP] += int(_within((speed << 6) - signals[_RAMP], step))
    signals[_LEAD] = lead + (signals[_RAMP] >> 6) * ticks
    # Friction that no setting pays for holds the shaft at each reversal. So count the error more,
    # unless the load has proved too heavy for that.
    if not signals[_SOFTNESS]:
        signals[_OUT_OF_STEP] = (signals[_FOLLOWING_ERROR] >> 1) * state[_STIFFENING]


@micropython.viper
def _estimate(state: ptr32, distance: int, gap: int) -> object:
    """The stream's speed and acceleration, after it has gone so far in `gap`, Q4 of a period."""
    speed = state[_NEW_SPEED]
    lag_ticks = 0
    if speed == NO_SPEED:
        speed = 0
        if distance and state[_HEARD] and state[_REPEATS] < 2:  # a jump from rest is no speed
            # Some time at the old speed is averaged in, or targets that come in a burst would race.
            lag_ticks = state[_FILTER_TICKS] if state[_HEARD] > 1 else 0
            span = gap + (lag_ticks << 4)
            speed = distance + state[_ESTIMATE] * lag_ticks
            whole = speed // span
            if (whole + (_TOP_SPEED >> 4)) >> 14:
                speed = _TOP_SPEED if speed > 0 else 0 - _TOP_SPEED
            else:
                speed = (whole << 4) + ((speed - whole * span) << 4) // span
            lag_ticks += gap >> 5
    change = ((speed - state[_ESTIMATE]) << 10) // gap if state[_HEARD] else 0

    # Only an acceleration that two gaps agree on is believed, and then the lesser.
    step = state[_CHANGE]
    if (step ^ change) < 0:
        step = 0
    elif (change < step) if step > 0 else (change > step and step < 0):
        step = change
    most = state[_ACCELERATION] if state[_ACCELERATION] < 1 << 19 else 1 << 19
    step = most if step > most else step if step + most > 0 else 0 - most
    state[_CHANGE] = change
    state[_ESTIMATE] = speed
    state[_TARGET_STEP] = step
    state[_TARGET_RAMP] = (speed << 6) + step * lag_ticks


@micropython.viper
def receive(parts: object) -> bool:
    """Take the NEW target, if the motor is tracking. Call it between ticks."""
    where, profile, settle = parts
    state = ptr32(where)
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] != _POSITION or signals[_MANNER] != _TRACKING:
        return False
    signals[_QUIET_TICKS] = 0
    high = state[_NEW_HIGH] + state[_ORIGIN]
    low = state[_NEW_LOW] + state[_ORIGIN + 1]
    fraction = (state[_NEW_FRACTION] * state[_PER_COUNT]) >> FRACTION_BITS
    if state[_FENCED]:
        limit = _LOW_LIMIT if int(_counts_to(state, _LOW_LIMIT, high, low)) > 0 else 0
        if int(_counts_to(state, _HIGH_LIMIT, high, low)) < 0:
            limit = _HIGH_LIMIT
        if limit:
            high = state[limit + 0]
            low = state[limit + 1]
            fraction = 0
            state[_NEW_SPEED] = 0

    phase = (state[_NEW_US] - ptr32(signals[_CLOCK])[_CLOCK_TICKED_US]) & _CLOCK_MASK
    phase = (phase << 4) // state[_PERIOD_US] if phase < state[_PERIOD_US] << 1 else 0
    age = state[_AGE_TICKS]
    gap = (age << 4) + phase - state[_PHASE]
    counts = 0 - int(_counts_to(state, _GOAL_HIGH, high, low))
    distance = int(_within(counts, state[_MAX_COUNTS])) * state[_PER_COUNT]
    distance += fraction - state[_FRACTION]
    if age >= state[_PAUSE_TICKS]:
        state[_HEARD] = 0
        state[_REPEATS] = 0
    _estimate(state, distance, gap if gap > 0 else 1)
    state[_REPEATS] = 0 if distance else 2 if state[_REPEATS] else 1

    longest = state[_LONGEST_GAP_TICKS]
    longest -= (longest + 31) >> 5
    if age > longest or state[_HEARD] < 2:
        longest = age
    state[_LONGEST_GAP_TICKS] = longest
    patience = longest + (longest >> 1) + (state[_FILTER_TICKS] << 1)
    most = state[_PAUSE_TICKS] - (state[_PAUSE_TICKS] >> 2)
    moves = state[_TARGET_RAMP] | state[_TARGET_STEP]
    if moves or counts or state[_PATIENCE_TICKS] or state[_NEW_ORDER]:
        state[_NEW_ORDER] = 0
        state[_PATIENCE_TICKS] = (patience if patience < most else most) if moves else 0
        redirect(profile, high, low, state[_MOVE_SPEED] << 6)
        aim(settle)
    state[_HEARD] = 2 if state[_HEARD] else 1
    state[_GOAL_HIGH] = high
    state[_GOAL_LOW] = low
    state[_FRACTION] = fraction
    state[_PHASE] = phase
    state[_AGE_TICKS] = 0
    state[_AHEAD_COUNTS] = 0
    state[_AHEAD] = fraction - (state[_TARGET_RAMP] >> 10) * phase
    return True


class Tracker(Stage):
    words = _WORDS
    reads = ("limits", "acceleration", "move_rpm", "delay", "max_duty", "max_torque", "friction")

    def __init__(self, pipeline: "Pipeline") -> None:
        units = pipeline.units
        super().__init__(pipeline.signals, units)
        self.parts = self.handle, pipeline.profile.handle, pipeline.settle.handle
        state = self.block
        state[_EASE_TICKS] = max(2, round(0.016 / units.period_s))
        state[_FILTER_TICKS] = max(1, round(0.008 / units.period_s))
        state[_PAUSE_TICKS] = round(0.35 / units.period_s)
        state[_PER_COUNT] = units.per_count
        state[_MAX_COUNTS] = (1 << 29) // units.per_count
        state[_PERIOD_US] = units.period_us

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        step = (settings["acceleration"] or 3 * units.max_rpm) * units.per_rpm_per_s
        words = {
            _FENCED: bool(settings["limits"]),
            _ACCELERATION: max(1, min(int(step), _TOP_SPEED << 6)),
            _MOST_BRAKING: braking_torque(settings) * (_TOP_SPEED << 6),
            _STIFFENING: 0 if settings["friction"] else 3,
            _MOVE_SPEED: max(1, settings["move_rpm"] * units.per_rpm),
            _TRANSIT_TICKS: (PROFILE_SMOOTHING_S + settings["delay"]) / units.period_s,
        }
        places = (0,) + (settings["limits"] or ())
        for at, degrees in zip((_ORIGIN, _LOW_LIMIT, _HIGH_LIMIT), places):
            words[at], words[at + 1] = divmod(units.place(degrees)[0], 1 << 24)
        return words

    def forget(self) -> None:
        """The next target is the first of a stream."""
        self.block[_AGE_TICKS] = self.block[_PAUSE_TICKS]

    @micropython.viper
    def plan(self) -> object:
        where, profile, _ = self.parts
        state = ptr32(where)
        signals = ptr32(state[_SIGNALS])
        signals[_OUT_OF_STEP] = 0
        if state[_AGE_TICKS] < state[_PAUSE_TICKS]:
            state[_AGE_TICKS] += signals[_TICKS]
        if state[_AGE_TICKS] < state[_PATIENCE_TICKS]:
            _pursue(state)
        else:
            if state[_PATIENCE_TICKS]:
                state[_PATIENCE_TICKS] = 0
                aim(self.parts[2])  # it was near to a goal that has now gone back
            plan(profile)
