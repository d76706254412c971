"""Turns an analogue angle's noisy volts into steady counts, and stops the motor if they fail.

A quick filter follows the readings. A slow one follows them too, but is dragged along if it falls
further behind the quick one than noise can explain. The count follows the slow one, once that is
further off than noise explains too. So it lags little in motion, and stands still at rest.

A reading that the shaft cannot have reached is left out. If that goes on, the angle is lost, and
it is found again once the motor is off and the readings are steady.

Counts here grow with the volts, from 0 V. A "fine" is 1/256 of a count.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.speed.observer import recount

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py, faults.py and stage.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_POSITION = const(4)
_TICKS = const(0)
_APPLIED = const(2)
_LIMITED = const(3)
_MEASURED = const(5)
_MODE = const(28)
_ARRIVED = const(23)
_SHORT = const(26)
_ANGLE_FAULT = const(17)
_SIGNALS = const(0)

COUNT = const(1)
OWED = const(2)  # fines of that, from a gap at the seam, which the loop has yet to be told of
QUICK = const(3)  # the filters, in fines from COUNT
SLOW = const(4)
NOISE = const(5)  # fines << 4: the mean change in the quick filter's error, from tick to tick
_LAST_ERROR = const(6)
_LAST_READING = const(7)
_DOUBT_TICKS = const(8)  # with no reading to believe, less those with one
_STEADY_TICKS = const(9)
_LOST = const(10)
LEAVING = const(11)  # 1 or -1: the way off an end of the track, where the motor was found at rest
_EFFORT = const(12)  # duty times ticks, since it last came any further off that end
SIGN = const(13)  # of the loop's counts
PER_MV = const(14)  # fines << 6
AT_0_MV = const(15)  # fines
LOW_END = const(16)  # the counts between which a reading can be trusted
HIGH_END = const(17)
TURN = const(18)  # fines, or 0 without `wrap`
GAP = const(19)  # fines that the seam may skip
READS = const(20)  # in a tick
QUICK_ALPHA = const(21)  # Q8
SLOW_ALPHA = const(22)
LAG_TICKS = const(23)  # of the quick filter
BAND_PER_NOISE = const(24)  # Q8, like the next
PLAY_PER_NOISE = const(25)
PATIENCE_TICKS = const(26)
MOST_EFFORT = const(27)
TOP_FINES = const(28)  # in a tick, at max_rpm
PER_COUNT = const(29)
_STILL_TICKS = const(30)  # since the last count
REST_TICKS = const(31)  # so many of those, and the shaft is at rest
WORDS = const(32)

_SCATTER = const(32 << 8)  # fines: 1.6% of the range, which is more than noise
_LEAST_PLAY = const(160)
_CLEAR_COUNTS = const(8)  # so far from an end, the shaft has left it
_STEADY_ENOUGH_TICKS = const(3)


@micropython.viper
def _filter(state: ptr32, error: int, ticks: int) -> int:
    """Take in a reading that is so many fines past the quick filter. Returns the counts made."""
    change = error - state[_LAST_ERROR]
    state[_LAST_ERROR] = error
    change *= (change >> 31) | 1
    most = (state[NOISE] >> 2) + 64  # a jolt is not noise
    state[NOISE] += (((change if change < most else most) << 4) - state[NOISE]) >> 8

    # A shaft that is about to start must be seen at once. One at rest, or blocked, can wait.
    signals = ptr32(state[_SIGNALS])
    alpha = state[SLOW_ALPHA]
    if state[_STILL_TICKS] < state[REST_TICKS]:
        state[_STILL_TICKS] += ticks
    elif (
        not signals[_MODE] >> 1
        or signals[_LIMITED] != 0
        or (signals[_MODE] == _POSITION and signals[_ARRIVED] != 0 and not signals[_SHORT])
    ):
        alpha >>= 2
    reading = state[QUICK] + error
    while ticks:
        ticks -= 1
        state[QUICK] += ((reading - state[QUICK]) * state[QUICK_ALPHA] + 128) >> 8
        state[SLOW] += ((reading - state[SLOW]) * alpha + 128) >> 8
    behind = state[QUICK] - state[SLOW]
    most = (state[NOISE] * state[BAND_PER_NOISE]) >> 12
    if (most - behind | most + behind) >> 31:
        state[SLOW] = state[QUICK] - ((behind >> 31) | 1) * most

    most = _LEAST_PLAY + ((state[NOISE] * state[PLAY_PER_NOISE]) >> 12)
    if not (most - state[SLOW] | most + state[SLOW]) >> 31:
        return 0
    state[_STILL_TICKS] = 0
    counts = (state[SLOW] + 128) >> 8
    state[COUNT] += counts
    state[QUICK] -= counts << 8
    state[SLOW] -= counts << 8
    return counts


@micropython.viper
def _overruns_track(state: ptr32, counts: int, ticks: int) -> bool:
    """An end looks like a broken wire. So the motor may only drive away, and not for long."""
    signals = ptr32(state[_SIGNALS])
    from_low = state[COUNT] + (state[QUICK] >> 8) - state[LOW_END]
    from_high = state[HIGH_END] - state[LOW_END] - from_low
    room = from_low if from_low < from_high else from_high
    if room > _CLEAR_COUNTS or state[TURN]:
        state[LEAVING] = 0
        return False
    if not signals[_MODE] >> 1:
        state[LEAVING] = 1 if from_low < from_high else -1
        state[_EFFORT] = 0
        return False
    if room >= 0:
        return False
    duty = signals[_APPLIED] * state[SIGN] * state[LEAVING]
    if not state[LEAVING] or duty + (_FULL_DUTY >> 4) < 0:
        return True
    state[_EFFORT] += (duty if duty > _FULL_DUTY >> 3 else _FULL_DUTY >> 3) * ticks
    state[_EFFORT] -= counts * state[LEAVING] * (state[MOST_EFFORT] >> 3)
    if state[_EFFORT] < 0:
        state[_EFFORT] = 0
    return state[_EFFORT] > state[MOST_EFFORT]


@micropython.viper
def _leap(state: ptr32, error: int) -> int:
    """Go straight to a reading. Returns the counts that this took."""
    counts = (state[QUICK] + error + 128) >> 8
    state[COUNT] += counts
    state[QUICK] = state[SLOW] = state[_LAST_ERROR] = state[_DOUBT_TICKS] = state[_LOST] = 0
    return counts


@micropython.viper
def read(parts: object) -> int:
    where, millivolts, source, orders = parts
    state = ptr32(where)
    signals = ptr32(state[_SIGNALS])
    ticks = signals[_TICKS] if signals[_TICKS] < 64 else 64
    speed = (signals[_MEASURED] << 8) // state[PER_COUNT] * state[SIGN]  # fines a tick
    stride = state[TOP_FINES] + speed * ((speed >> 31) | 1)
    reach = _SCATTER + stride * (state[LAG_TICKS] + ticks)
    turn = state[TURN]

    total = believed = reading = error = 0
    left = state[READS]
    while left:
        left -= 1
        reading = ((int(millivolts(source)) * state[PER_MV]) >> 6) + state[AT_0_MV]
        error = reading - (state[COUNT] << 8) - state[QUICK]
        if turn:
            turns = (error + (turn >> 1)) // turn
            error -= turns * turn
            state[COUNT] += turns * (turn >> 8)
        if not (reach - error | reach + error) >> 31:
            total += error
            believed += 1
    change = reading - state[_LAST_READING]
    state[_LAST_READING] = reading
    if (reach - change | reach + change) >> 31:
        state[_STEADY_TICKS] = 0
    elif state[_STEADY_TICKS] < _STEADY_ENOUGH_TICKS:
        state[_STEADY_TICKS] += 1
    room = reading - (state[LOW_END] << 8)
    if (state[HIGH_END] << 8) - reading < room:
        room = (state[HIGH_END] << 8) - reading

    counts = 0
    if (
        (state[_LOST] if believed else room) > 0
        and state[_STEADY_TICKS] == _STEADY_ENOUGH_TICKS
        and not signals[_MODE] >> 1
    ):
        # Found again. The shaft has not made this move just now, so it must not count as speed.
        leap = int(_leap(where, error)) * state[SIGN]
        recount(orders.handle, leap >> 24, leap & 0xFFFFFF)
    elif state[_LOST]:
        counts = 0  # the position stays as it was last known
    elif believed:
        counts = int(_filter(where, (total + (believed >> 1)) // believed, ticks))
        if state[_DOUBT_TICKS]:
            state[_DOUBT_TICKS] -= 1
    elif (
        state[_STEADY_TICKS] > 0
        and room < state[GAP]
        and error * ((error >> 31) | 1) < state[GAP] + reach
        and turn > 0
    ):
        state[OWED] += int(_leap(where, error)) << 8  # it has crossed a gap at the seam
    else:
        state[QUICK] += speed * ticks  # it most likely goes on as it was
        state[SLOW] += speed * ticks
        counts = state[SLOW] >> 8 if speed else 0
        state[COUNT] += counts
        state[QUICK] -= counts << 8
        state[SLOW] -= counts << 8
        state[_DOUBT_TICKS] += ticks if ticks < state[PATIENCE_TICKS] >> 1 else 1
        state[_LOST] = 1 if state[_DOUBT_TICKS] > state[PATIENCE_TICKS] else 0

    if (int(_overruns_track(where, counts, ticks)) or state[_LOST]) and signals[_MODE] >> 1:
        orders.halt_with_partners(_ANGLE_FAULT)
    if state[OWED]:  # all at once, it would pass for an overspeed
        sign = (state[OWED] >> 31) | 1
        owed = state[OWED] * sign - (state[TOP_FINES] >> 1)
        owed = owed * sign if owed > 0 else 0
        counts += (state[OWED] >> 8) - (owed >> 8)
        state[OWED] = owed
    return counts * state[SIGN]
