"""Flags that mean the same in several subcommands."""

import math
from argparse import ArgumentParser, ArgumentTypeError, _ActionsContainer
from pathlib import Path


def number(text: str) -> float:
    """As `float`, but with no NaN or infinity."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number")


def add_board(parser: ArgumentParser, default: str = "pico") -> None:
    parser.add_argument(
        "--board", default=default, help=f"a profile's name or file (default: {default})"
    )


def add_port(parser: ArgumentParser, or_sim: bool = True) -> None:
    also = ", or sim for the simulated board" if or_sim else ""
    parser.add_argument("--port", default="auto", help=f"as for `mpremote connect`{also}")


def add_out(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("--out", type=Path, default=Path(default), help=f"default: {default}")


def add_main(parser: _ActionsContainer) -> None:
    parser.add_argument("--main", type=Path, metavar="FILE", help="start this program at power-up")
