"""`motorloop build`: writes the files that `deploy` would copy to a folder."""

from argparse import ArgumentParser, Namespace

from motorloop_tools import build, profiles, program
from motorloop_tools.commands.common import flags


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_board(parser)
    flags.add_out(parser, "build")
    flags.add_main(parser)


def run(args: Namespace) -> None:
    files = build.tree(profiles.load(args.board), args.main and program.load(args.main))
    build.write(files, args.out)
    print(f"wrote {len(files)} files to {args.out}")
