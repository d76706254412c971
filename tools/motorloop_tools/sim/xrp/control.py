"""XRPLib's `Controller`, `PID` and `Timeout`, on the simulated clock."""

import math

from motorloop_tools.sim.xrp.robot import Part

_FIRST_STEP_S = 0.01
_LEAST_STEP_S = 0.001  # the clock counts ms, and a simulated loop can be quicker than a real one


def _within(value: float, limit: float | None, middle: float = 0) -> float:
    return value if limit is None else max(middle - limit, min(middle + limit, value))


class Controller:
    """What a program's own controllers derive from."""

    def update(self, input: float) -> float | None:
        return None

    def is_done(self) -> bool | None:
        return None

    def clear_history(self) -> None:
        return None


class PID(Part, Controller):
    def __init__(
        self,
        kp: float = 1.0,
        ki: float = 0.0,
        kd: float = 0.0,
        min_output: float = 0.0,
        max_output: float = 1.0,
        max_derivative: float | None = None,
        max_integral: float | None = None,
        tolerance: float = 0.1,
        tolerance_count: int = 1,
    ) -> None:
        self.kp, self.ki, self.kd = kp, ki, kd
        self.min_output, self.max_output = min_output, max_output
        self.max_derivative, self.max_integral = max_derivative, max_integral
        self.tolerance, self.tolerance_count = tolerance, tolerance_count
        PID.clear_history(self)

    def clear_history(self) -> None:
        self.prev_error = self.prev_integral = self.prev_output = 0.0
        self.prev_time: int | None = None
        self.times = 0

    def is_done(self) -> bool:
        return self.times >= self.tolerance_count

    def update(self, error: float, debug: bool = False) -> float:  # type: ignore[override]
        step_s = self._step_s()
        self.times = self.times + 1 if abs(error) < self.tolerance else 0
        self.prev_integral = _within(self.prev_integral + error * step_s, self.max_integral)
        slope, self.prev_error = (error - self.prev_error) / step_s, error
        terms = self.kp * error, self.ki * self.prev_integral, self.kd * slope
        total = sum(terms)
        size = min(max(abs(total), self.min_output), self.max_output)
        most_change = math.inf if self.max_derivative is None else self.max_derivative * step_s
        self.prev_output = _within(size if total > 0 else 0 - size, most_change, self.prev_output)
        if debug:
            print(f"{self.prev_output}: {terms}")
        return self.prev_output

    def _step_s(self) -> float:
        before_ms, self.prev_time = self.prev_time, self._xrp.world.board.program_us() // 1000
        if before_ms is None:
            return _FIRST_STEP_S
        return max(_LEAST_STEP_S, (self.prev_time - before_ms) / 1000)


class Timeout(Part):
    def __init__(self, timeout: float | None) -> None:
        """In seconds, or None for never."""
        self._end_us = math.inf
        if timeout is not None:
            self._end_us = self._xrp.world.board.program_us() + timeout * 1e6

    def is_done(self) -> bool:
        return self._xrp.world.board.program_us() > self._end_us
