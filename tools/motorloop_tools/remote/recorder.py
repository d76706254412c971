"""Collects the stream of samples into recordings."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from motorloop.errors import MotorError
from motorloop_tools.remote.samples import SAMPLE, Samples
from motorloop_tools.remote.session import Session

Recording = np.recarray[Any, np.dtype[Any]]
_POLL_S = 0.01


def _joined(batches: list[Samples]) -> Samples:
    return np.concatenate(batches) if batches else np.zeros(0, SAMPLE)


def _from_zero(rows: Samples) -> Recording:
    if len(rows):
        rows["time_s"] -= rows["time_s"][0]
        rows["tick"] -= rows["tick"][0]
    return rows.view(np.recarray)


class Recorder:
    """The board streams one motor at a time. `record` and `step` may run inside a recording."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._motor: int | None = None
        self._batches: list[Samples] = []

    def start(self, motor: int) -> None:
        if self._motor not in (None, motor):
            raise MotorError(f"motors[{self._motor}] is recording; call its stop_recording() first")
        self._batches = []
        self._session.watch(motor, sink=self._batches.append)
        self._motor = motor

    def stop(self, motor: int) -> Recording:
        if self._motor != motor:
            raise MotorError("this motor is not recording; call start_recording() first")
        self._motor = None
        if not self._session.lost:  # what led up to a lost link is worth having
            self._session.watch(None)
        batches, self._batches = self._batches, []
        return _from_zero(_joined(batches))

    def record(self, motor: int, seconds: float) -> Recording:
        with self._running(motor) as first:
            self._wait_until(lambda: len(self._batches) > first)
            end_s = self._batches[first]["time_s"][0] + seconds - 1e-9
            self._wait_until(lambda: self._batches[-1]["time_s"][-1] >= end_s)
            rows = _joined(self._batches[first:])
        return _from_zero(rows[rows["time_s"] < end_s])

    def step(self, motor: int, run: Callable[[], object]) -> Recording:
        with self._running(motor) as first:
            run()
            self._wait_until(
                lambda: len(self._batches) > first and not self._batches[-1]["stepping"][-1]
            )
            rows = _joined(self._batches[first:])
        return _from_zero(rows[rows["stepping"]])

    @contextlib.contextmanager
    def _running(self, motor: int) -> Iterator[int]:
        """Gives the index of the first batch that is yet to come."""
        if self._motor == motor:
            yield len(self._batches)
            return
        self.start(motor)
        try:
            yield 0
        finally:
            self.stop(motor)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        try:
            while not condition():
                self._session.require_open()
                time.sleep(_POLL_S)
        except KeyboardInterrupt:
            self._session.stop_all()
            raise
