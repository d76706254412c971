"""Starts the link on a board or on the simulator, and carries its bytes."""

import contextlib
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, Protocol

from motorloop.remote import frames
from motorloop_tools import raw_repl
from motorloop_tools.errors import NOT_DEPLOYED, UserError
from motorloop_tools.profiles import Profile

_POLL_S = 0.05
_CHUNK = 1 << 16

# These and `raw_repl.MAKE_NAMES` are the only code that is ever sent.
_PREPARE = """\
try:
    from motorloop.remote.frames import VERSION as _version
    import motorloop.startup as _startup, motorloop_profile as _profile
except (ImportError, ValueError):
    _version = None
"""
_START = """\
import gc; gc.collect()
try:
    from motorloop.remote.link import Link as _Link
    _Link(globals()).run()
finally:
    _startup.stop_all()
"""


class Port(Protocol):
    def read(self) -> bytes:
        """Wait for bytes, or give none after a while. Raises OSError if the other end has gone."""

    def write(self, data: bytes) -> None: ...


class _Serial:
    def __init__(self, serial: Any) -> None:
        self._serial = serial
        serial.timeout = _POLL_S
        serial.write_timeout = 5
        # pyserial's sockets never admit to more than one waiting byte.
        self._socket = getattr(serial, "_socket", None) if "socket:" in serial.port else None
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        data: bytes = self._serial.read(1)
        if data and (waiting := self._serial.in_waiting):
            data += self._socket.recv(_CHUNK) if self._socket else self._serial.read(waiting)
        return data

    def write(self, data: bytes) -> None:
        self._serial.write(data)


class _Pipes:
    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        self._in, self._out = process.stdout, process.stdin

    def read(self) -> bytes:
        if data := os.read(self._in.fileno(), _CHUNK):
            return data
        raise OSError("the simulator has ended")

    def write(self, data: bytes) -> None:
        self._out.write(data)


@contextlib.contextmanager
def on_board(port: str) -> Iterator[Port]:
    """The soft reset ends a deployed program along with its timers, and frees its memory."""
    with raw_repl.connect(port) as board:
        board.run(_PREPARE)
        if board.value("_version") != frames.VERSION:
            raise UserError(NOT_DEPLOYED)
        board.run(raw_repl.MAKE_NAMES)
        yield _Serial(board.launch(_START))


@contextlib.contextmanager
def simulated(profile: Profile | str) -> Iterator[Port]:
    """In a process of its own, which keeps time whatever this one does, and ends with it."""
    name = profile if isinstance(profile, str) else profile.name
    command = [sys.executable, "-m", "motorloop_tools.remote.simulated", name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as sim:
        try:
            yield _Pipes(sim)
        finally:
            sim.kill()
            sim.wait()
