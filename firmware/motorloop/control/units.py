"""The integer units of one motor.

speed     2^17 is about `max_rpm`; exactly, `per_count` is one count per tick
distance  speed times ticks, so one count is `per_count` and speeds add up to counts exactly
duty      2^15 is full duty
"""

from motorloop.control.checks import number

TOP_SPEED = 1 << 17
FULL_DUTY = 1 << 15


class Units:
    def __init__(self, counts_per_rev: float, max_rpm: float, period_us: int) -> None:
        self.counts_per_rev = number("counts_per_rev", counts_per_rev, 1, 1e6)
        self.max_rpm = number("max_rpm", max_rpm, 0.1, 1e5)
        self.period_us = period_us
        self.period_s = period_us / 1e6
        self.top_counts_per_s = number(
            "counts_per_rev * max_rpm / 60 (counts a second; a lower rate allows fewer)",
            counts_per_rev * max_rpm / 60,
            1 / 64 / self.period_s,  # keeps per_count within 2^23
            min(1e6, 4096 / self.period_s),
        )
        self.per_count = round(TOP_SPEED / self.top_counts_per_s / self.period_s)
        self.per_rpm = self.per_count * self.period_s * counts_per_rev / 60

    def alpha(self, lag_s: float, one: int) -> int:
        """The coefficient of a first-order filter with this lag, where `one` is no filter."""
        return max(1, round(one * self.period_s / (self.period_s + lag_s)))
