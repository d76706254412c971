"""`motorloop deploy`: puts the firmware, a profile and a program on a board."""

import contextlib
import time
from argparse import ArgumentParser, Namespace
from typing import Any

from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS
from motorloop.startup import ENTRY_FILE, PROGRAM_FOLDER, SERVING_ON_UART
from motorloop_tools import build, profiles, program, raw_repl
from motorloop_tools.commands.common import board_files, flags
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import Profile
from motorloop_tools.program import Program

_START_PATIENCE_S = 60
_MAIN_IS_KEPT = (
    "main.py is as it was. Begin a program with `from motorloop.deployed import *`, "
    "or one for XRPLib with `import motorloop.xrp`."
)

_HAS_PIN = """\
import machine
def has_pin(pin):
    try:
        return machine.Pin(pin) is not None
    except ValueError:
        return False
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_board(parser)
    flags.add_port(parser, or_sim=False)
    one_of = parser.add_mutually_exclusive_group()
    flags.add_main(one_of)
    one_of.add_argument("--no-main", action="store_true", help="remove that program")
    one_of.add_argument(
        "--keep-main", action="store_true", help="leave the board's main.py alone, as for XRPCode"
    )


def run(args: Namespace) -> None:
    own = args.main and program.load(args.main)
    deploy(profiles.load(args.board), args.port, own, args.no_main, args.keep_main)


def _check_chip(board: raw_repl.Link, profile: Profile) -> None:
    architecture = board.check_micropython()
    if architecture != profile.architecture:
        advice = "flash the Arm image" if architecture == "rv32imc" else "choose another --board"
        raise UserError(
            f"the board's architecture is {architecture}, but {profile.name} is for "
            f"{profile.chip} ({profile.architecture}); {advice}"
        )
    machine = board.value("sys.implementation._machine").rpartition(" with ")[2]
    if profile.chip.startswith("esp32") and ("S3" in machine) != (profile.chip == "esp32s3"):
        raise UserError(
            f"the board is an {machine}, but {profile.name} is for {profile.chip}; "
            "choose another --board"
        )
    board.run(_HAS_PIN)
    uart_pins = [pin for key, pin in (profile.serve or {}).items() if key in ("tx", "rx")]
    for pin in [pin for motor in profile.motors for pin in _pins(motor)] + uart_pins:
        if not board.value(f"has_pin({pin!a})"):
            raise UserError(
                f"the board has no pin {pin!r}, which {profile.name} uses; "
                "choose another --board, or flash MicroPython's build for this one"
            )


def _pins(keywords: dict[str, Any]) -> list[int | str]:
    pins = (pin for key in PIN_KEYWORDS for pin in as_pins(keywords.get(key)))
    return [pin if isinstance(pin, str) else int(pin) for pin in pins]


def _make_names(board: raw_repl.Link) -> str:
    board.soft_reset()
    try:
        return board.run(raw_repl.MAKE_NAMES)
    except UserError as error:
        raise UserError(f"the files are in place, but the profile failed; {error}") from None


def _get_ready(board: raw_repl.Link, serves: bool) -> str:
    """Make the motors, but leave the program unstarted: the robot is on a desk, on its cable."""
    entry = board.value(f"open({ENTRY_FILE!r}).read()")
    _make_names(board)
    return (
        f"{entry} starts at the next power-up or reset, and at Ctrl-D in `motorloop repl`. "
        f"{'The board serves once it has ended. ' if serves else ''}"
        "`deploy --no-main` removes it.\n"
    )


def _start_serving(port: str, on_uart: bool) -> str:
    """Run main.py from the prompt, and wait for a sign of life, since no prompt will follow."""
    device = raw_repl.find_port(port)
    sign = SERVING_ON_UART.encode() if on_uart else b"57600"
    with contextlib.closing(raw_repl.open_port(device)) as transport:
        transport.serial.write(b"\x04")
        transport.read_until(1, b"soft reboot\r\n", timeout_overall=_START_PATIENCE_S)
        if not on_uart:
            transport.serial.write(b"b\r")
        said, end_s = b"", time.monotonic() + _START_PATIENCE_S
        while b">>> " not in said and time.monotonic() < end_s:
            said += transport.read_until(1, b"\n", timeout=1)
            if sign + b"\r\n" in said:
                return f"The board is serving on {'its UART' if on_uart else device}.\n"
    if b"Traceback" in said:
        return said.decode(errors="replace").partition("MicroPython v")[0]
    raise UserError("the files are in place, but the board did not start serving; reset it")


def deploy(
    profile: Profile,
    port: str,
    program: Program | None = None,
    remove_program: bool = False,
    keep_main: bool = False,
) -> None:
    """With `keep_main`, the board's main.py stays, and so nothing of ours starts at power-up."""
    if keep_main and profile.serve:
        raise UserError(
            f"{profile.name} serves from motorloop's main.py; leave out --keep-main, or [serve]"
        )
    files = build.tree(profile, program)
    if keep_main:
        del files["main.py"]
    own = {name: files.pop(name) for name in list(files) if name.startswith(PROGRAM_FOLDER + "/")}
    with raw_repl.connect(port) as board:
        _check_chip(board, profile)
        print("Comparing files", flush=True)
        board_files.synchronise(board, files)
        if program:
            print(f"Copying {', '.join(program.files)}", flush=True)
            board_files.mirror(board, PROGRAM_FOLDER, own)
        elif remove_program:
            removed = board_files.mirror(board, PROGRAM_FOLDER, {})
            print("The program is removed." if removed else "The board had no program to remove.")
        if keep_main:
            _make_names(board)  # only to check the profile: the board's own program is not started
            board.soft_reset()
            print(_MAIN_IS_KEPT)
            return
        has_program = board_files.exists(board, ENTRY_FILE)
        if has_program:
            said = _get_ready(board, bool(profile.serve))
        else:
            said = _make_names(board) if profile.serve else board.restart()
    if profile.serve and not has_program:
        said += _start_serving(port, "uart" in profile.serve)
    if "Traceback" in said:
        raise UserError(
            f"the files are in place, but main.py failed: {said.strip().splitlines()[-1]}"
        )
    print(said, end="")
