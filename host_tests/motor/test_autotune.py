import random
import re
import runpy

import numpy as np
import pytest

from motorloop import Motor, MotorError
from support.bench import POLOLU
from support.int32 import LIBRARY

sweep = runpy.run_path(LIBRARY.parents[1] / "benchmarks" / "autotune_sweep.py")


@pytest.mark.parametrize("seed", range(sweep["MOTORS"]))
def test_the_sweep(seed):
    outcome = sweep["judge"](seed, by_autotune=True)
    assert outcome.margin_deg >= 45 and outcome.overshoot <= 0.05 and outcome.ripple <= 0.03
    assert outcome.seconds <= 5  # which leaves a second for the board's arithmetic
    assert outcome.settling_share <= 0.5 or not outcome.is_quick


@pytest.mark.parametrize("load", [0, 0.1])
def test_it_prints_the_model_and_true_predictions_and_does_not_save(bench, capsys, load):
    rig = bench({"tau_s": 0.08, "delay_s": 0.004, "friction": 0.12, "load": load, "top_rpm": 264})
    rig.motor.autotune()
    printed = capsys.readouterr().out
    model = [float(x) for x in re.findall(r"[\d.]+", printed.splitlines()[1])]
    assert printed.startswith("The shaft will turn") and rig.off
    assert model == pytest.approx([300, 80, 4.5, 0.12], rel=0.1)
    settling_ms, margin_deg = map(float, re.findall(r"\d+", re.search("predicted.*", printed)[0]))
    motor = rig.motor
    assert f"kp={motor.kp:.4g}" in printed
    assert margin_deg == pytest.approx(
        sweep["margin_deg"](rig.plant, motor._axis.units, motor.kp, motor.ki), abs=3
    )
    rig.plant.load, rig.plant.rpm = 0, 0
    motor.speed(100)
    assert np.flatnonzero(abs(rig.speeds(1) - 100) > 3)[-1] == pytest.approx(settling_ms, rel=0.15)
    assert Motor().kp != motor.kp


def test_calm_trades_speed_for_margin(bench):
    rig, tunings = bench(), []
    for calm in (0, 0.5, 1):
        rig.motor.autotune(calm)
        tunings.append((rig.motor.kp, -rig.motor.smoothing))
    assert (np.diff(tunings, axis=0) < 0).all()
    with pytest.raises(ValueError, match="calm must be a number from 0 to 1"):
        rig.motor.autotune("fast")


@pytest.mark.parametrize("model", POLOLU)
@pytest.mark.parametrize("tau_s", [0.02, 0.06, 0.3])
def test_moves_land_at_once_after_autotune(bench, model, tau_s):
    rig = bench({"tau_s": tau_s, "friction": 0.08, "edge_error": 0.1}, **POLOLU[model])
    rig.motor.autotune()
    rig.motor.brake()
    rig.run(1.5)
    rig.motor.zero()
    origin, max_rpm = rig.plant.counts, rig.motor.max_rpm
    rig.motor.move_to(max_rpm * 3, wait=False, rpm=max_rpm / 2, acceleration=max_rpm)
    errors = rig.trace(2, lambda: rig.error_counts(max_rpm * 3) - origin)  # the profile takes 1.5 s
    assert errors.max() <= 2 and abs(errors[1600:]).max() <= 2


@pytest.mark.parametrize(
    ("limits", "top_rpm", "max_duty"),
    [((-360, 360), 400, 1), ((-20, 200), 250, 1), (None, 250, 0.3)],
)
def test_it_keeps_to_the_duty_limit_and_the_soft_limits(bench, limits, top_rpm, max_duty):
    rig = bench({"top_rpm": top_rpm}, limits=limits, max_duty=max_duty)
    with rig.watching(lambda: (abs(rig.duty), rig.plant.degrees)) as seen:
        rig.motor.autotune()
    duties, degrees = np.array(seen).T
    assert duties.max() < max_duty + 0.001
    assert not limits or limits[0] <= degrees.min() < degrees.max() <= limits[1]
    assert (rig.motor.tau, rig.motor.kf) == pytest.approx((0.05, 0.96 / top_rpm), rel=0.1)


@pytest.mark.parametrize("degrees", [100, 150, 200, 300])
def test_a_hard_stop_late_in_a_run_does_not_spoil_the_model(bench, degrees):
    rig = bench({"end_stops_deg": (-degrees, degrees)})
    rig.motor.autotune()
    assert (rig.motor.tau, rig.motor.kf) == pytest.approx((0.05, 0.96 / 250), rel=0.1)


@pytest.mark.parametrize(
    ("part", "name", "value", "message"),
    [
        ("plant", "blocked", True, "stall.*blocked shaft"),
        ("hookup", "dead_channels", (1,), "stall.*encoder wires"),
        ("hookup", "channels_swapped", True, "counted backwards"),
        ("plant", "end_stops_deg", (-30, 30), "stall|does not fit"),
        ("plant", "top_rpm", 40, "top speed is about .* Correct max_rpm"),
        ("motor", "limits", (-10, 10), "Widen motor.limits"),
    ],
)
def test_a_refusal_names_the_cause_and_keeps_the_gains(bench, part, name, value, message):
    rig = bench()
    setattr(getattr(rig, part), name, value)
    before = dict(rig.motor._axis.settings.values)
    with pytest.raises(MotorError, match=f"old gains stay: .*({message})"):
        rig.motor.autotune()
    assert rig.motor._axis.settings.values == before and rig.off


def test_a_load_that_lurches_is_a_poor_fit(bench):
    rig, lurch = bench(), random.Random(1)

    def change_load():
        if rig.board.now_us % 60_000 == 0:
            rig.plant.load = lurch.uniform(-0.25, 0.25)

    with rig.watching(change_load), pytest.raises(MotorError, match="does not fit"):
        rig.motor.autotune()


def test_a_motor_that_is_turning_already_is_tuned_alike(bench):
    rig = bench({"tau_s": 0.45})
    rig.motor.speed(-240)
    rig.run(3)
    rig.motor.autotune()
    assert rig.motor.tau == pytest.approx(0.45, rel=0.05) and rig.board.now_us < 8e6
