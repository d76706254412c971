"""Makes what a profile describes, and runs the user's program with it."""

import builtins
import sys

import motorloop
from motorloop import Motor
from motorloop.control.compat import const, tidy_heap
from motorloop.loop import board

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from motorloop.control.compat import Values, object
    from motorloop.remote.lines import Port

PROGRAM_FOLDER = "motorloop_program"
ENTRY_FILE = PROGRAM_FOLDER + "/entry.txt"  # holds the name of the file to start
latest: "object" = None  # of the last `make`: the axes, the names and the arguments
SERVING_ON_UART = "motorloop: serving on the UART. Ctrl-C gives the prompt"


def make(motors: "Sequence[Values]", robot: "Values | None") -> "Values":
    """The names that a prompt or a program starts with, on a board and on the simulator."""
    made = [Motor(**keywords) for keywords in motors]
    names: Values = {"Motor": Motor, "motor": made[0], "motors": made}
    if robot:
        tidy_heap()
        keywords = dict(robot)
        kind = getattr(motorloop, keywords.pop("kind", "DriveBase"))
        for place in kind.PLACES:  # each is a motor's number, or several
            at = keywords[place]
            keywords[place] = made[at - 1] if isinstance(at, int) else [made[n - 1] for n in at]
        names["robot"] = kind(**keywords)
    global latest
    latest = board.current().axes[-len(made) :], names, (motors, robot)
    return names


def power_up(
    names: "Values", motors: "Sequence[Values]", robot: "Values | None", serving: "Values | None"
) -> None:
    """All that main.py does: make the names, run the program, and then serve."""
    if not serving:
        names.update(make(motors, robot))
        start(names)
        return
    # A client would take a message for a reply, so messages wait until the serving is over.
    held: list[tuple[object, ...]] = []
    show = print
    try:
        if not serving["open_uart"]:
            builtins.print = lambda *parts: held.append(parts)  # type: ignore[assignment]
        try:
            names.update(make(motors, robot))
        finally:
            builtins.print = show
        left, right = (names["motors"][serving[side] - 1] for side in ("left", "right"))
        _run_deployed(names)
        _serve(left, right, serving["open_uart"])
    finally:
        for message in held:
            print(*message)


def _serve(left: Motor, right: Motor, open_uart: "Callable[[], Port] | None") -> None:
    tidy_heap()
    from motorloop.remote.serve import serve

    uart = None
    if open_uart:
        uart = open_uart()
        print(SERVING_ON_UART)
    try:
        serve(left, right, uart)
    except KeyboardInterrupt:
        stop_all()
        print("motorloop: no longer serving, and the motors are off. Ctrl-D starts again")


def start(names: "Values") -> None:
    """Run the deployed program, or with none say what to try."""
    if not _run_deployed(names):
        hint = "robot.straight(100)" if "robot" in names else "motor.speed(60)"
        print(f"motorloop: the motor is off. Try {hint}, motor.stop() or motor.help()")


def _run_deployed(names: "Values") -> bool:
    """Says whether there was a program."""
    try:
        with open(ENTRY_FILE) as file:
            entry = file.read()
    except OSError:
        return False
    try:
        run(PROGRAM_FOLDER, entry, names)
    except SystemExit:
        pass  # it would reset the board, and so start the program again
    return True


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


def keep_modules() -> None:
    """For an editor's next Run to reuse, as a small heap has no room for two: see `takeover.py`."""
    from motorloop.loop.safety import faults  # noqa: F401 (a fault may find no room for it)

    kept = [module for name, module in sys.modules.items() if name.startswith("motorloop.")]
    board.current().kept_modules = kept + [motorloop]  # type: ignore[attr-defined]
