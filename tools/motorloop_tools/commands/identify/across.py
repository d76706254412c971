"""A log with one signal to a line, turned into one with a sample to a line."""

import csv
import re
from itertools import takewhile, zip_longest

from motorloop_tools.commands.identify import cells

_MOST_LINES = 64
_LEAST_SAMPLES = 8
_LABEL = re.compile(r"\s*([^\W\d][^:=,;\t]{0,80}?)\s*[:=]\s*(?=[-+.(\[\d])")


def _signal(line: str, delimiter: str) -> tuple[str, list[str]]:
    """From `speed,rpm,0,1`, `speed: 0 1` or `speed = [0, 1]`."""
    label = _LABEL.match(line)
    line = line[label.end() :] if label else line
    if line.lstrip()[:1] in ("[", "(") and cells.is_value(line.strip(" [(").split(delimiter)[0]):
        line = line.strip(" [(]);")
    if '"' in line:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        row = line.split() if delimiter == " " else line.split(delimiter)
    while row and not row[-1].strip():
        row.pop()
    words = [cell.strip() for cell in takewhile(lambda cell: not cells.is_value(cell), row[:4])]
    name, *units = [*([label[1]] if label else []), *filter(None, words)] or [""]
    joined = " ".join(units).strip("()[]")
    return f"{name} ({joined})" if joined else name, [cell.strip() for cell in row[len(words) :]]


def _is_numbers(values: list[str]) -> bool:
    some = values[:: len(values) // 100 + 1]
    return len(values) >= _LEAST_SAMPLES and sum(map(cells.is_value, some)) > 0.8 * len(some)


def upright(lines: list[str]) -> list[str]:
    """Any other log comes back as it is."""
    if len(lines) > _MOST_LINES:
        return lines
    for delimiter in "\t;|, ":  # a comma may also be a decimal mark
        try:
            read = [_signal(line, delimiter) for line in lines if delimiter in line]
        except csv.Error:
            continue
        if found := [(name, values) for name, values in read if _is_numbers(values)]:
            break
    else:
        return lines
    titles, signals = zip(*found, strict=True)
    is_wide = len(found) < _LEAST_SAMPLES or min(map(len, signals)) > max(32, 2 * len(found))
    is_named = len({re.sub(r"\d", "", title) for title in titles}) > max(2, len(titles) / 2)
    if not (is_wide or is_named):
        return lines
    rows = [*([titles] if any(titles) else []), *zip_longest(*signals, fillvalue="")]
    if delimiter != ",":
        return ["\t".join(row) for row in rows]
    return [",".join(f'"{cell}"' if "," in cell else cell for cell in row) for row in rows]
