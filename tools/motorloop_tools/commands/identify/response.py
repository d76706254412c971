"""The exact response of a first-order lag to an input that is held between uneven samples."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from motorloop_tools.commands.identify.cells import Array


class Lag:
    """Settled at `before` until the first time."""

    def __init__(self, time: Array, drive: Array, before: float, most_changes: int | None) -> None:
        self._before = before
        jumps = np.abs(np.diff(drive))
        keep = np.append(True, jumps > 0)
        if most_changes and keep.sum() > most_changes:
            # Keep the large changes where they are, and average over the small ones.
            keep[:] = False
            keep[:: 2 * len(time) // most_changes] = True
            keep[1:][np.argpartition(jumps, -most_changes // 2)[-most_changes // 2 :]] = True
        at = np.flatnonzero(keep)
        widths = np.append(np.diff(time), time[-1] - time[-2])
        self._time = time[at]
        self._level = np.add.reduceat(drive * widths, at) / np.add.reduceat(widths, at) - before
        self._held = np.diff(self._time)
        self._area = np.append(0, np.cumsum(self._level[:-1] * self._held))
        self._tau = 0.0
        self._states = np.zeros(len(at))

    def _settle(self, tau: float) -> None:
        # The recurrence from each change to the next is a bidiagonal system.
        rise = -np.expm1(-self._held / tau)
        bands = np.ones((2, len(self._time)), order="F")
        bands[1, :-1] = rise - 1
        self._states = dtbtrs(bands, np.append(0, rise * self._level[:-1]), uplo="L", diag="U")[0]
        self._tau = tau

    def _at(self, time: Array, tau: float) -> tuple[Array, Array]:
        """The state and its integral."""
        if tau != self._tau:
            self._settle(tau)
        time = np.maximum(time, self._time[0])
        at = np.searchsorted(self._time, time, side="right") - 1
        since, level = time - self._time[at], self._level[at]
        state = level + (self._states[at] - level) * np.exp(-np.minimum(since / tau, 50))
        return state, self._area[at] + level * since - tau * state

    def mean(self, start: Array, end: Array | None, tau: float, delay: float) -> Array:
        """Between each start and end, or at each start where there are no ends."""
        state, area = self._at(start - delay, tau)
        if end is not None:
            state = (self._at(end - delay, tau)[1] - area) / (end - start)
        return state + self._before
