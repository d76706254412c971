"""Runs `motorloop step`."""

from argparse import Namespace
from pathlib import Path

from motorloop import Motor, MotorError
from motorloop_tools import plots, profiles, raw_repl
from motorloop_tools.commands.step import trace
from motorloop_tools.commands.step.arguments import GAINS
from motorloop_tools.errors import NOT_DEPLOYED, UserError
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


def run(args: Namespace) -> None:
    profile, port, out = profiles.load(args.board), args.port, args.out
    rpm, seconds, degrees = args.rpm, args.seconds, args.degrees
    gains = {name: value for name in GAINS if (value := getattr(args, name)) is not None}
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
                exported = trace.simulate(motor, rpm, seconds, degrees)
            except (ValueError, MotorError) as error:
                raise UserError(str(error)) from None
    else:
        with raw_repl.connect(port, soft_reset=False) as board:
            if "deployed" not in board.run(_PROBE):
                raise UserError(NOT_DEPLOYED)
            print(f"The shaft will turn for {seconds:g} s.", flush=True)
            code = _ON_BOARD.format(gains=gains, rpm=rpm, seconds=seconds, degrees=degrees)
            exported = board.run(code, extra_s=seconds).partition("#step\n")[2]
    figures, csv, columns = trace.parse(exported)
    print(figures)
    csv_path.write_text(csv, encoding="ascii", newline="\n")
    print(f"  wrote {csv_path}")
    plots.save(trace.draw(f"Step test\n{figures}", columns), plot_path)
