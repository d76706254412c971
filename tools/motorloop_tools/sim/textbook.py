"""Textbook plants for `PID` alone: a linear DC motor, and a camera whose sensor saturates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from motorloop import PID

Samples = NDArray[np.float64]


@dataclass(frozen=True)
class LinearMotor:
    """Volts in, radians a second out. The defaults are the motor of the docs' examples."""

    resistance_ohm: float = 1.0
    inductance_h: float = 0.02
    torque_nm_per_a: float = 0.04
    back_emf_v_s: float = 0.03
    inertia_kg_m2: float = 0.0015
    viscous_nm_s: float = 0.01

    def state_space(self) -> tuple[Samples, Samples]:
        """A and B, for the state (current, speed)."""
        winding = np.array([-self.resistance_ohm, -self.back_emf_v_s]) / self.inductance_h
        rotor = np.array([self.torque_nm_per_a, -self.viscous_nm_s]) / self.inertia_kg_m2
        return np.array([winding, rotor]), np.array([[1 / self.inductance_h], [0.0]])

    def run(self, pid: PID, setpoints: Sequence[float]) -> tuple[Samples, Samples]:
        """The speed at each sample, and the voltage held after it."""
        held = expm(np.block([[*self.state_space()], [np.zeros((1, 3))]]) * pid.dt)
        state = np.zeros(3)
        history = []
        for setpoint in setpoints:
            state[2] = pid.update(setpoint, float(state[1]))
            history.append(state[1:].copy())
            state = held @ state
        speeds, volts = np.array(history).T
        return speeds, volts


def exposure(
    setpoint: float, light_step: float, spline: bool, seconds: float, iris: bool = False
) -> tuple[Samples, float]:
    """Brightness each millisecond after the light changes, and the seconds to be within 0.02.

    The controller is integral only. An iris has play in its linkage and takes time to move.
    """
    pid = PID(0, 2, 0, dt=0.001, in_range=(0, 1), out_range=(-8, 8), spline=spline)
    pid.reset(setpoint)
    play, lag_s = (0.08, 0.15) if iris else (0.0, 0.0)
    linkage = opening = setpoint
    history = []
    for _ in range(round(seconds / 0.001)):
        history.append(min(1.0, max(0.0, opening + light_step)))
        command = pid.update(setpoint, history[-1])
        linkage = min(command + play, max(command - play, linkage))
        opening += (linkage - opening) * 0.001 / (0.001 + lag_s)
    brightness = np.array(history)
    outside = np.flatnonzero(abs(brightness - setpoint) > 0.02)
    return brightness, float(outside[-1] + 1) * 0.001
