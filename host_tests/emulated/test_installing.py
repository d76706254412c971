import re
import subprocess
import sys

import pytest

from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim import bench
from support.bench import PICO
from support.emulated import PIO_CONTROLS
from support.int32 import LIBRARY

pytestmark = pytest.mark.slow


def test_mip_installs_source_that_runs_a_motor():
    board = EmulatedBoard()
    with board.serve() as port:
        package = LIBRARY.parents[1] / "package.json"
        mpremote = [sys.executable, "-m", "mpremote", "connect", port]
        subprocess.run([*mpremote, "mip", "install", package], check=True, timeout=500)
    hookup = board.connect(bench.hookup_for(PICO))
    board.exec("from motorloop import Motor\nMotor().move_to(30)", timeout_s=20)
    assert abs(hookup.plant.counts - 100) <= 1


def test_selftest_reports_and_never_drives_a_pin(library, against):
    board = EmulatedBoard(library)
    driven = []
    board.every(0.002, lambda: driven.extend(board.outputs()))
    report = against(board, "selftest")
    assert "pass: same integers" in report and not driven
    for line in (
        r"MicroPython +MicroPython v1\.",
        r"tick time +\d\d us",
        r"jitter +\d+ us",
        r"memory +\d+",
    ):
        assert re.search(line, report)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["deploy", "--board", "esp32"], "architecture is armv6m"),
        (["deploy", "--board", "xrp-beta"], "has no pin 'MOTOR_L_IN_2'"),
        (["selftest"], "deploy` first"),
    ],
)
def test_the_wrong_board_is_left_untouched(against, arguments, message):
    board = EmulatedBoard()
    assert message in against(board, *arguments, status=1) and board.files() == {}


def test_the_motor_2040_runs_four_motors():
    profile = profiles.load("motor2040")
    board = EmulatedBoard(build.tree(profile))
    plants = [board.connect(hookup).plant for hookup in bench.hookups(profile)]
    board.exec("for i, each in enumerate(motors): each.speed(100 + 50 * i)")
    board.run(0.3)
    assert [plant.rpm for plant in plants] == pytest.approx([100, 150, 200, 250], rel=0.04)


def test_encoders_share_a_pio_block_with_another_program(by_hand, imported):
    """As on a Pico W, where wifi holds one state machine and part of the program memory."""
    imported.exec("""
import rp2
@rp2.asm_pio()
def other():
    for _ in range(7):
        wait(1, gpio, 28)
wifi = rp2.StateMachine(7, other)
wifi.active(1)
""")
    its_address = PIO_CONTROLS[1] + 0x11C  # SM3_ADDR
    before = imported.word(its_address)
    board, hookup = by_hand()
    board.exec("motor.move_to(15)")
    assert abs(hookup.plant.counts - 50) <= 1
    assert board.word(PIO_CONTROLS[1]) & 8 and board.word(its_address) == before
    board.exec("wifi.active(0); rp2.PIO(1).remove_program(other)")
