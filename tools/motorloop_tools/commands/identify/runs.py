"""When the shaft turned, and what input it took to start it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.fit import Speeds
from motorloop_tools.commands.identify.signals import Rows, Signals

_LEAST_ROWS = 3
_TIME_TO_SHOW = 0.25  # of tau; an input that came later may have started the shaft unseen
_NARROW = 0.7  # a start is known if the shaft stood still at this share of the input


@dataclass
class Runs:
    """Stretches of rows in which the shaft turns one way, with no gap in the log."""

    first: Rows
    after: Rows  # one past the last row
    direction: Array  # of the input that drives it so: 1 or -1
    polarity: float  # -1 if the speed counts against the input


@dataclass
class Start:
    """In units of the input, whichever way it drove."""

    still: float  # the most that left the shaft at rest
    started: float
    wait: float  # from the input reaching `started` to the shaft turning, less the delay

    @property
    def is_known(self) -> bool:
        return self.still >= _NARROW * self.started


def find(signals: Signals, speeds: Speeds) -> Runs:
    smooth = median_filter(speeds.values, 3, mode="nearest")
    polarity = float(np.sign(smooth @ np.interp(speeds.time, signals.time, signals.input)) or 1)
    top = np.abs(smooth).max()
    slow = speeds.values[np.abs(smooth) < 0.1 * top]
    noise = (
        min(np.median(np.abs(np.diff(slow))), 1.5 * np.median(abs(slow))) if slow[1:].size else 0
    )
    least = np.clip(3 * noise, 0.01 * top, 0.1 * top)
    way = np.sign(smooth) * (np.abs(smooth) > least)
    resumed = np.searchsorted(speeds.start, signals.time[signals.gaps + 1])
    first = np.union1d(np.append(0, np.flatnonzero(np.diff(way)) + 1), resumed[resumed < len(way)])
    after = np.append(first[1:], len(way))
    is_run = (after - first >= _LEAST_ROWS) & (np.maximum.reduceat(abs(smooth), first) > 3 * least)
    return Runs(first[is_run], after[is_run], way[first[is_run]] * polarity, polarity)


def start(signals: Signals, speeds: Speeds, runs: Runs, tau: float, delay: float) -> Start | None:
    """The largest input of each rest is what ended it, though the shaft may answer much later."""
    seen = speeds.start if speeds.end is None else speeds.end
    found: list[Start] = []
    levels: list[Array] = []
    for first, rested, direction in zip(
        runs.first, np.append(0, runs.after[:-1]), runs.direction, strict=False
    ):
        since = seen[rested] if rested else signals.time[0]
        if first == rested or (rested and seen[first] - since < tau):
            continue  # only passing through zero, or going on after a gap
        along = speeds.values[rested : first + 1] * direction * runs.polarity
        while len(along) > 2 and 0 < along[-2] < along[-1]:  # the foot of the rise, under the noise
            first, along = first - 1, along[:-1]
        low, high = np.searchsorted(signals.time, [since - delay, seen[first] - delay])
        drive = direction * signals.input[low:high]
        if not len(drive) or (cause := drive.max()) <= 0:
            continue
        reached = signals.time[low + np.argmax(drive)]
        had_time = signals.time[low:high] <= seen[first] - delay - _TIME_TO_SHOW * tau
        levels.append(drive[had_time & (drive < 0.99 * cause)])
        wait = max(0.0, seen[first - 1] - delay - reached)
        found.append(Start(levels[-1].max(initial=0), cause, wait))
    if not found:
        return None
    # A large step says only that less might have done, so those count if there is nothing else.
    if known := sorted((one for one in found if one.is_known), key=lambda one: one.started):
        return known[len(known) // 2]
    least, every = min(found, key=lambda one: one.started), np.concatenate(levels)
    return Start(every.max(initial=0, where=every < least.started), least.started, least.wait)
