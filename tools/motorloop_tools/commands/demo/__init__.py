"""`motorloop demo`: simulations of the firmware's own code, drawn as PNG files."""

from pathlib import Path

from motorloop_tools import plots
from motorloop_tools.commands.demo import controller, drive, robot


def run(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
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
        plots.save(scene(), folder / f"{scene.__name__}.png")
