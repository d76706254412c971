"""A robot's queue of moves, `now` and `go_to`, judged at the simulated body."""

import asyncio
import math
import random

import numpy as np
import pytest

from motorloop import MotorError
from support.robot import HEAVY, WEAK, FourWheeler, Mecanum, Robot

XRP = {"counts_per_rev": 585, "max_rpm": 120}


def assert_at(robot, x, y, degrees, mm=3):
    assert math.hypot(robot.x - x, robot.y - y) <= mm, robot.pose
    assert robot.degrees == pytest.approx(degrees, abs=0.5)


def speeds(robot):
    """Of the body, in mm/s, every 20 ms."""
    return np.hypot(*np.diff(np.array(robot.path)[::20, :2], axis=0).T) / 0.02


def finish(robot, seconds=30):
    """Without a word to the robot, as while a program sleeps."""
    for _ in range(seconds * 5):
        before = robot.pose
        robot.board.run(0.2)
        if robot.pose == pytest.approx(before, abs=0.05):
            break
    assert robot.base.done


def end_of(moves):
    x = y = way = 0.0
    for name, *sizes in moves:
        turn = math.radians(sizes[-1]) if name in ("turn", "arc") else 0
        mm = {"turn": 0, "arc": sizes[0] * abs(turn)}.get(name, sizes[0])
        chord = mm * (math.sin(turn / 2) / (turn / 2) if turn else 1)
        along = way + turn / 2 + (math.pi / 2 if name == "strafe" else 0)
        x, y, way = x + chord * math.cos(along), y + chord * math.sin(along), way + turn
    return x, y, math.degrees(way)


@pytest.mark.parametrize(
    "made",
    [
        Robot,
        lambda board: Robot(board, None, WEAK),
        lambda board: Robot(board, motors=XRP),
        lambda board: Robot(board, body=HEAVY),
        lambda board: Robot(board, motors={"limits": (-1e4, 1e4), "rate": 200}),
        lambda board: Robot(board, mm_per_s=300, mm_per_s2=300),
        Mecanum,
    ],
)
def test_moves_flow_into_each_other(int32, board, made):
    robot = made(board)
    robot.base.straight(300, False)
    robot.base.arc(150, 90, False)
    robot.base.straight(300)
    assert_at(robot, 450, 450, 90)
    path, mm_per_s = np.array(robot.path), speeds(robot)
    on_the_way = (path[::20, 0] > 100) & (path[::20, 1] < 350)
    assert mm_per_s[on_the_way[1:]].min() > 100
    bend = path[(path[:, 0] > 300) & (path[:, 1] < 150)]
    assert abs(np.hypot(bend[:, 0] - 300, bend[:, 1] - 150) - 150).max() < 3


def test_no_wheel_passes_its_acceleration_at_a_corner(board):
    robot = Robot(board, motors={"acceleration": 200})
    with robot.left.watching(lambda: [w.plant.degrees for w in robot.wheels]) as degrees:
        robot.base.arc(200, 60, False)
        robot.base.arc(200, -60, False)
        robot.base.straight(200)
    rpm_per_s = np.diff(np.array(degrees)[::100], 2, axis=0) / 6 / 0.1**2
    assert 180 < abs(rpm_per_s).max() < 230


@pytest.mark.parametrize("seed", range(6))
def test_any_path_ends_where_its_moves_would(int32, board, seed):
    dice = random.Random(seed)
    robot = (Robot, Robot, Mecanum)[seed % 3](board, motors=XRP if seed == 3 else None)
    names = ["straight", "turn", "arc", "arc"] + ["strafe"] * isinstance(robot, Mecanum)
    moves = []
    for name in dice.choices(names, k=12):
        size = dice.choice([1, 1, 1, -1]) * dice.choice([2, 30, 75, 160])
        moves.append((name, size, dice.uniform(-70, 70))[: 3 if name == "arc" else 2])
        pace = {"mm_per_s": dice.choice([None, 200, 400])}
        getattr(robot.base, name)(*moves[-1][1:], False, **pace)
        board.run(dice.choice([0, 0, 0.1, 0.3]))
    finish(robot)
    assert_at(robot, *end_of(moves), mm=4)


def test_eight_moves_wait_and_more_wait_for_room(board):
    robot = Robot(board)
    for _ in range(4):
        robot.base.straight(100, False)
        robot.base.turn(90, False)
    robot.base.straight(100, False)
    assert board.now_us == 0
    for _ in range(3):
        robot.base.turn(90, False)
        robot.base.straight(100, False)
    assert board.now_us > 0 and not robot.base.done
    finish(robot)
    assert_at(robot, 0, 0, 630)


def test_like_moves_merge(board):
    robot = Robot(board)
    for _ in range(60):
        robot.base.straight(10, False)
    assert board.now_us == 0
    finish(robot)
    assert_at(robot, 600, 0, 0, mm=1)
    assert speeds(robot).max() > 550


def test_a_reversal_goes_all_the_way_first(board):
    robot = Robot(board)
    robot.base.straight(200, False)
    robot.base.straight(-150, then="coast")
    assert max(pose[0] for pose in robot.path) == pytest.approx(200, abs=1) and robot.off
    assert_at(robot, 50, 0, 0, mm=1)


def test_only_the_last_move_lets_go(board):
    robot = Robot(board)
    robot.base.straight(100, False, then="coast")
    robot.base.arc(75, 90, False, then="brake")  # the left wheel rests
    robot.base.arc(75, -90, False)
    robot.base.straight(50, False, then="coast")
    finish(robot)
    assert_at(robot, 300, 150, 0)
    assert robot.off


def test_an_await_lasts_to_the_end_of_the_queue(board):
    robot = Robot(board)

    async def main():
        robot.base.arc(75, 90, False)
        robot.base.arc(75, -90, False)
        board.run(0.1)
        waiting = asyncio.create_task(robot.base.until_done())
        while not waiting.done():
            board.run(0.05)
            await asyncio.sleep(0.001)

    asyncio.run(main())
    assert_at(robot, 150, 150, 0)


@pytest.mark.parametrize("ending", ["base.stop()", "base.drive(0, 0)", "base.left.stop()"])
@pytest.mark.parametrize("x_mm", [150, 295])  # on a leg, and rounding its corner
def test_other_commands_empty_the_queue(board, ending, x_mm):
    robot = Robot(board)
    robot.base.straight(300, False)
    robot.base.arc(150, 90, False)
    robot.base.straight(300, False)
    while robot.x < x_mm:
        board.run(0.002)
    exec(ending, {"base": robot.base})
    board.run(1.3)
    x, y, degrees = robot.pose
    assert y < 100 and not any(wheel.plant.rpm for wheel in robot.wheels)
    robot.base.straight(50)
    way = math.radians(degrees)
    assert_at(robot, x + 50 * math.cos(way), y + 50 * math.sin(way), degrees)


def test_a_fault_ends_a_wait_for_room(board):
    robot = Robot(board, {"blocked": True})
    with pytest.raises(MotorError, match="stall: on the left wheel"):
        for _ in range(10):
            robot.base.straight(100, False)
            robot.base.turn(90, False)
    assert robot.off


@pytest.mark.parametrize(
    ("move", "end"),
    [
        ("straight(-100, now=True)", (380, 0, 0)),
        ("turn(90, now=True)", (480, 0, 90)),
        ("arc(200, 90, now=True)", (680, 200, 90)),
        ("go_to(480, 200, now=True)", (480, 200, 90)),
    ],
)
def test_now_starts_from_where_the_robot_is(int32, board, move, end):
    robot = Robot(board)
    robot.base.straight(2000, False)
    robot.base.turn(45, False)
    while robot.x < 480:
        board.run(0.001)
    exec("base." + move, {"base": robot.base})
    assert_at(robot, *end, mm=4)


@pytest.mark.parametrize("made", [Robot, FourWheeler, Mecanum])
def test_go_to_starts_from_the_end_of_the_queue(board, made):
    robot = made(board)
    robot.base.straight(100, False)
    robot.base.arc(150, 70, False)
    board.run(0.35)
    robot.base.go_to(-100, 300, wait=False)
    robot.base.go_to(0, 0, heading=350)
    assert_at(robot, 0, 0, -10 if made is Mecanum else 350)
    assert min(math.hypot(x + 100, y - 300) for x, y, _ in robot.path) < 3


def test_braking_can_be_quicker_than_starting(int32, board):
    robot = Robot(board, mm_per_s=500, mm_per_s2=200, braking_mm_per_s2=2000)
    robot.base.drive(500, 0)
    board.run(1)
    assert speeds(robot)[-1] == pytest.approx(200, rel=0.05)
    board.run(1.6)
    before_mm = robot.x
    robot.base.drive(0, 0)
    board.run(0.5)
    assert robot.x - before_mm == pytest.approx(500**2 / 2 / 2000, abs=10)
    robot.path.clear()
    robot.base.straight(300)
    peak = speeds(robot).argmax() * 0.02
    assert peak == pytest.approx(math.sqrt(2 * 300 / 200 / 1.1), abs=0.08)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ("straight(200, 0.8)", "mm_per_s="),
        ("straight(10, False, now=3)", "now must be"),
        ("straight(10, False, then='x')", "then must be"),
        ("go_to(100, 'far')", "y_mm must be"),
        ("go_to(0, 100, then='x')", "then must be"),
        ("go_to(0, 100, 90, 0.5)", "mm_per_s="),
        ("turn(90, now=True, then='x')", "then must be"),
    ],
)
def test_a_bad_move_leaves_the_queue_as_it_is(board, slip, advice):
    robot = Robot(board)
    robot.base.straight(100, False)
    robot.base.turn(20, False, then="coast")
    board.run(0.1)
    with pytest.raises(ValueError, match=advice):
        exec("base." + slip, {"base": robot.base})
    finish(robot)
    assert_at(robot, 100, 0, 20)
    assert robot.off
