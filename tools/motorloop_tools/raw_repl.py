"""The serial link to a board, by way of mpremote."""

import ast
import codecs
import contextlib
import io
import os
import re
import signal
import time
import traceback
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from motorloop_tools import portability
from motorloop_tools.errors import UserError

_PATIENCE_S = 120
_STOP_PATIENCE_S = 10
_FLASH_ADVICE = "flash MicroPython 1.26 or later from https://micropython.org/download/"
_ARCHITECTURES = (
    "none x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc".split()
)

# What main.py does, short of starting a program.
MAKE_NAMES = """\
import motorloop.startup as _startup, motorloop_profile as _profile
globals().update(_startup.make(_profile.MOTORS, _profile.ROBOT))
"""


def find_port(port: str) -> str:
    """Turn what mpremote's `connect` takes into one device, without guessing between boards."""
    if port == "auto" or port.startswith("id:"):
        boards = sorted(
            found.device
            for found in list_ports.comports()
            if (found.vid is not None if port == "auto" else found.serial_number == port[3:])
        )
        if not boards:
            raise UserError(
                f"no board found{'' if port == 'auto' else ' with ' + port}. Plug it in with a "
                "USB cable that carries data; if it shows up as a drive, "
                f"{_FLASH_ADVICE}. `mpremote connect list` shows the ports"
            )
        if len(boards) > 1:
            raise UserError(f"several boards found ({', '.join(boards)}); choose one with --port")
        return str(boards[0])
    shortcuts = {"a": "/dev/ttyACM", "u": "/dev/ttyUSB", "c": "COM"}
    if re.fullmatch(r"[auc][0-9]+", port):
        return shortcuts[port[0]] + port[1:]
    device = port.removeprefix("port:")
    # Windows spells COM10 and up as \\.\COM10. pyserial adds that itself, and mpremote fails on it.
    com = re.fullmatch(r"(?:\\\\\.\\)?(COM[0-9]+):?", device, re.IGNORECASE)
    return com[1].upper() if com and portability.WINDOWS else device


def _exists(device: str) -> bool:
    if portability.WINDOWS:  # a port is not a file
        return any(found.device == device for found in list_ports.comports())
    return os.path.exists(device)


def _why_not_open(device: str) -> str:
    if "://" in device:
        return f"nothing answers at {device}; check the address, and that its server is running"
    if not _exists(device):
        return f"there is no port {device}; plug the board in, and see `mpremote connect list`"
    if not portability.WINDOWS and not os.access(device, os.R_OK | os.W_OK):
        return f"no permission to open {device}; join the dialout (or uucp) group and log in again"
    return f"{device} is busy; close the program that has it open (Thonny, mpremote, a terminal)"


def open_port(device: str) -> Any:
    try:
        # mpremote writes a progress dot when it fails.
        with contextlib.redirect_stdout(io.StringIO()):
            return SerialTransport(device, baudrate=115200, timeout=_PATIENCE_S)
    except (TransportError, OSError, re.error):  # on Windows, mpremote reads the name as a pattern
        raise UserError(_why_not_open(device)) from None
    except ValueError as error:
        raise UserError(f"{device!r} is not a port: {error}") from None


class Link:
    """A board in its raw REPL."""

    def __init__(self, transport: Any) -> None:
        self._transport = transport

    def run(self, code: str, extra_s: float = 0.0) -> str:
        """Run code on the board and return what it prints."""
        printed, error = self._transport.exec_raw(code, timeout=_PATIENCE_S + extra_s)
        if error:
            last_line = error.decode(errors="replace").strip().splitlines()[-1]
            if "ENOSPC" in last_line or last_line == "OSError: 28":
                raise UserError("the board's flash is full; delete some files, then try again")
            raise UserError(f"the board says: {last_line}")
        return str(printed.decode(errors="replace").replace("\r\n", "\n"))

    def follow(self, code: str) -> str:
        """Run code for as long as it takes, showing what it prints. Returns its traceback, if any.

        Ctrl-C is passed on, so that the board's answer to it is seen. A second gives up waiting.
        """
        serial = self._transport.serial
        decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        interrupted_s: float | None = None

        def pass_on(*_: object) -> None:
            nonlocal interrupted_s
            if interrupted_s:
                raise KeyboardInterrupt
            interrupted_s = time.monotonic()
            serial.write(b"\x03")

        self._transport.exec_raw_no_follow(code)
        before = signal.signal(signal.SIGINT, pass_on)
        try:
            rest = b""  # the board ends the output with Ctrl-D, the traceback with Ctrl-D and >
            while not (rest.endswith(b"\x04") and len(rest) > 1):
                if interrupted_s and time.monotonic() > interrupted_s + _STOP_PATIENCE_S:
                    raise UserError(
                        "the program goes on after Ctrl-C, and so may its motors; reset the board"
                    )
                if not serial.inWaiting():
                    print(end="", flush=True)
                    time.sleep(0.005)
                elif (byte := serial.read(1)) == b"\x04" or rest:
                    rest += byte
                elif byte != b"\r":
                    print(decoder.decode(byte), end="", flush=byte == b"\n")
        finally:
            signal.signal(signal.SIGINT, before)
        return rest[1:-1].decode(errors="replace").replace("\r\n", "\n")

    def launch(self, code: str) -> Any:
        """Start code that takes over the serial line, and return that line."""
        self._transport.exec_raw_no_follow(code)
        return self._transport.serial

    def value(self, expression: str) -> Any:
        return ast.literal_eval(self.run(f"print(repr({expression}))").strip())

    def check_micropython(self) -> str:
        """Refuse a MicroPython that cannot run the library. Returns its architecture."""
        self.run("import sys")
        name, version, mpy = self.value(
            "(sys.implementation.name, sys.implementation.version[:3],"
            " getattr(sys.implementation, '_mpy', 0))"
        )
        described = f"{name} {'.'.join(map(str, version))}"
        if name != "micropython" or tuple(version) < (1, 26):
            raise UserError(f"the board runs {described}; {_FLASH_ADVICE}")
        if (mpy & 0xFF, mpy >> 8 & 3) != (6, 3):
            raise UserError(
                f"the board's {described} does not load .mpy 6.3; "
                "update motorloop, or flash MicroPython 1.26 to 1.29"
            )
        index = mpy >> 10 & 0xF
        return _ARCHITECTURES[index] if index < len(_ARCHITECTURES) else "unknown"

    def soft_reset(self) -> None:
        """Start again in the raw REPL, where main.py does not run."""
        self._transport.enter_raw_repl(soft_reset=True, timeout_overall=_PATIENCE_S)

    def restart(self) -> str:
        """Soft-reset into the friendly REPL, so that main.py runs. Returns what that prints."""
        self._transport.exit_raw_repl()
        self._transport.read_until(1, b">>> ", timeout=_PATIENCE_S)
        self._transport.serial.write(b"\x04")
        said = self._transport.read_until(
            1, b"\n>>> ", timeout=_PATIENCE_S, timeout_overall=_PATIENCE_S
        )
        text = str(said.decode(errors="replace").replace("\r\n", "\n"))
        return text.partition("soft reboot\n")[2].partition("MicroPython v")[0]


def _is_from_the_port(error: OSError) -> bool:
    """Rather than from a file or stdout. Its type cannot say: pyserial lets plain OSErrors out."""
    modules = (f.f_globals.get("__name__", "") for f, _ in traceback.walk_tb(error.__traceback__))
    return any(name.partition(".")[0] in ("serial", "mpremote") for name in modules)


@contextlib.contextmanager
def connect(port: str, soft_reset: bool = True) -> Iterator[Link]:
    if port == "sim":
        raise UserError("this command needs a real board; leave out --port sim")
    device = find_port(port)
    transport = open_port(device)
    try:
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                transport.enter_raw_repl(soft_reset=soft_reset, timeout_overall=_PATIENCE_S / 4)
        except TransportError:
            raise UserError(
                f"{device} does not answer as MicroPython; reset the board, or {_FLASH_ADVICE}"
            ) from None
        yield Link(transport)
    except (TransportError, OSError) as error:
        if isinstance(error, OSError) and not _is_from_the_port(error):
            raise
        raise UserError(f"lost the board at {device} ({error}); reconnect and try again") from None
    finally:
        with contextlib.suppress(OSError):
            if transport.in_raw_repl:
                transport.serial.write(b"\x03")  # ends whatever we started, which stops the motor
                transport.exit_raw_repl()
        with contextlib.suppress(OSError):
            transport.close()
