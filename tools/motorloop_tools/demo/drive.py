"""Scenes with a `Motor` on the simulated board. Each docstring is the scene's heading."""

import numpy as np
from matplotlib.figure import Figure

from motorloop import Motor
from motorloop_tools import plots, step
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.plant import Plant
from motorloop_tools.sim.wiring import Hookup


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
        figures, _, columns = step.parse(step.simulate(Motor(kd=3e-5), 120, 0.8))
    print(f"  {figures}")
    for name in ("feedforward", "p", "i", "d"):
        share = columns[name]
        print(f"  {name}: peak {max(share, key=abs):+.2f}, at the end {share[-40:].mean():+.2f}")
    return step.draw("Each term's share of the duty", columns)


def move() -> Figure:
    """A move of one turn, with default gains"""
    with Board(Hookup(Plant())):
        figures, _, columns = step.parse(step.simulate(Motor(), None, 1.0, degrees=360))
    error = abs(columns["reference_deg"] - columns["position_deg"])
    print(f"  {figures}")
    print(f"  following error: at most {error.max():.1f} degrees, at the end {error[-1]:.1f}")
    return step.draw("A move of one turn", columns)
