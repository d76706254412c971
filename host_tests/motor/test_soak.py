"""A slice of benchmarks/soak.py."""

import importlib

import pytest

from support.int32 import LIBRARY


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(LIBRARY.parents[1] / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize("seed", range(5))
def test_random_commands_keep_the_promises(benchmark, int32, seed):
    assert benchmark("soak_simulated").soak(seed, 30) > 1


def test_the_soak_notices_a_stop_that_does_nothing(benchmark, monkeypatch):
    monkeypatch.setattr("motorloop.loop.axis.Axis.stop", lambda _axis: None)
    with pytest.raises(AssertionError, match="driven after a stop"):
        benchmark("soak_simulated").soak(0, 200)


@pytest.mark.emulated
def test_random_commands_on_the_emulator_leave_the_heap_as_it_was(benchmark):
    *earlier, last = benchmark("soak_emulated").soak(0, 6)
    assert last <= max(earlier) + 512
