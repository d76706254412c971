"""Decides when the page has frozen, from its heartbeats."""

import math

POLL_S = 0.05
SILENCE_S = 0.8  # with the poll and the trip to the board, within 1 s
FROZEN = "the page did not respond"
HELD_UP = "this computer was too busy to keep in touch with them"

_MOST_PER_POLL_S = 2 * POLL_S
_LONGEST_S = 2.0  # of silence, on a computer that makes every poll late
_BOARD_PATIENCE_S = 0.6 + POLL_S  # after this a real board has stopped by itself


class Watchdog:
    """A computer that holds the scope up holds the page up too, so that time is not counted."""

    def __init__(self, simulated: bool) -> None:
        self._longest_gap_s = math.inf if simulated else _BOARD_PATIENCE_S
        self._beat_s: float | None = None
        self._polled_s = 0.0
        self._silent_s = 0.0

    @property
    def armed(self) -> bool:
        return self._beat_s is not None

    def beat(self, now_s: float) -> None:
        if not self.armed:
            self._polled_s = now_s
        self._beat_s, self._silent_s = now_s, 0.0

    def disarm(self) -> None:
        self._beat_s = None

    def reason_to_stop(self, now_s: float) -> str | None:
        """Call this every `POLL_S`."""
        if self._beat_s is None:
            return None
        gap_s, self._polled_s = now_s - self._polled_s, now_s
        self._silent_s += min(gap_s, now_s - self._beat_s, _MOST_PER_POLL_S)
        if self._silent_s > SILENCE_S:
            return FROZEN
        # After one long pause, the beats that have queued up get a few polls to be read.
        starved = now_s - self._beat_s > _LONGEST_S and self._silent_s > 3 * _MOST_PER_POLL_S
        return HELD_UP if starved or gap_s > self._longest_gap_s else None
