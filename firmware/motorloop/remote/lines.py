"""Lines of text over USB or a UART, read without waiting and in bounded memory."""

import sys

from motorloop.control.compat import const, micropython

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Protocol

    from motorloop.control.compat import object

    class Port(Protocol):
        """As much of a `machine.UART` as is needed."""

        def any(self) -> object:
            """True if a byte is waiting."""

        def readinto(self, buffer: bytearray) -> object: ...
        def write(self, data: "bytes | memoryview") -> "int | None": ...


SPOILED = b"\0"  # what `read` gives for a line that was too long, or not printable ASCII
console: "Port | None" = None  # the simulator puts its stand-in for USB here

_LF = const(10)
_CR = const(13)
_MOST_BYTES = const(256)  # in one `read`, so that a flood cannot hold up the caller
_MOST_STALLS = const(1000)


class _Usb:
    """MicroPython takes Ctrl-C out of the stream before it gets here, so that keeps working."""

    def __init__(self) -> None:
        import select

        poller = select.poll()
        poller.register(sys.stdin, select.POLLIN)
        self.poll = poller.ipoll  # type: ignore[attr-defined]
        self.readinto = sys.stdin.buffer.readinto  # type: ignore[union-attr]
        self.write = sys.stdout.buffer.write

    def any(self) -> bool:
        return any(self.poll(0))


class Lines:
    """`port` is a UART, or None for USB. `ending` is CR or LF, and the other is ignored."""

    def __init__(
        self, port: "Port | None" = None, ending: bytes = b"\n", longest: int = 64
    ) -> None:
        self._port: Port = port or console or _Usb()  # type: ignore[assignment]
        # For USB, `_gather` polls by itself: a call for each byte would add a third to its time.
        self._poll: object = self._port.poll if isinstance(self._port, _Usb) else False
        self._ending = ending[0]
        self._line = bytearray(longest)
        self._byte = bytearray(1)
        self._length = 0  # or -1 once the line is spoiled

    def read(self) -> "bytes | None":
        """The next whole line without its ending, or SPOILED, or None if it is yet to come."""
        if not self._gather():
            return None
        length, self._length = self._length, 0
        return SPOILED if length < 0 else bytes(self._line[:length])

    def unfinished(self) -> bool:
        """Whether part of a line has come."""
        return self._length != 0

    def spoil(self) -> None:
        """Give up on the part that has come: when its ending does, the line reads as SPOILED."""
        if self._length:
            self._length = -1

    @micropython.viper
    def _gather(self) -> bool:
        """Take bytes up to an ending, and say if there was one. USB cannot tell how many wait."""
        poll, take = self._poll, self._port.readinto
        line, one = self._line, self._byte
        length, longest, ending = int(self._length), int(len(line)), int(self._ending)
        left = _MOST_BYTES
        ended = False
        while left:
            left -= 1
            waiting = False
            if poll:
                for _ in poll(0):
                    waiting = True
            elif self._port.any():
                waiting = True
            if not waiting:
                break
            if not take(one):
                break
            byte = int(one[0])
            if byte == ending:
                ended = True
                break
            if byte == _LF or byte == _CR:
                continue
            if byte < 32 or byte > 126 or length < 0 or length >= longest:
                length = -1
            else:
                line[length + 0] = byte
                length += 1
        self._length = length
        return ended

    def write(self, data: "bytes | memoryview") -> None:
        """Send these bytes, ending included. What a port will not take in the end is dropped."""
        stalls = 0
        while stalls < _MOST_STALLS:
            sent = self._port.write(data) or 0
            if sent >= len(data):
                return
            data = data[sent:]
            stalls = 0 if sent else stalls + 1
