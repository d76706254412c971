"""Moves the goal in hand: with the count when it is zeroed, or by what a wheel has slipped."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.speed.observer import recount

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object
    from motorloop.motion.mover import Mover

# Copied from signals.py, trajectory.py and pacer.py by `make generate`.
_MOVING = const(1)
_SUBMODE = const(29)
_AIM_HIGH = const(1)
_AIM_LOW = const(2)
_MAX_COUNTS = const(17)
_LAST_COUNTS = const(1)


@micropython.viper
def _shift(arguments: object) -> object:
    mover, high, low, slipped = arguments
    state = ptr32(mover.axis.pipeline.trajectory.handle)
    counts = int(low)
    state[_AIM_HIGH] += int(high) + ((state[_AIM_LOW] + counts) >> 24)
    state[_AIM_LOW] = (state[_AIM_LOW] + counts) & 0xFFFFFF
    if not slipped:
        recount(mover.axis.handle, high, low)
    else:  # for the pacer, when they run at a speed; this keeps its product within 2^27
        most = state[_MAX_COUNTS] >> 2
        counts = ((counts >> 31) | 1) * most if (most - counts | most + counts) >> 31 else counts
        ptr32(mover.member.handle)[_LAST_COUNTS] += counts


def slip(mover: "Mover", counts: int) -> None:
    """A member of a team has lost these counts, and should make them up."""
    limits = mover.axis.settings.values["limits"]
    if limits and mover.axis.signals[_SUBMODE] == _MOVING:  # the goal goes no further than those
        low, high = (mover.axis.units.place(end)[0] - mover.goal[0] for end in limits)
        counts = max(min(0, low), min(max(0, high), counts))
    mover.axis.board.ticker.between_ticks(_shift, (mover, 0, counts, True))
    mover.goal = mover.goal[0] + counts, mover.goal[1]


def zero(mover: "Mover", degrees: float) -> None:
    """Call the present position this. A move in hand still ends where it would have."""
    axis = mover.axis
    here = axis.units.place(degrees)
    if axis.settings.values["limits"]:
        from motorloop.loop.changing import require_rest

        require_rest(axis, "zero() moves the limits")
    counts = here[0] - axis.counts()
    goal = here if axis.arrived() else (mover.goal[0] + counts, mover.goal[1])
    axis.board.ticker.between_ticks(_shift, (mover,) + divmod(counts, 1 << 24) + (False,))
    mover.goal = goal
