"""Sorts the bytes from a board into frames and printed text."""

import codecs
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from motorloop.remote import frames

_LONGEST_FRAME = 8192


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        return value.tolist()
    raise ValueError(f"only numbers, text and lists of them can go to the board, not {value!r}")


def encode(request: list[Any]) -> bytes:
    try:
        body = json.dumps(request, separators=(",", ":"), allow_nan=False, default=_plain)
    except ValueError as error:
        if "Out of range" not in str(error):
            raise
        raise ValueError(f"{request[3]} takes finite numbers, not {request[4]!r}") from None
    frame = frames.wrap(frames.TO_BOARD, body.encode())
    if len(frame) > frames.LONGEST_REQUEST:
        raise ValueError(f"the values for {request[3]} are too long to send; give fewer at a time")
    return frame


class Splitter:
    def __init__(self) -> None:
        self._frame: bytes | None = None  # the part that has come, after its mark
        self._text = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def feed(self, data: bytes) -> Iterator[str | bytes | list[Any]]:
        """Printed text as str, rows of samples as bytes, and messages. Damaged frames vanish."""
        for index, part in enumerate(data.split(frames.TO_HOST)):
            if index:
                self._frame = b""
            if self._frame is not None:
                more, ended, part = part.partition(b"\n")
                self._frame = (self._frame + more)[:_LONGEST_FRAME]
                if ended:
                    line, self._frame = self._frame, None
                    if message := _decode(frames.TO_HOST + line):
                        yield message
            if text := self._text.decode(part).replace("\r", ""):
                yield text


def _decode(line: bytes) -> bytes | list[Any] | None:
    body = frames.unwrap(frames.TO_HOST, line) or b""
    try:
        if body[:1] == b"S":
            halves = np.frombuffer(body[1:], np.uint8).reshape(-1, 2, 4) & 15
            return bytes((halves[:, 0] | halves[:, 1] << 4).tobytes())
        message = json.loads(body)
    except (ValueError, RecursionError):
        return None
    return message if isinstance(message, list) else None
