"""A Python prompt with simulated motors that run in real time."""

import code
import contextlib
import io
import sys
import threading
import time
import traceback
from typing import Any

from motorloop import startup
from motorloop_tools import portability
from motorloop_tools.profiles import Profile
from motorloop_tools.sim import bench, mounting
from motorloop_tools.sim.board import Board

_BANNER = """\
Simulated board. Try motor.step(120), motor.speed(60) or motor.help().
`plant` is the motor itself: try plant.load = 0.2 or plant.blocked = True.
To leave, type exit() or press {end_of_input}."""


class _RealTimeBoard(Board):
    def sleep_ms(self, milliseconds: int) -> None:
        time.sleep(milliseconds / 1000)

    def keep_time(self, done: threading.Event) -> None:
        # On Windows, `Event.wait` and `time.monotonic` move in steps of 16 ms.
        start_s = time.perf_counter()
        while not done.is_set():
            time.sleep(0.001)
            self.run(min(0.1, time.perf_counter() - start_s - self.now_us / 1e6))


class _Console(code.InteractiveConsole):
    def showtraceback(self) -> None:
        self.write("".join(traceback.format_exception_only(sys.exc_info()[1])))


def run(profile: Profile) -> None:
    with contextlib.suppress(ImportError):
        import readline  # noqa: F401 (importing it gives the prompt its history and editing)
    if isinstance(sys.stdin, io.TextIOWrapper) and not sys.stdin.isatty():
        # A script is UTF-8 whatever the code page, and PowerShell may put a byte-order mark first.
        sys.stdin.reconfigure(encoding="utf-8-sig", errors="replace", newline=None)

    board = bench.wired(_RealTimeBoard, profile)
    plants = [hookup.plant for hookup in board.hookups]
    names: dict[str, Any] = {"time": time, "plant": plants[0], "plants": plants}
    with board, mounting.each_robot(board, lambda chassis: names.update(chassis=chassis)):
        names.update(startup.make(profile.motors, profile.robot))
        time.sleep_ms = board.sleep_ms  # type: ignore[attr-defined]
        done = threading.Event()
        clock = threading.Thread(target=board.keep_time, args=(done,))
        clock.start()
        try:
            print(_BANNER.format(end_of_input="Ctrl-Z, Enter" if portability.WINDOWS else "Ctrl-D"))
            if profile.robot:
                print("This profile has a robot: try robot.straight(100), then robot.pose.")
                print("`chassis` is its body: try chassis.knock(20), then chassis.pose.")
            _Console(names).interact("", "")
        finally:
            done.set()
            clock.join()
