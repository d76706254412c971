"""A Python prompt with simulated motors that run in real time."""

import code
import contextlib
import io
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

from motorloop import startup
from motorloop_tools import portability
from motorloop_tools.profiles import Profile
from motorloop_tools.program import Program
from motorloop_tools.sim import bench, modules, mounting
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.clock import ProgramBoard
from motorloop_tools.sim.machine import Controls, Fittings
from motorloop_tools.sim.world import World
from motorloop_tools.sim.xrp.robot import Xrp, is_xrp

_BANNER = """\
Simulated board. Try motor.step(120), motor.speed(60) or motor.help().
`plant` is the motor itself: try plant.load = 0.2 or plant.blocked = True.
For `machine`, press(15) presses a button on pin 15, and set_volts(26, 1.5) sets an input.
To leave, type exit() or press {end_of_input}."""
_STEP_S = 0.001
_MOST_AT_ONCE_S = 0.1
_LEAVING_PATIENCE_S = 2


class _RealTimeBoard(ProgramBoard):
    """A thread moves time on, and runs the callbacks. Any other thread sleeps by waiting for it."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # On Windows, `Event.wait` and `time.monotonic` move in steps of 16 ms.
        self._start_s = time.perf_counter()
        self._clock = threading.Thread(target=self._keep_time, daemon=True)
        self._is_over = False

    def run(self, seconds: float) -> None:
        end_us = self.now_us + seconds * 1e6
        in_callback = threading.current_thread() is self._clock
        while self.now_us < end_us and not self._is_over:
            if in_callback:
                self._catch_up()
            else:
                time.sleep(_STEP_S)
        if in_callback and self._is_over:
            raise SystemExit  # ends a callback that sleeps in a loop

    def schedule(self, function: Callable[[int], None], argument: int) -> None:
        def survive(argument: int) -> None:
            try:
                function(argument)
            except (Exception, SystemExit) as error:  # time must go on, as it does on a board
                if not self._is_over:
                    print("In a callback:", _summary(error), end="", file=sys.stderr)

        super().schedule(survive, argument)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self._clock.start()
        try:
            yield
        finally:
            self._is_over = True
            self._clock.join(_LEAVING_PATIENCE_S)

    def _keep_time(self) -> None:
        while not self._is_over:
            self._catch_up()

    def _catch_up(self) -> None:
        time.sleep(_STEP_S)
        behind_s = time.perf_counter() - self._start_s - self.now_us / 1e6
        Board.run(self, min(_MOST_AT_ONCE_S, behind_s))


def _summary(error: BaseException | None) -> str:
    return "".join(traceback.format_exception_only(error))


class _Console(code.InteractiveConsole):
    def __init__(self, names: dict[str, Any], world: World) -> None:
        super().__init__(names)
        self._world = world

    def runcode(self, code: CodeType) -> None:
        self._world.forget_watching()  # to read a button twice by hand is not to wait for it
        super().runcode(code)

    def showtraceback(self) -> None:
        self.write(_summary(sys.exc_info()[1]))


def run(profile: Profile) -> None:
    with contextlib.suppress(ImportError):
        import readline  # noqa: F401 (importing it gives the prompt its history and editing)
    if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
        # A script is UTF-8 whatever the code page, and PowerShell may put a byte-order mark first.
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace", newline=None)

    board = bench.wired(_RealTimeBoard, profile)
    world = World(board, None, at_prompt=True)
    xrp = Xrp(world) if is_xrp(profile) else None
    controls = Controls(world, xrp.fittings if xrp else Fittings())
    plants = [hookup.plant for hookup in board.hookups]
    names: dict[str, Any] = {"plant": plants[0], "plants": plants}
    names.update(press=controls.press, set_volts=controls.set_volts)
    with (
        board,
        mounting.each_robot(board, lambda chassis: names.update(chassis=chassis)),
        modules.offered(Program(Path.cwd(), "", {}), world, xrp),
        board.running(),
    ):
        names.update(startup.make(profile.motors, profile.robot), time=sys.modules["time"])
        print(_BANNER.format(end_of_input="Ctrl-Z, Enter" if portability.WINDOWS else "Ctrl-D"))
        if profile.robot:
            print("This profile has a robot: try robot.straight(100), then robot.pose.")
            print("`chassis` is its body: try chassis.knock(20), then chassis.pose.")
        _Console(names, world).interact("", "")
