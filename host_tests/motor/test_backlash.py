import pytest

from motorloop import DriveBase, Group, MotorError

COUNT_DEG = 0.3
LIGHT = {"tau_s": 0.02, "load_share": 0.2}
HEAVY = {"tau_s": 0.2, "load_share": 0.8}
STICKY = {"friction": 0.15, "stiction": 1.5}
SECOND = {"pwm": (4, 5), "encoder": (8, 9)}


@pytest.fixture
def loose(bench):
    return lambda plant=None, **keywords: bench(
        {"backlash_deg": 3, **(plant or {})}, **{"backlash": 3, **keywords}
    )


def assert_rests_at(rig, degrees, zero_deg=0):
    rig.run(0.3)
    assert rig.plant.load_degrees - zero_deg == pytest.approx(degrees, abs=COUNT_DEG)
    assert rig.motor.degrees == pytest.approx(degrees, abs=COUNT_DEG + 1e-6)


def test_without_the_setting_the_load_rests_to_one_side(loose):
    rig = loose(backlash=0)
    rig.motor.move_to(90)
    assert abs(rig.plant.load_degrees - 90) > 1


@pytest.mark.parametrize(
    ("plant", "tuned"),
    [({}, False), ({}, True)]
    + [
        pytest.param(plant, tuned, marks=pytest.mark.slow)
        for plant in (LIGHT, HEAVY, STICKY)
        for tuned in (False, True)
    ],
)
def test_the_load_rests_at_the_target_from_both_sides_and_after_tiny_moves(loose, plant, tuned):
    rig = loose(plant)
    if tuned:
        rig.motor.autotune()
    for degrees in (90, 180, 90, 90.6, 90, 87.9):
        rig.motor.move_to(degrees)
        assert_rests_at(rig, degrees)


@pytest.mark.parametrize("side_deg", [-1.5, 1.5])
def test_the_setting_moves_nothing_and_the_first_move_needs_no_known_side(loose, side_deg, int32):
    rig = loose({"_play_deg": side_deg}, backlash=0)
    rig.motor.hold()
    rig.run(0.1)
    rig.motor.backlash = 3
    assert not rig.trace(0.3, lambda: rig.plant.degrees).any()
    rig.motor.move_by(0.6, then="coast")
    assert rig.off
    assert_rests_at(rig, 0.6)


def test_a_fine_encoder_does_not_have_the_load_thrown_past_the_target(loose):
    rig = loose(counts_per_rev=20000, max_rpm=60)
    for degrees in (-10, 0, 1, 3):
        rig.motor.move_to(degrees)
        rig.run(0.3)
        assert rig.plant.load_degrees == pytest.approx(degrees, abs=0.06)


def test_zero_and_move_by_in_the_middle_of_taking_up_the_play(loose):
    rig = loose()
    rig.motor.move_by(30, wait=False)
    rig.run(0.7)
    assert not rig.motor.done
    rig.motor.move_by(-9)
    assert_rests_at(rig, 21)
    rig.motor.zero()
    rig.motor.move_to(-6)
    assert_rests_at(rig, -6, zero_deg=21)


def test_hold_called_over_and_over_does_not_walk(loose):
    rig = loose()
    for _ in range(100):
        rig.motor.hold()
        rig.run(0.02)
    assert rig.motor.done
    assert_rests_at(rig, 0)


def test_hold_at_speed_brings_the_load_back(loose):
    rig = loose()
    rig.motor.speed(40)
    rig.run(0.3)
    degrees = rig.motor.degrees
    rig.motor.hold()
    rig.run(2)
    assert_rests_at(rig, degrees)


def test_a_stream_is_followed_plainly_and_the_play_is_taken_up_when_it_stands(loose):
    rig = loose()
    for step in range(160):
        rig.motor.track(min(step, 30) * 1.5)
        rig.run(0.02)
    assert rig.motor.done
    assert_rests_at(rig, 45)


def test_the_load_reaches_a_soft_limit_and_a_stream_stops_there(loose):
    rig = loose(limits=(0, 30))
    for degrees in (30, 0):
        with rig.watching(lambda: rig.plant.load_degrees) as seen:
            rig.motor.move_to(degrees)
        assert -COUNT_DEG < min(seen) and max(seen) < 30 + COUNT_DEG
        assert_rests_at(rig, degrees)
    rig.motor.track(50)
    rig.run(2.5)
    assert_rests_at(rig, 30)


def test_home_is_where_the_load_meets_the_stop(loose):
    rig = loose({"end_stops_deg": (-21, 200)})
    rig.motor.home()
    assert_rests_at(rig, 0, zero_deg=-21)
    rig.motor.move_by(45)
    assert_rests_at(rig, 45, zero_deg=-21)


def test_home_is_where_the_load_closes_the_switch(loose):
    rig = loose()
    rig.motor.home(-10, switch=lambda: rig.plant.load_degrees < -30)
    rig.run(0.3)
    assert rig.motor.degrees == pytest.approx(0, abs=COUNT_DEG)
    assert rig.plant.load_degrees == pytest.approx(-30, abs=2 * COUNT_DEG)


def test_a_group_takes_up_the_play_and_a_robot_does_not(loose):
    left, right = loose(), loose(**SECOND)
    Group(left.motor, right.motor).move_to(90, -30)
    assert_rests_at(left, 90)
    assert_rests_at(right, -30)
    robot, began_us = DriveBase(left.motor, right.motor, 60, 150), left.board.now_us
    robot.straight(20)
    assert left.board.now_us - began_us < 800_000
    assert robot.pose[0] == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("load", [0.05, -0.3])
def test_a_load_that_gravity_holds_rests_on_its_side_from_both_ways(loose, load):
    rig = loose({"load": load})
    for degrees in (30, 0):
        rig.motor.move_to(degrees)
        side_deg = 1.5 if load < 0 else -1.5
        assert rig.plant.load_degrees == pytest.approx(degrees + side_deg, abs=2 * COUNT_DEG)


def test_a_shaft_that_jams_within_the_play_is_a_fault(loose):
    rig = loose()
    rig.motor.move_to(30, wait=False)
    rig.run(0.7)
    rig.plant.blocked = True
    rig.run(4)
    assert rig.off
    with pytest.raises(MotorError):
        assert rig.motor.done


def test_a_speed_takes_over_from_the_taps(loose):
    rig = loose()
    rig.motor.move_to(30, wait=False)
    rig.run(0.7)
    rig.motor.speed(60)
    rig.run(0.5)
    assert rig.mean_rpm(0.3) == pytest.approx(60, abs=1)
