import re
import runpy
import time

import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO
from support.int32 import LIBRARY

EXAMPLES = LIBRARY.parent / "examples"


@pytest.fixture
def numbers(board, monkeypatch, capsys):
    """Run an example, and return the numbers on each line that it prints."""

    def run(name):
        monkeypatch.setattr(time, "sleep", board.run)
        runpy.run_path(EXAMPLES / name)
        lines = capsys.readouterr().out.splitlines()
        return [[float(text) for text in re.findall(r"-?\d+\.?\d*", line)] for line in lines]

    return run


def test_speed(board, numbers):
    board.hookups.append(hookup_for(PICO))
    (rpm,), (degrees,) = numbers("speed.py")
    assert rpm == pytest.approx(120, abs=5)
    assert degrees == pytest.approx(board.hookups[0].plant.degrees, abs=1)


def test_heater(numbers):
    assert numbers("heater.py")[-1] == pytest.approx([80, 40], abs=0.1)


def test_auto_exposure(numbers):
    assert sum(numbers("auto_exposure.py"), []) == pytest.approx([13.15, 5.5], abs=0.1)
