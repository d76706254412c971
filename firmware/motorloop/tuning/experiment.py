"""Autotune's open-loop experiment.

Each way, a ramp finds the duty that starts the shaft. Runs to and fro then start well above that
and step down, so that the shaft is turning all the while and shows its running friction.
"""

from math import pi, sqrt

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.tuning import blocking
from motorloop.tuning.model_fit import Run

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked
    from motorloop.loop.axis import Axis
    from motorloop.tuning.shaft import Shaft

_SECONDS = 4.6  # the fit takes the rest of the six
_PATIENT_SECONDS = 12  # for a motor that sticks, or has soft limits
_STICKS_DUTY = 0.55  # as the ramp sees it, which on a heavy motor is up to 0.3 too high
_STAIRS = ((1, 1), (0.7, 0.6), (0.42, 0.6), (0.2, 0.6))  # shares of the first's duty and time
_GENTLE_STAIRS = ((1, 1), (0.6, 0.6), (0.3, 1), (0.14, 3))  # a slow tail shows tau in little room
_MIN_STAIR_S = 0.15  # long enough that taking up backlash is a small part
_MAX_STAIR_S = 1.3
_ENOUGH_SAMPLES = 85
_MAX_SAMPLES = 140
_MAX_RUNS = 10
_ENOUGH_COUNTS = 60
_TOP_SPEED_BOUND = 1.75  # times max_rpm, which may be 40% too low
_CRAMPED_S = 0.25  # limits that the top speed crosses sooner call for lower duties
_ROUNDING_S = 1e-5  # a gap that is a whole number of ticks must not hang on a float's last bit
_REACTION_S = 0.014  # from a count to the brake taking hold


class Experiment:
    def __init__(self, axis: "Axis", shaft: "Shaft") -> None:
        self._axis = axis
        self._shaft = shaft
        self._limited = shaft.is_limited
        self._room_s: dict[int, float] = {}  # by direction: a first stair, and the counts it took
        self._travel: dict[int, float] = {}
        self._most_rpm = 0.85 * axis.settings.values["overspeed_rpm"]
        self._crossing_s = (shaft.room(1) + shaft.room(-1)) / axis.units.top_counts_per_s
        self._gentle = self._crossing_s < _CRAMPED_S
        self._stairs = _GENTLE_STAIRS if self._gentle else _STAIRS
        self._acceleration = 1.0  # the mean over the first stair, in counts a second squared
        self.starts: dict[int, tuple[float, int]] = {}  # by direction, from `Shaft.break_away`
        self.runs: list[Run] = []
        self.high = 0.0  # the most duty of any run
        self.lag_s = 0.05
        self.cramped = False  # soft limits cut a run short
        self.blocked: set[int] = set()  # the directions in which it stopped under a run's top duty

    def _seconds_left(self) -> float:
        sticks = any(duty > _STICKS_DUTY for duty, _ in self.starts.values())
        return (_PATIENT_SECONDS if sticks or self._limited else _SECONDS) - self._shaft.sample()[0]

    def _direction(self) -> int:
        if self._limited:
            return 1 if self._shaft.room(1) >= self._shaft.room(-1) else -1
        if self.runs:
            return -self.runs[-1].sign
        return 1 if self._shaft.counts_per_s >= 0 else -1

    def _duties(self, sign: int) -> "list[float]":
        shaft = self._shaft
        base = sign * shaft.rest_duty
        start = self.starts[sign][0] if sign in self.starts else base
        high = max(base + 0.3, start + 0.1) if self._gentle else max(0.7, start + 0.2)
        high = min(high, shaft.most_duty)
        self.high = max(self.high, high)
        return [base + share * (high - base) for share, _ in self._stairs]

    def _stair_for_room(self, sign: int, duty: float) -> float:
        """The longest first stair after which the shaft is sure to stop within the limits."""
        room = max(0, self._shaft.room(sign))
        if sign in self._room_s:
            # The distance grows at least as the time does, and at most as its square.
            ratio = 0.95 * room / self._travel[sign]
            return self._room_s[sign] * min(2, ratio, sqrt(ratio))
        # Braking included, a shaft travels no further than its top speed times the duty's integral.
        top = _TOP_SPEED_BOUND * self._axis.units.top_counts_per_s
        area = sum(share * time for share, time in self._stairs)
        return room / top / area / max(0.01, duty - sign * self._shaft.rest_duty)

    def _stair(self, run: Run, start: "tuple[float, int]", length_s: float) -> bool:
        """Sample more and more sparsely. False if the shaft has stopped, or must."""
        shaft, units, times_s, counts = self._shaft, self._axis.units, run.times_s, run.counts
        began_s = times_s[-1]
        gap_s = max(0.004, units.period_s, length_s / 40 if began_s else 0)
        backwards = max(8, 5 * units.per_degree)  # a load may pull it back until the duty acts
        moved_s, last = began_s, counts[-1]
        while True:
            blocking.wait(self._axis, 2)
            now_s, now = shaft.sample()
            now_s, now = now_s - start[0], run.sign * (now - start[1])
            if now < -backwards and run.start_counts_per_s >= 0 and not shaft.needs_holding:
                raise MotorError("the shaft counted backwards. Run motor.check()")
            if now > last:
                moved_s, last = now_s, now
            if began_s and last > 2 and now_s - moved_s > shaft.quiet_s:
                if times_s[-1] > moved_s + _ROUNDING_S and counts[-1] > counts[-2]:
                    counts.pop()  # it stopped within this interval, perhaps against something
                return False
            if now_s <= times_s[-1]:
                continue
            if not began_s:
                self._acceleration = 2 * max(1, now) / now_s / now_s
            if self._limited and self._must_stop(run.sign):
                shaft.push_back(run.sign, run.steps[0][1] - run.sign * shaft.rest_duty)
                return False
            is_over = now_s - began_s >= length_s - 0.001
            is_over = is_over or (not began_s and abs(self._axis.rpm()) > self._most_rpm)
            if is_over or now_s - times_s[-1] >= gap_s - _ROUNDING_S:
                times_s.append(now_s)
                counts.append(now)
                gap_s *= 1.5
                if is_over or (not began_s and self._has_settled(run)):
                    return True

    def _must_stop(self, sign: int) -> bool:
        """Driven back as hard as it was driven on, a shaft slows at least as fast as it sped up."""
        speed = abs(self._axis.rpm()) * self._axis.units.counts_per_rev / 60
        return self._shaft.room(sign) < speed * (_REACTION_S + speed / 2 / self._acceleration)

    def _find_start(self, sign: int) -> None:
        shaft = self._shaft
        if sign not in self.starts and not shaft.counts_per_s and shaft.room(sign) >= -2:
            self.starts[sign] = shaft.break_away(sign)
            if len(self.starts) == 2:
                forwards, backwards = self.starts[1][0], self.starts[-1][0]
                shaft.stuck_duties = (forwards - backwards) / 2, max(0, forwards + backwards) / 2
            shaft.rest(min(1, self._seconds_left() / 8))

    def _has_settled(self, run: Run) -> bool:
        times_s, counts = run.times_s, run.counts
        if counts[-1] < _ENOUGH_COUNTS or len(counts) <= 3 or counts[-1] <= counts[-2]:
            return False
        speed = (counts[-1] - counts[-2]) / (times_s[-1] - times_s[-2])
        self.lag_s = max(0.003, times_s[-1] - counts[-1] / speed)
        return times_s[-1] > max(_MIN_STAIR_S, 3.5 * self.lag_s)

    def _run(self, sign: int, duties: "list[float]", first_s: float) -> Run:
        shaft = self._shaft
        run = Run(sign, sign * shaft.counts_per_s)
        sensor: Unchecked = self._axis.wiring.feedback
        run.counted_by(sensor)
        if not self._axis.wiring.encoder_pins:
            run.rounding_variance = sensor.count_variance()
        shaft.drive(sign * duties[0])
        start = shaft.sample()
        run.steps.append((0.0, duties[0]))
        goes_on = self._stair(run, start, first_s)
        for duty, (_, share) in zip(duties[1:], self._stairs[1:]):
            if goes_on:
                shaft.drive(sign * duty)
                run.steps.append((shaft.sample()[0] - start[0], duty))
                first_s = run.steps[1][0]
                goes_on = self._stair(run, start, share * first_s)
        units = self._axis.units
        run.rad_per_count = 2 * pi / units.counts_per_rev
        run.start_rad = start[1] % units.counts_per_rev * run.rad_per_count
        self._room_s[sign] = first_s
        return run

    def _keep(self, run: Run) -> None:
        """The model knows nothing of standing still, so that part goes."""
        counts, stopped = run.counts, False
        while len(counts) > 1 and counts[-1] <= counts[-2]:
            counts.pop()
            stopped = True
        if stopped and len(counts) > 1:
            counts.pop()
        run.times_s = run.times_s[: len(counts)]
        if stopped and len(run.steps) > 1 and run.times_s[-1] < run.steps[1][0]:
            self.blocked.add(run.sign)
        if len(counts) > 1:
            self.runs.append(run)

    def perform(self) -> None:
        shaft = self._shaft
        stairs_time = sum(time for _, time in self._stairs)
        shaft.feel_for_load()
        shaft.rest(0.8)
        for _ in range(_MAX_RUNS):
            sign = self._direction()
            if self._crossing_s < _REACTION_S or shaft.room(sign) < 8:
                self.cramped = True
                break
            if self.runs and self._seconds_left() < 0.3 + 1.5 * stairs_time * self.lag_s:
                break
            self._find_start(sign)
            if shaft.needs_holding:  # the load is known from both
                self._find_start(-sign)
            duties = self._duties(sign)
            first_s = min(_MAX_STAIR_S, (self._seconds_left() - 0.1) / stairs_time)
            room_s = self._stair_for_room(sign, duties[0])
            self.cramped = self.cramped or room_s < min(first_s, 3 * self.lag_s)
            before = self._axis.counts()
            run = self._run(sign, duties, min(first_s, room_s))
            self._keep(run)
            shaft.rest(2 if self._limited else min(2, self._seconds_left()))
            self._travel[sign] = max(1, sign * (self._axis.counts() - before), run.counts[-1])
            samples = sum(len(run.counts) for run in self.runs)
            if samples > _MAX_SAMPLES:
                self.runs.pop(0)  # the first are the shortest
            both_ways = len({run.sign for run in self.runs}) == 2
            if both_ways and samples >= _ENOUGH_SAMPLES and not self.cramped:
                break
