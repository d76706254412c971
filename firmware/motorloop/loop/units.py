"""The integer units of one motor.

speed     2^17 is about `max_rpm`; exactly, `per_count` is one count per tick
distance  speed times ticks, so one count is `per_count` and speeds add up to counts exactly
duty      2^15 is full duty
"""

from math import floor

from motorloop.control.checks import PLAIN_NUMBERS, number
from motorloop.control.compat import const, micropython

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import object

    Place = tuple[int, float]  # the nearest count from zero degrees, and the fraction over

# Copied from signals.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_FULL_DUTY = const(1 << 15)

_MAX_GAIN = const(2048)  # duties per top speed, so that a term of the PID is within 2^27
_FLOAT_COUNTS = const(1 << 18)  # up to here, a board's float is within a twentieth of a count


def scaler(name: str, most: float, per_unit: float) -> "Callable[[float], int]":
    """A quick function that checks a value within +-`most`, and gives it in integer units."""
    parts = -most, most, per_unit, type, float, int, round, number

    @micropython.viper
    def scale(value: object) -> object:
        # Even builtins come in `parts`: finding `round` by name takes longer than rounding.
        low, high, per, type_of, float_type, int_type, nearest, check = parts
        kind = type_of(value)
        if not ((kind is float_type or kind is int_type) and low <= value and value <= high):
            check(name, value, low, high)
        return nearest(value * per)

    return scale


class Units:
    def __init__(self, counts_per_rev: float, max_rpm: float, period_us: int) -> None:
        self.counts_per_rev = number("counts_per_rev", counts_per_rev, 1, 1e6)
        self.max_rpm = number("max_rpm", max_rpm, 0.1, 1e5)
        self.per_degree = counts_per_rev / 360
        self.period_us = period_us
        self.period_s = period_us / 1e6
        self.top_counts_per_s = number(
            "counts_per_rev * max_rpm / 60 (counts a second; a lower rate allows fewer)",
            counts_per_rev * max_rpm / 60,
            1 / 64 / self.period_s,  # keeps per_count within 2^23
            min(1e6, 4096 / self.period_s),
        )
        self.per_count = round(_TOP_SPEED / self.top_counts_per_s / self.period_s)
        self.per_rpm = self.per_count * self.period_s * counts_per_rev / 60
        self.per_gain = _FULL_DUTY / self.per_rpm  # for a gain in duty per rpm
        self.move_rpm_per_s = 3 * max_rpm  # unless `acceleration` is set
        self.speed = scaler("rpm", max_rpm, self.per_rpm)
        self.tolerance = int(self.top_counts_per_s / 15000)  # counts, unless it is set
        self.top_rpm = _TOP_SPEED / self.per_rpm
        self.most_kp = _MAX_GAIN / self.top_rpm
        # The lags of the speed estimate. A coarse encoder needs more.
        self.fast_lag_s = max(0.0044, 4 / self.top_counts_per_s)
        self.slow_lag_s = 3 * self.fast_lag_s
        # And that of the torque, which shows each count more.
        quiet_s = min(0.032, 38 / self.top_counts_per_s)
        self.mean_lag_s = max(1.5 * self.slow_lag_s, quiet_s, 1.1 * self.period_s)

    def alpha(self, lag_s: float, one: int) -> int:
        """The coefficient of a first-order filter with this lag, where `one` is no filter."""
        return max(1, round(one * self.period_s / (self.period_s + lag_s)))

    def ramp_step(self, rpm_per_s: "float | None") -> int:
        """As speed << 6 per tick, or 0 for None."""
        if not rpm_per_s:
            return 0
        return max(1, round(min(rpm_per_s * self.per_rpm * self.period_s * 64, _TOP_SPEED << 6)))

    def whole_counts(self, degrees: float) -> int:
        return int(degrees * self.per_degree + 0.001)

    def degrees(self, counts: float) -> float:
        return counts * 360 / self.counts_per_rev

    def place(self, degrees: float, start: "Place | None" = None) -> "Place":
        """The place that is so far from `start`, or from zero degrees."""
        if type(degrees) in PLAIN_NUMBERS:
            exact = degrees * self.per_degree
            if -_FLOAT_COUNTS < exact < _FLOAT_COUNTS:
                if start:
                    return _nearest(start[0], exact + start[1])
                return _nearest(0, exact)
        return self._far_place(degrees, start or (0, 0.0))

    def _far_place(self, degrees: float, start: "Place") -> "Place":
        """Apart from `place`, whose frame must stay small."""
        from motorloop.loop.position import far

        return _nearest(*far.counts(degrees, self.counts_per_rev, start))


def _nearest(counts: int, more: float) -> "Place":
    whole = floor(more + 0.5)
    return counts + whole, more - whole
