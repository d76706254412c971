"""What the shaft is doing: its position, its speed, its torque, and whether it is stuck.

The speed is two equal low-pass stages on the counts of each tick. Whatever goes in comes out, so
the estimate adds up to the distance travelled and a speed loop cannot drift. At a crawl, where
counts are sparse, it changes to a slower bandwidth.

A brushed motor's torque is its duty less the duty that its speed generates.

A driven shaft is stuck from when it is five counts overdue, or has all the drive allowed for that,
until it has made three counts. That is more than backlash or one dead channel can fake.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py and stage.py by `make generate`.
_CRAWL_SPEED = const(1 << 14)
_DUTY = const(2)
_SPEED = const(3)
_CLOCK_LATENESS = const(2)
_TICKS = const(0)
_MOVED = const(1)
_APPLIED = const(2)
_LIMITED = const(3)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_MEASURED = const(5)
_MEAN_SPEED = const(6)
_BACK_EMF = const(42)
_TORQUE = const(7)
_STUCK_TICKS = const(8)
_RECOUNTED = const(9)
_RAMP = const(10)
_SETPOINT = const(12)
_PARKED = const(46)
_CLOCK = const(15)
_CRAWLING = const(17)
_MODE = const(28)
_SIGNALS = const(0)

_FIRST_STAGE = const(1)  # each stage holds a speed << 10
_SECOND_STAGE = const(2)
_AHEAD = const(3)  # the distance credited to the last tick's lateness
_FAST = const(4)  # 1 while the fast bandwidth is in use
_TRAVEL = const(5)  # counts since the shaft last made progress
_ASKED = const(6)  # the distance asked for since then
_SLOW_ALPHA = const(7)  # Q10; the next word is the fast one
_MEAN_ALPHA = const(9)  # Q12
_PER_COUNT = const(10)
_MAX_COUNTS = const(11)  # per tick: four times the top speed, and two more
_PER_SPEED = const(12)  # duty per speed, Q11
_WORDS = const(13)

_MAX_STAGE = const(1 << 29)  # four times the top speed
_MAX_TICKS = const(64)
_PROGRESS_COUNTS = const(3)
_OVERDUE_COUNTS = const(5)


@micropython.viper
def observe(state: ptr32) -> object:
    """From the counts MOVED in TICKS periods, and the duty APPLIED meanwhile."""
    signals = ptr32(state[_SIGNALS])
    value = signals[_COUNTS_LOW] + signals[_MOVED]
    if value >> 24:
        signals[_COUNTS_HIGH] += value >> 24
        value &= 0xFFFFFF
    signals[_COUNTS_LOW] = value

    value = signals[_MOVED]
    ticks = signals[_TICKS]
    if ticks - 1 | (state[_MAX_COUNTS] - value | state[_MAX_COUNTS] + value) >> 31:
        if ticks > _MAX_TICKS:
            value = value * _MAX_TICKS // ticks
            ticks = _MAX_TICKS
        most = state[_MAX_COUNTS] * ticks
        if value > most or value + most < 0:
            value = ((value >> 31) | 1) * most
    sample = state[_PER_COUNT] * value + state[_AHEAD]  # at most 2^24 a tick
    state[_AHEAD] = (signals[_MEASURED] * ptr32(signals[_CLOCK])[_CLOCK_LATENESS]) >> 10
    sample -= state[_AHEAD]
    if ticks - 1:
        sample //= ticks
    alpha = state[_SLOW_ALPHA + state[_FAST]]
    while ticks:
        # A big per_count comes with a small alpha: their product is at most 2^27.
        value = (sample - (state[_FIRST_STAGE] >> 10)) * alpha + state[_FIRST_STAGE]
        if (value + _MAX_STAGE) >> 30:
            value = ((value >> 31) | 1) * _MAX_STAGE
        state[_FIRST_STAGE] = value
        state[_SECOND_STAGE] += ((value >> 10) - (state[_SECOND_STAGE] >> 10)) * alpha
        ticks -= 1
    value = signals[_MEASURED] = state[_SECOND_STAGE] >> 10
    # It takes half as much speed again to leave the slow bandwidth, so that it does not flicker.
    most = (3 - state[_FAST]) * (_CRAWL_SPEED // 2)
    state[_FAST] = 1 if (most - value | most + value) >> 31 else 1 - signals[_CRAWLING]

    # Speeds are within 2^19, torques within 2^20, and this alpha is below 2^11.
    signals[_MEAN_SPEED] += ((value - (signals[_MEAN_SPEED] >> 8)) * state[_MEAN_ALPHA]) >> 4
    signals[_BACK_EMF] = (value * state[_PER_SPEED]) >> 11
    value = signals[_APPLIED] - signals[_BACK_EMF] if signals[_MODE] else 0
    signals[_TORQUE] += ((value - (signals[_TORQUE] >> 8)) * state[_MEAN_ALPHA]) >> 4

    value = state[_TRAVEL] = state[_TRAVEL] + signals[_MOVED]
    if (_PROGRESS_COUNTS - 1 - value | _PROGRESS_COUNTS - 1 + value) >> 31 or not signals[
        _MODE
    ] >> 1:
        state[_TRAVEL] = state[_ASKED] = signals[_STUCK_TICKS] = 0
        return
    value = signals[_SETPOINT]  # the speed that is asked for
    if signals[_MODE] == _DUTY:
        value = signals[_APPLIED] << 2
    elif signals[_MODE] == _SPEED and not signals[_RAMP]:
        value = 0  # what is left is only the tail of the smoothing
    if not value or signals[_PARKED] or (value ^ state[_ASKED]) >> 31:
        state[_ASKED] = 0
    most = state[_PER_COUNT] * _OVERDUE_COUNTS - 1
    sign = signals[_LIMITED] if signals[_LIMITED] * value > 0 else 0
    if (most - state[_ASKED] | most + state[_ASKED]) >> 31:
        sign = (state[_ASKED] >> 31) | 1
    elif not signals[_PARKED]:
        state[_ASKED] += value * signals[_TICKS]  # this stays below 2^26 + 2^19 * 2^10
    value = signals[_STUCK_TICKS] * sign  # which is not positive if the drive has changed
    if not value >> 28:
        value += signals[_TICKS]
    signals[_STUCK_TICKS] = (value if value > 0 else signals[_TICKS]) * sign


@micropython.viper
def recount(signals: ptr32, high: int, low: int) -> object:
    """Add to the position, as zeroing does. Call it between ticks."""
    signals[_RECOUNTED] = (signals[_RECOUNTED] + low) & 0xFFFFFF
    low += signals[_COUNTS_LOW]
    signals[_COUNTS_HIGH] += high + (low >> 24)
    signals[_COUNTS_LOW] = low & 0xFFFFFF


def clear(signals: "object") -> None:
    """Time the shaft afresh, as a tick with the motor off would."""
    signals[_STUCK_TICKS] = 0


class Observer(Stage):
    words = _WORDS
    reads = ("kf",)

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        return {
            _SLOW_ALPHA + 1: units.alpha(units.fast_lag_s / 2, 1024),
            _SLOW_ALPHA: units.alpha(units.slow_lag_s / 2, 1024),
            _MEAN_ALPHA: units.alpha(units.mean_lag_s, 4096),
            _PER_COUNT: units.per_count,
            _MAX_COUNTS: (_MAX_STAGE >> 10) // units.per_count + 2,
            _PER_SPEED: (settings["kf"] or 1 / units.max_rpm) * units.per_gain * 2048,
        }
