"""Guides `track`: makes a moving goal of a stream of targets.

Between two targets the goal runs on from the last, at the stream's speed and acceleration, but only
once the stream has gone where it was expected to. Otherwise each target is a plain move, and so is
the last.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py, stage.py and reference.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_CLOCK_MASK = const((1 << 30) - 1)
_POSITION = const(4)
_TRACKING = const(5)
_CLOCK_TICKED_US = const(0)
_TICKS = const(0)
_CLOCK = const(15)
_MODE = const(28)
_SUBMODE = const(29)
_WANTED_FALL = const(61)
_STREAM_LEAD = const(68)
_STREAM_SPEED = const(69)
_SIGNALS = const(0)
_MOVE_SMOOTHING_S = const(0.008)

# The next target, which only `receive` reads.
_NEW_HIGH = const(1)
_NEW_LOW = const(2)
_NEW_FRACTION = const(3)  # Q7 of a count
_NEW_SPEED = const(4)  # or NO_SPEED
_NEW_US = const(5)
# The last.
_LAST_HIGH = const(6)
_LAST_LOW = const(7)
_FRACTION = const(8)  # a distance
_PHASE = const(9)  # Q4 of a period, from the tick before it came
_AGE_TICKS = const(10)
# The stream.
_TARGETS = const(11)  # so far, up to 2
_ESTIMATE = const(12)  # its speed
_CHANGE = const(13)  # of that, as speed << 6 per tick
_STRIDES = const(14)  # fading sums of the distances between targets, and from those expected
_MISSES = const(15)
_LONGEST_GAP_TICKS = const(16)  # of late
_PATIENCE_TICKS = const(17)  # the age up to which the goal runs on
# Where it is expected to be by now.
_AHEAD = const(18)  # the distance from the last target's count
_TARGET_RAMP = const(19)  # speed << 6
_TARGET_STEP = const(20)  # that per tick
_MOVE_SPEED = const(21)
_TRANSIT_TICKS = const(22)  # from the trajectory to the shaft
_FILTER_TICKS = const(23)  # the time constant of the estimate
_PAUSE_TICKS = const(24)  # after this long, a target starts a new stream
_PER_COUNT = const(25)
_PERIOD_US = const(26)
_WRAPS = const(27)  # for the foreground
_WORDS = const(28)

NO_SPEED = const(1 << 20)
FRACTION_BITS = const(7)


@micropython.viper
def _estimate(state: ptr32, distance: int, gap: int) -> object:
    """The stream's speed and acceleration, after it has gone so far in `gap`, Q4 of a period."""
    speed = state[_NEW_SPEED]
    lag_ticks = 0
    if speed == NO_SPEED:
        speed = 0
        if state[_TARGETS]:
            # Some time at the old speed is averaged in, or targets that come in a burst would race.
            lag_ticks = state[_FILTER_TICKS] if state[_TARGETS] > 1 else 0
            span = gap + (lag_ticks << 4)
            speed = distance + state[_ESTIMATE] * lag_ticks
            whole = speed // span
            if (whole + (_TOP_SPEED >> 4)) >> 14:
                speed = ((speed >> 31) | 1) * _TOP_SPEED
            else:
                speed = (whole << 4) + ((speed - whole * span) << 4) // span
            lag_ticks += gap >> 5
    change = ((speed - state[_ESTIMATE]) << 10) // gap if state[_TARGETS] else 0

    # Only an acceleration that two gaps agree on is believed, and then the lesser.
    sign = (change >> 31) | 1
    step = state[_CHANGE] * sign
    step = change * sign if change * sign < step else step if step > 0 else 0
    most = ptr32(state[_SIGNALS])[_WANTED_FALL]
    most = most if most < 1 << 19 else 1 << 19
    state[_TARGET_STEP] = (step if step < most else most) * sign
    state[_TARGET_RAMP] = (speed << 6) + state[_TARGET_STEP] * lag_ticks
    state[_CHANGE] = change
    state[_ESTIMATE] = speed


@micropython.viper
def receive(parts: object) -> bool:
    """Take the NEW target, if the motor is tracking. Call it between ticks."""
    where, aim, trajectory = parts
    state = ptr32(where)
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] - _POSITION | signals[_SUBMODE] - _TRACKING:
        return False
    aim(trajectory, state[_NEW_HIGH], state[_NEW_LOW], state[_MOVE_SPEED], 0, 0, 0)

    phase = (state[_NEW_US] - ptr32(signals[_CLOCK])[_CLOCK_TICKED_US]) & _CLOCK_MASK
    phase = (phase << 4) // state[_PERIOD_US] if phase < state[_PERIOD_US] << 1 else 0
    age = state[_AGE_TICKS]
    gap = (age << 4) + phase - state[_PHASE]
    counts = state[_NEW_HIGH] - state[_LAST_HIGH]
    counts = (((counts >> 31) | 1) << 4 if (counts + 16) >> 5 else counts) << 24
    counts += state[_NEW_LOW] - state[_LAST_LOW]
    most = (1 << 28) // state[_PER_COUNT]
    if (most - counts | most + counts) >> 31:
        counts = ((counts >> 31) | 1) * most
    fraction = (state[_NEW_FRACTION] * state[_PER_COUNT]) >> FRACTION_BITS
    distance = counts * state[_PER_COUNT] + fraction
    speed = state[_TARGET_RAMP] >> 6
    miss = distance - state[_AHEAD] - (speed >> 4) * phase
    distance -= state[_FRACTION]

    if age >= state[_PAUSE_TICKS]:
        state[_TARGETS] = state[_STRIDES] = state[_MISSES] = 0
    else:
        # The sums fade in 16 filter times, or by half at each target. Clocks differ by a little.
        fade = (age << 4) // state[_FILTER_TICKS] + 1  # Q8
        fade = 256 - fade if fade < 128 else 128
        miss = (miss ^ (miss >> 31)) - (speed ^ (speed >> 31)) * (state[_FILTER_TICKS] >> 2)
        state[_MISSES] = (state[_MISSES] >> 8) * fade + (miss >> 8 if miss > 0 else 0)
        state[_STRIDES] = (state[_STRIDES] >> 8) * fade + ((distance ^ (distance >> 31)) >> 8)
    _estimate(state, distance, gap if gap > 0 else 1)

    longest = state[_LONGEST_GAP_TICKS]
    longest -= (longest + 31) >> 5
    longest = state[_LONGEST_GAP_TICKS] = age if age > longest or state[_TARGETS] < 2 else longest
    patience = longest + (longest >> 1) + (state[_FILTER_TICKS] << 1)
    most = state[_PAUSE_TICKS] - (state[_PAUSE_TICKS] >> 2)
    trusted = state[_NEW_SPEED] != NO_SPEED or (
        distance != 0 and state[_MISSES] < state[_STRIDES] >> 2
    )
    state[_PATIENCE_TICKS] = (patience if patience < most else most) if trusted else 0
    state[_TARGETS] = 2 if state[_TARGETS] else 1
    state[_LAST_HIGH] = state[_NEW_HIGH]
    state[_LAST_LOW] = state[_NEW_LOW]
    state[_FRACTION] = fraction
    state[_PHASE] = phase
    state[_AGE_TICKS] = 0
    state[_AHEAD] = fraction - (state[_TARGET_RAMP] >> 10) * phase
    return True


@micropython.viper
def start(state: ptr32) -> object:
    """Any command ends the stream."""
    signals = ptr32(state[_SIGNALS])
    signals[_STREAM_LEAD] = signals[_STREAM_SPEED] = 0
    state[_AGE_TICKS] = state[_PAUSE_TICKS]


class Tracker(Stage):
    words = _WORDS
    reads = ("move_rpm", "delay", "wrap")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units, period_s = self.units, self.units.period_s
        return {
            _MOVE_SPEED: max(1, settings["move_rpm"] * units.per_rpm),
            _TRANSIT_TICKS: (_MOVE_SMOOTHING_S + settings["delay"]) / period_s,
            _FILTER_TICKS: max(1, 0.008 / period_s),
            _PAUSE_TICKS: 0.35 / period_s,
            _PER_COUNT: units.per_count,
            _PERIOD_US: units.period_us,
            _WRAPS: int(settings["wrap"]),
        }

    @micropython.viper
    def step(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        signals[_STREAM_LEAD] = signals[_STREAM_SPEED] = 0
        if state[_AGE_TICKS] >= state[_PAUSE_TICKS]:
            return
        state[_AGE_TICKS] += signals[_TICKS]
        speed = state[_TARGET_RAMP] + state[_TARGET_STEP] * signals[_TICKS]  # within 2^30
        if (speed + (_TOP_SPEED << 6)) >> 24:
            speed = ((speed >> 31) | 1) * (_TOP_SPEED << 6)
        state[_TARGET_RAMP] = speed
        state[_AHEAD] += (speed >> 6) * signals[_TICKS]  # within 2^29
        if state[_AGE_TICKS] < state[_PATIENCE_TICKS] and speed | state[_TARGET_STEP]:
            # The shaft trails the trajectory, so the trajectory leads the target.
            transit_ticks = state[_TRANSIT_TICKS]
            signals[_STREAM_LEAD] = state[_AHEAD] + (speed >> 6) * (transit_ticks - 1)
            speed += state[_TARGET_STEP] * transit_ticks
            signals[_STREAM_SPEED] = speed if not (speed + (1 << 24)) >> 25 else state[_TARGET_RAMP]
