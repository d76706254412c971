"""Scenes with `PID` alone. Each docstring is the scene's heading."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from motorloop import PID, spline_error
from motorloop_tools import plots
from motorloop_tools.sim.textbook import LinearMotor, exposure


def windup() -> Figure:
    """Windup, in a step to 30 rad/s that saturates the 12 V supply"""
    sheet, (speeds, voltages) = plots.figure("Windup, with and without protection", rows=2)
    protections: dict[str, dict[str, Any]] = {
        "no protection": {"anti_windup": False},
        "integral clamped": {"anti_windup": False, "integral_range": (-12, 12)},
        "anti-windup (default)": {},
    }
    for name, options in protections.items():
        pid = PID(4, 40, 0.02, d_filter=0.01, d_weight=1, **options)
        speed, volts = LinearMotor().run(pid, [30] * 1200)
        time_s = np.arange(len(speed)) * pid.dt
        speeds.plot(time_s, speed, label=name)
        voltages.plot(time_s, volts)
        print(f"  {name}: overshoot {max(0, speed.max() / 30 - 1):.1%}")
    speeds.axhline(30, **plots.TARGET)
    speeds.set_ylabel("speed (rad/s)")
    voltages.set(xlabel="time (s)", ylabel="volts")
    return sheet


def period() -> Figure:
    """The same gains at longer and longer sample periods, in a step to 10 rad/s"""
    sheet, (speeds,) = plots.figure("The effect of the sample period")
    for period_s in (0.001, 0.02, 0.05, 0.12):
        pid = PID(0.7, 5.7, 0.008, dt=period_s, d_filter=0.01, d_weight=1)
        speed, _ = LinearMotor().run(pid, [10] * (round(1.2 / period_s) + 1))
        name = f"{period_s * 1000:g} ms"
        marker = "." if period_s > 0.01 else ""
        speeds.plot(np.arange(len(speed)) * period_s, speed, marker=marker, label=name)
        verdict = "settles" if abs(speed[-3:] - 10).max() < 0.3 else "does not settle"
        print(f"  {name}: peaks at {speed.max():.2f} rad/s, {verdict}")
    speeds.axhline(10, **plots.TARGET)
    speeds.set(xlabel="time (s)", ylabel="speed (rad/s)")
    return sheet


def camera() -> Figure:
    """Auto-exposure with a saturating sensor and a set point of 0.2: seconds to recover"""
    title = "Auto-exposure after the light jumps: linear against spline error"
    sheet, axes = plots.figure(title, rows=2, columns=2, share_x=False)
    for panel, iris in ((axes[0], False), (axes[1], True)):
        actuator = "iris with hysteresis" if iris else "linear shutter"
        for colour, name in (("C0", "linear"), ("C1", "spline")):
            seconds = []
            for light_step, style, change in ((5, "-", "brighter"), (-5, ":", "darker")):
                brightness, recovery_s = exposure(0.2, light_step, name == "spline", 17, iris)
                time_s = np.arange(len(brightness)) * 0.001
                panel.plot(time_s, brightness, style, color=colour, label=f"{name}, {change}")
                seconds.append(f"{recovery_s:.2f} s {change}")
            print(f"  {actuator}, {name} error: {', '.join(seconds)}")
        panel.set(title=actuator, xlabel="time (s)", ylabel="brightness")

    measured = np.linspace(0, 1, 201)
    axes[2].plot(measured, 0.2 - measured, label="linear")
    axes[2].plot(measured, [spline_error(0.2, value) for value in measured], label="spline")
    axes[2].set_title("the two errors, set point 0.2")
    for setpoint in (0.125, 0.25, 0.5, 0.75, 0.875):
        errors = [spline_error(setpoint, value) for value in measured]
        axes[3].plot(measured, errors, label=f"set point {setpoint}")
    axes[3].set_title("the spline error at other set points")
    for panel in axes[2:]:
        panel.set(xlabel="measurement", ylabel="error")
    return sheet
