"""Guides a team along a queue of moves, or legs. The ticker runs it every 3 ms or so.

A leg is a straight line in the space of the wheels' counts, and ends at a corner. Its lead wheel is
the one with the furthest to go. The trajectories do the driving, and this gives them their goals:

    on a leg       each aims so far beyond the corner that it passes it at the planned speed
    near a corner  for a while, each ramps at a steady rate to its speed on the next leg

It also keeps the trajectories on the line, so that a wheel which has lost ground makes it up now,
and not at the end. `robots/path.py` plans the legs.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.position.trajectory import aim

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py and trajectory.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_OFF = const(0)
_POSITION = const(4)
_CLOCK_FOLLOW_TICKS = const(4)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_RAMP = const(10)
_MODE = const(28)
_COMMAND = const(56)
_FOLLOWING_ERROR = const(21)
_ARRIVED = const(23)
_AIM_HIGH = const(1)
_AIM_LOW = const(2)
_MAX_TRIM = const(6)
_LEAD = const(7)
_PER_COUNT = const(16)
_CLOSING_TICKS = const(22)

# The course's block.
_CLOCK_AT = const(0)
_OUR_COMMAND = const(1)  # the wheels' COMMAND while they follow it, or 0
_FIRST_LEG = const(2)  # the number of the leg in hand
_LAST_LEG = const(3)
_FINAL_MODE = const(4)  # THEN, for the last leg
_BLEND_TICKS = const(5)  # left, of rounding a corner
_COURSE_WORDS = const(6)

# A wheel's block.
_SIGNALS_AT = const(0)
_TRAJECTORY_AT = const(1)
_AIMED_COUNTS = const(2)  # from the start of the leg in hand to the trajectory's goal
_LEFT_COUNTS = const(3)  # Q4, from the trajectory to the corner
_ASTRAY_COUNTS = const(4)  # Q4, from the trajectory to the line
_LEGS = const(5)

# A wheel's words for each leg, in a ring.
_LEG_COUNTS = const(0)  # within 2^24
_LEG_RATIO = const(1)  # Q15 of the lead wheel's counts, and signed as its own are
_LEG_WEIGHT = const(2)  # Q15: that, over the sum of the ratios' squares
_LEG_SPEED = const(3)  # signed
_LEG_RISE = const(4)  # steps of RAMP, in the same ratios
_LEG_FALL = const(5)
_OWN_FALL = const(6)  # for a wheel that is not in that ratio yet
_LEAD_WHEEL = const(7)
_BEYOND_COUNTS = const(8)
_BLEND_COUNTS = const(9)  # Q4, before the corner; as a distance, within 2^28
_ENTRY_SPEED = const(10)  # there, or 0 for a stop at the corner
_EXIT_SPEED = const(11)  # signed
_LEG_WORDS = const(12)
_RING_LEGS = const(10)

_FAR_COUNTS = const(1 << 27)
_MOST_ASTRAY = const(1 << 13)  # keeps the sums of products within 2^30


@micropython.viper
def _aim(wheel: ptr32, counts: int, speed: int, rise: int, fall: int) -> object:
    """At so many counts from the leg's start. The goal only shifts, as a gyro may shift it too."""
    trajectory = ptr32(wheel[_TRAJECTORY_AT])
    low = trajectory[_AIM_LOW] + counts - wheel[_AIMED_COUNTS]
    wheel[_AIMED_COUNTS] = counts
    high = trajectory[_AIM_HIGH] + (low >> 24)
    aim(trajectory, high, low & 0xFFFFFF, speed, 0, rise, fall)


@micropython.viper
def _share(wheel: ptr32, leg: int, word: int) -> int:
    """Q8 of one of its speeds that this lead wheel is going at, within 4 times either way."""
    speed = wheel[leg + word]
    sign = (speed >> 31) | 1
    share = (ptr32(wheel[_SIGNALS_AT])[_RAMP] * sign * 4) // (speed * sign or 1)
    return ((share >> 31) | 1) * 1024 if (share + 1024) >> 11 else share


@micropython.viper
def _measure(wheels: object, leg: int) -> bool:
    """LEFT_COUNTS. Says if every trajectory has come to rest."""
    arrived = True
    for where in wheels:
        wheel = ptr32(where)
        signals = ptr32(wheel[_SIGNALS_AT])
        trajectory = ptr32(wheel[_TRAJECTORY_AT])
        counts = (trajectory[_AIM_HIGH] - signals[_COUNTS_HIGH]) << 24
        counts += trajectory[_AIM_LOW] - signals[_COUNTS_LOW]
        counts += wheel[leg + _LEG_COUNTS] - wheel[_AIMED_COUNTS]
        lead = trajectory[_LEAD] // trajectory[_PER_COUNT]
        rest = trajectory[_LEAD] - lead * trajectory[_PER_COUNT]
        wheel[_LEFT_COUNTS] = ((counts - lead) << 4) - (rest << 4) // trajectory[_PER_COUNT]
        if not signals[_ARRIVED]:
            arrived = False
    return arrived


@micropython.viper
def _keep_to_line(wheels: object, leg: int, left: int) -> object:
    """Move the trajectories across to the line, as fast as the position loops can follow."""
    along = weights = 0
    for where in wheels:
        wheel = ptr32(where)
        ratio = wheel[leg + _LEG_RATIO]
        astray = wheel[_LEFT_COUNTS] - (left >> 15) * ratio - (((left & 0x7FFF) * ratio) >> 15)
        if (astray + _MOST_ASTRAY) >> 14:
            astray = ((astray >> 31) | 1) * _MOST_ASTRAY
        wheel[_ASTRAY_COUNTS] = astray
        along += astray * wheel[leg + _LEG_WEIGHT]
        weights |= wheel[leg + _LEG_WEIGHT]
    if not weights:  # a leg of no length has no line
        return
    for where in wheels:
        wheel = ptr32(where)
        trajectory = ptr32(wheel[_TRAJECTORY_AT])
        astray = wheel[_ASTRAY_COUNTS] - (((along >> 15) * wheel[leg + _LEG_RATIO]) >> 15)
        sign = (astray >> 31) | 1
        astray = (astray * sign) >> 1
        room = trajectory[_MAX_TRIM] * trajectory[_CLOSING_TICKS]
        room -= ptr32(wheel[_SIGNALS_AT])[_FOLLOWING_ERROR] * sign
        per_sixteenth = trajectory[_PER_COUNT] >> 4
        room = (room >> 3) // per_sixteenth
        if room > 0:
            trajectory[_LEAD] += (astray if astray < room else room) * per_sixteenth * sign


@micropython.viper
def _blend(wheels: object, leg: int, lead: ptr32, left: int) -> int:
    """Start to round the corner, at the speed that there is. Returns the ticks that it takes."""
    share = int(_share(wheels[lead[leg + _LEAD_WHEEL]], leg, _ENTRY_SPEED))
    speed = ptr32(lead[_SIGNALS_AT])[_RAMP] >> 6
    if not lead[leg + _ENTRY_SPEED] or share < 64 or not speed:
        return 0
    per_eighth = ptr32(lead[_TRAJECTORY_AT])[_PER_COUNT] >> 3
    ticks = (left * per_eighth) // (speed * ((speed >> 31) | 1))
    if ticks <= 0:
        return 0
    for where in wheels:
        wheel = ptr32(where)
        speed = (wheel[leg + _EXIT_SPEED] * (share if share < 256 else 256)) >> 8
        step = (speed << 6) - ptr32(wheel[_SIGNALS_AT])[_RAMP]
        step = (step ^ (step >> 31)) // ticks + 1
        # With next to no braking, even a soft limit that is far off would slow it.
        fall = wheel[leg + _OWN_FALL] >> 3
        fall = step if step > fall else fall
        _aim(where, ((speed >> 31) | 1) * _FAR_COUNTS, speed or 1, step, fall)
    return ticks


@micropython.viper
def _drive_leg(wheels: object, leg: int) -> object:
    share = int(_share(wheels[ptr32(wheels[0])[leg + _LEAD_WHEEL]], leg, _LEG_SPEED))
    for where in wheels:
        wheel = ptr32(where)
        speed = wheel[leg + _LEG_SPEED]
        astray = (ptr32(wheel[_SIGNALS_AT])[_RAMP] >> 6) - ((speed * share) >> 8)
        fall = wheel[leg + (_OWN_FALL if (astray + (_TOP_SPEED >> 5)) >> 13 else _LEG_FALL)]
        counts = wheel[leg + _LEG_COUNTS] + wheel[leg + _BEYOND_COUNTS]
        _aim(where, counts, speed, wheel[leg + _LEG_RISE], fall)


@micropython.viper
def _is_followed(state: ptr32, team: object) -> bool:
    """If a wheel has left the course, the others must not run on past a corner."""
    strays = 0
    for orders in team:
        signals = ptr32(orders.handle)
        strays |= signals[_COMMAND] - state[_OUR_COMMAND] | signals[_MODE] - _POSITION
    if not strays:
        return True
    if state[_BLEND_TICKS] | state[_LAST_LEG] - state[_FIRST_LEG]:
        for orders in team:
            signals = ptr32(orders.handle)
            if not signals[_COMMAND] - state[_OUR_COMMAND] | signals[_MODE] - _POSITION:
                orders.cancel(_OFF)
    state[_OUR_COMMAND] = 0
    return False


@micropython.viper
def guide(parts: object, ticks: int) -> bool:
    """Bring the goals up to date, so many ticks on. Says if the wheels still follow the course."""
    where, wheels, team = parts
    state = ptr32(where)
    if not state[_OUR_COMMAND] or not _is_followed(where, team):
        return False
    state[_BLEND_TICKS] = state[_BLEND_TICKS] - ticks if state[_BLEND_TICKS] > ticks else 0
    leg = _LEGS + state[_FIRST_LEG] % _RING_LEGS * _LEG_WORDS
    if not state[_BLEND_TICKS]:
        arrived = bool(_measure(wheels, leg))
        first = wheels[ptr32(wheels[0])[leg + _LEAD_WHEEL]]
        lead = ptr32(first)
        left = lead[_LEFT_COUNTS] * ((lead[leg + _LEG_RATIO] >> 31) | 1)
        near = lead[leg + _ENTRY_SPEED] != 0 and left <= lead[leg + _BLEND_COUNTS]
        if state[_FIRST_LEG] != state[_LAST_LEG] and (arrived or near):
            state[_BLEND_TICKS] = int(_blend(wheels, leg, first, left))
            for where in wheels:
                ptr32(where)[_AIMED_COUNTS] -= ptr32(where)[leg + _LEG_COUNTS]
            state[_FIRST_LEG] += 1
            leg = _LEGS + state[_FIRST_LEG] % _RING_LEGS * _LEG_WORDS
        elif not arrived:
            _keep_to_line(wheels, leg, left)
    if not state[_BLEND_TICKS]:
        _drive_leg(wheels, leg)
    goes_on = state[_BLEND_TICKS] | state[_LAST_LEG] - state[_FIRST_LEG]
    for orders in team:
        orders.end_in(_POSITION if goes_on else state[_FINAL_MODE])
    return True


@micropython.viper
def follow(parts: object) -> object:
    state = ptr32(parts[0])
    if state[_OUR_COMMAND]:
        guide(parts, ptr32(state[_CLOCK_AT])[_CLOCK_FOLLOW_TICKS])


@micropython.viper
def renew(parts: object) -> object:
    """`guide`, for a course that has just been changed. Call it between ticks."""
    return guide(parts, 0)
