"""Lines of text as named columns of numbers."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motorloop_tools.commands.identify import across, cells, names
from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.errors import UserError

MIN_ROWS = 8
_MAX_COLUMNS = 256
_MAX_LINE = 8192
_SAMPLE_LINES = 900
_CHUNK_LINES = 50_000
# Where several fit equally well, the earlier wins: a comma may also be a decimal mark.
_DELIMITERS = ("\t", ";", "|", ", ", ",", " ")

_STAMP = re.compile(r"\s*(?:\[([-\d/ T]*\d:\d\d[\d:.,]*)\]|(\d\d?:\d\d:[\d:.,]+) ?-?>) ?")
_TAG = re.compile(r"[^\W\d][\w ]*[:>]\s*(?=[-+(\[\d])")
_PAIR = re.compile(r"""(?:[^\W\d]\d?|[)\]%])["']?\s*[:=]\s*[-+]?\.?\d""")
_PAIR_VALUE = re.compile(
    r"(?<![\w.])(\d+:\d\d:\d\d(?:[.,]\d+)?|[-+]?\.?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?)"
)

Splitter = Callable[[str], list[str] | None]


@dataclass
class Column:
    number: int  # from 1
    name: str
    values: Array
    form: cells.Format

    def __str__(self) -> str:
        return f"column {self.number}" + (f' "{self.name}"' if self.name else "")


@dataclass
class Table:
    columns: list[Column]
    monitor_clock: Column | None  # the stamps that a serial monitor puts before each line
    lines: int  # that are neither blank nor the header


def _sample(lines: list[str]) -> list[str]:
    """An odd stride, so that lines of two alternating kinds both show."""
    spread = lines[:: len(lines) // _SAMPLE_LINES | 1]
    return [line for line in spread if re.search(r"\d", line)]


def _split(line: str, delimiter: str) -> list[str]:
    if line[:1] + line[-1:] in ("()", "[]"):  # a printed tuple or list
        line = line[1:-1]
    if '"' in line and delimiter != ", ":
        padded = line.strip() if delimiter == " " else line
        return next(csv.reader([padded], delimiter=delimiter, skipinitialspace=True), [])
    return line.split() if delimiter == " " else line.split(delimiter)


def _titles(line: str, delimiter: str, width: int) -> list[str] | None:
    """The line as a header of this many columns. It need not be delimited as the rows are."""
    line = re.sub(r"^\s*(?:#+|//|%)\s*", "", line)
    ways = [_split(line, mark) for mark in (delimiter, "\t", ";", ",") if mark != " "]
    ways.append(re.split(r"\s{2,}", line.strip()))
    if delimiter == " ":
        ways += [_split(line, " "), re.split(r"\s+(?![\[(])", line.strip())]
    for way in ways:
        titles = [title.strip(" \t\"'") for title in way]
        while len(titles) > width and not titles[-1]:
            titles.pop()
        worded = [title for title in titles if title]
        if len(titles) == width and worded and not any(map(_is_data, worded)):
            return titles
    return None


def _is_data(cell: str) -> bool:
    return cells.is_value(cell) and cell != "1/min"


def _header(lines: list[str], delimiter: str, width: int) -> tuple[list[str], int]:
    """The names, and the number of lines that they take."""
    found = [_titles(line, delimiter, width) for line in lines[:200]]
    best, best_score = ([""] * width, 0), -1
    for at, titles in enumerate(found):
        if not titles:
            continue
        used = 1
        if (below := (found[at + 1 : at + 2] or [None])[0]) and below != titles:
            if 2 * sum(map(names.is_unit, below)) > width:
                units = [f" ({unit.strip('()[]')})" if unit else "" for unit in below]
                titles, used = [a + b for a, b in zip(titles, units, strict=True)], 2
        score = 2 * len({names.role(title) for title in titles} - {""}) + used
        score += sum(map(bool, titles))
        if score >= best_score:
            best, best_score = (titles, used), score
    return best


def _shape(sample: list[str], head: list[str], delimiter: str) -> tuple[tuple[float, bool], int]:
    """How well a delimiter explains the lines, and the width that it gives them."""
    rows = [_split(line, delimiter) for line in sample]
    numeric = [row for row in rows if sum(map(cells.is_value, row)) >= 2]
    if len(numeric) < len(rows) / 4 or not numeric:
        return (0, False), 1
    widths = Counter(len(row) - (not row[-1].strip()) for row in numeric)
    width = widths.most_common(1)[0][0]
    digits = [(len(re.findall(r"\d", cell)), cell) for row in rows for cell in row]
    share = sum(n for n, cell in digits if cells.is_value(cell)) / sum(n for n, _ in digits)
    return (round(share * 10), any(_titles(line, delimiter, width) for line in head)), width


def _has_split_decimals(rows: list[list[str]], head: list[str], width: int) -> bool:
    """Whether every number was cut in two at its decimal comma. Refuses if only some were."""
    rows = [row for row in rows if len(row) > 1 and all(re.fullmatch(r"-?\d+", c) for c in row)]
    if len(rows) < MIN_ROWS:
        return False
    headers = [
        len(titles)
        for titles in (line.rstrip(",").split(",") for line in head)
        if not any(map(_is_data, titles)) and sum(bool(names.role(t)) for t in titles) >= 2
    ]
    if headers and width == 2 * headers[-1]:
        if sum(len(row) == width for row in rows) > 0.9 * len(rows):
            return True
    if headers:
        suspects = [row for row in rows if len(row) > headers[-1]]
    else:
        suspects = [row for row in rows if any(re.match(r"0\d", cell) for cell in row[1:])]
    if len(suspects) > len(rows) / (5 if headers else 20):
        raise UserError(
            f'commas seem to be both separators and decimal marks, as in "{",".join(suspects[-1])}"'
            ", or the header lacks a name; save the file with semicolons or with decimal points"
        )
    return False


def _delimited(lines: list[str]) -> tuple[Splitter, list[str], int, str] | None:
    sample, head = _sample(lines), lines[:60]
    shapes = {delimiter: _shape(sample, head, delimiter) for delimiter in _DELIMITERS}
    delimiter = max(shapes, key=lambda mark: shapes[mark][0])
    width = shapes[delimiter][1]
    if width == 1:
        if sum(map(cells.is_value, sample)) <= len(sample) / 2:
            return None
        delimiter = ";"
    if width > _MAX_COLUMNS:
        raise UserError(
            f"the rows have {width} values each; save only the time, the input and the speed"
        )
    halves = delimiter == "," and _has_split_decimals(
        [line.rstrip(",").split(",") for line in sample], head, width
    )

    def split(line: str) -> list[str] | None:
        row = _split(line, delimiter)
        if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
            return None
        if halves:
            return [f"{row[at]}.{row[at + 1]}" for at in range(0, width, 2)]
        return row[:width]

    titles, used = _header(lines, delimiter, width // 2 if halves else width)
    if not used:  # the last column may be named, and mostly empty
        wider, used = _header(lines, delimiter, width + 1)
        if used and all(line.rstrip().endswith(delimiter) for line in sample[-3:-1]):
            titles = wider[:-1]
        else:
            used = 0
    return split, titles, used, delimiter


def _pair_names(gaps: tuple[str, ...]) -> list[str]:
    """From the text around the numbers of a line such as `t=10 ms, speed: 3 rpm`."""
    labels, units = [gaps[0]], []
    for gap in gaps[1:-1]:
        parts = re.split(r"[,;|\t]", gap, maxsplit=1)
        if len(parts) == 1:
            first, _, rest = gap.strip().partition(" ")
            has_unit = re.search(r"\w", rest) and (names.is_unit(first) or gap[:1] != " ")
            parts = [first, rest] if has_unit else ["", gap]
        units.append(parts[0])
        labels.append(parts[1])
    units.append(gaps[-1])
    padding = " \t\"'{}>:=,;|"
    return [
        label.strip(padding) + (f" ({unit.strip(padding)})" if unit.strip(padding) else "")
        for label, unit in zip(labels, units, strict=False)
    ]


def _labelled(lines: list[str]) -> tuple[Splitter, list[str], int, str] | None:
    seen: dict[tuple[str, ...], list[str]] = {}

    def parse(line: str) -> tuple[list[str], list[str]]:
        parts = _PAIR_VALUE.split(line)
        gaps = tuple(parts[::2])
        if gaps not in seen:
            seen[gaps] = _pair_names(gaps)
        return seen[gaps], parts[1::2]

    kinds = Counter(tuple(parse(line)[0]) for line in _sample(lines))
    titles = list(kinds.most_common(1)[0][0]) if kinds else []
    if not any(titles):
        return None

    def split(line: str) -> list[str] | None:
        found, values = parse(line)
        if found == titles and len(values) == len(titles):
            return values
        pairs = dict(zip(found, values, strict=False))
        if len(pairs) == len(found) and all(title in pairs for title in titles):
            return [pairs[title] for title in titles]
        return None

    return split, titles, 0, ","


def _gather_single_pairs(lines: list[str]) -> list[str]:
    """Some plotters take one `name:value` to a line. A row then ends where a name repeats."""
    labels = [re.split("[:=]", line)[0] for line in lines]
    counts = Counter(labels)
    usual = {label for label, count in counts.items() if count > max(counts.values()) / 2}
    if len(usual) < 2:
        return lines
    first = next(label for label in labels if label in usual)
    rows: list[list[str]] = [[]]
    for label, line in zip(labels, lines, strict=True):
        if label == first:
            rows.append([])
        if label in usual:
            rows[-1].append(line)
    return ["; ".join(row) for row in rows if row]


def parse(lines: list[str], decimal: str | None, progress: Callable[[str], None]) -> Table:
    lines = across.upright([line for line in lines if line.strip(" \t,;")])
    lines = [line[:_MAX_LINE] for line in lines]

    def mostly(test: Callable[[str], object]) -> bool:
        sample = _sample(lines)
        return sum(bool(test(line)) for line in sample) > len(sample) / 2

    if mostly(lambda line: re.fullmatch(r'"[^"]*[,;\t][^"]*[,;\t][^"]*"', line)):
        lines = [line.strip('"') for line in lines]  # a spreadsheet took each line for one cell
    stamps: list[str] = []
    if mostly(_STAMP.match):
        for at, line in enumerate(lines):
            match = _STAMP.match(line)
            stamps.append(match[1] or match[2] if match else "")
            lines[at] = line[match.end() :] if match else line
    if mostly(lambda line: _PAIR.search(line) and len(re.findall(r"\b\d[\d.]*", line)) == 1):
        if len(gathered := _gather_single_pairs(lines)) != len(lines):
            lines, stamps = gathered, []
        layout = _labelled(lines)
    elif mostly(lambda line: len(_PAIR.findall(line)) >= 2):
        layout = _labelled(lines)
    else:
        untagged = lines
        if mostly(_TAG.match):
            untagged = [line[m.end() :] if (m := _TAG.match(line)) else line for line in lines]
        if layout := _delimited(untagged):
            lines = untagged
        layout = layout or _labelled(lines)
    no_rows = UserError(
        f"found fewer than {MIN_ROWS} rows of numbers; a recording has one sample to a line, "
        "such as time, input, speed"
    )
    if not layout:
        raise no_rows
    split, titles, header_lines, delimiter = layout
    sample = [row for row in map(split, _sample(lines)) if row]
    if len(sample) < MIN_ROWS:
        raise no_rows
    forms = cells.formats(list(zip(*sample, strict=True)), delimiter, decimal)
    if stamps:
        forms.append(cells.Format("clock"))

    chunks: list[list[Array]] = [[] for _ in forms]
    for start in range(0, len(lines), _CHUNK_LINES):
        if start and start % (5 * _CHUNK_LINES) == 0:
            progress(f"read {start:,} of {len(lines):,} lines")
        rows = [
            [*row, stamps[at]] if stamps else row
            for at, line in enumerate(lines[start : start + _CHUNK_LINES], start)
            if (row := split(line))
        ]
        for chunk, form, texts in zip(chunks, forms, zip(*rows, strict=True), strict=False):
            chunk.append(form.read(texts))
    columns = [
        Column(
            number, f"{title} ({form.unit})".strip() if form.unit else title, np.hstack(part), form
        )
        for number, (title, form, part) in enumerate(
            zip([*titles, "monitor clock"], forms, chunks, strict=False), 1
        )
    ]
    clock = columns.pop() if stamps else None
    return Table(columns, clock, len(lines) - header_lines)
