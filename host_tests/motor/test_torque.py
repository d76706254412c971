"""Torque with no sensor, judged by the simulated winding's current."""

import runpy
import time

import numpy as np
import pytest

from motorloop import MotorError
from support.bench import POLOLU
from support.int32 import LIBRARY


def currents(rig, seconds):
    return rig.trace(seconds, lambda: rig.plant.current)


@pytest.mark.parametrize(("tuned", "within"), [(False, 0.12), (True, 0.05)])
@pytest.mark.parametrize("model", POLOLU)
def test_the_reading_follows_the_current(bench, model, tuned, within):
    rig = bench({"friction": 0.08, "edge_error": 0.1}, **POLOLU[model])
    motor = rig.motor
    if tuned:
        motor.autotune()
    for share, load in ((0.1, 0), (0.5, 0.3), (-0.8, 0.3), (0.6, -0.2), (0, 0.4)):
        rig.plant.load = load
        motor.speed(share * motor.max_rpm)
        rig.run(0.4)
        assert abs(rig.trace(0.1, lambda: motor.torque - rig.plant.current)).max() <= within
    motor.stop()
    assert motor.torque == 0


@pytest.mark.parametrize("tau_s", [0.02, 0.05, 0.2])
@pytest.mark.parametrize(
    "commands",
    [
        ("speed(250)", "speed(-250)", "brake()"),
        ("duty(1)", "duty(-1)", "duty(0)"),
        ("move_to(1800, False, rpm=250, acceleration=9000)", "move_to(-900, False)", "hold()"),
    ],
)
def test_the_limit_holds_and_leaves_the_top_speed(int32, bench, tau_s, commands):
    rig = bench({"tau_s": tau_s}, max_torque=0.35)
    for i, command in enumerate(commands):
        eval(f"motor.{command}", {"motor": rig.motor})
        assert abs(currents(rig, 0.4 + 9 * tau_s)).max() <= 0.35 + 0.07
        if i == 0 and "move" not in command:
            assert rig.plant.rpm == pytest.approx(250, rel=0.01)
    assert rig.motor.fault is None


def test_braking_ends_with_the_winding_shorted(bench):
    rig = bench(max_torque=0.2)
    rig.motor.speed(200)
    rig.run(0.6)
    rig.motor.brake()
    rig.run(0.6)
    assert rig.plant.rpm == 0 and rig.board.level(2) == rig.board.level(3) == 1
    assert rig.board.watchdog.deadline_us is None


@pytest.mark.parametrize("tau_s", [0.05, 0.2, 0.5])
def test_nothing_winds_up_and_moves_slow_down_to_suit(bench, tau_s):
    rig = bench({"tau_s": tau_s}, max_torque=0.15)
    with rig.watching(lambda: rig.error_counts(720)) as errors:
        rig.motor.move_to(720)
    assert max(errors) <= 10
    rig.motor.speed(150)
    assert rig.speeds(4).max() < 150 * 1.05


@pytest.mark.parametrize("command", ["speed(100)", "duty(0.8)", "move_to(90, False)"])
@pytest.mark.parametrize(
    ("part", "name", "fault"),
    [("plant", "blocked", "stall"), ("hookup", "channels_swapped", "reversed")],
)
def test_mishaps_are_still_found(bench, command, part, name, fault):
    rig = bench(max_torque=0.15)
    setattr(getattr(rig, part), name, True)
    eval(f"motor.{command}", {"motor": rig.motor})
    assert abs(currents(rig, 0.55)).max() <= 0.22
    assert rig.motor.fault == fault and rig.off


def test_the_limit_can_be_lifted_again(bench):
    rig = bench(max_torque=0.1)
    rig.motor.speed(100)
    rig.run(1)
    rig.motor.max_torque = None
    rig.plant.load = 0.4
    rig.run(0.6)
    assert rig.plant.rpm == pytest.approx(100, rel=0.02)


def test_autotune_and_homing_keep_to_it(bench):
    rig = bench(max_torque=0.3)
    with rig.watching(lambda: abs(rig.plant.current)) as seen:
        rig.motor.autotune()
        rig.plant.end_stops_deg = rig.plant.degrees - 50, 1e9
        rig.motor.home()
    assert max(seen) <= 0.37 and rig.motor.max_duty == 1
    assert rig.motor.tau == pytest.approx(0.05, rel=0.1) and rig.motor.counts == 0


@pytest.mark.parametrize("limits", [None, (-400, 400)])
@pytest.mark.parametrize(("torque", "rpm"), [(0.3, None), (-0.6, 40), (0.15, 100)])
def test_a_push_grips_and_moves_on_without_a_lunge(int32, bench, limits, torque, rpm):
    rig = bench({"end_stops_deg": (-60, 60)}, limits=limits)
    rig.motor.push(torque, rpm)
    rig.run(0.1)
    assert not rig.motor.done
    rig.run(1.5)
    assert rig.motor.done and abs(rig.plant.degrees) == pytest.approx(60)
    assert currents(rig, 4) == pytest.approx(np.full(4000, torque), abs=0.02)
    rig.motor.push(torque, rpm)
    assert rig.motor.done and rig.motor.fault is None
    rig.plant.end_stops_deg = (-1e9, 1e9)
    speeds = rig.speeds(0.35) * np.sign(torque)
    assert speeds.max() <= 1.1 * (rpm or 62.5) and speeds[-1] > 0.8 * (rpm or 62.5)
    assert not rig.motor.done


def test_a_push_keeps_to_soft_limits_and_the_timeout(bench):
    rig = bench(limits=(0, 90))
    rig.motor.push(0.4)
    assert rig.trace(2.5, lambda: rig.plant.degrees).max() <= 90 and rig.motor.done
    rig.motor.timeout = 0.2
    rig.motor.push(-0.4)
    rig.run(0.25)
    assert rig.off and rig.motor.fault is None


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("plant", "torque"), [({"tau_s": 0.3}, 0.1), ({"load": -0.3}, 0.05)])
def test_a_weak_push_still_brakes_for_its_speed_and_a_limit(int32, bench, plant, torque, way):
    plant = {**plant, "load": way * plant.get("load", 0)}
    rig = bench(plant, limits=(-720, 720), tau=plant.get("tau_s", 0.05))
    rig.motor.push(way * torque, 100)
    seen = rig.trace(4, lambda: (way * rig.plant.degrees, way * rig.plant.rpm), 0.005)
    furthest_deg, fastest_rpm = seen.max(axis=0)
    assert 715 < furthest_deg < 723 and fastest_rpm < 125


STICKY = {"friction": 0.13, "stiction": 4.7}


@pytest.mark.parametrize(("torque", "limits"), [(0.3, None), (-0.3, (-200, 200))])
def test_a_push_starts_a_motor_that_sticks_and_grips_gently(int32, bench, torque, limits):
    plant = {**STICKY, "end_stops_deg": (-60, 60)}
    rig = bench(plant, limits=limits, friction=0.13, start_duty=0.61)
    rig.motor.push(torque, 20)
    seen = rig.trace(1, lambda: (abs(rig.plant.degrees), abs(rig.plant.current)))
    assert rig.motor.done and seen[-1] == pytest.approx((60, 0.3), abs=0.02)
    assert seen[seen[:, 0] > 5, 1].max() < 0.37


def test_it_soon_gives_that_up_against_an_object_and_keeps_to_max_torque(bench):
    rig = bench({**STICKY, "end_stops_deg": (-60, 0)}, start_duty=0.61, max_torque=0.7)
    rig.motor.push(0.3)
    assert currents(rig, 0.21).max() <= 0.71 and not rig.motor.done
    assert currents(rig, 0.5).max() <= 0.31 and rig.motor.done


def test_after_a_push_the_guards_and_the_full_torque_are_back(bench):
    rig = bench({"end_stops_deg": (-900, 30)})
    rig.motor.push(0.2)
    rig.run(1)
    rig.motor.move_by(-45)
    assert abs(rig.error_counts(-15)) <= 1
    rig.motor.push(0.2)
    rig.run(1)
    rig.motor.speed(60)
    assert currents(rig, 0.5).max() > 0.5
    with pytest.raises(MotorError, match="stall"):
        rig.motor.push(0.2)


RELEASES = [
    "move_to(0, False)", "move_to(0, False, acceleration=100)", "speed(-30)", "speed(0)", "hold()",
    "track(0)", "push(-0.2)",
]  # fmt: skip


@pytest.mark.parametrize("limits", [None, (-200, 200)])
@pytest.mark.parametrize("command", RELEASES)
def test_letting_go_never_squeezes_harder_first(int32, bench, limits, command):
    rig = bench({"end_stops_deg": (-300, 60)}, limits=limits)
    rig.motor.push(0.2, 60)
    rig.run(0.7)
    assert rig.motor.done
    eval(f"motor.{command}", {"motor": rig.motor})
    assert currents(rig, 0.3).max() <= 0.21 and rig.motor.fault is None


@pytest.mark.parametrize("command", RELEASES)
def test_nor_does_a_command_that_cancels_homing_at_the_stop(bench, command):
    rig = bench({"end_stops_deg": (-300, 20)})
    rig.motor.home(100, duty=0.3, wait=False)
    while rig.plant.degrees < 20:
        rig.run(0.01)
    rig.run(0.05)
    assert not rig.motor.done
    eval(f"motor.{command}", {"motor": rig.motor})
    assert currents(rig, 0.3).max() <= 0.33 and rig.motor.fault is None


def test_a_loose_encoder_passes_for_an_object_at_a_low_duty(bench):
    rig = bench()
    rig.hookup.dead_channels = (0, 1)
    rig.motor.push(0.3)
    rig.run(1)
    assert rig.motor.done and rig.duty == pytest.approx(0.3, abs=0.001)


@pytest.mark.parametrize("arguments", ["0", "0.6", "'0.3'", "0.3, -20", "0.3, 0", "0.3, 999"])
def test_a_bad_push_is_refused(bench, arguments):
    rig = bench(max_torque=0.5)
    with pytest.raises(ValueError, match="must be a number from"):
        eval(f"motor.push({arguments})", {"motor": rig.motor})
    rig.run(0.01)
    assert rig.off


@pytest.mark.parametrize(
    ("stop_deg", "said"), [(45, "holding at 45 degrees, with 0.30"), (99, "nothing")]
)
def test_the_gripper_example(bench, monkeypatch, capsys, stop_deg, said):
    rig = bench({"end_stops_deg": (-5, stop_deg)})
    monkeypatch.setattr(time, "sleep", rig.run)
    runpy.run_path(LIBRARY.parent / "examples" / "gripper.py")
    assert said in capsys.readouterr().out and abs(rig.plant.counts) <= 1 and rig.off
