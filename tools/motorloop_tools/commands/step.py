"""A step test on a board or the simulator, saved as a CSV and a plot."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from motorloop import Motor, MotorError
from motorloop.console import step_test
from motorloop_tools import plots, raw_repl
from motorloop_tools.errors import NOT_DEPLOYED, UserError
from motorloop_tools.profiles import Profile
from motorloop_tools.sim import bench
from motorloop_tools.sim.board import Board

_PROBE = """\
try:
    from motorloop.console import step_test
    if 'motor' not in globals():
        import motorloop_profile
    print('deployed')
except (ImportError, ValueError):
    pass
"""
# `motor` is missing after mpremote's soft reset, which skips main.py.
_ON_BOARD = """\
if 'motor' not in globals():
    from motorloop_profile import MOTORS
    from motorloop import Motor
    motor = Motor(**MOTORS[0])
gains = {gains}
if gains:
    motor.gains(**gains)
print('#step')
step_test.export(motor, {rpm}, {seconds}, {degrees})
"""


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


def run(
    profile: Profile,
    port: str,
    rpm: float | None,
    seconds: float,
    degrees: float | None,
    gains: dict[str, float],
    out: Path,
) -> None:
    stem = out.with_suffix("") if out.suffix in (".csv", ".png") else out
    if not stem.name or stem.is_dir():
        stem /= "step"
    stem.parent.mkdir(parents=True, exist_ok=True)
    csv_path, plot_path = Path(f"{stem}.csv"), Path(f"{stem}.png")
    for path in (csv_path, plot_path):
        if path.exists():
            path.open("ab").close()  # a file that a spreadsheet has locked fails before the run
    if port == "sim":
        print(f"The shaft will turn for {seconds:g} s (simulated).", flush=True)
        with bench.wired(Board, profile):
            try:
                motor = Motor(**{**profile.motors[0], **gains})
                exported = simulate(motor, rpm, seconds, degrees)
            except (ValueError, MotorError) as error:
                raise UserError(str(error)) from None
    else:
        with raw_repl.connect(port, soft_reset=False) as board:
            if "deployed" not in board.run(_PROBE):
                raise UserError(NOT_DEPLOYED)
            print(f"The shaft will turn for {seconds:g} s.", flush=True)
            code = _ON_BOARD.format(gains=gains, rpm=rpm, seconds=seconds, degrees=degrees)
            exported = board.run(code, extra_s=seconds).partition("#step\n")[2]
    figures, csv, columns = parse(exported)
    print(figures)
    csv_path.write_text(csv, encoding="ascii", newline="\n")
    print(f"  wrote {csv_path}")
    plots.save(draw(f"Step test\n{figures}", columns), plot_path)
