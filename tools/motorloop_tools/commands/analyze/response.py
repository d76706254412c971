"""The predicted response to a step from rest."""

import math
from dataclasses import dataclass

import numpy as np

from motorloop.console.response import SETTLING_BAND
from motorloop_tools.commands.analyze.loop import Loop, Reals
from motorloop_tools.commands.analyze.stability import Verdict

_POINTS_A_STRIDE = 500
_MAX_DOUBLINGS = 30
_RUNAWAY = 10  # times the step


@dataclass(frozen=True)
class Step:
    size: float
    seconds: Reals
    speed: Reals
    drive: Reals
    final: float | None  # None if it never settles

    @property
    def overshoot_percent(self) -> float | None:
        return max(0.0, float(self.speed.max() / self.final - 1) * 100) if self.final else None

    @property
    def settling_s(self) -> float | None:
        if not self.final:
            return None
        last = np.flatnonzero(abs(self.speed / self.final - 1) > SETTLING_BAND)[-1]
        return float(self.seconds[last + 1]) if last + 1 < len(self.seconds) else None


def predict(verdict: Verdict, size: float) -> Step:
    loop: Loop = verdict.spectrum.loop
    shaper = loop.shaper()
    system = loop.closed() * shaper
    slowest = max(0.5, verdict.largest_pole, *abs(shaper.poles()))
    periods = 12 / max(1e-12, abs(math.log(slowest))) + 2 * system.nstates

    # The target rides along as a last state, so squaring the matrix doubles the stride. That
    # reaches the end of a slow tail and still shows every sample of a quick start.
    advance = np.block([[system.A, system.B], [np.zeros((1, system.nstates)), 1]])
    read = np.hstack([system.C, system.D])
    state = np.append(np.zeros(system.nstates), size)
    rows: list[tuple[float, ...]] = []
    now, stride = 0, 1
    while now <= periods and stride < 1 << _MAX_DOUBLINGS:
        speed, drive = read @ state
        rows.append((now * loop.period_s, speed, drive))
        if not verdict.stable and abs(speed) > _RUNAWAY * size:
            break
        if now == 2 * _POINTS_A_STRIDE * stride:
            advance, stride = advance @ advance, 2 * stride
        state, now = advance @ state, now + stride

    final = None
    if verdict.stable:
        pid, gain = loop.controller, loop.plant.gain
        push = pid.kp * pid.p_weight + shaper.dcgain()[1, 0]
        final = size if pid.ki else float(size * gain * push / (1 + gain * pid.kp))
    seconds, speeds, drives = np.array(rows).T
    return Step(size, seconds, speeds, drives, final)
