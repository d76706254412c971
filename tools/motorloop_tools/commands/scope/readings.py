"""The columns that the page gets for each tick.

The board streams one motor. Volts, amps and the other motors' speeds are asked for in between, and
each tick carries the latest answers.
"""

import itertools
import math

import numpy as np

from motorloop.loop import signals
from motorloop_tools.commands.scope.rig import Rig
from motorloop_tools.remote.samples import Samples, coasting
from motorloop_tools.remote.session import Session

# The columns of the CSV, which is a released format.
SAVED = (
    "setpoint_rpm", "speed_rpm", "duty", "p", "i", "d", "feedforward", "torque", "position_deg",
    "error_deg",
)  # fmt: skip


class Readings:
    """For one watch of one motor. A polled column is named like `amps_0`, by the motor's index."""

    def __init__(self, session: Session, rig: Rig, motor: int) -> None:
        self._session = session
        others = [other for other in range(len(rig.names)) if other != motor]
        often = [("rpm", other) for other in others] + [("amps", motor)]
        seldom = [("volts", motor)] + [("amps", other) for other in others]
        self._often = [key for key in often if key[0] == "rpm" or key in rig.sensors]
        seldom = [key for key in seldom if key in rig.sensors]
        self._seldom = itertools.cycle(seldom)  # one a poll: each costs the board milliseconds
        self._latest = dict.fromkeys(self._often + seldom, math.nan)
        polled = (f"{name}_{index}" for name, index in self._latest)
        self.columns = (*SAVED, "coasting", "target_deg", *polled)

    def poll(self) -> None:
        """Waits for the board."""
        for name, motor in (*self._often, *itertools.islice(self._seldom, 1)):
            self._latest[name, motor] = self._session.get(motor, name)

    def forget(self) -> None:
        """Leave a gap, so that old answers do not pass for new ones."""
        self._latest = dict.fromkeys(self._latest, math.nan)

    def pack(self, rows: Samples) -> bytes:
        """Doubles: for each row, its tick and then `columns`."""
        positioning = rows["mode"] == signals.POSITION
        target_deg = np.where(positioning, rows["position_deg"] + rows["error_deg"], np.nan)
        streamed = [rows["tick"], *(rows[name] for name in SAVED), coasting(rows), target_deg]
        polled = [np.full(len(rows), value, float) for value in self._latest.values()]
        return np.column_stack(streamed + polled).astype("<f8").tobytes()
