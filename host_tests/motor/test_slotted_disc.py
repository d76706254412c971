"""A one-channel encoder with 40 counts a turn, whose comparator chatters, judged at the shaft."""

import random

import pytest

from motorloop import DriveBase, Motor, MotorError, startup
from motorloop_tools import profiles
from motorloop_tools.sim import mounting
from motorloop_tools.sim.bench import hookup_for

DISC = {"encoder": 6, "counts_per_rev": 40, "max_rpm": 200}
PLANTS = {
    "usual": {},
    "yellow": {"friction": 0.15, "stiction": 1.6, "tau_s": 0.08, "slot_error": 0.2},
    "heavy": {"friction": 0.1, "tau_s": 0.2, "edge_error": 0.1},
    "light": {"friction": 0.2, "tau_s": 0.025, "slot_error": -0.15},
}


@pytest.fixture(params=PLANTS)
def tuned(request, bench):
    rig = bench(PLANTS[request.param], **DISC)
    rig.motor.autotune()
    assert rig.motor.tau + rig.motor.delay == pytest.approx(rig.plant.tau_s, rel=0.15)
    rig.run(0.5)
    return rig


def lost(rig):
    return rig.motor.counts - rig.plant.counts


def test_speeds_are_right_and_smooth_and_no_count_is_lost_in_stopping(int32, tuned):
    before = lost(tuned)
    for rpm, ending in ((30, "stop"), (-70, "brake"), (190, "stop")):
        tuned.motor.speed(rpm)
        tuned.run(1.5)
        speeds = tuned.speeds(1.5) / rpm
        assert speeds.mean() == pytest.approx(1, abs=0.02) and abs(speeds - 1).max() <= 0.1
        getattr(tuned.motor, ending)()
        while tuned.plant.rpm:
            tuned.run(0.1)
        tuned.run(0.5)
        assert lost(tuned) == before


def test_moves_end_within_a_count_and_reversals_lose_few(int32, tuned):
    dice, before = random.Random(1), lost(tuned)
    for number in range(20):
        degrees = tuned.motor.degrees + (-1) ** number * dice.uniform(5, 150)
        tuned.motor.move_to(degrees)
        assert abs(tuned.error_counts(degrees) + lost(tuned)) <= 1
    assert abs(lost(tuned) - before) <= 1
    for number in range(20):
        tuned.motor.speed((-1) ** number * dice.uniform(30, 180))
        tuned.run(dice.uniform(0.2, 0.4))
    tuned.motor.brake()
    tuned.run(1)
    assert abs(lost(tuned) - before) <= 4


@pytest.mark.parametrize("rate", [250, 3000])
def test_late_ticks_lose_no_edges(int32, bench, rate):
    rig = bench(**DISC, rate=rate)
    rig.motor.speed(150)
    for _ in range(10):
        rig.run(0.3)
        rig.board.stall(0.02)
    rig.motor.brake()
    rig.run(0.5)
    assert lost(rig) == 0 and rig.plant.counts > 300


def test_a_robot_with_a_weak_motor_drives_straight(board, capsys):
    profile = profiles.load("yellow-robot")
    for keywords, top_rpm in zip(profile.motors, (200, 160), strict=True):
        board.hookups.append(hookup_for(keywords, top_rpm=top_rpm, **PLANTS["yellow"]))
    robot = startup.make(profile.motors, profile.robot)["robot"]
    body = mounting.mount(board, robot)
    robot.check()
    assert "invert_encoder" not in capsys.readouterr().out
    robot.autotune()
    robot.pose = body.pose = 0, 0, 0
    robot.go_to(1000, 0)
    assert abs(body.degrees) <= 3 and body.x == pytest.approx(1000, abs=10)


def test_check_says_what_it_cannot_tell(bench, capsys):
    bench(**DISC).motor.check()
    printed = capsys.readouterr().out
    assert "cannot tell" in printed and "change      nothing" in printed


@pytest.mark.parametrize("command", ["speed(60)", "move_to(90)", "home(60)", "autotune()"])
@pytest.mark.parametrize("mishap", ["blocked", "dead"])
def test_the_model_never_passes_for_a_shaft_that_turns(bench, command, mishap):
    rig = bench({"blocked": mishap == "blocked"}, **DISC)
    rig.hookup.dead_channels = (0,) if mishap == "dead" else ()
    rig.run(0.6)
    with pytest.raises(MotorError, match="stall|encoder"):
        exec("motor." + command, {"motor": rig.motor})
        rig.run(0.8)
        rig.motor.speed(60)
    assert rig.off


def test_a_shaft_that_is_turned_by_hand_is_not_seen_and_nothing_runs_away(bench):
    rig = bench(**DISC)
    rig.motor.move_to(90)
    rig.run(1)
    rig.plant.load = 0.2
    duties = rig.trace(2, lambda: rig.duty)
    assert abs(rig.motor.counts - 10) <= 2 and rig.plant.counts < 0 and abs(duties.mean()) < 0.25


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"limits": (0, 90)}, "limits cannot be kept"),
        ({"invert_encoder": True}, "set invert_motor"),
        ({"counts_per_rev": 400}, "raise rate to 1906"),
        ({"counts_per_rev": 1200}, "use both channels"),
        ({"encoder": (6, 7, 8)}, "encoder must be"),
    ],
)
def test_what_it_cannot_do_is_refused_and_changes_nothing(bench, keywords, advice):
    rig = bench(**DISC)
    rig.motor.speed(60)
    with pytest.raises(ValueError, match=advice):
        Motor(**DISC | keywords)
    with pytest.raises(ValueError, match="limits cannot be kept"):
        rig.motor.stop()
        rig.motor.limits = 0, 90
    with pytest.raises(ValueError, match="same kind of encoder"):
        DriveBase(rig.motor, Motor((4, 5), (8, 9), 40, 200), 65, 130)
    rig.motor.move_to(180)
    assert abs(rig.error_counts(180)) <= 1
