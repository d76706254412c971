"""`motorloop serve`: a simulated robot that ROS 2 can drive, on a pseudo-terminal."""

import argparse
import contextlib

from motorloop import serve, startup
from motorloop_tools import profiles
from motorloop_tools.commands.common import flags
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import serve_table
from motorloop_tools.sim import bench, terminal
from motorloop_tools.sim.board import Board


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_board(parser, "pico-robot")
    parser.add_argument("--port", default="sim", help="only sim: a board serves by its profile")


def run(args: argparse.Namespace) -> None:
    if args.port != "sim":
        raise UserError(
            "this command takes only --port sim. To make a board serve, "
            "end its profile with a [serve] line, and deploy it"
        )
    profile = profiles.load(args.board)
    if len(profile.motors) < 2:
        raise UserError(
            f"serving takes two motors, and {profile.name} has one; try --board pico-robot"
        )
    try:
        wheels = profile.serve or serve_table.usual_wheels(profile.robot)
    except ValueError as error:
        raise UserError(f"{profile.name}: {error}") from None
    board = bench.wired(Board, profile)
    with board, terminal.as_usb(board), contextlib.suppress(KeyboardInterrupt):
        motors = startup.make(profile.motors, None)["motors"]
        serve(motors[wheels["left"] - 1], motors[wheels["right"] - 1])
