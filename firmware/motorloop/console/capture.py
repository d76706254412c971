"""Runs a command with the recorder on, and gives the result in people's units."""

from array import array

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop import signals
from motorloop.loop.recorder import Recorder
from motorloop.loop.signals import FULL_DUTY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from motorloop.loop.axis import Axis

COLUMNS = ("time_s", "setpoint_rpm", "speed_rpm", "duty", "p", "i", "d", "feedforward")
MOVE_COLUMNS = COLUMNS + ("reference_deg", "position_deg")
_ROW_CHOICES = (250, 120, 60, 30, 20)  # a long-used heap may have no gap of more than 1 KB


def recorder_for(axis: "Axis", seconds: float) -> Recorder:
    ticks = max(1, round(seconds / axis.units.period_s))
    for most_rows in _ROW_CHOICES:
        every_ticks = (ticks + most_rows - 1) // most_rows
        try:
            return Recorder(axis.signals, axis.units, ticks // every_ticks + 1, every_ticks)
        except MemoryError:
            pass
    raise MotorError("there is no memory free for a recording. Restart with Ctrl-D, and try again")


def come_to_rest(axis: "Axis") -> None:
    """Brake a coasting shaft, for up to two seconds."""
    axis.brake()
    for _ in range(100):
        if abs(axis.rpm()) < axis.units.max_rpm / 1000:
            return
        axis.wait(20)


def record(axis: "Axis", recorder: Recorder) -> None:
    """Start the order and the recording on one tick, and wait. The caller stops the motor."""
    try:
        axis.record(recorder)
        axis.start()
        while not recorder.full():
            axis.wait(5)
    finally:
        axis.record(None)


def rows(recorder: Recorder) -> "Iterator[tuple[float, ...]]":
    """The recording as `MOVE_COLUMNS`, with positions from the first row's."""
    units = recorder.units
    counts, last = 0, None
    for ticks, row in recorder.rows():
        if last is not None:
            counts += (row[signals.COUNTS_LOW] - last + 0x800000) % 0x1000000 - 0x800000
        last = row[signals.COUNTS_LOW]
        yield (
            ticks * units.period_s,
            row[signals.SETPOINT] / units.per_rpm,
            row[signals.MEASURED] / units.per_rpm,
            row[signals.APPLIED] / FULL_DUTY,
            row[signals.SHOWN_P] / FULL_DUTY,
            row[signals.SHOWN_I] / FULL_DUTY,
            row[signals.SHOWN_D] / FULL_DUTY,
            row[signals.FED_FORWARD] / FULL_DUTY,
            units.degrees(counts + row[signals.FOLLOWING_ERROR] / units.per_count),
            units.degrees(counts),
        )


def column(recorder: Recorder, name: str) -> "array[float]":
    index = MOVE_COLUMNS.index(name)
    return array("f", (row[index] for row in rows(recorder)))
