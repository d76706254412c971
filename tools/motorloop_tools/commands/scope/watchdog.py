"""Decides when the page has frozen, from its heartbeats."""

POLL_S = 0.05
SILENCE_S = 0.8  # with the poll and the trip to the board, within 1 s
_MOST_PER_POLL_S = 2 * POLL_S
_LONGEST_S = 2.0  # however busy the computer is


class Watchdog:
    """A computer that holds the scope up holds the page up too, so that time is not counted."""

    def __init__(self) -> None:
        self._beat_s: float | None = None
        self._polled_s = 0.0
        self._silent_s = 0.0

    @property
    def armed(self) -> bool:
        return self._beat_s is not None

    def beat(self, now_s: float) -> None:
        self._beat_s = self._polled_s = now_s
        self._silent_s = 0.0

    def disarm(self) -> None:
        self._beat_s = None

    def expired(self, now_s: float) -> bool:
        """Call this every `POLL_S`."""
        if self._beat_s is None:
            return False
        self._silent_s += min(now_s - self._polled_s, _MOST_PER_POLL_S)
        self._polled_s = now_s
        return self._silent_s > SILENCE_S or now_s - self._beat_s > _LONGEST_S
