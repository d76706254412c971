"""The flags of `motorloop step`."""

from argparse import ArgumentParser

from motorloop_tools.commands.common import flags

GAINS = ("kp", "ki", "kd")


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_board(parser)
    flags.add_port(parser)
    flags.add_out(parser, "step")
    parser.add_argument("rpm", nargs="?", type=flags.number, help="default: half of max_rpm")
    parser.add_argument("--seconds", type=flags.number, default=1.0, help="default: 1")
    parser.add_argument(
        "--degrees", type=flags.number, help="make a move of this size, at up to rpm"
    )
    for gain in GAINS:
        parser.add_argument(f"--{gain}", type=flags.number, help="set this gain first")
