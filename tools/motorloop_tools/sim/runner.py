"""`motorloop run --port sim`: a user's program on the simulated board."""

import contextlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from motorloop import startup
from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS, SENSOR_PIN_KEYWORDS
from motorloop.motor import Motor
from motorloop_tools.errors import NO_ROBOT, UserError
from motorloop_tools.profiles import Profile
from motorloop_tools.program import Program, advice_on_name
from motorloop_tools.sim import bench, clock, machine, modules, mounting, pin_numbers, terminal
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.chassis import Chassis
from motorloop_tools.sim.robot_path import RobotPath
from motorloop_tools.sim.world import World
from motorloop_tools.sim.xrp import library
from motorloop_tools.sim.xrp.robot import Xrp, is_xrp

_PICTURES = (".png", ".svg", ".pdf")


def _numbered(board: Board, keyword: str, value: Any) -> Any:
    """A keyword's value, with numbers for the names of pins that the chip knows."""
    if keyword not in (*PIN_KEYWORDS, *SENSOR_PIN_KEYWORDS, "angle_pin"):
        return value
    return [
        pin if isinstance(pin, pin_numbers.NamedPin) else pin_numbers.number_of(board.NAME, pin)
        for pin in as_pins(value)
    ]


@contextlib.contextmanager
def _building_what_is_made(board: Board, mounted: Callable[[Chassis], None]) -> Iterator[None]:
    """Give each new `Motor` a simulated one to drive, and each new robot a chassis."""
    make_motor = Motor.__init__

    def motor(self: Motor, *arguments: Any, **keywords: Any) -> None:
        hookup = None
        # Motor itself says what is wrong with bad keywords.
        with contextlib.suppress(TypeError, ValueError, AttributeError):
            call = inspect.signature(make_motor).bind(self, *arguments, **keywords)
            call.apply_defaults()
            given = {**call.arguments, **call.arguments["options"]}
            hookup = bench.hookup_for({k: _numbered(board, k, v) for k, v in given.items()})
        before = list(board.hookups)
        if hookup:
            board.hookups[:] = [h for h in before if not h.feedback_pins & hookup.feedback_pins]
            board.hookups.append(hookup)
        try:
            make_motor(self, *arguments, **keywords)
        except BaseException:
            board.hookups[:] = before
            raise

    with mock.patch.object(Motor, "__init__", motor), mounting.each_robot(board, mounted):
        yield


def _show(error: BaseException, files: dict[str, str]) -> None:
    """The traceback, with the program's own lines alone."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
    shown = [(files[f.filename], f.lineno or 0, f.name, f.line) for f in frames]
    lines = traceback.format_list(shown) + traceback.format_exception_only(error)
    sys.stdout.flush()
    print("Traceback (most recent call last):\n", *lines, sep="", end="", file=sys.stderr)


def _execute(program: Program, world: World, xrp: Xrp | None, names: dict[str, Any]) -> Any:
    """Returns the exception that ended the program, if one did."""
    board, folder = world.board, program.folder.resolve()
    files = {str(folder / name): str(program.folder / name) for name in program.files}
    with modules.offered(program, world, xrp), library.offered(xrp, program):
        try:
            with board.counting_lines(set(files)):
                code = compile(program.files[program.entry], str(folder / program.entry), "exec")
                exec(code, {"__name__": "__main__", **names})
        except BaseException as error:
            if isinstance(error, SystemExit) and not error.code:
                return None
            _show(error, files)
            return error
        finally:
            startup.stop_all()
    return None


def _advice(error: BaseException, profile: Profile) -> str:
    if isinstance(error, NameError):
        return advice_on_name(error.name or "", has_robot=bool(profile.robot))
    if isinstance(error, ModuleNotFoundError) and error.name == "XRPLib":
        return "; for a program that uses XRPLib, add --board xrp or --board xrp-beta"
    if isinstance(error, ModuleNotFoundError) and error.name in modules.NOT_SIMULATED:
        return f"; {error.name} is not simulated, so a program that uses it needs a board"
    return ""


def _check(picture: Path | None, seconds: float | None) -> None:
    if picture and picture.suffix.lower() not in _PICTURES:
        raise UserError(f"--plot takes a file name that ends in {', '.join(_PICTURES)}")
    if seconds is not None and seconds <= 0:
        raise UserError("--seconds takes a time above 0")


def _plan_inputs(
    world: World,
    xrp: Xrp | None,
    presses: Iterable[tuple[int | str, float]],
    voltages: Iterable[tuple[int | str, float, float]],
) -> None:
    controls = machine.Controls(world, xrp.fittings if xrp else machine.Fittings())
    for flag, control, given in (
        ("--press", controls.press, presses),
        ("--volts", controls.set_volts, voltages),
    ):
        try:
            for values in given:
                control(*values)  # type: ignore[operator]
        except ValueError as error:
            raise UserError(f"{flag}: {error}") from None


def run(
    program: Program,
    profile: Profile,
    picture: Path | None,
    arena: str | None = None,
    seconds: float | None = None,
    presses: Iterable[tuple[int | str, float]] = (),
    voltages: Iterable[tuple[int | str, float, float]] = (),
) -> None:
    _check(picture, seconds)
    board = clock.ProgramBoard(chip=profile.chip, settings_file=bench.SETTINGS_FILE)
    board.limit_s = seconds
    world, path = World(board, arena), RobotPath(board)
    xrp = Xrp(world) if is_xrp(profile) else None

    def mounted(chassis: Chassis) -> None:
        path.follow(chassis)
        world.place_walls()
        if xrp:
            xrp.fit_body()

    with board:
        with _building_what_is_made(board, mounted), terminal.as_usb(board):
            names = startup.make(profile.motors, profile.robot)
            _plan_inputs(world, xrp, presses, voltages)
            error = _execute(program, world, xrp, names)
        if board.ran_out:
            world.say(f"ended the program at {board.limit_s:g} s; --seconds sets how long")
        if path.chassis:
            path.advance()
            print(f"After {board.now_us / 1e6:.1f} simulated seconds the robot {path.describe()}")
    if picture and path.chassis:
        path.arena = world.arena
        path.save(f"{program.entry}, simulated", picture)
    if isinstance(error, KeyboardInterrupt):
        raise error
    if error:
        raise UserError(f"{program.entry} failed, and every motor is off{_advice(error, profile)}")
    if picture and not path.chassis:
        raise UserError(f"there is no path to draw: {NO_ROBOT}")
