"""A robot with a `heading` function, judged at the simulated body."""

import math

import pytest

from motorloop import MotorError
from support.robot import FourWheeler, Mecanum, Robot

XRP = {"counts_per_rev": 585, "max_rpm": 120}
REAL = {"drift_deg_per_s": 0.01, "noise_deg": 0.05, "delay_s": 0.03}


def with_gyro(board, made=Robot, traits=None, **keywords):
    robot = made(board, **keywords)
    gyro = robot.base.heading = robot.gyro(**traits or {})
    return robot, gyro


@pytest.mark.parametrize(
    "command",
    ["drive(300, 0)", "drive(-100, 0)", "straight(2000, False)", "straight(0)", "turn(0, False)"],
)
@pytest.mark.parametrize(("degrees", "seconds", "motors"), [(30, 0.2, None), (-30, 0.1, XRP)])
def test_a_knock_is_steered_out_while_the_program_sleeps(
    int32, board, command, degrees, seconds, motors
):
    robot, _ = with_gyro(board, motors=motors)
    exec("base." + command, {"base": robot.base})
    board.run(0.4)
    robot.chassis.knock(degrees, seconds)
    board.run(1.5)
    assert abs(robot.degrees) < 1 and abs(robot.y) < 60
    # The pose hears of a knock up to 0.1 s late, as the gyro could be.
    assert robot.base.pose == pytest.approx(robot.pose, abs=15)


@pytest.mark.parametrize("made", [Robot, FourWheeler, Mecanum])
@pytest.mark.parametrize("degrees", [-30, 100])
def test_and_in_the_midst_of_a_path(int32, board, made, degrees):
    robot, _ = with_gyro(board, made, REAL)
    robot.base.turn(90, False)
    robot.base.arc(150, -45, False)
    board.run(0.2)
    robot.chassis.knock(degrees, 0.2)
    robot.base.straight(200)
    assert robot.degrees == pytest.approx(45, abs=1)


@pytest.mark.parametrize("command", ["drive(300, 0)", "straight(3000, False)"])
def test_so_is_a_twist_that_turns_the_wheels_too(int32, board, command):
    robot, _ = with_gyro(board)
    exec("base." + command, {"base": robot.base})
    board.run(0.4)
    robot.chassis.twist_nm = 2.6
    while robot.degrees < 30:
        board.run(0.005)
    robot.chassis.twist_nm = 0
    board.run(1.5)
    assert abs(robot.degrees) < 1


@pytest.mark.parametrize("then", ["hold", "coast"])
@pytest.mark.parametrize("pause_s", [0, 0.5])
@pytest.mark.parametrize("degrees", [90, 10])
def test_zeroing_between_moves_does_no_harm(board, then, pause_s, degrees):
    robot, gyro = with_gyro(board, traits=REAL)
    robot.base.turn(degrees, then=then)
    gyro.zero()
    board.run(pause_s)
    robot.base.straight(300)
    assert robot.degrees == pytest.approx(degrees, abs=0.7)
    assert robot.base.pose == pytest.approx(robot.pose, abs=2)


@pytest.mark.parametrize("wrong", [lambda d: -d, lambda d: 7, math.radians])
@pytest.mark.parametrize("command", ["turn(90)", "turn(-10)", "drive(100, 200)"])
def test_a_gyro_that_contradicts_the_wheels_stops_the_robot(board, wrong, command):
    robot = Robot(board)
    robot.base.heading = lambda: wrong(robot.degrees)
    with pytest.raises(MotorError, match="heading"):
        exec("base." + command, {"base": robot.base})
        board.run(2)
        robot.base.drive(0, 0)
    board.run(0.5)
    assert abs(robot.degrees) < 180 and robot.base.fault == "heading"
    robot.base.heading = None
    robot.base.clear()
    robot.base.straight(20)


@pytest.mark.parametrize("traits", [None, REAL, {**REAL, "delay_s": 0.045}])
def test_a_square_with_a_wheel_that_slips(board, traits):
    robot, _ = with_gyro(board, traits=traits)
    robot.grip = [0.9, 1]
    for _ in range(4):
        robot.base.straight(1000)
        robot.base.turn(90)
    assert robot.degrees == pytest.approx(360, abs=1) and math.hypot(robot.x, robot.y) < 30
    assert board.now_us < 14e6  # it does not hunt: with no gyro it takes 11 s


@pytest.mark.parametrize("error", [OSError(5), KeyboardInterrupt()])
def test_an_error_in_the_background_stops_the_robot_and_is_raised_later(board, error):
    robot = Robot(board)

    def read():
        if 200_000 < board.now_us < 300_000:
            raise error
        return robot.degrees

    robot.base.heading = read
    robot.base.drive(200, 0)
    board.run(0.4)
    assert robot.off
    with pytest.raises(type(error)):
        robot.base.drive(200, 0)
    assert robot.off


def test_it_is_left_alone_while_the_program_reads_it_or_the_motors_are_off(board):
    robot, reads = Robot(board), []
    robot.base.heading = lambda: reads.append(1) or robot.degrees
    reads.clear()
    board.run(0.2)
    for _ in range(20):
        robot.base.drive(200, 0)
        board.run(0.01)
    assert len(reads) == 20
