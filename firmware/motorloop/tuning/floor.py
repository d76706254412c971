"""Autotune's experiment for a robot: all wheels together, to and fro, in little room.

A wheel's share of the robot's inertia differs between a straight line and a turn, so each is
measured by itself. The duty rises and falls in small steps, which tyres can follow.
"""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.tuning.model_fit import Run
from motorloop.tuning.shaft import RAMP_DUTY_PER_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.tuning.wheels import Wheels

# A robot stops in no more room than it took to speed up, even if it skids. So this is under half
# of the half metre that it is given.
_RUN_MM = 215
_RAMP_MM = 25
_STAIRS = ((0.5, 0.22), (1, 0.6), (0.55, 0.85), (0.1, 1))  # shares of the span, and of the way
_STAIR_S = 0.7
_FIRST_GAP_S = 0.012
_START_COUNTS = 2  # one dead channel can fake a single count
_BACKWARDS_MM = 10
_CHECK = "Run robot.check()"


class Trial:
    """One way of moving. `signs` are the wheels' directions on the way out."""

    def __init__(self, wheels: "Wheels", signs: "list[int]", span: float) -> None:
        """`span` is how far the duty goes above that which starts the robot."""
        self._wheels, self._signs, self._span = wheels, signs, span
        self.runs: list[list[Run]] = [[] for _ in signs]
        self.starts: list[dict[int, tuple[float, int]]] = [{} for _ in signs]  # as `Experiment`'s
        self.high = 0.0  # the most duty of any run

    def perform(self, home: "list[int]") -> None:
        """Out and back. The first leg is towards the counts in `home`, so that errors cancel."""
        away = sum(sign * counts for sign, counts in zip(self._signs, self._wheels.moved(home)))
        first = -1 if away * self._wheels.mm_per_count > _RAMP_MM * len(home) else 1
        for way in (first, -first):
            signs = [way * sign for sign in self._signs]
            start = self._break_away(signs)
            self._wheels.rest()
            self._run(signs, start)
            self._wheels.rest()

    def _progress(self, signs: "list[int]", since: "list[int]") -> "tuple[float, list[int]]":
        """The time, and each wheel's counts in its own direction."""
        wheels = self._wheels
        now_s, counts = wheels.sample()
        for i, sign in enumerate(signs):
            counts[i] = sign * (counts[i] - since[i])
            if counts[i] < -max(_START_COUNTS, _BACKWARDS_MM / wheels.mm_per_count):
                raise MotorError(f"the {wheels.names[i]} wheel counted backwards. {_CHECK}")
        return now_s, counts

    def _break_away(self, signs: "list[int]") -> float:
        """Raise each wheel's duty until it turns. Returns the highest that was needed."""
        wheels = self._wheels
        began_s, first = wheels.sample()
        duties = [0.0] * len(signs)
        waiting = list(range(len(signs)))
        while waiting:
            now_s, counts = self._progress(signs, first)
            ramp = RAMP_DUTY_PER_S * (now_s - began_s)
            is_far = max(counts) * wheels.mm_per_count > _RAMP_MM
            for i in waiting[:]:
                most = wheels.most_duties[i]
                duties[i] = min(ramp, most)
                if counts[i] >= _START_COUNTS:
                    self.starts[i][signs[i]] = duties[i], counts[i]
                    waiting.remove(i)
                elif ramp > most + 0.15 * RAMP_DUTY_PER_S:
                    raise MotorError(
                        f"stall: the {wheels.names[i]} wheel did not count at up to {most:.0%} "
                        f"duty. See that nothing is in the way, and the battery is on. {_CHECK}"
                    )
            # Those that have started must not carry the robot off while another sticks.
            wheels.drive(
                [
                    0 if is_far and i not in waiting else sign * duties[i]
                    for i, sign in enumerate(signs)
                ]
            )
            wheels.wait(2)
        return max(duties)

    def _run(self, signs: "list[int]", start: float) -> None:
        wheels = self._wheels
        most = min(wheels.most_duties)
        high = min(most, start + self._span)
        low = min(start, 0.6 * high)
        self.high = max(self.high, high)
        runs = [Run(sign, 0) for sign in signs]
        for run, axis in zip(runs, wheels.axes):
            run.counted_by(axis.wiring.feedback)
        began_s, first = wheels.sample()
        for duty_share, way_share in _STAIRS:
            duty = low + duty_share * (high - low)
            wheels.drive([sign * duty for sign in signs])
            step = wheels.sample()[0] - began_s, duty
            for run in runs:
                run.steps.append(step)
            self._stair(runs, began_s, first, way_share * _RUN_MM / wheels.mm_per_count)
        self._push_back(signs, high)
        for run, kept in zip(runs, self.runs):
            # The model knows nothing of standing still.
            counts = run.counts
            while len(counts) > 2 and min(counts[-1] - counts[-2], counts[-2] - counts[-3]) <= 0:
                counts.pop()
            run.times_s = run.times_s[: len(counts)]
            kept.append(run)

    def _stair(self, runs: "list[Run]", began_s: float, first: "list[int]", end: float) -> None:
        """Sample more and more sparsely, until the time is up or a wheel has counted to `end`."""
        signs, times_s = [run.sign for run in runs], runs[0].times_s
        end_s, gap_s = times_s[-1] + _STAIR_S, _FIRST_GAP_S
        while True:
            self._wheels.wait(2)
            now_s, counts = self._progress(signs, first)
            now_s -= began_s
            is_over = now_s >= end_s or max(counts) >= end
            if now_s > times_s[-1] and (is_over or now_s - times_s[-1] >= gap_s):
                gap_s *= 1.5
                for run, count in zip(runs, counts):
                    run.times_s.append(now_s)
                    run.counts.append(count)
            if is_over:
                return

    def _push_back(self, signs: "list[int]", duty: float) -> None:
        """The brake alone would let a heavy robot roll on. Each wheel is let go once it is slow."""
        wheels = self._wheels
        duties = [-sign * duty for sign in signs]
        slow_rpms = [abs(axis.rpm()) / 8 + axis.units.max_rpm / 100 for axis in wheels.axes]
        for _ in range(1000):
            for i, axis in enumerate(wheels.axes):
                if signs[i] * axis.rpm() < slow_rpms[i]:
                    duties[i] = 0
            if not any(duties):
                return
            wheels.drive(duties)
            wheels.wait(2)
