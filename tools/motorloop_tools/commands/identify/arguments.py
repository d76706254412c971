"""The flags of `motorloop identify`, apart from the heavy imports so that `--help` is quick."""

import argparse
from pathlib import Path


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading a recording", "Rarely needed. A COLUMN is a name, or a number from 1."
    )
    group.add_argument("--time", metavar="COLUMN", help="the time of each row")
    group.add_argument("--input", metavar="COLUMN", help="what drove the motor: duty, PWM, volts")
    group.add_argument("--speed", metavar="COLUMN", help="the measured speed")
    group.add_argument("--position", metavar="COLUMN", help="the measured position, if no speed")
    group.add_argument("--time-unit", choices=("s", "ms", "us"), help="of the time column")
    group.add_argument(
        "--step", type=float, metavar="SIZE", help="the input's step, if it has no column"
    )
    group.add_argument(
        "--period", type=float, metavar="SECONDS", help="between rows, if time has no column"
    )
    group.add_argument(
        "--decimal", choices=("point", "comma"), help="the decimal mark, if 1,234 could be either"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a CSV file or a serial log")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument(
        "--out", type=Path, default=Path("identify.png"), help="the plot (default: identify.png)"
    )
    add_reading_flags(parser)
