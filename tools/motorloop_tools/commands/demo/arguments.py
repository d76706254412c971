"""The flags of `motorloop demo`."""

from argparse import ArgumentParser

from motorloop_tools.commands.common import flags


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_out(parser, "plots")
