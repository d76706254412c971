"""`DriveBase`, judged by where the true wheels take the robot."""

import asyncio
import math

import numpy as np
import pytest

from motorloop import DriveBase, Motor, MotorError
from support.robot import WEAK, Robot

XRP = {"counts_per_rev": 585, "max_rpm": 120}


def miss_mm(robot, x, y):
    return math.hypot(robot.x - x, robot.y - y)


@pytest.mark.parametrize(
    ("left", "right", "motors"),
    [
        (None, WEAK, None),
        (WEAK, None, None),
        ({"tau_s": 0.2}, {**WEAK, "tau_s": 0.2}, None),
        (None, {**WEAK, "top_rpm": 78}, XRP),
    ],
)
def test_a_weak_stiff_motor_spoils_neither_a_line_nor_a_square(board, left, right, motors):
    robot = Robot(board, left, right, motors)
    robot.base.straight(1000)
    assert miss_mm(robot, 1000, 0) <= 4 and abs(robot.degrees) <= 0.5
    for _ in range(3):
        robot.base.turn(90)
        robot.base.straight(1000)
    robot.base.turn(90)
    assert miss_mm(robot, 0, 0) <= 10
    assert robot.base.pose == pytest.approx(robot.pose, abs=1)


@pytest.mark.parametrize("delay_s", [0.002, 0.015])
def test_nor_do_motors_that_were_tuned_to_unlike_delays(int32, board, delay_s):
    robot = Robot(board, None, {"delay_s": delay_s})
    robot.right.motor.delay = delay_s
    robot.base.straight(1000)
    assert miss_mm(robot, 1000, 0) <= 2 and abs(robot.degrees) <= 0.5


def test_uneven_stops_do_not_add_up_to_a_turn(int32, board):
    robot = Robot(board, None, WEAK)
    for mm_per_s in (300, 0) * 4 + (300,):
        robot.base.drive(mm_per_s, 0)
        board.run(0.9)
    assert abs(robot.degrees) < 0.3


def test_a_shove_at_rest_does_not_make_it_veer(int32, board):
    robot = Robot(board)
    robot.base.drive(0, 0)
    robot.left.plant.load = -1.05
    board.run(0.2)
    robot.left.plant.load = 0
    board.run(1.5)
    before_degrees = robot.degrees
    robot.base.drive(100, 0)
    board.run(1)
    assert abs(robot.degrees - before_degrees) < 0.5 and robot.x > 80


@pytest.mark.parametrize(
    ("radius", "degrees", "pose"),
    [(200, 90, (200, 200, 90)), (75, -180, (0, -150, -180)), (-200, 90, (-200, -200, 90))],
)
def test_an_arc_stays_on_its_circle(int32, board, radius, degrees, pose):
    robot = Robot(board, None, WEAK)
    robot.base.arc(radius, degrees)
    centre = radius * np.sign(degrees)
    path = np.array(robot.path)
    assert abs(np.hypot(path[:, 0], path[:, 1] - centre) - abs(radius)).max() < 3
    assert robot.pose == pytest.approx(pose, abs=3)


@pytest.mark.parametrize(("mm_per_s", "degrees_per_s"), [(200, 30), (-100, -90), (3000, 600)])
def test_drive_keeps_its_curve_and_its_speed_if_it_can(int32, board, mm_per_s, degrees_per_s):
    robot = Robot(board, None, WEAK)
    robot.base.drive(mm_per_s, degrees_per_s)
    board.run(2.5)
    path = np.array(robot.path[-1001:])
    mm, degrees = np.hypot(*np.diff(path[:, :2], axis=0).T).sum(), path[-1, 2] - path[0, 2]
    assert degrees / mm == pytest.approx(degrees_per_s / abs(mm_per_s), rel=0.01)
    assert mm == pytest.approx(abs(mm_per_s), rel=0.01) or (mm_per_s == 3000 and mm > 380)


def test_small_moves_gather_no_rounding(board):
    robot = Robot(board, motors=XRP)
    for _ in range(100):
        robot.base.turn(0.9, wait=False)
        robot.base.straight(0, wait=False)
        board.run(0.02)
    board.run(0.5)
    assert robot.degrees == pytest.approx(90, abs=0.3)
    for _ in range(200):
        robot.base.straight(0.25, wait=False)
        board.run(0.005)
    board.run(0.5)
    assert miss_mm(robot, 0, 50) < 1


def test_the_pose_is_right_however_seldom_it_is_read(int32, board):
    robot = Robot(board)
    robot.x, robot.y, robot.degrees = robot.base.pose = (100, -50, 30)
    for command in ((300, 100), (0, -200), (-250, 10), (400, -45)):
        robot.base.drive(*command)
        board.run(2)
    robot.base.stop()
    robot.left.plant.load = -0.2  # pushed by hand
    board.run(0.5)
    robot.left.plant.load = 0
    robot.base.brake()
    board.run(0.5)
    assert robot.base.pose == pytest.approx(robot.pose, abs=2)


def test_homing_a_wheel_does_not_make_the_pose_jump(board):
    robot = Robot(board, {"end_stops_deg": (-40, 1e9)})
    robot.left.motor.home()
    robot.right.motor.zero()
    assert robot.base.pose == pytest.approx(robot.pose, abs=0.5) and robot.degrees > 5


def test_speeds_and_accelerations_in_mm_and_degrees(board):
    robot = Robot(board, mm_per_s=200, mm_per_s2=400)
    robot.base.straight(400)
    speeds = np.diff(np.array(robot.path)[::50, 0]) / 0.05
    assert speeds.max() == pytest.approx(200, rel=0.03)
    assert (speeds[7] - speeds[2]) / 0.25 == pytest.approx(400, rel=0.05)
    robot.path.clear()
    robot.base.turn(90, degrees_per_s=60, then="coast")
    assert np.diff(np.array(robot.path)[::100, 2]).max() == pytest.approx(6, rel=0.05) and robot.off
    robot.base.mm_per_s2 = 100
    robot.base.drive(300, 0)
    board.run(1)
    assert robot.left.plant.rpm * math.pi == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("gyro", [lambda d: d + 17, lambda d: d % 360])
def test_a_gyro_makes_up_for_a_slipping_wheel(int32, board, gyro):
    robot = Robot(board)
    robot.grip = [0.95, 1]
    robot.base.heading = lambda: gyro(robot.degrees)
    robot.base.straight(600)
    assert abs(robot.degrees) < 0.6 and abs(robot.y) < 10
    robot.base.turn(-450)
    assert robot.degrees == pytest.approx(-450, abs=0.6)
    for _ in range(100):
        robot.base.drive(200, 0)
        board.run(0.02)
    assert robot.degrees == pytest.approx(-450, abs=2)
    assert robot.base.pose[2] == pytest.approx(robot.degrees, abs=0.01)


def test_a_gyro_that_fails_stops_the_robot(board):
    robot = Robot(board)
    robot.base.heading = lambda: 0 if board.now_us < 200_000 else math.nan
    with pytest.raises(ValueError, match="heading function"):
        robot.base.straight(500)
    assert robot.off


def test_calibrating_from_a_measured_run(board, capsys):
    robot = Robot(board)
    robot.wheel_mm, robot.track_mm = 62, 157
    robot.base.straight(500)
    robot.base.turn(360)
    robot.base.calibrate(
        asked_mm=500, measured_mm=robot.x, asked_degrees=360, measured_degrees=robot.degrees
    )
    assert (robot.base.wheel_mm, robot.base.track_mm) == pytest.approx((62, 157), rel=0.002)
    assert "wheel_mm = 62" in capsys.readouterr().out.replace("61.9", "62")
    before = robot.degrees
    robot.base.turn(360)
    assert robot.degrees - before == pytest.approx(360, abs=1)


def test_it_can_be_awaited_and_stops_on_the_way_out(board):
    robot = Robot(board)

    async def main():
        robot.base.straight(100, wait=False)
        waiting = asyncio.create_task(robot.base.until_done())
        while not waiting.done():
            assert robot.x < 101
            board.run(0.05)
            await asyncio.sleep(0.001)

    with robot.base:
        asyncio.run(main())
        assert robot.base.done and miss_mm(robot, 100, 0) < 1 and not robot.off
    assert robot.off


def test_a_fault_stops_both_wheels_until_it_is_cleared(board):
    robot = Robot(board, {"blocked": True})
    with pytest.raises(MotorError, match="stall"):
        robot.base.straight(300)
    assert robot.off
    robot.left.plant.blocked = False
    with pytest.raises(MotorError, match="stall"):
        robot.base.drive(100, 0)
    robot.base.clear()
    robot.base.straight(50)
    assert robot.base.done


@pytest.mark.parametrize(
    "slip",
    [
        "drive('fast', 0)", "drive(0, float('nan'))", "straight(None)", "turn(90, 50)",
        "arc(100, float('inf'))", "straight(10, speed=3)", "turn(5, degrees_per_s=-1)",
        "straight(10, then='x')", "pose = (1, 2)", "pose = (0, 0, 'n')", "wheel_mm = 0",
        "heading = 3", "wheel = 60", "calibrate(measured_mm=990)",
    ],
)  # fmt: skip
def test_bad_input_is_refused_and_changes_nothing(board, slip):
    robot = Robot(board)
    robot.base.drive(100, 0)
    with pytest.raises(
        (ValueError, TypeError, AttributeError), match="must be|not a key|cannot set"
    ):
        exec(f"base.{slip}", {"base": robot.base})
    board.run(0.5)
    assert robot.left.plant.rpm * math.pi == pytest.approx(100, abs=3)
    assert robot.base.pose == pytest.approx(robot.pose, abs=1)


def test_it_needs_two_motors_that_count_alike(board):
    one, other = Motor(), Motor((4, 5), (8, 9), counts_per_rev=600)
    for motors in ((one, one), (one, other), (one, None)):
        with pytest.raises(ValueError, match="a DriveBase"):
            DriveBase(*motors, 60, 150)


@pytest.mark.parametrize("before", ["coast", "curve", "stop"])
def test_a_move_keeps_its_line_if_the_wheels_start_at_unlike_speeds(board, before):
    robot = Robot(board, {"top_rpm": 96}, None, XRP)
    if before == "coast":  # as it lets go, the last count reads as some rpm on one wheel
        robot.base.turn(90, degrees_per_s=220, then="coast")
    else:
        robot.base.drive(125, -57)
        board.run(0.3)
    if before == "stop":
        robot.base.stop()
    (x, y, degrees), start = robot.pose, len(robot.path)
    robot.base.straight(200, mm_per_s=300)
    assert max(abs(pose[2] - degrees) for pose in robot.path[start:]) < 2
    angle = math.radians(degrees)
    assert miss_mm(robot, x + 200 * math.cos(angle), y + 200 * math.sin(angle)) < 2


@pytest.mark.parametrize("first", [0, 1])
def test_neither_wheel_inherits_a_stall_that_is_cleared_at_once(board, first):
    robot = Robot(board)
    for wheel in robot.wheels:
        wheel.motor.duty(0.6)
    board.run(0.3)
    for wheel in (robot.wheels[first], robot.wheels[1 - first]):
        wheel.plant.blocked = True
        board.run(0.01)
    for _ in range(500):
        if not robot.base.fault:
            board.run(0.001)
    assert robot.base.fault == "stall"
    robot.base.clear()
    for wheel in robot.wheels:
        wheel.motor.duty(0.6)
    board.run(0.3)
    assert robot.base.fault is None
    board.run(0.2)
    assert robot.base.fault == "stall"
