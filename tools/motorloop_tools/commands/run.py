"""`motorloop run` on a board: copy the program, run it, and take it away again."""

import re
import sys

from motorloop_tools import build, raw_repl
from motorloop_tools.commands import deploy
from motorloop_tools.errors import NO_ROBOT, NOT_DEPLOYED, UserError
from motorloop_tools.program import Program

_FOLDER = "motorloop_run"  # apart from the program that starts at power-up

_RUN = """\
try:
    _startup.run({folder!r}, {entry!r}, globals())
except SystemExit as _exit:
    if _exit.args and _exit.args[0]:
        raise RuntimeError('the program exited with %r' % _exit.args[0])
finally:
    _startup.stop_all()
"""


def _tidy(traceback: str) -> str:
    """Leave out the lines that started the program, and name its files as its author does."""
    lines = traceback.replace(f'"/{_FOLDER}/', '"').splitlines(keepends=True)
    return "".join(line for line in lines if not re.match(r'  File "(<stdin>|startup.py)"', line))


def on_board(program: Program, port: str) -> None:
    with raw_repl.connect(port) as board:
        build.check_program(program, board.check_micropython())
        if not deploy.exists(board, f"{build.LIBRARY_FOLDER}/startup.mpy", build.PROFILE_FILE):
            raise UserError(NOT_DEPLOYED)
        deploy.mirror(board, _FOLDER, program.inside(_FOLDER))
        board.soft_reset()
        board.run(raw_repl.MAKE_NAMES)
        traceback = board.follow(_RUN.format(folder=_FOLDER, entry=program.entry))
        print(_tidy(traceback), end="", file=sys.stderr, flush=True)
        board.soft_reset()  # ends the program's timers, which could start a motor again
        deploy.mirror(board, _FOLDER, {})
        board.run(raw_repl.MAKE_NAMES)
    if traceback.rstrip().endswith("KeyboardInterrupt:"):
        raise KeyboardInterrupt
    if traceback:
        advice = f"; {NO_ROBOT}" if "NameError: name 'robot'" in traceback else ""
        raise UserError(f"{program.entry} failed, and every motor is off{advice}")
