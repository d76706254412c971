"""`motorloop run`: runs a program once, on a board or on the simulator."""

import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from motorloop_tools import build, light_install, profiles, program, raw_repl
from motorloop_tools.commands.common import board_files, flags
from motorloop_tools.errors import NOT_DEPLOYED, UserError
from motorloop_tools.sim.arena import ARENAS

_FOLDER = "motorloop_run"  # apart from the program that starts at power-up
_SIMULATOR_FLAGS = ("plot", "arena", "seconds", "press", "volts")

_RUN = """\
try:
    _startup.run({folder!r}, {entry!r}, globals())
except SystemExit as _exit:
    if _exit.args and _exit.args[0]:
        raise RuntimeError('the program exited with %r' % _exit.args[0])
finally:
    _startup.stop_all()
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the modules beside it go too")
    flags.add_board(parser)
    flags.add_port(parser)
    group = parser.add_argument_group("with --port sim")
    group.add_argument("--plot", type=Path, metavar="PNG", help="draw the robot's path")
    group.add_argument("--arena", choices=ARENAS, help="the walls and the line on the floor")
    group.add_argument(
        "--seconds",
        type=flags.number,
        help="end the program then; default: 60 with XRPLib or walls, or else never",
    )
    group.add_argument(
        "--press",
        type=_press,
        action="append",
        metavar="PIN@SECONDS",
        help="press the button on a pin at that time, as in 15@2; may be repeated",
    )
    group.add_argument(
        "--volts",
        type=_volts,
        action="append",
        metavar="PIN=VOLTS[@SECONDS]",
        help="hold a pin at a voltage, as in 26=1.5 or 26=3@2; may be repeated",
    )


def _pin(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _press(text: str) -> tuple[int | str, float]:
    if not (parts := re.fullmatch(r"(\w+)@(.+)", text)):
        raise ArgumentTypeError(f"{text!r} is not a pin and a time in seconds, such as 15@2")
    return _pin(parts[1]), flags.number(parts[2])


def _volts(text: str) -> tuple[int | str, float, float]:
    if not (parts := re.fullmatch(r"(\w+)=([^@]+)(?:@(.+))?", text)):
        raise ArgumentTypeError(f"{text!r} is not a pin and its volts, such as 26=1.5")
    return _pin(parts[1]), flags.number(parts[2]), flags.number(parts[3] or "0")


def run(args: Namespace) -> None:
    if args.port == "sim":
        _on_simulator(args)
        return
    for flag in _SIMULATOR_FLAGS:
        if getattr(args, flag) is not None:
            raise UserError(f"--{flag} is for the simulator; add --port sim")
    _on_board(program.load(args.file), args.port)


def _on_simulator(args: Namespace) -> None:
    from motorloop_tools.sim import runner

    if args.plot:
        light_install.require(("matplotlib", "numpy"), "--plot")
    own, profile = program.load(args.file), profiles.load(args.board)
    runner.run(
        own, profile, args.plot, args.arena, args.seconds, args.press or (), args.volts or ()
    )


def _on_board(own: program.Program, port: str) -> None:
    """Copy the program, run it, and take it away again."""
    with raw_repl.connect(port) as board:
        build.check_program(own, board.check_micropython())
        library = f"{build.LIBRARY_FOLDER}/startup.mpy"
        if not board_files.exists(board, library, build.PROFILE_FILE):
            raise UserError(NOT_DEPLOYED)
        board_files.mirror(board, _FOLDER, own.inside(_FOLDER))
        board.soft_reset()
        board.run(raw_repl.MAKE_NAMES)
        has_robot = board.value("'robot' in globals()")
        traceback = board.follow(_RUN.format(folder=_FOLDER, entry=own.entry))
        print(_tidy(traceback), end="", file=sys.stderr, flush=True)
        board.soft_reset()  # ends the program's timers, which could start a motor again
        board_files.mirror(board, _FOLDER, {})
        board.run(raw_repl.MAKE_NAMES)
    if traceback.rstrip().endswith("KeyboardInterrupt:"):
        raise KeyboardInterrupt
    if traceback:
        undefined = re.search(r"NameError: name '(\w+)'", traceback)
        advice = program.advice_on_name(undefined[1], has_robot) if undefined else ""
        raise UserError(f"{own.entry} failed, and every motor is off{advice}")


def _tidy(traceback: str) -> str:
    """Leave out the lines that started the program, and name its files as its author does."""
    lines = traceback.replace(f'"/{_FOLDER}/', '"').splitlines(keepends=True)
    ours = re.compile(r'  File "(<stdin>|(/lib/motorloop/)?startup\.m?py)"')
    return "".join(line for line in lines if not ours.match(line))
