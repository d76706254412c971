"""`motorloop repl`: a board's prompt, by way of mpremote, or the simulator's."""

import subprocess
import sys
from argparse import ArgumentParser, Namespace

from motorloop_tools import portability, profiles, raw_repl
from motorloop_tools.commands.common import flags
from motorloop_tools.errors import UserError


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_board(parser)
    flags.add_port(parser)


def run(args: Namespace) -> None:
    if args.port == "sim":
        from motorloop_tools.sim import prompt

        prompt.run(profiles.load(args.board))
    else:
        _on_board(raw_repl.find_port(args.port))


def _on_board(device: str) -> None:
    raw_repl.open_port(device).close()
    if not sys.stdin.isatty():
        terminal = "PowerShell or Command Prompt" if portability.WINDOWS else "a terminal"
        raise UserError(f"a board's prompt needs {terminal}; to run a script, use `mpremote run`")
    print("If `motor` is not defined, press Ctrl-D to run main.py.")
    print("That also starts a program given with --main. Ctrl-C ends it.", flush=True)
    if subprocess.call([sys.executable, "-m", "mpremote", "connect", f"port:{device}", "repl"]):
        raise UserError(f"mpremote lost the board at {device}; reconnect and try again")
