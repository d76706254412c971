"""Fixtures for real MicroPython on the emulated RP2040."""

import subprocess
import sys

import pytest

from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

WATCHDOG_CONTROL = 0x40058000
PIO_CONTROLS = (0x50200000, 0x50300000)


@pytest.fixture(scope="session")
def library():
    return build.library("armv6m")


@pytest.fixture(scope="session")
def pico_tree():
    return build.tree(profiles.load("pico"))


@pytest.fixture
def bare(library):
    """A board with the library alone: no profile, boot.py or main.py."""
    return EmulatedBoard(library)


PRELUDE = """
import gc, machine, micropython, time
from motorloop import Motor
def spin(us):  # a sleep would let the emulator take interrupts that are masked
    end = time.ticks_add(time.ticks_us(), us)
    while time.ticks_diff(end, time.ticks_us()) > 0: pass
"""


@pytest.fixture
def imported(bare):
    """Each test has a new board: on a used one, its times would hang on what ran before."""
    bare.exec(PRELUDE)
    return bare


@pytest.fixture
def by_hand(imported):
    """Call with Motor's keywords. Returns the board, with `motor` made, and its hookup."""

    def make(plant=None, **keywords):
        keywords = {**PICO, **keywords}
        hookup = imported.connect(hookup_for(keywords, **(plant or {})))
        imported.exec(f"motor = Motor(**{keywords})")
        return imported, hookup

    return make


@pytest.fixture
def against():
    """Run `motorloop ...` on a board, in a process of its own so as not to slow the emulator."""

    def run(board, *arguments, status=0):
        with board.serve() as port:
            result = subprocess.run(
                [sys.executable, "-m", "motorloop_tools", *map(str, arguments), "--port", port],
                capture_output=True, text=True, timeout=500,
            )  # fmt: skip
        assert result.returncode == status, result.stderr
        return result.stdout + result.stderr

    return run
