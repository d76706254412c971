"""Speed from encoder counts: a critically damped tracking observer with two bandwidths.

The observer is two equal low-pass stages on the counts of each tick. Whatever goes in comes out,
so the estimate adds up to the distance travelled and a speed loop cannot drift. At a crawl, where
counts are sparse, it changes to the slower bandwidth.
"""

from motorloop.control.blocks import edit, stage
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Edit, object
    from motorloop.control.units import Units

# From axis.py.
_MEASURED = const(1)
_MOVED = const(12)
_TICKS = const(13)
_LATENESS = const(14)

_SIGNALS = const(0)  # the address of the axis's block
_FIRST_STAGE = const(1)  # each stage holds a speed << 10
_SECOND_STAGE = const(2)
_AHEAD = const(3)  # the distance credited to the last tick's lateness
_CRAWL_SPEED = const(4)  # the slow bandwidth is used below this, or never if it is 0
_ALPHA = const(5)  # Q10: one of the next two
_SLOW_ALPHA = const(6)
_FAST_ALPHA = const(7)
_PER_COUNT = const(8)
_MAX_COUNTS = const(9)  # per tick: four times the top speed, and two more
_WORDS = const(10)

_MAX_STAGE = const(1 << 29)  # four times the top speed
_MAX_TICKS = const(64)
_CRAWL = const(1 << 14)  # an eighth of the top speed; from slow, it takes half as much again


@micropython.viper
def estimate(state: ptr32) -> object:
    """MEASURED, from the counts MOVED in TICKS periods, read LATENESS after their time."""
    signals = ptr32(state[_SIGNALS])
    moved = signals[_MOVED]
    ticks = signals[_TICKS]
    if ticks - 1 | (state[_MAX_COUNTS] - moved | state[_MAX_COUNTS] + moved) >> 31:
        if ticks > _MAX_TICKS:
            moved = moved * _MAX_TICKS // ticks
            ticks = _MAX_TICKS
        most = state[_MAX_COUNTS] * ticks
        if moved > most or moved + most < 0:
            moved = most if moved > 0 else 0 - most
    sample = state[_PER_COUNT] * moved + state[_AHEAD]  # at most 2^24 a tick
    state[_AHEAD] = ((state[_SECOND_STAGE] >> 10) * signals[_LATENESS]) >> 10
    sample -= state[_AHEAD]
    if ticks - 1:
        sample //= ticks

    while ticks:
        # A big per_count comes with a small alpha: their product is at most 2^27.
        first = (sample - (state[_FIRST_STAGE] >> 10)) * state[_ALPHA] + state[_FIRST_STAGE]
        if (first + _MAX_STAGE) >> 30:
            first = _MAX_STAGE if first > 0 else 0 - _MAX_STAGE
        state[_FIRST_STAGE] = first
        state[_SECOND_STAGE] = ((first >> 10) - (state[_SECOND_STAGE] >> 10)) * state[
            _ALPHA
        ] + state[_SECOND_STAGE]
        ticks -= 1
    signals[_MEASURED] = state[_SECOND_STAGE] >> 10

    if state[_CRAWL_SPEED]:
        if (
            state[_CRAWL_SPEED] - signals[_MEASURED] | state[_CRAWL_SPEED] + signals[_MEASURED]
        ) >> 31:
            state[_ALPHA] = state[_FAST_ALPHA]
            state[_CRAWL_SPEED] = _CRAWL
        else:
            state[_ALPHA] = state[_SLOW_ALPHA]
            state[_CRAWL_SPEED] = _CRAWL * 3 // 2


def lags_s(units: "Units") -> "tuple[float, float]":
    """The lag of the estimate, fast and slow. A coarse encoder needs more."""
    fast_s = max(0.0044, 4 / units.top_counts_per_s)
    return fast_s, 3 * fast_s


def create(signals: "Block", units: "Units") -> "Block":
    state = stage(_WORDS, signals)
    fast_s, slow_s = lags_s(units)
    state[_CRAWL_SPEED] = _CRAWL
    state[_ALPHA] = state[_SLOW_ALPHA] = units.alpha(slow_s / 2, 1024)
    state[_FAST_ALPHA] = units.alpha(fast_s / 2, 1024)
    state[_PER_COUNT] = units.per_count
    state[_MAX_COUNTS] = (_MAX_STAGE >> 10) // units.per_count + 2
    return state


def allow_slow(state: "Block", allowed: bool) -> "Edit":
    if allowed:
        return edit(state, _CRAWL_SPEED, state[_CRAWL_SPEED] or _CRAWL)
    return edit(state, _CRAWL_SPEED, 0, state[_FAST_ALPHA])


def slow_allowed(state: "Block") -> bool:
    return state[_CRAWL_SPEED] > 0
