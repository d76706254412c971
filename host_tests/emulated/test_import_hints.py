"""A program that looks for the profile's names in the wrong place, on real MicroPython."""

import pytest

from motorloop_tools import build, profiles
from motorloop_tools.emulator import BoardError, EmulatedBoard

pytestmark = pytest.mark.slow


def test_importing_them_from_motorloop_points_to_deployed():
    board = EmulatedBoard(build.library("armv6m"))
    for before in ("pass", "from motorloop import Motor, DriveBase"):
        board.exec(before)
        for name in ("motor", "motors", "robot"):
            with pytest.raises(BoardError, match=f"from motorloop.deployed import {name}`"):
                board.exec(f"from motorloop import {name}")
    with pytest.raises(BoardError, match="AttributeError: motorloop has no Moter"):
        board.exec("import motorloop; motorloop.Moter")


def test_robot_in_an_imported_module_points_to_deployed(against, tmp_path):
    board = EmulatedBoard(build.tree(profiles.load("pico-robot")))
    (tmp_path / "helper.py").write_text("robot.stop()\n")
    (tmp_path / "mine.py").write_text("import helper\n")
    said = against(board, "run", tmp_path / "mine.py", status=1)
    assert "`from motorloop.deployed import robot`" in said and "[robot] table" not in said
