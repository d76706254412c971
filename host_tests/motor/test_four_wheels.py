"""Two motors a side, and mecanum wheels, judged at the simulated body."""

import math

import pytest

from motorloop import DriveBase, MecanumBase, Motor, MotorError
from support.robot import WEAK, FourWheeler, Mecanum


@pytest.mark.parametrize("made", [FourWheeler, Mecanum])
def test_a_square_closes_with_one_weak_wheel(int32, board, made):
    robot = made(board, (None, None, WEAK, None))
    for _ in range(4):
        robot.base.straight(200)
        robot.base.turn(90)
    assert robot.pose == pytest.approx((0, 0, 360), abs=1.5)
    assert robot.base.pose == pytest.approx(robot.pose, abs=1)


def test_a_strafe_to_the_left_turns_front_left_and_back_right_backwards(board):
    robot = Mecanum(board)
    robot.base.strafe(200)
    assert [math.copysign(1, wheel.plant.degrees) for wheel in robot.wheels] == [-1, 1, 1, -1]
    assert robot.pose == pytest.approx((0, 200, 0), abs=0.5)


@pytest.mark.parametrize("asked", [(200, 0, -100), (0, 40, 150), (3000, 0, 3000)])
def test_a_mecanum_drives_any_way_and_knows_where_it_is(int32, board, asked):
    robot = Mecanum(board)
    robot.base.drive(*asked)
    board.run(1.5)
    x, y, degrees = robot.pose
    board.run(0.1)
    way = math.atan2(robot.y - y, robot.x - x) - math.radians(robot.degrees + degrees) / 2
    assert way == pytest.approx(math.atan2(asked[2], asked[0]), abs=0.02)
    assert (robot.degrees - degrees) / 0.1 == pytest.approx(asked[1], abs=2)
    assert robot.base.pose == pytest.approx(robot.pose, abs=2)


def test_its_wheels_have_names_and_one_fault_stops_them_all(board):
    robot = FourWheeler(board, (None, None, None, {"blocked": True}), body={"traction": 0.5})
    motors = [wheel.motor for wheel in robot.wheels]
    assert (robot.base.left, robot.base.right) == (motors[0::2], motors[1::2])
    with pytest.raises(MotorError, match="stall: on the right back wheel"):
        robot.base.straight(300)
    assert robot.off and robot.base.fault == "stall"


def test_bad_wheels_are_refused(board):
    a, b, c, d = (Motor((n, n + 1), (n + 2, n + 3)) for n in (2, 6, 10, 14))
    for sides in (([a, b], c), ([a, b], [c, a]), ([], []), ([a, b], [c, 4])):
        with pytest.raises(ValueError, match="a DriveBase takes"):
            DriveBase(*sides, 60, 150)
    with pytest.raises(ValueError, match="base_mm must be"):
        MecanumBase(a, b, c, d, 60, 150, 0)
    with pytest.raises(ValueError, match="left_mm_per_s must be"):
        MecanumBase(a, b, c, d, 60, 150, 120).drive(0, 0, "left")
