import pytest
from hypothesis import settings

from motorloop_tools.emulator import IMAGE
from motorloop_tools.sim.board import Board
from support.bench import Bench
from support.int32 import checked_kernels

pytest_plugins = ["support.emulated"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

NO_IMAGE = (
    f"Tests on emulated MicroPython are skipped: there is no {IMAGE}. `make test-emulated` "
    "downloads it, or save the Pico's UF2 from https://micropython.org/download/RPI_PICO/ there."
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "emulated":
            item.add_marker(pytest.mark.emulated)
        if item.get_closest_marker("emulated") and not IMAGE.exists():
            item.add_marker(pytest.mark.skip(reason="no MicroPython image"))


def pytest_terminal_summary(terminalreporter):
    if not IMAGE.exists():
        terminalreporter.write_line(NO_IMAGE, yellow=True, bold=True)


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
