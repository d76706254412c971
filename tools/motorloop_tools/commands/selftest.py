"""`motorloop selftest`: checks the library on a board with no motor, and prints a report."""

import contextlib
import platform
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import motorloop
from motorloop_tools import raw_repl
from motorloop_tools.commands.common import flags
from motorloop_tools.errors import UserError
from motorloop_tools.sim.board import Board

_TIMING_MS = 300


def program(*names: str) -> str:
    folder = Path(__file__).parents[1] / "on_board"
    return "\n".join((folder / f"{name}.py").read_text(encoding="utf-8") for name in names)


def _on_host(expression: str) -> Any:
    names: dict[str, Any] = {}
    with Board():
        exec(program("pinless_chip", "diagnostics"), names)
        return eval(expression, names)


@contextlib.contextmanager
def _evaluator(port: str, report: dict[str, str]) -> Iterator[Callable[[str], Any]]:
    if port == "sim":
        report["board"] = "simulated: its clock is ideal, so the times mean nothing"
        yield _on_host
        return
    with raw_repl.connect(port) as board:
        architecture = board.check_micropython()
        report["board"] = f"{board.value('sys.implementation._machine')}, {architecture}"
        report["MicroPython"] = board.value("sys.version").partition("; ")[2]
        board.run("import gc, machine\ntry: import motorloop\nexcept ImportError: motorloop = None")
        installed = board.value("getattr(motorloop, '__version__', None)")
        if installed != motorloop.__version__:
            found = f"motorloop {installed}" if installed else "no motorloop"
            raise UserError(f"the board has {found}; run `motorloop deploy` first")
        report["clock"] = f"{board.value('machine.freq()') / 1e6:g} MHz"
        board.run(program("pinless_chip", "diagnostics"))
        yield board.value
        board.run("gc.collect()")
        report["free memory"] = f"{board.value('gc.mem_free()')} bytes, with the library loaded"
        board.restart()


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_port(parser)


def run(args: Namespace) -> None:
    report = {
        "motorloop": motorloop.__version__,
        "host": f"Python {platform.python_version()} on {platform.system()}",
    }
    print("Testing. No pin is driven.", flush=True)
    with _evaluator(args.port, report) as evaluate:
        wrong = []
        for mode in ("speed", "position"):
            start, expected = _on_host(f"kernels({mode!r}, None)")
            if evaluate(f"kernels({mode!r}, {start})")[1] != expected:
                wrong.append(mode)
        report["kernels"] = (
            f"FAIL in {' and '.join(wrong)} mode" if wrong else "pass: same integers as the host"
        )
        rate, overruns, busy_us, period_us = evaluate(f"timing({_TIMING_MS})")
    report["tick time"] = f"{busy_us} us at worst, without the encoder and PWM"
    report["timer jitter"] = (
        f"{period_us - round(1e6 / rate)} us late at worst, at {rate} Hz; {overruns} overruns"
    )
    print("```")
    for name, value in report.items():
        print(f"{name:13} {value}")
    print("```")
    if wrong:
        raise UserError(
            "the board's kernels differ from the host's; deploy again, then report this"
        )
