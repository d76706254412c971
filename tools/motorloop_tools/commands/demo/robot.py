"""A scene with a `DriveBase` on the simulated board. Its docstring is its heading."""

from matplotlib.figure import Figure

from motorloop import startup
from motorloop_tools import profiles
from motorloop_tools.sim import bench, mounting
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.robot_path import RobotPath


def square() -> Figure:
    """A robot drives a 1 m square, with its right motor 35% weaker and three times as stiff"""
    profile = profiles.load("pico-robot")
    left, right = bench.hookups(profile)
    right.plant.top_rpm *= 0.65
    right.plant.friction *= 3
    with Board(left, right) as board:
        robot = startup.make(profile.motors, profile.robot)["robot"]
        path = RobotPath(board)
        path.follow(mounting.mount(board, robot))
        for _ in range(4):
            robot.straight(1000)
            robot.turn(90)
        path.advance()
    print(f"  it {path.describe()}")
    return path.draw("A 1 m square, with the right motor 35% weaker")
