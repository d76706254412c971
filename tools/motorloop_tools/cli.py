"""The `motorloop` command. Each subcommand imports what it needs, so the rest start quickly."""

import argparse
import math
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import motorloop
from motorloop_tools import portability, profiles, program
from motorloop_tools.commands import serve
from motorloop_tools.commands.analyze import arguments as analyze_arguments
from motorloop_tools.commands.identify import arguments as identify_arguments
from motorloop_tools.errors import UserError
from motorloop_tools.sim.arena import ARENAS

Arguments = argparse.Namespace


def _number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _given(args: Arguments, *names: str) -> dict[str, float]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _demo(args: Arguments) -> None:
    from motorloop_tools.commands import demo

    demo.run(args.out)


def _build(args: Arguments) -> None:
    from motorloop_tools import build

    files = build.tree(profiles.load(args.board), args.main and program.load(args.main))
    build.write(files, args.out)
    print(f"wrote {len(files)} files to {args.out}")


def _deploy(args: Arguments) -> None:
    from motorloop_tools.commands import deploy

    own = args.main and program.load(args.main)
    deploy.deploy(profiles.load(args.board), args.port, own, args.no_main, args.keep_main)


def _run(args: Arguments) -> None:
    if args.port == "sim":
        from motorloop_tools.sim import runner as simulated

        own, profile = program.load(args.file), profiles.load(args.board)
        simulated.run(own, profile, args.plot, args.arena, args.seconds)
    elif args.plot:
        raise UserError("--plot draws a simulated robot's path; add --port sim")
    elif args.arena or args.seconds is not None:
        raise UserError("--arena and --seconds are for the simulator; add --port sim")
    else:
        from motorloop_tools.commands import run

        run.on_board(program.load(args.file), args.port)


def _repl(args: Arguments) -> None:
    if args.port == "sim":
        from motorloop_tools.sim import prompt

        prompt.run(profiles.load(args.board))
        return
    from motorloop_tools import raw_repl

    device = raw_repl.find_port(args.port)
    raw_repl.open_port(device).close()
    if not sys.stdin.isatty():
        terminal = "PowerShell or Command Prompt" if portability.WINDOWS else "a terminal"
        raise UserError(f"a board's prompt needs {terminal}; to run a script, use `mpremote run`")
    print("If `motor` is not defined, press Ctrl-D to run main.py.")
    print("That also starts a program given with --main. Ctrl-C ends it.", flush=True)
    if subprocess.call([sys.executable, "-m", "mpremote", "connect", f"port:{device}", "repl"]):
        raise UserError(f"mpremote lost the board at {device}; reconnect and try again")


def _step(args: Arguments) -> None:
    from motorloop_tools.commands import step

    gains = _given(args, "kp", "ki", "kd")
    step.run(
        profiles.load(args.board), args.port, args.rpm, args.seconds, args.degrees, gains, args.out
    )


def _scope(args: Arguments) -> None:
    from motorloop_tools.commands.scope import command

    command.run(args.port, args.board, not args.no_browser)


def _boards(args: Arguments) -> None:
    if args.name:
        profiles.copy(args.name, args.out)
    else:
        profiles.show_built_in()


def _selftest(args: Arguments) -> None:
    from motorloop_tools.commands import selftest

    selftest.run(args.port)


def _identify(args: Arguments) -> None:
    from motorloop_tools.commands.identify import command

    command.run(args)


def _analyze(args: Arguments) -> None:
    from motorloop_tools.commands.analyze import command

    command.run(args)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="motorloop", description="Closed-loop control of brushed DC motors on MicroPython."
    )
    parser.add_argument("--version", action="version", version=motorloop.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, action: Callable[[Arguments], None], summary: str, *shared: str, out: str = ""
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(action=action)
        if "board" in shared:
            sub.add_argument(
                "--board", default="pico", help="a profile's name or file (default: pico)"
            )
        if "port" in shared:
            also = ", or sim for the simulated board" if "sim" in shared else ""
            sub.add_argument("--port", default="auto", help=f"as for `mpremote connect`{also}")
        if out:
            sub.add_argument("--out", type=Path, default=Path(out), help=f"default: {out}")
        return sub

    command("demo", _demo, "draw what the controller does, with no hardware", out="plots")
    boards = command("boards", _boards, "list the built-in profiles, or copy one to edit")
    boards.add_argument("name", nargs="?", help="the profile to copy")
    boards.add_argument("--out", type=Path, help="default: NAME.toml")
    build = command("build", _build, "write the files that deploy copies", "board", out="build")
    deploy = command(
        "deploy", _deploy, "put the firmware and a profile on a board", "board", "port"
    ).add_mutually_exclusive_group()
    for flags in (build, deploy):
        flags.add_argument(
            "--main", type=Path, metavar="FILE", help="start this program at power-up"
        )
    deploy.add_argument("--no-main", action="store_true", help="remove that program")
    deploy.add_argument(
        "--keep-main", action="store_true", help="leave the board's main.py alone, as for XRPCode"
    )
    run = command("run", _run, "run a program with the profile's motors", "board", "port", "sim")
    run.add_argument("file", type=Path, metavar="FILE", help="the modules beside it go too")
    run.add_argument("--plot", type=Path, metavar="PNG", help="on sim, draw the robot's path")
    run.add_argument("--arena", choices=ARENAS, help="on sim, the walls and the line on the floor")
    run.add_argument(
        "--seconds",
        type=_number,
        help="on sim, end the program then; default: 60 with XRPLib or walls, or else never",
    )
    command("repl", _repl, "open the prompt", "board", "port", "sim")
    step = command(
        "step", _step, "run a step test; save a CSV and a plot", "board", "port", "sim", out="step"
    )
    step.add_argument("rpm", nargs="?", type=_number, help="default: half of max_rpm")
    step.add_argument("--seconds", type=_number, default=1.0, help="default: 1")
    step.add_argument("--degrees", type=_number, help="make a move of this size, at up to rpm")
    for gain in ("kp", "ki", "kd"):
        step.add_argument(f"--{gain}", type=_number, help="set this gain first")
    command(
        "scope", _scope, "tune in the browser, with live traces", "board", "port", "sim"
    ).add_argument("--no-browser", action="store_true", help="only print the page's address")
    serve.add_arguments(command("serve", serve.run, "offer a simulated robot to ROS 2"))
    identify_arguments.add_arguments(command("identify", _identify, "fit a model to a recording"))
    analyze_arguments.add_arguments(
        command("analyze", _analyze, "show why a loop is stable or not")
    )
    command("selftest", _selftest, "check a board, with no motor; print a report", "port", "sim")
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
