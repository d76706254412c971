"""The firmware's link on a simulated board, in real time, over this process's standard streams."""

import collections
import contextlib
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from motorloop import startup
from motorloop.remote import lines
from motorloop.remote.link import Link
from motorloop_tools import profiles
from motorloop_tools.remote import disturbance
from motorloop_tools.sim import bench, mounting
from motorloop_tools.sim.board import Board

_MOST_BEHIND_S = 0.05  # more than this is given up, or a busy computer would cause a rush


class _Console:
    """Plays the part of USB. Lines that are meant for the simulator go to `disturb`."""

    def __init__(self, disturb: Callable[[int, disturbance.Disturbance], None]) -> None:
        self._disturb = disturb
        self._bytes: collections.deque[int] = collections.deque()
        self._open = True
        threading.Thread(target=self._fill, daemon=True).start()

    def _fill(self) -> None:
        partial = b""
        while data := os.read(sys.stdin.fileno(), 4096):
            *whole, partial = (partial + data).split(b"\n")
            for line in whole:
                if line.startswith(disturbance.MARK):
                    self._disturb(*disturbance.decode(line))
                else:
                    self._bytes.extend(line + b"\n")
        self._open = False

    def any(self) -> bool:
        if not self._open:
            raise KeyboardInterrupt
        return bool(self._bytes)

    def readinto(self, buffer: bytearray) -> int:
        buffer[0] = self._bytes.popleft()
        return 1

    def write(self, data: bytes | memoryview) -> int:
        sys.stdout.flush()
        return os.write(sys.stdout.fileno(), data)


class _PacedBoard(Board):
    _zero_s = 0.0

    def sleep_ms(self, milliseconds: int) -> None:
        super().sleep_ms(milliseconds)
        ahead_s = self._zero_s + self.now_us / 1e6 - time.perf_counter()
        if ahead_s > 0:
            time.sleep(ahead_s)
        elif ahead_s < -_MOST_BEHIND_S:
            self._zero_s -= ahead_s + _MOST_BEHIND_S


def _disturber(board: Board) -> Callable[[int, disturbance.Disturbance], None]:
    """The load is friction: a hanging weight would spin a motor that is off ever faster."""
    unloaded = [(hookup.plant.friction, hookup.plant.top_rpm) for hookup in board.hookups]

    def disturb(motor: int, wanted: disturbance.Disturbance) -> None:
        plant, (friction, top_rpm) = board.hookups[motor].plant, unloaded[motor]
        board.disable_irq()  # the board runs in another thread
        plant.friction = friction + wanted.load
        plant.top_rpm = top_rpm * (1 - plant.friction) / (1 - friction)  # it is after friction
        plant.blocked = wanted.blocked
        board.enable_irq(None)

    return disturb


def main(name: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C at the terminal is for the script
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    profile = profiles.load(name)
    board = bench.wired(_PacedBoard, profile)
    lines.console = _Console(_disturber(board))
    with board, mounting.each_robot(board), contextlib.suppress(KeyboardInterrupt, OSError):
        Link(startup.make(profile.motors, profile.robot)).run()


if __name__ == "__main__":
    main(sys.argv[1])
