"""The `motorloop` command: finds the subcommand, runs it, and prints its errors."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

import motorloop
from motorloop_tools import light_install, portability
from motorloop_tools.errors import UserError


class Command(NamedTuple):
    name: str
    home: str  # its module or folder in `commands/`
    summary: str
    needs: tuple[str, ...] = ()  # the packages that a light install lacks

    def module(self, part: str) -> ModuleType:
        """`part` is "arguments" or "command". A command that is one module has both in it."""
        home = importlib.import_module(f"motorloop_tools.commands.{self.home}")
        is_folder = hasattr(home, "__path__")
        return importlib.import_module(f"{home.__name__}.{part}") if is_folder else home

    def __call__(self, args: argparse.Namespace) -> None:
        light_install.require(self.needs, f"`motorloop {self.name}`")
        self.module("command").run(args)


_PLOTS = ("matplotlib", "numpy")
_MATHS = (*_PLOTS, "scipy")
COMMANDS = (
    Command("demo", "demo", "draw what the controller does, with no hardware", _MATHS),
    Command("boards", "boards", "list the built-in profiles, or copy one to edit"),
    Command("build", "build_folder", "write the files that deploy copies"),
    Command("deploy", "deploy", "put the firmware and a profile on a board"),
    Command("run", "run", "run a program with the profile's motors"),
    Command("repl", "repl", "open the prompt"),
    Command("step", "step", "run a step test; save a CSV and a plot", _PLOTS),
    Command("scope", "scope", "tune in the browser, with live traces", ("aiohttp", "numpy")),
    Command("serve", "serve", "offer a simulated robot to ROS 2"),
    Command("identify", "identify", "fit a model to a recording", _MATHS),
    Command("analyze", "analyze", "show why a loop is stable or not", ("control", *_MATHS)),
    Command("selftest", "selftest", "check a board, with no motor; print a report"),
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="motorloop", description="Closed-loop control of brushed DC motors on MicroPython."
    )
    parser.add_argument("--version", action="version", version=motorloop.__version__)
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        own = choices.add_parser(
            command.name, help=command.summary, description=command.summary, allow_abbrev=False
        )
        own.set_defaults(action=command)
        command.module("arguments").add_arguments(own)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    portability.escape_unprintable_text()
    args = _parser().parse_args(argv)
    try:
        args.action(args)
        sys.stdout.flush()  # so that a closed pipe shows here
    except UserError as error:
        print(f"motorloop: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        if portability.is_closed_pipe(error):  # as in `motorloop boards | head`
            portability.discard_output()
        else:
            print(f"motorloop: {portability.explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("motorloop: interrupted", file=sys.stderr)
        return 130
    return 0
