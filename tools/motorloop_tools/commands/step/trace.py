"""A step test's rows: made on the simulator, parsed, and drawn."""

import contextlib
import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from motorloop import Motor
from motorloop.console import step_test
from motorloop_tools import plots


def simulate(motor: Motor, rpm: float | None, seconds: float, degrees: float | None = None) -> str:
    """What `step_test.export` prints for a motor on the simulated board."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        step_test.export(motor, rpm, seconds, degrees)
    return printed.getvalue()


def parse(exported: str) -> tuple[str, str, Any]:
    """The line of figures, the CSV text, and its columns by name."""
    figures, _, csv = exported.partition("\n")
    return figures, csv, np.genfromtxt(io.StringIO(csv), delimiter=",", names=True)


def draw(title: str, columns: Any) -> Figure:
    is_move = "position_deg" in columns.dtype.names
    sheet, (*positions, speeds, duties) = plots.figure(title, rows=4 if is_move else 2)
    time_s = columns["time_s"]
    if is_move:
        positions[0].plot(time_s, columns["position_deg"], label="position")
        positions[0].plot(time_s, columns["reference_deg"], label="reference", **plots.TARGET)
        positions[0].set_ylabel("degrees")
        positions[1].plot(time_s, columns["reference_deg"] - columns["position_deg"])
        positions[1].set_ylabel("following error (degrees)")
    speeds.plot(time_s, columns["speed_rpm"], label="speed")
    speeds.plot(time_s, columns["setpoint_rpm"], label="set point", **plots.TARGET)
    speeds.set_ylabel("rpm")
    duties.plot(time_s, columns["duty"], color="black", label="duty")
    for name, label in (("p", "P"), ("i", "I"), ("d", "D"), ("feedforward", "feed-forward")):
        duties.plot(time_s, columns[name], label=label, linewidth=1)
    duties.set(xlabel="time (s)", ylabel="duty")
    duties.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, fontsize="small", frameon=False)
    return sheet
