"""Runs a command with the recorder on, and gives the result in people's units."""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop import signals
from motorloop.loop.recorder import Recorder
from motorloop.loop.signals import FULL_DUTY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from motorloop.control.compat import Block
    from motorloop.loop.axis import Axis

COLUMNS = ("time_s", "setpoint_rpm", "speed_rpm", "duty", "p", "i", "d", "feedforward")
MOVE_COLUMNS = COLUMNS + ("reference_deg", "position_deg")
_DUTIES = (signals.APPLIED, signals.SHOWN_P, signals.SHOWN_I, signals.SHOWN_D, signals.FED_FORWARD)
_ROW_CHOICES = (250, 120, 60, 30)  # the most that the heap's gaps will take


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


class Column:
    """A recorded signal in people's units. It converts each value as it is read, to save memory."""

    def __init__(self, words: "Block", per_unit: float) -> None:
        self._words = words
        self._per_unit = per_unit

    def __len__(self) -> int:
        return len(self._words)

    def __getitem__(self, row: int) -> float:
        return self._words[row] / self._per_unit


def times_s(recorder: Recorder) -> Column:
    return Column(recorder.ticks, 1e6 / recorder.units.period_us)


def speeds_rpm(recorder: Recorder) -> Column:
    return Column(recorder.columns[signals.MEASURED], recorder.units.per_rpm)


def positions_deg(recorder: Recorder) -> Column:
    """From the first row's."""
    return Column(recorder.counts, recorder.units.per_degree)


def rows(recorder: Recorder) -> "Iterator[tuple[float, ...]]":
    """The recording as `MOVE_COLUMNS`."""
    units, kept = recorder.units, recorder.columns
    columns = [times_s(recorder), Column(kept[signals.SETPOINT], units.per_rpm)]
    columns += [speeds_rpm(recorder)] + [Column(kept[signal], FULL_DUTY) for signal in _DUTIES]
    positions = positions_deg(recorder)
    errors = Column(kept[signals.FOLLOWING_ERROR], units.per_count * units.per_degree)
    for row in range(len(positions)):
        here = positions[row]
        yield tuple(column[row] for column in columns) + (here + errors[row], here)
