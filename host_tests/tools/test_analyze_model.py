"""The linear model against the fixed-point firmware, and against independent arithmetic."""

from dataclasses import asdict, replace

import control
import numpy as np
import pytest

from motorloop import PID
from motorloop.config.settings import Settings
from motorloop.loop.units import Units
from motorloop_tools.commands.analyze.loop import Controller, Firmware, Loop, Plant
from motorloop_tools.commands.analyze.response import predict
from motorloop_tools.commands.analyze.stability import Spectrum, judge
from motorloop_tools.sim.textbook import LinearMotor

REFERENCE_MOTOR = Plant(*LinearMotor().state_space())
REFERENCE = Controller(0.7, 5.7, 0.008, d_filter=0.01, d_weight=1)
FILTERED = Controller(0.7, 5.7, 0.008, 0.02, 0.01, d_window=4, p_weight=0.5, d_weight=0.3)
FINE = {"counts_per_rev": 200_000, "max_rpm": 250}
EITHER_SIDE = pytest.mark.parametrize(("share", "settles"), [(0.9, True), (1.1, False)])


def run_pid(controller, dt, setpoint, seconds):
    pid = PID(**asdict(controller), dt=dt, in_range=(-50, 50))
    return LinearMotor().run(pid, [setpoint] * round(seconds / dt))


def near_the_edge(loop, gain, share):
    spectrum, pid = Spectrum(loop), loop.controller
    (edges,) = spectrum.kp_ranges(pid.ki) if gain == "kp" else spectrum.ki_ranges(pid.kp)
    return replace(pid, **{gain: edges[1] * share})


@EITHER_SIDE
@pytest.mark.parametrize("gain", ["kp", "ki"])
@pytest.mark.parametrize("controller", [REFERENCE, FILTERED])
def test_the_boundary_is_the_fixed_point_pids(controller, gain, share, settles):
    tried = near_the_edge(Loop(REFERENCE_MOTOR, controller, 0.01), gain, share)
    error = abs(run_pid(tried, 0.01, 1.0, 30)[0][-200:] - 1).max()
    assert error < 0.005 if settles else error > 0.1


@pytest.mark.parametrize("controller", [REFERENCE, FILTERED, replace(FILTERED, ki=0)])
def test_the_predicted_step_is_the_fixed_point_pids(controller):
    step = predict(judge(Loop(REFERENCE_MOTOR, controller, 0.01)), 10)
    speeds, volts = run_pid(controller, 0.01, 10, 5)
    assert step.speed[:50] == pytest.approx(speeds[:50], abs=0.005)
    assert step.drive[:50] == pytest.approx(volts[:50], abs=0.005)
    assert step.final == pytest.approx(speeds[-1], abs=0.005)


def motor_loop(crawling, delay_s, **changes):
    units = Units(FINE["counts_per_rev"], FINE["max_rpm"], 1000)
    chosen = Settings(units, changes).values
    return Loop(
        Plant.first_order(250, 0.05, delay_s),
        Controller(chosen["kp"], chosen["ki"]),
        units.period_s,
        Firmware(units, chosen, crawling),
    )


def ideal(delay_s):
    return {"friction": 0, "tau_s": 0.05, "winding_s": 1e-9, "delay_s": delay_s}


@EITHER_SIDE
@pytest.mark.parametrize("gain", ["kp", "ki"])
@pytest.mark.parametrize(("rpm", "crawling"), [(15, True), (120, False)])
def test_the_boundary_is_the_simulated_motors(bench, rpm, crawling, gain, share, settles):
    tried = near_the_edge(motor_loop(crawling, 0.0025), gain, share)
    rig = bench(ideal(0.0025), **FINE)
    rig.motor.speed(rpm)
    rig.run(0.6)
    rig.motor.gains(kp=tried.kp, ki=tried.ki)
    # A small knock, so that the speed stays where the estimate has one bandwidth.
    rig.plant.rpm += 1
    before = abs(rig.speeds(0.3) - rpm).max()
    rig.run(2)
    after = abs(rig.speeds(0.3) - rpm).max()
    assert rig.motor.fault is None
    assert after < before / 4 if settles else after > before * 2


@pytest.mark.parametrize("changes", [{}, {"tau": 0.05, "smoothing": 0.02, "delay": 0.004}])
def test_the_predicted_step_is_the_simulated_motors(bench, changes):
    step = predict(judge(motor_loop(False, 0.004, **changes)), 60)
    rig = bench(ideal(0.004), **FINE, **changes)
    rig.motor.speed(80)  # above a crawl throughout
    rig.run(1)
    rig.motor.speed(140)
    assert rig.speeds(0.3) - 80 == pytest.approx(step.speed[:300], abs=0.6)


@pytest.mark.parametrize("delay_s", [0.003, 0.0125, 0.02, 0.0299])
def test_a_fraction_of_a_period_of_delay_is_exact(delay_s):
    motor, whole = Plant.first_order(2, 0.05, delay_s).sampled(0.01)
    speed, mean = control.step_response(motor, np.arange(20) * 0.01).outputs[:, 0]
    moving_s = np.maximum(0, (np.arange(20) + whole) * 0.01 - delay_s)
    exact = -2 * np.expm1(-moving_s / 0.05)
    assert speed == pytest.approx(exact, abs=1e-9)
    assert mean[1:] == pytest.approx(np.diff(2 * moving_s - 0.05 * exact) / 0.01, abs=1e-9)


def test_the_margins_are_python_controls():
    z = control.tf([1, 0], [1], 0.01)
    motor = control.c2d(control.tf([250], [0.05, 1]), 0.01) / z**2
    gain, phase_deg, *_ = control.margin(motor * (0.004 + 0.08 * 0.01 * z / (z - 1)))
    verdict = judge(Loop(Plant.first_order(250, 0.05, 0.02), Controller(0.004, 0.08), 0.01))
    assert (verdict.gain_margin, verdict.phase_margin_deg) == pytest.approx((gain, phase_deg), 1e-4)


def test_the_searches_agree_with_the_poles_on_random_loops():
    random = np.random.default_rng(6)
    verdicts = []
    for _ in range(30):
        tau_s, period_s, kp, ki, kd = 10 ** random.uniform([-2, -4, -1, -1, -4], [0, -1, 2, 3, -1])
        ki, kd = ki * (random.random() < 0.8), kd * (random.random() < 0.5)
        pid = Controller(kp, ki, kd, *random.uniform(0, 0.01, 2), int(random.integers(1, 9)))
        verdict = judge(
            Loop(Plant.first_order(1, tau_s, period_s * random.uniform(0, 40)), pid, period_s)
        )
        assert verdict.spectrum.stable() == verdict.stable
        assert (
            any(low < kp < high for low, high in verdict.spectrum.kp_ranges(ki)) == verdict.stable
        )
        verdicts.append(verdict.stable)
    assert 7 < sum(verdicts) < 23
