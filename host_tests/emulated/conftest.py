import pytest

from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO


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


@pytest.fixture
def by_hand(bare):
    """Call with Motor's keywords. Returns the board, with `motor` made, and its hookup."""

    def make(plant=None, **keywords):
        keywords = {**PICO, **keywords}
        hookup = bare.connect(hookup_for(keywords, **(plant or {})))
        bare.exec(
            "import gc, machine, micropython, time\nfrom motorloop import Motor\n"
            f"motor = Motor(**{keywords})"
        )
        return bare, hookup

    return make
