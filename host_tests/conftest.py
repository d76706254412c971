import os

import pytest
from hypothesis import settings

from motorloop_tools.emulator import IMAGES
from motorloop_tools.sim.board import Board
from support.bench import Bench
from support.int32 import checked_kernels

pytest_plugins = ["support.emulated"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "emulated":
            item.add_marker(pytest.mark.emulated)
        if item.get_closest_marker("emulated"):
            wanted = item.get_closest_marker("image")
            image = IMAGES[wanted.args[0] if wanted else "rp2040"]
            if not image.path.exists():
                item.add_marker(pytest.mark.skip(reason=f"no {image.path.name}"))


def pytest_generate_tests(metafunc):
    """A fuzz test has one seed, unless benchmarks/soak.py asks for more."""
    if "fuzz_seed" in metafunc.fixturenames:
        seeds = range(*map(int, os.environ.get("MOTORLOOP_FUZZ_SEEDS", "0:1").split(":")))
        metafunc.parametrize("fuzz_seed", seeds, ids="fuzz_seed{}".format)


def pytest_terminal_summary(terminalreporter):
    for image in IMAGES.values():
        if not image.path.exists():
            advice = f"`make images` downloads it, or save {image.url} there."
            terminalreporter.write_line(
                f"Tests are skipped for want of {image.path}. {advice}", yellow=True, bold=True
            )


@pytest.fixture
def int32():
    with checked_kernels():
        yield


@pytest.fixture
def board():
    with Board() as simulated:
        yield simulated


@pytest.fixture
def bench(board):
    """Call with the plant's traits and Motor's keywords."""
    return lambda plant=None, **keywords: Bench(board, plant, **keywords)
