"""Keeps several motors in step. The ticker runs these kernels after the motors, every 2 ms or so.

The members' speeds make a direction, and their errors split into a part along it and a part across
it. Only the part across spoils the proportion, so that is what is corrected. When a member cannot
keep up, all speeds are cut by one factor and the part along is forgiven, so nobody lunges later.
"""

from math import log

from motorloop.control.compat import address, block, const, handle, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py and pid_kernel.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_FULL_DUTY = const(1 << 15)
_POSITION = const(4)
_RUN = const(5)
_CLOCK_FOLLOW_TICKS = const(4)
_IN_STEP = const(16)
_PID = const(1)
_COUNTS_LOW = const(5)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_QUIET_TICKS = const(11)
_ASKED_SPEED = const(13)
_RAMP = const(15)
_TRIM = const(17)
_APPLIED = const(22)
_LEAD = const(30)
_FOLLOWING_ERROR = const(31)
_OUT_OF_STEP = const(35)
_OWN_PACE = const(36)
_TEAM_PACE = const(37)
_LIMITED = const(44)
_ORDER_VALUE = const(53)
_RECOUNTED = const(62)
_I_TERM = const(1)

_CLOCK_AT = const(0)  # the address of the ticker's block
_TEAM = const(1)  # the MANNER of a motor while it is in step with this pacer
_END = const(2)  # of the members' words
_SHARE = const(3)  # Q8 of its speed that the worst member manages; 256 if none is held back
_LEAST_PACE = const(4)
_DRIFT_SHIFT = const(5)
_SHOVED = const(6)  # a shaft was forced further than can be kept count of, since they came to rest
_FIRST = const(7)
# For each member, from its first word.
_SIGNALS_AT = const(0)
_PER_COUNT = const(1)
_LAST_COUNTS = const(2)
_DIRECTION = const(3)  # Q10 of the fastest member's speed
_ERROR = const(4)  # a distance
_FREE_INTEGRAL = const(5)  # a slow mean of it, << 5, while the member keeps up
_SLOWED = const(6)  # something has all but stopped it since
_STEP = const(7)  # RAMP per tick, in RUN mode
_GAIN = const(8)  # trim per distance in RUN mode, Q16
_MAX_ERROR = const(9)  # with more it counts as held back, whatever its duty
_MAX_DUTY = const(10)
_DRIFT = const(11)  # the error across, summed over time
_FLAT_OUT = const(12)  # Q8 of the last few ticks
_SPEED_MEAN = const(13)
_MEMBER_WORDS = const(14)

_ERROR_BOUND = const(1 << 26)
_DRIFT_S = 0.5  # a steady error across doubles its effect in this time
_TURNING_SPEED = const(1 << 12)


@micropython.viper
def advance(state: ptr32) -> object:
    """In RUN mode: add up each member's LEAD, and ramp them all to their speeds in one time."""
    ticks = ptr32(state[_CLOCK_AT])[_CLOCK_FOLLOW_TICKS]
    ticks_needed = 0
    at = state[_END]
    while at - _FIRST:
        at -= _MEMBER_WORDS
        signals = ptr32(state[at + _SIGNALS_AT])
        counts = signals[_COUNTS_LOW] - signals[_RECOUNTED]
        moved = ((counts - state[at + _LAST_COUNTS] + 0x800000) & 0xFFFFFF) - 0x800000
        state[at + _LAST_COUNTS] = counts
        if not (signals[_MANNER] - state[_TEAM] | signals[_MODE] - _RUN):
            if ticks < 64:  # which bounds both products by 2^29; a longer pause is forgiven
                signals[_LEAD] += (signals[_RAMP] >> 6) * ticks - moved * state[at + _PER_COUNT]
            gap = (signals[_ASKED_SPEED] << 6) - signals[_RAMP]
            if gap:
                gap = (gap ^ (gap >> 31)) // state[at + _STEP] + 1
                ticks_needed = gap if gap > ticks_needed else ticks_needed
    at = state[_END] if ticks_needed else _FIRST
    while at - _FIRST:
        at -= _MEMBER_WORDS
        signals = ptr32(state[at + _SIGNALS_AT])
        if not (signals[_MANNER] - state[_TEAM] | signals[_MODE] - _RUN):
            gap = (signals[_ASKED_SPEED] << 6) - signals[_RAMP]
            signals[_RAMP] += gap // ticks_needed * ticks if ticks < ticks_needed else gap


@micropython.viper
def judge(state: ptr32) -> object:
    """Find each member's _ERROR, and the _SHARE. Put back the integral of one that is let go."""
    state[_SHARE] = 256
    state[_LEAST_PACE] = 1024
    at = state[_END]
    while at - _FIRST:
        at -= _MEMBER_WORDS
        signals = ptr32(state[at + _SIGNALS_AT])
        state[at + _DIRECTION] = 0
        if signals[_MANNER] - state[_TEAM] or not signals[_MODE] >> 2:
            state[at + _SLOWED] = 0
            state[at + _DRIFT] = 0
            continue
        state[at + _DIRECTION] = signals[_RAMP]
        error = signals[_LEAD]
        if not signals[_MODE] - _POSITION:
            error = signals[_FOLLOWING_ERROR]
            if signals[_OWN_PACE] < state[_LEAST_PACE]:
                state[_LEAST_PACE] = signals[_OWN_PACE]
        if (error + _ERROR_BOUND) >> 27:
            error = ((error >> 31) | 1) * _ERROR_BOUND
        state[at + _ERROR] = error

        sign = (signals[_RAMP] >> 31) | 1
        asked = (signals[_RAMP] * sign) >> 6
        speed = signals[_MEASURED] * sign
        pid = ptr32(signals[_PID])
        # The encoder's ripple takes the duty to its limit now and then, so judge by short means.
        spare = state[at + _MAX_DUTY] - 1 - signals[_APPLIED] * sign
        flat_out = 256 if spare >> 31 or not signals[_LIMITED] - sign else 0
        state[at + _FLAT_OUT] += (flat_out - state[at + _FLAT_OUT]) >> 2
        state[at + _SPEED_MEAN] += (signals[_MEASURED] - state[at + _SPEED_MEAN]) >> 1
        if flat_out and speed < asked >> 1:  # that is no ripple
            state[at + _FLAT_OUT] = 256
        if asked and (128 - state[at + _FLAT_OUT] | state[at + _MAX_ERROR] - error * sign) >> 31:
            mean = state[at + _SPEED_MEAN] * sign if speed > asked >> 1 else speed
            if mean < asked:
                share = (mean << 8) // asked if mean > 0 else 0
                state[_SHARE] = share if share < state[_SHARE] else state[_SHARE]
                if share < 64:
                    state[at + _SLOWED] = 1
        elif not state[at + _SLOWED]:
            state[at + _FREE_INTEGRAL] += pid[_I_TERM] - (state[at + _FREE_INTEGRAL] >> 5)
        if state[at + _SLOWED] and speed > asked + _TURNING_SPEED:
            state[at + _SLOWED] = 0
            pid[_I_TERM] = state[at + _FREE_INTEGRAL] >> 5


@micropython.viper
def align(state: ptr32) -> object:
    """Correct the error across the direction, and make all wait if one is held back."""
    fastest = 0
    at = state[_END]
    while at - _FIRST:
        at -= _MEMBER_WORDS
        fastest |= state[at + _DIRECTION] ^ (state[at + _DIRECTION] >> 31)
    fastest = (fastest >> 10) + 1
    along = 0  # a distance >> 8; the sum is within 4 * 2^18 * 2^10
    length = 0
    at = state[_END]
    while at - _FIRST:
        at -= _MEMBER_WORDS
        direction = (state[at + _DIRECTION] + (fastest >> 1)) // fastest
        state[at + _DIRECTION] = direction
        along += (state[at + _ERROR] >> 8) * direction
        length += direction * direction
    along //= (length >> 10) + 1

    if length:
        state[_SHOVED] = 0
    cut = 256 - state[_SHARE]
    at = state[_END]
    while at - _FIRST:
        at -= _MEMBER_WORDS
        signals = ptr32(state[at + _SIGNALS_AT])
        if signals[_MANNER] - state[_TEAM] or not signals[_MODE] >> 2:
            continue
        behind = (along * state[at + _DIRECTION]) >> 2
        across = state[at + _ERROR] - behind
        most = state[at + _MAX_ERROR] << 2
        if (most - across | most + across) >> 31:
            across = ((across >> 31) | 1) * most
            state[_SHOVED] = 1
        # On a robot, the sum of the error across is the distance to the side of its path.
        drift = state[at + _DRIFT] + (across >> state[_DRIFT_SHIFT]) if length else 0
        if not (most - (drift << 2) | most + (drift << 2)) >> 31:
            state[at + _DRIFT] = drift
        if cut:
            signals[_RAMP] -= ((signals[_RAMP] >> 4) * cut) >> 4
        if signals[_MODE] - _POSITION:  # RUN has no distance to make up
            # At rest it holds nothing, but what an uneven stop left is put right on setting off.
            signals[_LEAD] = across if length or not state[_SHOVED] else 0
            signals[_TRIM] = ((across + drift) * state[at + _GAIN]) >> 16 if length else 0
        else:
            # The trim then follows twice the error across, and only a quarter of a lag along.
            across = across + drift if length else 0
            signals[_OUT_OF_STEP] = across - behind + (behind >> 2) if along > 0 else across
            signals[_TEAM_PACE] = state[_LEAST_PACE]
            if cut:
                signals[_LEAD] -= behind >> 2


@micropython.viper
def retarget(state: ptr32) -> bool:
    """If all are running in step, their ORDER_VALUE is their new speed. Says if they still are."""
    strays = 0
    for taking in range(2):
        at = state[_END]
        while at - _FIRST:
            at -= _MEMBER_WORDS
            signals = ptr32(state[at + _SIGNALS_AT])
            if taking:
                signals[_QUIET_TICKS] = 0
                signals[_ASKED_SPEED] = signals[_ORDER_VALUE]
            strays |= signals[_MANNER] - state[_TEAM] | signals[_MODE] - _RUN
        if strays:
            return False
    return True


class Pacer:
    def __init__(self, clock: "Block", members: "list[Block]") -> None:
        """`members` are the motors' signals."""
        self.block = state = block(_FIRST + _MEMBER_WORDS * len(members))
        self.handle = handle(state)
        self._members = members
        state[_CLOCK_AT] = address(clock)
        state[_END] = len(state)
        self.team = state[_TEAM] = _IN_STEP + address(state)
        for i, signals in enumerate(members):
            state[_FIRST + _MEMBER_WORDS * i + _SIGNALS_AT] = address(signals)
        self.kernels = (advance, self.handle), (judge, self.handle), (align, self.handle)

    def catch_up(self) -> None:
        """Call it before the kernels start to run, or the counts since they last did are a lag."""
        state = self.block
        for at in range(_FIRST, len(state), _MEMBER_WORDS):
            signals = self._members[(at - _FIRST) // _MEMBER_WORDS]
            state[at + _LAST_COUNTS] = signals[_COUNTS_LOW] - signals[_RECOUNTED]

    def configure(
        self, member: int, units: "Units", settings: "Values", rpm_per_s: float
    ) -> "dict[int, float]":
        gain = settings["position_kp"] * units.period_s
        words = {
            _PER_COUNT: units.per_count,
            _STEP: max(1, min(_TOP_SPEED << 6, rpm_per_s * units.per_rpm_per_s)),
            _GAIN: max(1, gain * 65536 / 2),  # a half, as no load is learned in RUN mode
            _MAX_ERROR: min(_ERROR_BOUND >> 2, max(_TOP_SPEED / 24 / gain, 3 * units.per_count)),
            _MAX_DUTY: settings["max_duty"] * _FULL_DUTY,
        }
        every_s = max(0.002, units.period_s)
        own = {_FIRST + _MEMBER_WORDS * member + index: words[index] for index in words}
        own[_DRIFT_SHIFT] = log(_DRIFT_S / every_s, 2)
        return own
