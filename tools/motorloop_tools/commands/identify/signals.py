"""The chosen columns as clean signals: time that only rises, and no torn rows or wraps."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.columns import Choice
from motorloop_tools.commands.identify.table import MIN_ROWS
from motorloop_tools.errors import UserError

Rows = NDArray[np.intp]

_CLOCK_WRAPS = (3600, 43200, 86400)
_COUNTER_WRAPS = (2**16, 2**30, 2**31, 2**32)
_GAP_STEPS = 10
_MOST_GAPS = 16


@dataclass
class Signals:
    time: Array  # in the file's unit
    input: Array
    output: Array
    rows: Rows  # of the table
    notes: list[str]
    lead: float = 0.0  # from time 0 to the first row, if the clock seems to start with the log

    @cached_property
    def gaps(self) -> Rows:
        """The last row before each long break in the log, in which the input is not known."""
        steps = np.diff(self.time)
        longest = np.argsort(steps)[-_MOST_GAPS:]
        return np.sort(longest[steps[longest] > _GAP_STEPS * np.percentile(steps, 90)])

    def __getitem__(self, part: slice) -> "Signals":
        time, drive, output = self.time[part], self.input[part], self.output[part]
        return Signals(time, drive, output, self.rows[part], self.notes, self.lead)


def _longest_rising(time: Array) -> Rows:
    if np.all(np.diff(time) >= 0):
        return np.arange(len(time))
    tails: list[float] = []
    lengths = []
    for value in time.tolist():
        at = bisect_right(tails, value)
        tails[at : at + 1] = [value]
        lengths.append(at)
    kept: list[int] = []
    for row in range(len(time) - 1, -1, -1):
        if lengths[row] == len(tails) - 1 - len(kept):
            kept.append(row)
    return np.array(kept[::-1])


def _usual_step(time: Array) -> float:
    steps = np.diff(time)
    return float(np.percentile(np.abs(steps[steps != 0]), 80))


def _without_wraps(time: Array, is_clock: bool) -> Array:
    steps, usual = np.diff(time), _usual_step(time)
    for wrap in _CLOCK_WRAPS if is_clock else _COUNTER_WRAPS:
        if wrap > 200 * usual:
            turns = np.round(steps / wrap) * (np.abs(np.abs(steps) - wrap) <= 3 * usual)
            time = time - wrap * np.cumsum(np.append(0, turns))
    return time


def _restarts(time: Array) -> list[int]:
    """A torn stamp is out of line alone; after a restart, the rows that follow are as well."""
    return [
        int(at)
        for at in np.flatnonzero(np.diff(time) < 0) + 1
        if 3 <= at <= len(time) - 3 and time[at : at + 3].max() < time[at - 3 : at].min()
    ]


def _breaks(values: Array, restarts: list[int]) -> bool:
    """Whether the values jump at many of these rows, as they do not where a counter only wraps."""
    least, jumps = 0.1 * np.ptp(median_filter(values, 5, mode="nearest")), 0
    for at in restarts:
        before, after = values[max(0, at - 4) : at - 1], values[at : at + 3]
        nearby = max(np.ptp(before), np.ptp(after) / 2)
        jumps += abs(after[0] - np.median(before)) > max(least, 2 * nearby)
    return jumps > len(restarts) / 4


def _count_restarts(choice: Choice, rows: Rows) -> list[int]:
    """Empty if the motor carries on from each run to the next, which makes them one run."""
    restarts = _restarts(choice.counter.values[rows]) if choice.counter else []
    output = choice.output.values[rows]
    speed = np.diff(output, append=output[-1]) if choice.is_position else output
    return restarts if restarts and (_breaks(output, restarts) or _breaks(speed, restarts)) else []


def _best_run(runs: list[Rows], drive: Array, output: Array) -> int:
    """The longest, of those in which the motor answers and then of those with a change of input."""
    spans = [
        np.ptp(median_filter(output[run], 5, mode="nearest")) if len(run) >= MIN_ROWS else 0
        for run in runs
    ]
    least = 0.15 * max(spans)
    ranks = [
        (span > least, np.ptp(drive[run]) > 0, len(run))
        for run, span in zip(runs, spans, strict=True)
    ]
    return ranks.index(max(ranks))


def _in_order(time: Array, rows: Rows) -> Rows:
    usual = _usual_step(time)
    rows = rows[_longest_rising(time[rows])]
    for _ in range(3):  # a torn stamp at either end is in order, but far from the rest
        if len(rows) > MIN_ROWS:
            gaps = np.diff(time[rows])
            far = 10 * max(usual, gaps[3:-3].max())
            rows = rows[int(gaps[0] > far) : len(rows) - int(gaps[-1] > far)]
    return rows


def _glitches(drive: Array) -> NDArray[np.bool_]:
    """Lone values in an input, which a torn line leaves. A pulse to a usual level is real."""
    same = np.diff(drive) == 0
    held = np.append(same, False) | np.append(False, same)
    if np.mean(held) > 0.8:
        bad = ~held & ~np.isin(drive, drive[held])
        on_the_way = (drive[1:-1] - drive[:-2]) * (drive[2:] - drive[1:-1]) > 0
        bad[1:-1] &= ~on_the_way
        bad[0] &= drive[0] != 0  # one row at rest before the step
        return bad
    smooth = median_filter(drive, 5, mode="mirror")
    return np.abs(drive - smooth) > 2 * max(np.ptp(smooth), np.abs(smooth).max())


def clean(choice: Choice, period_s: float | None) -> Signals:
    output = choice.output.values
    counted = np.arange(len(output), dtype=np.float64) * (period_s or 1.0)
    time: Array = choice.time.values if choice.time else counted
    drive = choice.input.values if choice.input else np.ones(len(output))
    rows = np.flatnonzero(np.isfinite(time + drive + output))
    if len(rows) < MIN_ROWS:
        raise UserError(f"only {len(rows)} rows have all their numbers; a fit needs {MIN_ROWS}")
    if np.sum(np.sign(np.diff(time[rows]))) < 0:
        rows = rows[::-1]
    not_time = UserError(f"{choice.time} does not rise as a time does; give --time or --period")
    if not np.ptp(time[rows]):
        raise not_time
    notes: list[str] = []
    is_clock = choice.time is not None and choice.time.form.kind == "clock"
    time = _without_wraps(time[rows], is_clock)
    restarts = _restarts(time) if choice.time else _count_restarts(choice, rows)
    if len(restarts) > len(rows) / MIN_ROWS:
        raise not_time
    runs = np.split(np.arange(len(rows)), restarts)
    best = _best_run(runs, drive[rows], output[rows]) if restarts else 0
    kept = _in_order(time, runs[best])
    if len(kept) < max(MIN_ROWS, len(runs[best]) / 2):
        raise not_time
    if restarts:
        number, low, high = best + 1, runs[best][0] + 1, runs[best][-1] + 1
        if rows[0] > rows[-1]:  # newest first
            number, low, high = len(runs) - best, len(rows) + 1 - high, len(rows) + 1 - low
        notes.append(
            f"The {'time' if choice.time else 'sample count'} starts again, so only run {number} "
            f"of {len(runs)} was fitted: rows {low:,} to {high:,} of the data."
        )
    time, rows = time[kept], rows[kept]

    first = np.flatnonzero(np.append(True, np.diff(time) > 0))
    if len(first) < 3:
        raise not_time
    last = np.append(first[1:], len(time)) - 1
    copies = (np.diff(time) == 0) & (np.diff(output[rows]) == 0)
    if len(first) < 0.8 * len(time) and copies.sum() < len(time) - len(first):
        notes.append("Rows that share a time stamp were spread evenly up to the next stamp.")
        end = time[-1] + (time[-1] - time[0]) / first[-1] * (len(time) - first[-1])
        time = np.interp(
            np.arange(len(time)), np.append(first, len(time)), np.append(time[first], end)
        )
    else:
        time, rows = time[last], rows[last]
    good = ~_glitches(drive[rows])
    time, rows = time[good], rows[good]
    if len(rows) < MIN_ROWS:
        raise not_time
    return Signals(time, drive[rows], output[rows], rows, notes)


def unwrapped(position: Array) -> Array:
    """An angle or a counter that wraps jumps by nearly its whole range."""
    span = np.ptp(median_filter(position, 3, mode="nearest"))
    for period in (2 * np.pi, 360.0, 1.0, *(2.0**bits for bits in (8, 10, 12, 14, 16, 32))):
        if 0.85 * period < span <= period:
            steps = np.diff(median_filter(position, 3, mode="nearest"))
            if np.abs(steps).max() > 0.6 * period:
                return np.unwrap(position, period=period)
    return position
