"""The flags of `motorloop scope`."""

from argparse import ArgumentParser

from motorloop_tools.commands.common import flags


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_board(parser)
    flags.add_port(parser)
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
