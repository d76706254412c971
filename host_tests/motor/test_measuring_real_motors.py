"""check() and autotune() on motors that stick, curve, carry a load or have little room."""

import contextlib
import re
import runpy

import numpy as np
import pytest

from motorloop import Motor, MotorError
from motorloop_tools.sim.hookup import Hookup
from support.int32 import LIBRARY

harsh = runpy.run_path(LIBRARY.parents[1] / "benchmarks" / "harsh_motors.py")

STICKY = {"friction": 0.13, "stiction": 4.7}
CURVED = {"friction": 0.8, "stiction": 1.23, "curve": 0.5}
CHEAP_MOTORS = [(STICKY, 0.61, 0.13), (CURVED, 0.905, 0.6)]  # with the duties to start and stop


@pytest.mark.parametrize(("plant", "start", "stop"), CHEAP_MOTORS)
def test_check_finds_the_duties_that_start_and_stop_it(bench, capsys, plant, start, stop):
    rig = bench(plant)
    with rig.watching(lambda: abs(rig.duty)) as duties:
        rig.motor.check()
    printed = capsys.readouterr().out
    advice = re.search(r"set start_duty=(\S+) and friction=([\d.]+)", printed)
    assert (float(advice[1]), float(advice[2])) == pytest.approx((start, stop), abs=0.03)
    assert printed.count("alive") == 2 and "max_rpm" not in printed
    assert max(duties) < start + 0.08 and rig.off
    rig.motor.start_duty = float(advice[1])
    rig.motor.check()
    assert capsys.readouterr().out.endswith("change      nothing\n")


@pytest.mark.parametrize(("plant", "start", "stop"), CHEAP_MOTORS)
def test_autotune_tells_starting_from_running(bench, plant, start, stop):
    rig = bench(plant)
    rig.motor.autotune()
    assert (rig.motor.start_duty, rig.motor.friction) == pytest.approx((start, stop), abs=0.03)
    assert rig.motor.tau == pytest.approx(0.05, rel=0.1) and rig.off
    rig.motor.speed(120)
    rig.run(1.5)
    assert abs(rig.speeds(0.5) - 120).max() < 4


def test_too_little_duty_is_named(bench, capsys):
    rig = bench(STICKY, max_duty=0.5)
    rig.motor.check()
    assert "too little duty: raise max_duty" in capsys.readouterr().out
    with pytest.raises(MotorError, match="50% duty.*too little duty.*raise max_duty"):
        rig.motor.autotune()


def test_the_stall_guard_is_back_after_autotune(bench):
    rig = bench()
    rig.motor.autotune()
    rig.plant.blocked = True
    rig.motor.speed(100)
    rig.run(1)
    assert rig.motor.fault == "stall"


@pytest.mark.parametrize(
    "plant",
    [
        {},
        {"tau_s": 0.3},
        {"load": 0.25},
        {"load": -0.1},
        {"load": 0.2, "tau_s": 0.3},
        {"arm_load": 0.25},
        {"arm_load": 0.25, "arm_level_deg": 90},
        STICKY,
        {**STICKY, "load": 0.2},
    ],
    ids=str,
)
def test_it_tunes_within_80_degrees_and_stays_there(bench, plant):
    rig = bench(plant, limits=(-40, 40))
    with rig.watching(lambda: rig.plant.degrees) as degrees:
        rig.motor.autotune()
    degrees.extend(rig.trace(1, lambda: rig.plant.degrees))
    assert np.abs(degrees).max() < 40 and rig.motor.fault is None
    assert rig.motor.kf == pytest.approx((1 - rig.plant.friction) / 250, rel=0.12)
    assert rig.motor.tau == pytest.approx(rig.plant.tau_s, rel=0.12)
    assert rig.motor.friction == pytest.approx(rig.plant.friction, abs=0.02)


def test_a_hanging_load_is_left_held_and_moves_count_from_there(bench, capsys):
    rig = bench({"load": 0.2}, limits=(-40, 40))
    rig.motor.move_to(10)
    rig.motor.autotune()
    assert "it is held" in capsys.readouterr().out
    rig.run(1)
    before = rig.plant.degrees
    rig.run(1)
    assert rig.plant.degrees == pytest.approx(before, abs=0.5)
    rig.motor.move_by(-np.sign(before).item() * 5)
    assert abs(rig.plant.degrees - before) == pytest.approx(5, abs=1)


def test_a_refusal_does_not_drop_a_hanging_load(bench):
    rig = bench({"load": 0.1}, limits=(-12, 12))
    with pytest.raises(MotorError, match="Widen motor.limits"):
        rig.motor.autotune()
    assert abs(rig.trace(1, lambda: rig.plant.degrees)).max() < 12


@pytest.mark.parametrize("seed", range(1, 21))
def test_harsh_motors_tune(board, seed):
    plant, max_rpm = harsh["draw_harsh_motor"](seed)
    board.hookups.append(Hookup(plant))
    motor = Motor(counts_per_rev=plant.counts_per_rev, max_rpm=max_rpm)
    motor.autotune()
    assert motor.tau == pytest.approx(plant.tau_s, rel=0.3, abs=0.01)
    if not plant.curve:
        start = plant.friction * plant.stiction / plant.supply
        # An arm's pull cancels only if both ways start at the same angle.
        assert motor.start_duty == pytest.approx(start, abs=0.1 + plant.arm_load)


@pytest.mark.parametrize("seed", [7, 11])  # heavy with an arm; and faster than its owner believes
def test_harsh_motors_keep_within_80_degrees_tuned_or_not(bench, seed):
    plant, max_rpm = harsh["draw_harsh_motor"](seed)
    rig = bench(counts_per_rev=plant.counts_per_rev, max_rpm=max_rpm, limits=(-40, 40))
    rig.hookup.plant = plant
    with rig.watching(lambda: plant.degrees) as degrees, contextlib.suppress(MotorError):
        rig.motor.autotune()
    assert 5 < np.abs(degrees).max() < 40
