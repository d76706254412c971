"""Makes what a profile describes, and runs the user's program with it."""

import sys

from motorloop import Motor
from motorloop.control.compat import const, tidy_heap
from motorloop.loop import board

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Values

PROGRAM_FOLDER = "motorloop_program"
ENTRY_FILE = PROGRAM_FOLDER + "/entry.txt"  # holds the name of the file to start


def make(motors: "Sequence[Values]", robot: "Values | None") -> "Values":
    """The names that a prompt or a program starts with, on a board and on the simulator."""
    made = [Motor(**keywords) for keywords in motors]
    names: Values = {"Motor": Motor, "motor": made[0], "motors": made}
    if robot:
        tidy_heap()
        from motorloop.drive_base import DriveBase

        keywords = dict(robot)
        left, right = made[keywords.pop("left") - 1], made[keywords.pop("right") - 1]
        names["robot"] = DriveBase(left, right, **keywords)
    return names


def start(names: "Values") -> None:
    """Run the deployed program, or with none say what to try."""
    try:
        with open(ENTRY_FILE) as file:
            entry = file.read()
    except OSError:
        hint = "robot.straight(100)" if "robot" in names else "motor.speed(60)"
        print(f"motorloop: the motor is off. Try {hint}, motor.stop() or motor.help()")
        return
    try:
        run(PROGRAM_FOLDER, entry, names)
    except SystemExit:
        pass  # it would reset the board, and so start the program again


def run(folder: str, entry: str, names: "Values") -> None:
    sys.path.insert(0, "/" + folder)
    tidy_heap()
    try:
        # Unlike exec, this knows the file's name, and never holds all of its text.
        execfile(f"/{folder}/{entry}", names)  # type: ignore[name-defined]  # noqa: F821
    except BaseException:
        stop_all()
        raise


def stop_all() -> None:
    """Every motor on the board, whoever made it."""
    while True:
        try:
            for axis in board.current().axes:
                axis.stop()
            return
        except KeyboardInterrupt:
            pass  # a second Ctrl-C must not leave some of them running
