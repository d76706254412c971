"""A slice of benchmarks/harsh_sweep.py."""

import runpy

import pytest

from support.int32 import LIBRARY

BENCHMARKS = LIBRARY.parents[1] / "benchmarks"


# 37 and 96 have a long delay; 103 and 107 have an arm that outweighs their running friction.
@pytest.mark.parametrize("seed", [0, 1, 37, 96, 103, 107, 289])
def test_a_harsh_motor_once_tuned_ends_its_moves_within_a_count(monkeypatch, seed):
    monkeypatch.syspath_prepend(BENCHMARKS)
    sweep = runpy.run_path(BENCHMARKS / "harsh_sweep.py")
    outcome = sweep["judge"](seed, True)
    assert outcome.hits == len(sweep["MOVES_DEG"]) and not outcome.hunts, outcome
