"""Scenes with a `Motor` on the simulated board. Each docstring is the scene's heading."""

import contextlib
import io
import textwrap

import numpy as np
from matplotlib.figure import Figure

from motorloop import Motor
from motorloop.console import response
from motorloop_tools import plots
from motorloop_tools.commands.step import trace
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant


def load() -> Figure:
    """Open against closed loop, when a load of 20% of stall torque comes on"""
    sheet, (speeds, duties) = plots.figure("A load comes on at 0.6 s", rows=2)
    for name in ("open loop", "closed loop"):
        plant = Plant()
        with Board(Hookup(plant)) as board:
            motor = Motor()
            if name == "open loop":
                motor.duty(0.5)
            else:
                motor.speed(120)
            history = []
            for millisecond in range(1200):
                plant.load = 0.2 if millisecond >= 600 else 0.0
                board.run(0.001)
                history.append((board.now_us / 1e6, plant.rpm, board.level(2) - board.level(3)))
        time_s, rpm, duty = np.array(history).T
        speeds.plot(time_s, rpm, label=name)
        duties.plot(time_s, duty, linewidth=1)
        print(f"  {name}: {rpm[500:600].mean():.1f} rpm before, {rpm[-100:].mean():.1f} rpm after")
    speeds.axhline(120, label="set point", **plots.TARGET)
    speeds.set_ylabel("shaft speed (rpm)")
    duties.set(xlabel="time (s)", ylabel="duty")
    return sheet


def terms() -> Figure:
    """Each term's share of the duty, in a step to 120 rpm under a 10% load"""
    with Board(Hookup(Plant(tau_s=0.08, load=0.1))):
        figures, _, columns = trace.parse(trace.simulate(Motor(kd=3e-5), 120, 0.8))
    print(f"  {figures}")
    for name in ("feedforward", "p", "i", "d"):
        share = columns[name]
        print(f"  {name}: peak {max(share, key=abs):+.2f}, at the end {share[-40:].mean():+.2f}")
    return trace.draw("Each term's share of the duty", columns)


def move() -> Figure:
    """A move of one turn, with default gains"""
    with Board(Hookup(Plant())):
        figures, _, columns = trace.parse(trace.simulate(Motor(), None, 1.0, degrees=360))
    error = abs(columns["reference_deg"] - columns["position_deg"])
    print(f"  {figures}")
    print(f"  following error: at most {error.max():.1f} degrees, at the end {error[-1]:.1f}")
    return trace.draw("A move of one turn", columns)


def autotune() -> Figure:
    """Before and after autotune, on a heavy motor that is 20% faster than its max_rpm says"""
    sheet, (speeds,) = plots.figure("A step to 100 rpm, then a load at 0.9 s")
    for name in ("default gains", "after autotune"):
        plant = Plant(top_rpm=300, tau_s=0.18, friction=0.08, delay_s=0.002)
        with Board(Hookup(plant)) as board:
            motor = Motor()
            if name == "after autotune":
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    motor.autotune()
                print(textwrap.indent("\n".join(printed.getvalue().splitlines()[1:4]), "  "))
                motor.brake()
                board.run(1)
            motor.speed(100)
            rpm = []
            for millisecond in range(1600):
                plant.load = 0.2 if millisecond >= 900 else 0.0
                board.run(0.001)
                rpm.append(plant.rpm)
        time_s = np.arange(1600) * 0.001
        _, overshoot, settling_s, _ = response.figures(list(time_s[:900]), rpm[:900], 100)
        settling = f"{settling_s * 1000:.0f} ms" if settling_s else "over 700 ms"
        dip = f"dip to {min(rpm[900:]):.0f} rpm"
        print(f"  {name}: overshoot {overshoot:.1%}, settling {settling}, {dip}")
        speeds.plot(time_s, rpm, label=name)
    speeds.axhline(100, **plots.TARGET)
    speeds.set(xlabel="time (s)", ylabel="shaft speed (rpm)")
    return sheet
