import re
import runpy
import time

import numpy as np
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


def test_robot_keeps_its_wheels_within_10_counts(board, numbers):
    left = hookup_for({**PICO, "invert_motor": True, "invert_encoder": True}, top_rpm=232.5)
    right = hookup_for({**PICO, "pwm": (4, 5), "encoder": (8, 9)}, top_rpm=267.5, tau_s=0.0575)
    board.hookups += left, right
    travel = []

    def sleep_ms(milliseconds):
        board.run(milliseconds / 1000)
        travel.append((left.plant.counts, right.plant.counts))

    board.sleep_ms = sleep_ms
    assert numbers("robot.py") == [[1127, 1547]]
    # Going straight keeps the difference of the wheels fixed, and turning keeps their sum.
    lefts, rights = np.array(travel).T
    first_leg, turn = 500 / (np.pi * 60) * 1200, 700
    off_course = np.min(
        [abs(rights - lefts), abs(rights + lefts - 2 * first_leg), abs(rights - lefts - 2 * turn)],
        axis=0,
    )
    assert off_course.max() <= 10
