"""The sampled loop as linear blocks: motor, hold, delay, speed estimate, filters and PID."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np
from numpy.typing import NDArray

from motorloop.loop.units import Units

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
System = Any  # python-control has no type stubs

# What stands for 1 in the firmware's filter coefficients, which rounds them.
_OBSERVER_ONE = 1024
_REFERENCE_ONE = 4096


@dataclass(frozen=True)
class Plant:
    """A motor from drive to speed, in continuous time. Speed is its last state."""

    a: Reals
    b: Reals
    delay_s: float = 0.0

    @classmethod
    def first_order(cls, gain: float, tau_s: float, delay_s: float = 0.0) -> "Plant":
        return cls(np.array([[-1 / tau_s]]), np.array([[gain / tau_s]]), delay_s)

    @property
    def gain(self) -> float:
        return float(-np.linalg.solve(self.a, self.b)[-1, 0])

    @property
    def slowest_s(self) -> float:
        return float(1 / abs(np.linalg.eigvals(self.a).real).min())

    def sampled(self, period_s: float) -> tuple[System, int]:
        """From held drive to (speed, mean speed over the last period), and the delay left over.

        The fraction of a period in the delay is exact: the old drive acts for that long, and the
        new one for the rest. What is left over is whole periods.
        """
        whole = math.floor(self.delay_s / period_s + 1e-9)
        late_s = max(0.0, self.delay_s - whole * period_s)
        order = len(self.a)
        a = np.pad(self.a, (0, 1))
        a[order, order - 1] = 1 / period_s
        moving = control.ss(a, np.pad(self.b, ((0, 1), (0, 0))), np.eye(order + 1), 0)
        rest = control.c2d(moving, period_s - late_s)
        step, new = rest.A.copy(), rest.B
        if late_s > 1e-9 * period_s:
            first = control.c2d(moving, late_s)
            step = np.block([[rest.A @ first.A, rest.A @ first.B], [np.zeros((1, order + 2))]])
            new = np.vstack([new, [[1.0]]])
        step[:, order] = 0  # the mean starts afresh in each period
        return control.ss(step, new, np.eye(len(step))[order - 1 : order + 1], 0, period_s), whole


@dataclass(frozen=True)
class Controller:
    """The options of `PID` that a linear model can show, under the same names."""

    kp: float
    ki: float = 0.0
    kd: float = 0.0
    d_filter: float = 0.0
    input_filter: float = 0.0
    d_window: int = 1
    p_weight: float = 1.0
    d_weight: float = 0.0

    def steepened(self, slope: float) -> "Controller":
        """The same feedback with the error multiplied. D sees only `d_weight` of the error."""
        d_share = 1 + self.d_weight * (slope - 1)
        return replace(self, kp=self.kp * slope, ki=self.ki * slope, kd=self.kd * d_share)


@dataclass(frozen=True)
class Firmware:
    """What `Motor` puts round its PID: the speed estimate and the feed-forward."""

    units: Units
    settings: dict[str, Any]
    crawling: bool = True

    @property
    def lag_s(self) -> float:
        return self.units.slow_lag_s if self.crawling else self.units.fast_lag_s


@dataclass(frozen=True)
class Loop:
    plant: Plant
    controller: Controller
    period_s: float
    firmware: Firmware | None = None

    def parts_at(self, angles: Reals) -> tuple[Complexes, Complexes]:
        """At these radians a sample: the path from drive to measurement, and the D term."""
        z = np.exp(1j * angles)
        motor, whole = self.plant.sampled(self.period_s)
        # python-control solves for one frequency at a time, which is too slow for a search.
        states = np.linalg.solve(z[:, None, None] * np.eye(motor.nstates) - motor.A, motor.B[None])
        path = states[:, :, 0] @ motor.C[int(bool(self.firmware))] * np.exp(-1j * whole * angles)
        for stage in self._sensor_stages():
            path *= stage(z)
        derivative = np.full_like(z, self.controller.kd)
        for stage in self._derivative_stages():
            derivative *= stage(z)
        return path, derivative

    def closed(self) -> System:
        """From (set point, feed-forward) to (speed, drive)."""
        pid, period_s = self.controller, self.period_s
        motor, whole = self.plant.sampled(period_s)
        if whole:
            line = np.eye(whole)
            motor = motor * control.ss(np.eye(whole, k=-1), line[:, :1], line[-1:], 0, period_s)
        # Outputs from here on: speed, drive, measurement.
        sensed = [0, 1] if self.firmware else [1, 0]
        motor = self._mix([1, 0], [0, 0], sensed) * motor + self._mix([0], [1], [0])
        motor = control.append(self._chain([]), self._chain([]), self._sensor()) * motor

        # Inputs: set point, feed-forward, measurement. An unused term must add no pole.
        law = self._mix([pid.kp * pid.p_weight, 1, -pid.kp])
        if pid.ki:
            integral = control.ss(1, 1, 1, 1, period_s)
            law += integral * self._mix(pid.ki * period_s * np.array([1, 0, -1]))
        if pid.kd:
            slope = self._chain(self._derivative_stages())
            law += slope * self._mix([pid.kd * pid.d_weight, 0, -pid.kd])
        return control.feedback(motor * law, self._mix(*np.diag([0, 0, 1])), sign=1)[:2, :2]

    def shaper(self) -> System:
        """From the target to (set point, feed-forward), as `control.reference` does it."""
        if not self.firmware:
            return self._mix([1], [0])
        settings = self.firmware.settings
        lag_s = self.firmware.lag_s + settings["delay"]
        smooth, expected = (
            control.ss(self._firmware_lag(seconds, _REFERENCE_ONE))
            for seconds in (settings["smoothing"], lag_s)
        )
        lead = settings["tau"] / self.period_s
        push = control.ss(0, 1, -lead, 1 + lead, self.period_s)
        return control.append(expected, push) * self._mix([1], [settings["kf"]]) * smooth

    def _sensor(self) -> System:
        return self._chain(self._sensor_stages())

    def _sensor_stages(self) -> list[System]:
        if self.firmware:
            return [self._firmware_lag(self.firmware.lag_s / 2, _OBSERVER_ONE)] * 2
        lag_s = self.controller.input_filter
        return [self._low_pass(self.period_s / (self.period_s + lag_s))] if lag_s else []

    def _derivative_stages(self) -> list[System]:
        window, lag_s = self.controller.d_window, self.controller.d_filter
        across = np.array([1, *[0] * (window - 1), -1]) / (window * self.period_s)
        stages = [control.tf(across, [1, *[0] * window], self.period_s)]
        return stages + [self._low_pass(self.period_s / (self.period_s + lag_s))] * bool(lag_s)

    def _firmware_lag(self, lag_s: float, one: int) -> System:
        assert self.firmware
        units = copy.copy(self.firmware.units)  # a search tries periods that Units would refuse
        units.period_s = self.period_s
        return self._low_pass(units.alpha(lag_s, one) / one)

    def _low_pass(self, alpha: float) -> System:
        return control.tf([alpha, 0], [1, alpha - 1], self.period_s)

    def _chain(self, stages: list[System]) -> System:
        return math.prod(map(control.ss, stages), start=self._mix([1]))

    def _mix(self, *rows: Any) -> System:
        return control.ss([], [], [], np.array(rows, dtype=float), self.period_s)
