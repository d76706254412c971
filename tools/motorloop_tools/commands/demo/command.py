"""Draws each scene."""

from argparse import Namespace

from motorloop_tools import plots
from motorloop_tools.commands.demo import controller, drive, robot


def run(args: Namespace) -> None:
    args.out.mkdir(parents=True, exist_ok=True)
    print("Every figure here is simulated.")
    for scene in (
        drive.load,
        drive.terms,
        drive.move,
        drive.autotune,
        robot.square,
        controller.windup,
        controller.period,
        controller.camera,
    ):
        print(f"\n{scene.__doc__}", flush=True)
        plots.save(scene(), args.out / f"{scene.__name__}.png")
