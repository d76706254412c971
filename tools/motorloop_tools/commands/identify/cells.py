"""Cells of text as numbers: decimal and thousands marks, units and clock times."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motorloop_tools.errors import UserError

Array = NDArray[np.float64]

_NUMBER = re.compile(
    r"([-+]?(?:\d{1,3}(?: \d{3})+(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*\.?)(?:[eE][-+]?\d+)?)"
    r"\s*((?:[^\W\d]|[%°/])*)"
)
_CLOCK = re.compile(
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4},?[ T]+|\d+ days? )?"
    r"(?:(\d\d?):)?(\d\d?):(\d\d)(?:[.,:](\d+))?"
    r"\s*([AaPp][Mm])?\s*(?:Z|UTC|[-+]\d\d:?\d\d)?"
)
_PADDING = " \t\"'"
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} ]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in (",.", ".,")
}
_OTHER_MARK = {".": ",", ",": "."}


def is_value(cell: str) -> bool:
    cell = cell.strip(_PADDING)
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.fullmatch(cell))


def clock_s(cell: str) -> float:
    """Seconds since midnight."""
    if not (match := _CLOCK.fullmatch(cell.strip(_PADDING))):
        return math.nan
    hours, minutes, seconds, fraction, half = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.lower() == "pm")
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")


@dataclass
class Format:
    """How one column is written."""

    kind: str  # number, clock or text
    decimal: str = "."
    unit: str = ""
    doubt: str = ""  # a cell that could be read two ways

    def _value(self, cell: str) -> float:
        match = _NUMBER.fullmatch(cell.strip(_PADDING))
        if not match or match[2] != self.unit:
            return math.nan
        digits, thousands = match[1], _OTHER_MARK[self.decimal]
        if thousands in digits or " " in digits:
            if not _GROUPED[thousands].fullmatch(digits):
                return math.nan
            digits = digits.replace(thousands, "").replace(" ", "")
        try:
            return float(digits.replace(",", "."))
        except ValueError:
            return math.nan

    def read(self, cells: Sequence[str]) -> Array:
        """With NaN for whatever is not a finite number."""
        if self.kind == "text":
            return np.full(len(cells), np.nan)
        if self.kind == "clock":
            return np.array([clock_s(cell) for cell in cells])
        thousands = _OTHER_MARK[self.decimal]

        def quickly(cell: str) -> float:
            if self.unit or thousands in cell:
                return self._value(cell)
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                return self._value(cell)

        values = np.array([quickly(cell) for cell in cells])
        values[~(np.abs(values) < 1e30)] = np.nan
        return values


def _decimal_shown(digits: str) -> str:
    """The decimal mark that a number proves, or ''."""
    marks = re.findall("[.,]", digits)
    if len(set(marks)) == 2:
        return str(marks[-1])
    if not marks:
        return ""
    if _GROUPED[marks[0]].fullmatch(digits):
        return _OTHER_MARK[marks[0]] if len(marks) > 1 else ""
    return str(marks[0]) if len(marks) == 1 else ""


def _winner(votes: Counter[str]) -> str:
    """One vote is not enough, since a torn line can cast it."""
    mark = "," if votes[","] > votes["."] else "."
    return mark if votes[mark] >= 2 else ""


def formats(columns: Sequence[Sequence[str]], delimiter: str, decimal: str | None) -> list[Format]:
    """From a sample of each column's cells."""
    cleaned = [[cell.strip(_PADDING) for cell in column] for column in columns]
    numbers = [[m for cell in column if (m := _NUMBER.fullmatch(cell))] for column in cleaned]
    votes = [Counter(_decimal_shown(match[1]) for match in column) for column in numbers]
    of_file = _winner(sum(votes, Counter()))
    found = []
    for cells, matches, own in zip(cleaned, numbers, votes, strict=True):
        if sum(bool(_CLOCK.fullmatch(cell)) for cell in cells) > len(cells) / 2:
            found.append(Format("clock"))
            continue
        if len(matches) <= len(cells) / 4:
            found.append(Format("text"))
            continue
        unit = Counter(match[2] for match in matches).most_common(1)[0][0]
        mark = {"point": ".", "comma": ","}.get(decimal or "") or _winner(own)
        marked = [match[1] for match in matches if re.search("[.,]", match[1])]
        doubt = ""
        if not mark and marked and not of_file:
            some_whole = len(matches) - len(marked) > 1
            if "," in marked[0] or (some_whole and delimiter != ","):
                doubt = marked[0]
        found.append(Format("number", mark or of_file or ".", unit, doubt))
    return found


def check_certain(form: Format, column: str) -> None:
    if form.doubt:
        raise UserError(
            f"{form.doubt} in {column} could have a decimal mark or a thousands mark; "
            "give --decimal comma or --decimal point"
        )
