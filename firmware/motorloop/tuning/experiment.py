"""Autotune's open-loop experiment: short runs to and fro, each a high duty and then a lower one."""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop.signals import CLOCK_MASK
from motorloop.tuning.model_fit import Run

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.axis import Axis

_SECONDS = 4.6  # the fit takes the rest of the six
_MAX_PHASE_S = 1.7
_MAX_SAMPLES = 85
_ENOUGH_COUNTS = 60
_TOP_SPEED_BOUND = 1.75  # times max_rpm, which may be 40% too low


class Experiment:
    def __init__(self, axis: "Axis") -> None:
        self._axis = axis
        self.high = min(0.7, axis.settings.values["max_duty"])
        self.low = 0.6 * self.high
        self.runs: list[Run] = []
        self.lag_s = 0.05
        self.cramped = False  # soft limits cut a run short
        self._began_us = axis.chip.ticks_us()

    def _sample(self) -> "tuple[float, int]":
        """The time of the last tick, in seconds from the start, and the count that it read."""
        axis = self._axis
        while True:
            tick_us = axis.board.ticker.last_tick_us()
            counts = axis.counts()
            if tick_us == axis.board.ticker.last_tick_us():
                return (
                    ((tick_us - self._began_us + 0x100000) & CLOCK_MASK) - 0x100000
                ) / 1e6, counts

    def _brake(self, at_most_s: float) -> float:
        """Brake until the shaft has all but stopped. Returns its counts a second."""
        axis = self._axis
        axis.brake()
        began_s, counts = then_s, _ = self._sample()
        while True:
            axis.wait(max(20, round(3000 / axis.units.top_counts_per_s)))
            before_s, before = then_s, counts
            then_s, counts = self._sample()
            if counts == before or then_s - began_s > at_most_s:
                return (counts - before) / max(then_s - before_s, 0.001)

    def _choose(self, counts_per_s: float) -> "tuple[int, float]":
        """The next direction, and the longest phase that the time and the soft limits allow."""
        axis = self._axis
        longest_s = min(_MAX_PHASE_S, (_SECONDS - self._sample()[0]) / 2)
        limits = axis.settings.values["limits"]
        if not limits:
            forwards = not self.runs[-1].forwards if self.runs else counts_per_s >= 0
            return 1 if forwards else -1, longest_s
        below, above = axis.degrees() - limits[0], limits[1] - axis.degrees()
        # Braking included, a shaft travels no further than its top speed times the duty's integral.
        room_s = (
            max(below, above) / (6 * _TOP_SPEED_BOUND * axis.units.max_rpm) / (self.high + self.low)
        )
        room_s -= 0.008  # a command takes time to arrive
        self.cramped = self.cramped or room_s < min(longest_s, 3 * self.lag_s)
        return 1 if above >= below else -1, min(longest_s, room_s)

    def _phase(self, run: Run, sign: int, start: "tuple[float, int]", length_s: float) -> None:
        """Sample more and more sparsely, until the time is up or, at the high duty, it settles."""
        times_s, counts = run.times_s, run.counts
        began_s, gap_s = times_s[-1], max(0.003, self._axis.units.period_s)
        while times_s[-1] - began_s < length_s - 0.001:
            self._axis.wait(max(1, round(1000 * min(gap_s, began_s + length_s - times_s[-1]))))
            gap_s *= 1.3
            self._note(run, sign, start)
            if counts[-1] < -8 and run.start_counts_per_s >= 0:
                raise MotorError("the shaft counted backwards. Run motor.check()")
            if (
                not began_s
                and counts[-1] >= _ENOUGH_COUNTS
                and len(counts) > 3
                and counts[-1] > counts[-3]
            ):
                speed = (counts[-1] - counts[-3]) / (times_s[-1] - times_s[-3])
                self.lag_s = max(0.003, times_s[-1] - counts[-1] / speed)
                if times_s[-1] > 4.5 * self.lag_s:
                    return

    def _note(self, run: Run, sign: int, start: "tuple[float, int]") -> None:
        time_s, counts = self._sample()
        if time_s - start[0] > run.times_s[-1]:
            run.times_s.append(time_s - start[0])
            run.counts.append(sign * (counts - start[1]))

    def perform(self) -> None:
        axis = self._axis
        counts_per_s = self._brake(0.8)
        while sum(len(run.counts) for run in self.runs) < _MAX_SAMPLES:
            sign, length_s = self._choose(counts_per_s)
            if length_s < 0.01 or (self.runs and length_s < 2 * self.lag_s and not self.cramped):
                break
            run = Run(sign > 0, sign * counts_per_s)
            axis.duty(sign * self.high)
            start = self._sample()
            self._phase(run, sign, start, length_s)
            axis.duty(sign * self.low)
            self._note(run, sign, start)
            run.switch_s = run.times_s[-1]
            self._phase(run, sign, start, run.switch_s)
            self.runs.append(run)
            counts_per_s = self._brake(min(1, _SECONDS - self._sample()[0]))
