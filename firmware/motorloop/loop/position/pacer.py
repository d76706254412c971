"""Keeps several motors in step. The ticker runs `pace` after the motors, every 3 ms or so.

The members' speeds make a direction, and their errors split into a part along it and a part across
it. Only the part across spoils the proportion, so that is what is corrected. The team's time is
scaled to its slowest member: all accelerate and turn at the same share of what they were asked.
"""

from math import log

from motorloop.control.compat import address, block, const, handle, micropython, ptr32
from motorloop.loop.position.load import most_rpm_per_s
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py and stage.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_INSTANT = const(1 << 26)
_POSITION = const(4)
_CLOCK_FOLLOW_TICKS = const(4)
_LIMITED = const(3)
_COUNTS_LOW = const(4)
_MEASURED = const(5)
_RECOUNTED = const(9)
_RAMP = const(10)
_MODE = const(28)
_TEAM = const(30)
_ASKED_SPEED = const(33)
_ASKED_RISE = const(34)
_ASKED_FALL = const(35)
_FROM_MODE = const(18)
_FOLLOWING_ERROR = const(21)
_WANTED_FALL = const(61)
_MOST_STEP = const(66)
_PACED_SPEED = const(70)
_PACED_RISE = const(71)
_PACED_FALL = const(72)
_PACED_TRIM = const(73)
_TEAM_CEILING = const(74)
_TEAM_PACE = const(75)
_OUT_OF_STEP = const(76)
_TEAM_DELAY_TICKS = const(77)
_SIGNALS = const(0)

# A pacer's block.
_CLOCK_AT = const(0)  # the address of the ticker's block
_NUMBER = const(1)  # the TEAM of its members
_SIZE = const(2)
_SHOVED = const(3)  # a shaft was forced far out of step, since they came to rest
_MEMBERS = const(4)  # the addresses of their blocks

# A member's block.
_LAST_COUNTS = const(1)
_LAST_TEAM = const(2)
_DIRECTION = const(3)  # Q10 of the fastest member's speed
_ERROR = const(4)  # a distance
_DRIFT = const(5)  # the error across, summed over time
_FLAT_OUT = const(6)  # Q8 of the last few turns
_SPEED_MEAN = const(7)
_PER_COUNT = const(8)
_SET_RISE = const(9)  # RAMP per tick, in RUN mode
_SET_FALL = const(10)  # or 0 for the same
_SET_MOST_STEP = const(11)
_GAIN = const(12)  # trim per distance in RUN mode, Q16
_MAX_ERROR = const(13)  # with more it counts as held back, whatever its duty
_DRIFT_SHIFT = const(14)
_DELAY_TICKS = const(15)  # Q4
_WORDS = const(16)

_ERROR_BOUND = const(1 << 26)
_DRIFT_S = const(0.5)  # a steady error across doubles its effect in this time


@micropython.viper
def pace(team: ptr32) -> object:
    state: ptr32  # declared first, to be kept in registers
    signals: ptr32
    ticks = ptr32(team[_CLOCK_AT])[_CLOCK_FOLLOW_TICKS]
    share = 256  # Q8 of its speed that the worst member manages
    least_pace = 1024
    ramp_ticks = 1  # that the slowest needs to reach its speed, in RUN mode
    fastest = flat_out = wanted = 0
    at = team[_SIZE]
    while at:
        at -= 1
        state = ptr32(team[_MEMBERS + at])
        signals = ptr32(state[_SIGNALS])
        if signals[_TEAM] - team[_NUMBER] or not signals[_MODE] >> 2:
            continue
        ramp = signals[_RAMP]
        sign = (ramp >> 31) | 1
        if signals[_MODE] - _POSITION:
            counts = signals[_COUNTS_LOW] - signals[_RECOUNTED]
            error = ((counts - state[_LAST_COUNTS] + 0x800000) & 0xFFFFFF) - 0x800000
            state[_LAST_COUNTS] = counts
            # Under 64 ticks bound both products by 2^29; a longer pause is forgiven.
            error = (ramp >> 6) * ticks - error * state[_PER_COUNT] if ticks < 64 else 0
            error += state[_ERROR]
            gap = (signals[_ASKED_SPEED] << 6) - ramp
            if gap:
                step = signals[_ASKED_RISE] or state[_SET_RISE]
                if ramp and (gap ^ ramp) >> 31:
                    step = signals[_ASKED_FALL] or state[_SET_FALL] or step
                step = step if step < state[_SET_MOST_STEP] else state[_SET_MOST_STEP]
                gap = (gap ^ (gap >> 31)) // step + 1
                ramp_ticks = gap if gap > ramp_ticks else ramp_ticks
        else:
            error = signals[_FOLLOWING_ERROR]
            if signals[_MOST_STEP] < signals[_WANTED_FALL]:
                step = signals[_MOST_STEP] // ((signals[_WANTED_FALL] >> 10) + 1) + 1
                least_pace = step if step < least_pace else least_pace
        if (error + _ERROR_BOUND) >> 27:
            error = ((error >> 31) | 1) * _ERROR_BOUND
        state[_ERROR] = error
        ramp *= sign
        fastest |= ramp
        wanted |= ramp | signals[_ASKED_SPEED]

        # The encoder's ripple takes the duty to its limit now and then, so judge by short means.
        asked = ramp >> 6
        speed = signals[_MEASURED] * sign
        state[_SPEED_MEAN] += (signals[_MEASURED] - state[_SPEED_MEAN]) >> 1
        state[_FLAT_OUT] -= (state[_FLAT_OUT] + 3) >> 2
        if not signals[_LIMITED] - sign:
            state[_FLAT_OUT] = 256 if speed < asked >> 1 else state[_FLAT_OUT] + 64
        flat_out |= state[_FLAT_OUT]
        if asked and (128 - state[_FLAT_OUT] | state[_MAX_ERROR] - error * sign) >> 31:
            speed = state[_SPEED_MEAN] * sign if speed > asked >> 1 else speed
            speed = (speed << 8) // asked if speed > 0 else 0
            share = speed if speed < share else share

    fastest = (fastest >> 10) + 1
    along = 0  # a distance >> 8; the sum is within 4 * 2^18 * 2^10
    length = 0
    at = team[_SIZE]
    while at:
        at -= 1
        state = ptr32(team[_MEMBERS + at])
        signals = ptr32(state[_SIGNALS])
        if not signals[_TEAM] - team[_NUMBER] and signals[_MODE] >> 2:
            sign = state[_DIRECTION] = (signals[_RAMP] + (fastest >> 1)) // fastest
            along += (state[_ERROR] >> 8) * sign
            length += sign * sign
    along //= (length >> 10) + 1
    if wanted:
        team[_SHOVED] = 0

    at = team[_SIZE]
    while at:
        at -= 1
        state = ptr32(team[_MEMBERS + at])
        signals = ptr32(state[_SIGNALS])
        if signals[_TEAM] - team[_NUMBER] or not signals[_MODE] >> 2:
            continue
        behind = (along * state[_DIRECTION]) >> 2
        error = state[_ERROR] = state[_ERROR] - behind
        most = state[_MAX_ERROR] << 3
        if (most - error | most + error) >> 31:
            error = ((error >> 31) | 1) * most
            team[_SHOVED] |= 0 if wanted else 1
        # On a robot, the sum of the error across is the distance to the side of its path.
        drift = state[_DRIFT] + (error >> state[_DRIFT_SHIFT]) if length else 0
        if not (most - (drift << 3) | most + (drift << 3)) >> 31:
            state[_DRIFT] = drift
        ramp = signals[_RAMP]
        signals[_TEAM_CEILING] = (
            (((ramp ^ (ramp >> 31)) >> 4) * share) >> 4 if share - 256 else _INSTANT
        )
        drift = error + drift if length else 0
        if signals[_MODE] - _POSITION:  # RUN has no distance to make up
            # At rest it holds nothing, but what an uneven stop left is put right on setting off.
            if team[_SHOVED]:
                state[_ERROR] = 0
            signals[_PACED_TRIM] = ((drift >> 8) * state[_GAIN]) >> 8
            gap = signals[_PACED_SPEED] = signals[_ASKED_SPEED] << 6
            gap -= ramp
            step = (gap ^ (gap >> 31)) // ramp_ticks + 1 if gap else 0
            signals[_PACED_RISE] = signals[_PACED_FALL] = step
        else:
            # The trim then follows twice the error across. It follows 3/8 of a lag along, or none
            # while a member has no drive to spare for that.
            behind = behind if flat_out else (behind >> 3) * 5
            signals[_OUT_OF_STEP] = drift - behind if along > 0 else drift
            signals[_TEAM_PACE] = least_pace


@micropython.viper
def start(state: ptr32) -> object:
    """A member that joins a team, or changes its mode, goes on as it was until the next `pace`."""
    signals = ptr32(state[_SIGNALS])
    if signals[_FROM_MODE] - signals[_MODE] | signals[_TEAM] - state[_LAST_TEAM]:
        state[_LAST_TEAM] = signals[_TEAM]
        state[_LAST_COUNTS] = signals[_COUNTS_LOW] - signals[_RECOUNTED]
        state[_ERROR] = state[_DRIFT] = state[_FLAT_OUT] = 0
        signals[_PACED_RISE] = signals[_PACED_FALL] = signals[_PACED_TRIM] = 0
        signals[_OUT_OF_STEP] = 0
        signals[_TEAM_CEILING] = _INSTANT
    signals[_TEAM_PACE] = 1024
    if signals[_TEAM]:
        team = ptr32(signals[_TEAM])
        delay_ticks = 0
        at = team[_SIZE]
        while at:
            at -= 1
            delay_ticks += ptr32(team[_MEMBERS + at])[_DELAY_TICKS]
        signals[_TEAM_DELAY_TICKS] = delay_ticks // team[_SIZE]


class Member(Stage):
    """One motor's part in any team."""

    words = _WORDS
    reads = (
        "acceleration",
        "deceleration",
        "position_kp",
        "delay",
        "tau",
        "max_duty",
        "max_torque",
    )

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        gain = settings["position_kp"] * units.period_s
        return {
            _PER_COUNT: units.per_count,
            _SET_RISE: units.ramp_step(settings["acceleration"] or units.move_rpm_per_s),
            _SET_FALL: units.ramp_step(settings["deceleration"]),
            _SET_MOST_STEP: units.ramp_step(most_rpm_per_s(units, settings, 0)),
            _GAIN: max(1, gain * 65536 / 2),  # a half, as no load is learned in RUN mode
            _MAX_ERROR: min(_ERROR_BOUND >> 2, max(_TOP_SPEED / 24 / gain, 3 * units.per_count)),
            _DRIFT_SHIFT: log(_DRIFT_S / max(0.003, units.period_s), 2),
            _DELAY_TICKS: 16 * settings["delay"] / units.period_s,
        }


class Pacer:
    def __init__(self, clock: "object", members: "list[Member]") -> None:
        self.block = team = block(_MEMBERS + len(members))
        team[_CLOCK_AT] = address(clock)
        self.number = team[_NUMBER] = address(team)
        team[_SIZE] = len(members)
        for at, member in enumerate(members):
            team[_MEMBERS + at] = address(member.block)
        self._members = members
        self.kernels = ((pace, handle(team)),)
