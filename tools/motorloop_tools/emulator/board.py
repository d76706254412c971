"""MicroPython's prompt on an emulated chip."""

import ast
import select
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from motorloop_tools.emulator.chip import Chip
from motorloop_tools.emulator.images import IMAGES


class BoardError(RuntimeError):
    """Code on the board raised; the message is its traceback."""


class EmulatedBoard(Chip):
    """Boots one of `IMAGES` with the given files, and stops at the friendly REPL."""

    def __init__(
        self, files: Mapping[str, bytes] | None = None, full: bool = False, image: str = "rp2040"
    ) -> None:
        """With `full`, the rest of the flash is taken up by other files."""
        super().__init__(IMAGES[image], files or {}, full)
        self._raw = False
        self.banner = self.await_restart()

    def read_until(self, ending: bytes, timeout_s: float = 10.0) -> str:
        self.run_until(lambda: ending in self.output, timeout_s)
        length = self.output.index(ending) + len(ending)
        text = self.output[:length].decode(errors="replace")
        del self.output[:length]
        return text.replace("\r\n", "\n")

    def type(self, line: str, timeout_s: float = 10.0) -> str:
        """Type a line at the friendly REPL, and return what it prints."""
        self.leave_raw_repl()
        self.send(line.encode() + b"\r")
        return self.read_until(b"\n>>> ", timeout_s).partition("\n")[2].removesuffix(">>> ")

    def leave_raw_repl(self) -> None:
        if self._raw:
            self._raw = False
            self.send(b"\x02")
            self.read_until(b">>> ")

    def start(self, code: str) -> None:
        """Begin to run code in the raw REPL; `finish` collects its output."""
        if not self._raw:
            self._raw = True
            self.send(b"\x01")
            self.read_until(b"to exit\r\n>")
        self.send(code.encode() + b"\x04")
        self.read_until(b"OK")

    def finish(self, timeout_s: float = 10.0) -> str:
        printed, error = self.read_until(b"\x04>", timeout_s).split("\x04")[:2]
        if error:
            raise BoardError(printed + error)
        return printed

    def exec(self, code: str, timeout_s: float = 10.0) -> str:
        self.start(code)
        return self.finish(timeout_s)

    def eval(self, expression: str) -> Any:
        return ast.literal_eval(self.exec(f"print(repr({expression}))").strip())

    def await_restart(self) -> str:
        """Wait for the prompt after a hard reset, and return what came before it."""
        self._raw = False
        self.run_until(lambda: self.connected)
        self.run(0.03)
        self.send(b"#ready\r")  # what a board prints before a host connects waits for a key
        return self.read_until(b"#ready\r\n>>> ").rpartition(">>> #ready")[0]

    def soft_reset(self) -> str:
        """Ctrl-D at the friendly REPL. Returns what is printed before the next prompt."""
        self.leave_raw_repl()
        self.send(b"\x04")
        return self.read_until(b">>> ")

    @contextmanager
    def serve(self) -> Iterator[str]:
        """Run freely in a thread, with the serial line on a local port that mpremote can open."""
        self.leave_raw_repl()
        done = threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as server:
            thread = threading.Thread(target=self._relay, args=(server, done))
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                done.set()
                thread.join()
        self.send(b"\x03\x02")
        self.run(0.05)
        self.output.clear()

    def _relay(self, server: socket.socket, done: threading.Event) -> None:
        client = None
        while not done.is_set():
            self.run(0.002)
            try:
                if select.select([client or server], [], [], 0)[0]:
                    if client is None:
                        client = server.accept()[0]
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    elif data := client.recv(4096):
                        self.send(data)
                    else:
                        raise ConnectionResetError
                if client:
                    client.sendall(self.output)
            except ConnectionError:
                assert client
                client.close()
                client = None
            self.output.clear()
        if client:
            client.close()
