"""Runs a command with the recorder on, and gives the result in people's units."""

from array import array

import motorloop.axis as axis
from motorloop.control import recorder
from motorloop.control.compat import const
from motorloop.control.units import FULL_DUTY
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from motorloop.control.compat import Block, Edit

COLUMNS = ("time_s", "setpoint_rpm", "speed_rpm", "duty", "p", "i", "d", "feedforward")
MOVE_COLUMNS = COLUMNS + ("reference_deg", "position_deg")
_ROW_CHOICES = (250, 120, 60)  # fewer when a long-used heap has no gap for them


def buffer(motor: "Any", seconds: float) -> "Block":
    ticks = max(1, round(seconds / motor._units.period_s))
    for most_rows in _ROW_CHOICES:
        every_ticks = (ticks + most_rows - 1) // most_rows
        try:
            return recorder.create(motor._axis.state, ticks // every_ticks + 1, every_ticks)
        except MemoryError:
            pass
    raise MotorError("there is no memory free for a recording. Restart with Ctrl-D, and try again")


def come_to_rest(motor: "Any") -> None:
    """Brake a coasting shaft, for up to two seconds."""
    motor.brake()
    for _ in range(100):
        if abs(motor.rpm) < motor.max_rpm / 1000:
            return
        motor._wait(20)


def record(motor: "Any", edits: "list[Edit]", recording: "Block") -> None:
    """Start the command and the recording on one tick, and wait. The caller stops the motor."""
    try:
        motor._command(edits + motor._axis.record_edits(recorder.record, recording))
        while not recorder.full(recording):
            motor._wait(5)
    finally:
        motor._axis.end_recording()


def rows(motor: "Any", recording: "Block") -> "Iterator[tuple[float, ...]]":
    """The recording as `MOVE_COLUMNS`, with positions from the first row's."""
    units = motor._units
    per_count_deg = 360 / units.counts_per_rev
    counts, last = 0, None
    for row in recorder.rows(recording):
        signals = row[1:]
        if last is not None:
            counts += (signals[axis.COUNTS_LOW] - last + 0x800000) % 0x1000000 - 0x800000
        last = signals[axis.COUNTS_LOW]
        yield (
            row[0] * units.period_s,
            signals[axis.SETPOINT] / units.per_rpm,
            signals[axis.MEASURED] / units.per_rpm,
            signals[axis.APPLIED] / FULL_DUTY,
            row[-3] / FULL_DUTY,
            row[-2] / FULL_DUTY,
            row[-1] / FULL_DUTY,
            signals[axis.FED_FORWARD] / FULL_DUTY,
            (counts + signals[axis.FOLLOWING_ERROR] / units.per_count) * per_count_deg,
            counts * per_count_deg,
        )


def column(motor: "Any", recording: "Block", name: str) -> "array[float]":
    index = MOVE_COLUMNS.index(name)
    return array("f", (row[index] for row in rows(motor, recording)))
