"""The flags of `motorloop analyze`. Every command loads this, so it imports nothing heavy."""

import argparse
from pathlib import Path

from motorloop_tools.commands.identify.arguments import add_reading_flags

# Each flag's field of `LinearMotor`, and its help.
CONSTANTS = {
    "resistance": ("resistance_ohm", "ohm"),
    "inductance": ("inductance_h", "H"),
    "torque_constant": ("torque_nm_per_a", "N m/A"),
    "back_emf": ("back_emf_v_s", "V s/rad"),
    "inertia": ("inertia_kg_m2", "kg m^2"),
    "viscous": ("viscous_nm_s", "viscous friction, N m s/rad"),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def numbers(title: str, summary: str | None, **helps: str) -> argparse._ArgumentGroup:
        group = parser.add_argument_group(title, summary)
        for name, text in helps.items():
            group.add_argument(flag(name), type=float, metavar="N", help=text)
        return group

    parser.epilog = "With no arguments, it analyses the reference motor and controller."
    parser.add_argument("file", nargs="?", type=Path, help="a recording to fit the motor to")
    parser.add_argument("--json", action="store_true", help="print the results as one object")
    parser.add_argument(
        "--out", type=Path, default=Path("plots"), help="folder for the plots (default: plots)"
    )
    add_reading_flags(parser)
    numbers(
        "the motor as a model",
        None,
        gain="steady speed per unit of drive; rpm per duty for a Motor",
        tau="time constant, s",
        delay="s (default: 0)",
    )
    numbers(
        "the motor as physical constants",
        "Those left out are the reference motor's.",
        **{name: text for name, (_, text) in CONSTANTS.items()},
        supply="volts at full duty, for a Motor (default: 12)",
    )
    numbers(
        "a Motor's speed loop",
        "Give a profile, or both numbers. Otherwise the loop is PID alone.",
        counts_per_rev="as for Motor",
        max_rpm="as for Motor",
    ).add_argument("--board", help="a profile's name or file")
    numbers(
        "the controller",
        None,
        kp="drive per unit of speed; duty per rpm for a Motor",
        ki="the same, per second",
        kd="the same, times seconds",
        d_filter="time constant of the filter on D, s",
        dt="sample period, s (default: 0.001)",
        rate="samples a second, in place of --dt",
    ).add_argument("--spline", action="store_true", help="also judge the spline's steepest slope")
    numbers(
        "for PID alone",
        None,
        input_filter="time constant of the filter on the measurement, s",
        d_window="samples that D is taken over",
        p_weight="share of the set point that P sees",
        d_weight="share of the set point that D sees",
        spline_floor="the spline's least distance to a rail; turns the spline on",
    )
