"""Speed from encoder counts: a critically damped tracking observer with two bandwidths.

The observer is two equal low-pass stages on the counts of each tick. Whatever goes in comes out,
so the estimate adds up to the distance travelled and a speed loop cannot drift. At a crawl, where
counts are sparse, it changes to the slower bandwidth.
"""

from motorloop.control.blocks import block, edit
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Edit
    from motorloop.control.units import Units

_FIRST_STAGE = const(0)  # each stage holds a speed << 10
_SECOND_STAGE = const(1)
_AHEAD = const(2)  # the distance credited to the last tick's lateness
_ALPHA = const(3)  # Q10: one of the next two
_SLOW_ALPHA = const(4)
_FAST_ALPHA = const(5)
_PER_COUNT = const(6)
_MAX_COUNTS = const(7)  # per tick: four times the top speed, and two more
_CRAWL_SPEED = const(8)  # slow below this, and fast again above 1.5 times as much

_MAX_STAGE = const(1 << 29)  # four times the top speed
_MAX_TICKS = const(64)
_CRAWL = const(1 << 14)  # an eighth of the top speed


@micropython.viper
def estimate(state: ptr32, moved: int, ticks: int, lateness: int) -> int:
    """Take the counts moved in `ticks` periods, read `lateness` (Q10 of a period) after time."""
    most = state[_MAX_COUNTS]
    if ticks > 1:
        if ticks > _MAX_TICKS:
            moved = moved * _MAX_TICKS // ticks
            ticks = _MAX_TICKS
        most *= ticks
    if moved > most:
        moved = most
    elif moved + most < 0:
        moved = 0 - most
    first = state[_FIRST_STAGE]
    second = state[_SECOND_STAGE]
    ahead = ((second >> 10) * lateness) >> 10
    sample = moved * state[_PER_COUNT] - ahead + state[_AHEAD]  # at most 2^24 a tick
    state[_AHEAD] = ahead
    if ticks > 1:
        sample //= ticks

    # A big per_count comes with a small alpha: their product is at most 2^27.
    alpha = state[_ALPHA]
    while ticks:
        first += (sample - (first >> 10)) * alpha
        if first > _MAX_STAGE:
            first = _MAX_STAGE
        elif first + _MAX_STAGE < 0:
            first = 0 - _MAX_STAGE
        second += ((first >> 10) - (second >> 10)) * alpha
        ticks -= 1
    state[_FIRST_STAGE] = first
    state[_SECOND_STAGE] = second

    second >>= 10
    most = state[_CRAWL_SPEED]
    if alpha == state[_SLOW_ALPHA]:
        most += most >> 1
    if second > most or second + most < 0:
        state[_ALPHA] = state[_FAST_ALPHA]
    else:
        state[_ALPHA] = state[_SLOW_ALPHA]
    return second


def lags_s(units: "Units") -> "tuple[float, float]":
    """The lag of the estimate, fast and slow. A coarse encoder needs more."""
    fast_s = max(0.0044, 4 / units.top_counts_per_s)
    return fast_s, 3 * fast_s


def create(units: "Units") -> "Block":
    state = block(_CRAWL_SPEED + 1)
    fast_s, slow_s = lags_s(units)
    state[_ALPHA] = state[_SLOW_ALPHA] = units.alpha(slow_s / 2, 1024)
    state[_FAST_ALPHA] = units.alpha(fast_s / 2, 1024)
    state[_PER_COUNT] = units.per_count
    state[_MAX_COUNTS] = (_MAX_STAGE >> 10) // units.per_count + 2
    state[_CRAWL_SPEED] = _CRAWL
    return state


def allow_slow(state: "Block", allowed: bool) -> "Edit":
    return edit(state, _CRAWL_SPEED, _CRAWL if allowed else -1)
