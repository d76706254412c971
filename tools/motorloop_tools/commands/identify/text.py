"""A file's bytes as lines of plain text."""

import codecs
import re
import unicodedata
from pathlib import Path

from motorloop_tools.commands.identify import names
from motorloop_tools.errors import UserError

MAX_BYTES = 200_000_000
MAX_LINES = 3_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1251", "gb18030", "cp932", "cp1250", "cp949", "cp850", "mac_roman")
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"\x89PNG", b"%PDF", b"MATLAB 5")
_INVISIBLE = re.compile("\x1b\\[[0-9;]*[A-Za-z]|[\x00\x1a\ufeff\u200b\u200e\u200f]")
_THOUSANDS_GAP = re.compile("(?<=\\d)[\u00a0\u202f\u2009'’](?=\\d{3}(?!\\d))")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:8192]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Digits are the same in all of these, so only the names are at stake.
        def known_words(encoding: str) -> int:
            text = head.decode(encoding, "replace")
            cells = [cell for cell in re.split(r"[,;\t\r\n:=]", text) if not cell.isascii()]
            known = sum(bool(names.role(cell)) + bool(names.time_unit(cell)) for cell in cells)
            return 2 * known - ("\ufffd" in text)

        return max((*_CODE_PAGES, "utf-8"), key=known_words)
    return "utf-8"


def read_lines(path: Path) -> list[str]:
    too_big = (
        f"{path} is past the limit of {MAX_BYTES / 1e6:g} MB or {MAX_LINES:,} lines; "
        "cut it down to the part with the steps"
    )
    try:
        if path.stat().st_size > MAX_BYTES:
            raise UserError(too_big)
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES or max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise UserError(too_big)
    if data.startswith(_NOT_TEXT):
        raise UserError(f"{path} is not a text file; save or export it as CSV")
    text = _INVISIBLE.sub("", data.decode(_encoding(data), "replace"))
    del data
    if not text.isascii():
        text = unicodedata.normalize("NFKC", _THOUSANDS_GAP.sub("", text))
        text = text.replace("−", "-").replace("–", "-")
    elif "'" in text:
        text = _THOUSANDS_GAP.sub("", text)
    return text.splitlines()
