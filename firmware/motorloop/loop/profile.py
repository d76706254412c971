"""A move's trapezoid, planned afresh at every tick from the distance left.

Nothing here holds an absolute position but the goal, so a move is the same anywhere.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_FAR_COUNTS = const(1 << 28)
_IN_STEP = const(16)
_TICKS = const(2)
_MOVED = const(4)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MEASURED = const(7)
_MANNER = const(9)
_RAMP = const(15)
_SMOOTH = const(16)
_TO_GO = const(29)
_LEAD = const(30)
_ARRIVED = const(32)
_OWN_PACE = const(36)
_TEAM_PACE = const(37)
_LAG_TICKS = const(38)
_ORDER_VALUE = const(53)
_ORDER_ACCELERATION = const(54)
_ORDER_GOAL_LOW = const(55)
_ORDER_GOAL_HIGH = const(56)
_ORDER_EASE_TICKS = const(58)
_SIGNALS = const(0)

_GOAL_HIGH = const(1)
_GOAL_LOW = const(2)
_MAX_SPEED = const(3)  # speed << 6, like RAMP
_ACCELERATION = const(4)
_COARSENESS = const(5)  # braking distances are shifted right by this, to stay within 2^30
_MAX_COUNTS = const(6)  # and so is the distance to the goal
_EASE_TICKS = const(7)  # if set, the goal is always at least this far off in time
_PER_COUNT = const(8)
_MAX_MOVED = const(9)  # counts that make a distance of 2^29
_MOST_BRAKING = const(10)  # a step times a time constant in ticks
_LONGEST_TICKS = const(11)  # that LAG_TICKS can be
_ESCAPE_STEP = const(12)  # the least braking of a shaft that has to turn back, for a soft limit
_NEXT_ESCAPE_STEP = const(13)  # for the next order
_WORDS = const(14)

_EASED_SPEED = const(1 << 9)
_BRAKING_SHARE = 0.55  # of the torque; the rest is left for the loop
_MAX_COARSENESS = const(7)


@micropython.viper
def plan(state: ptr32) -> object:
    """TO_GO, and the profile's speed in RAMP. LEAD follows from that speed and the shaft's."""
    signals = ptr32(state[_SIGNALS])
    moved = signals[_MOVED]
    if (state[_MAX_MOVED] - moved | state[_MAX_MOVED] + moved) >> 31:
        moved = state[_MAX_MOVED] if moved > 0 else 0 - state[_MAX_MOVED]
    per_count = state[_PER_COUNT]
    lead = signals[_LEAD] - moved * per_count
    to_go = state[_GOAL_HIGH] - signals[_COUNTS_HIGH]
    if (to_go + 16) >> 5:
        to_go = 16 if to_go > 0 else -16
    to_go = (to_go << 24) + state[_GOAL_LOW] - signals[_COUNTS_LOW]
    signals[_TO_GO] = to_go
    if (state[_MAX_COUNTS] - to_go | state[_MAX_COUNTS] + to_go) >> 31:
        to_go = state[_MAX_COUNTS] if to_go > 0 else 0 - state[_MAX_COUNTS]

    speed = signals[_RAMP]
    # A heavy load cannot stop as fast as it may have been asked to.
    step = state[_MOST_BRAKING] // (signals[_LAG_TICKS] + 1) + 1
    if step > state[_ACCELERATION]:
        step = state[_ACCELERATION]
    if signals[_MANNER] >= _IN_STEP:  # and then the others may not either
        most = state[_ACCELERATION]
        signals[_OWN_PACE] = step // ((most >> 10) + 1) if step - most else 1024
        step = (most >> 10) * signals[_TEAM_PACE] + (((most & 1023) * signals[_TEAM_PACE]) >> 10)
        step = step if step else 1
    shift = state[_COARSENESS]
    left = 0 if signals[_ARRIVED] else signals[_TICKS]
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
            signals[_ARRIVED] = 1
            lead = to_go * per_count
            speed = 0
            break
        most = speed + step
        if speed < 0:
            if state[_ESCAPE_STEP] > step:
                most = speed + state[_ESCAPE_STEP]
            speed = most if most < 0 else 0
        else:
            # Brake as hard as allowed, then add back whatever speed the distance has room for.
            # From n * step + rest, stopping takes (n + 1) * (speed + rest) / 2.
            speed = speed - step if speed > step else 0
            braking_ticks = speed // step + 1
            twice_mean = (speed << 1) - (braking_ticks - 1) * step
            room = distance - braking_ticks * (twice_mean >> (shift + 7))
            if room < 0:  # the load has proved heavier since, or the goal has come nearer
                hardest = state[_ACCELERATION]
                speed -= (hardest if hardest > state[_ESCAPE_STEP] else state[_ESCAPE_STEP]) - step
                speed = speed if speed > 0 else 0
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
    signals[_LEAD] = lead
    signals[_RAMP] = speed


@micropython.viper
def aim(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    step = signals[_ORDER_ACCELERATION]
    state[_ACCELERATION] = step
    state[_MAX_SPEED] = signals[_ORDER_VALUE]
    state[_GOAL_HIGH] = signals[_ORDER_GOAL_HIGH]
    state[_GOAL_LOW] = signals[_ORDER_GOAL_LOW]
    state[_EASE_TICKS] = signals[_ORDER_EASE_TICKS]
    state[_ESCAPE_STEP] = state[_NEXT_ESCAPE_STEP]
    state[_NEXT_ESCAPE_STEP] = 0
    signals[_ARRIVED] = 0
    signals[_OWN_PACE] = 1024
    signals[_TEAM_PACE] = 1024

    # Or-ing the sizes of the speeds bounds them all. Braking from there takes fastest^2 / step.
    fastest = state[_MAX_SPEED] >> 6
    speed = signals[_MEASURED]
    fastest |= speed ^ (speed >> 31)
    speed = signals[_SMOOTH] >> 12
    fastest |= speed ^ (speed >> 31)
    speed = signals[_RAMP] >> 6
    fastest = (fastest | speed ^ (speed >> 31)) + (step >> 5) + 1  # below 2^20
    gentlest = state[_MOST_BRAKING] // (state[_LONGEST_TICKS] + 1) + 1
    braking_ticks = (fastest << 6) // (step if step < gentlest else gentlest)
    shift = 0
    while shift < _MAX_COARSENESS and braking_ticks >> (shift + 1) > (1 << 29) // fastest:
        shift += 1
    state[_COARSENESS] = shift
    most = state[_MAX_MOVED] << 1
    state[_MAX_COUNTS] = most << shift if most < _FAR_COUNTS >> shift else _FAR_COUNTS


@micropython.viper
def shift(arguments: object) -> object:
    """Move the goal and the profile by some counts, as if the shaft had slipped back by those."""
    where, by = arguments
    state = ptr32(where)
    counts = int(by)
    state[_GOAL_LOW] += counts
    if counts < state[_MAX_MOVED] >> 2 and counts + (state[_MAX_MOVED] >> 2) > 0:
        ptr32(state[_SIGNALS])[_LEAD] += counts * state[_PER_COUNT]


@micropython.viper
def redirect(state: ptr32, high: int, low: int, max_speed: int) -> object:
    """Another goal for the move in hand, which was aimed with at least this speed."""
    state[_GOAL_HIGH] = high
    state[_GOAL_LOW] = low
    state[_MAX_SPEED] = max_speed
    ptr32(state[_SIGNALS])[_ARRIVED] = 0


def braking_torque(settings: "Values") -> float:
    return _BRAKING_SHARE * min(settings["max_duty"], settings["max_torque"] or 1)


class Profile(Stage):
    words = _WORDS
    reads = ("max_duty", "max_torque", "tau")

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.block[_PER_COUNT] = units.per_count
        self.block[_MAX_MOVED] = (1 << 29) // units.per_count

    def goal(self) -> int:
        return (self.block[_GOAL_HIGH] << 24) + self.block[_GOAL_LOW]

    def order_escape(self, rpm_per_s: float) -> None:
        """If the next order's goal is behind, or too near to stop at, brake at least this hard."""
        step = int(rpm_per_s * self.units.per_rpm_per_s)
        self.block[_NEXT_ESCAPE_STEP] = min(step, _TOP_SPEED << 6)

    def configure(self, settings: "Values") -> "dict[int, float]":
        return {
            _MOST_BRAKING: braking_torque(settings) * (_TOP_SPEED << 6),
            _LONGEST_TICKS: max(1, settings["tau"]) / self.units.period_s,
        }
