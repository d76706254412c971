"""Speed from encoder counts: a critically damped tracking observer with two bandwidths.

The observer is two equal low-pass stages on the counts of each tick. Whatever goes in comes out,
so the estimate adds up to the distance travelled and a speed loop cannot drift. At a crawl, where
counts are sparse, it changes to the slower bandwidth.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_CRAWL_SPEED = const(1 << 14)
_TICKS = const(2)
_LATENESS = const(3)
_MOVED = const(4)
_MEASURED = const(7)
_CRAWLING = const(14)
_SIGNALS = const(0)

_FIRST_STAGE = const(1)  # each stage holds a speed << 10
_SECOND_STAGE = const(2)
_AHEAD = const(3)  # the distance credited to the last tick's lateness
_SLOW_BELOW = const(4)  # the speed below which the slow bandwidth is used
_ALPHA = const(5)  # Q10: one of the next two
_SLOW_ALPHA = const(6)
_FAST_ALPHA = const(7)
_PER_COUNT = const(8)
_MAX_COUNTS = const(9)  # per tick: four times the top speed, and two more
_WORDS = const(10)

_MAX_STAGE = const(1 << 29)  # four times the top speed
_MAX_TICKS = const(64)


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

    if (
        not signals[_CRAWLING]
        or (state[_SLOW_BELOW] - signals[_MEASURED] | state[_SLOW_BELOW] + signals[_MEASURED]) >> 31
    ):
        state[_ALPHA] = state[_FAST_ALPHA]
        state[_SLOW_BELOW] = _CRAWL_SPEED
    else:
        state[_ALPHA] = state[_SLOW_ALPHA]
        state[_SLOW_BELOW] = _CRAWL_SPEED * 3 // 2  # so that it does not flicker between the two


class Estimator(Stage):
    words = _WORDS

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        state = self.block
        state[_SLOW_BELOW] = _CRAWL_SPEED
        state[_ALPHA] = state[_SLOW_ALPHA] = units.alpha(units.slow_lag_s / 2, 1024)
        state[_FAST_ALPHA] = units.alpha(units.fast_lag_s / 2, 1024)
        state[_PER_COUNT] = units.per_count
        state[_MAX_COUNTS] = (_MAX_STAGE >> 10) // units.per_count + 2
        signals[_CRAWLING] = 1
