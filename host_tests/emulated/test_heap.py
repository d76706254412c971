"""What a board's heap must bear. It is never compacted, so what lasts must not split it."""

import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

FITS = """
import gc
def fits(size):
    gc.collect()
    try:
        return bool(bytearray(size))
    except MemoryError:
        return False
"""
ROBOT = """
from motorloop import DriveBase, Motor
motor = Motor()
robot = DriveBase(motor, Motor((4, 5), (8, 9)), 60, 150)
"""
FILL = """
pieces = [None] * 200
try:
    for i in range(200): pieces[i] = bytearray(1200)
except MemoryError:
    pass
"""
LITTER = "for _ in range(25): bytes(1000)\n"
EXPORT = "from motorloop.console import step_test; step_test.export(motor, 100, 0.25, None)"


@pytest.fixture
def wheeled(bare):
    for wiring in (PICO, {**PICO, "pwm": (4, 5), "encoder": (8, 9)}):
        bare.connect(hookup_for(wiring, tau_s=0.03))
    return bare


def test_commands_loaded_amid_garbage_leave_the_free_heap_whole(bare):
    bare.exec(f"from motorloop import Motor\nmotor = Motor(**{PICO})")
    for command in ("help()", "status()", "kp = 0.004", "zero()", "fault", "clear()", "gains()"):
        bare.exec(f"{LITTER}motor.{command}")
    bare.exec(FITS)
    assert bare.eval("fits(80_000)")


@pytest.mark.parametrize("threshold_bytes", [-1, 4096])
def test_importing_leaves_the_programs_own_collection_threshold(bare, threshold_bytes):
    bare.exec(f"import gc; gc.threshold({threshold_bytes}); from motorloop import PID")
    assert bare.eval("gc.threshold()") == threshold_bytes


def test_a_robot_on_a_pico_w_has_the_memory_to_tune_save_and_step(wheeled):
    """Wifi leaves a Pico W about 50 KiB less than a Pico has."""
    wheeled.exec("wifi = bytearray(50 * 1024)")
    wheeled.exec(FITS + ROBOT)
    assert wheeled.eval("fits(40_000)")
    assert "gains are in use" in wheeled.exec("motor.autotune(); motor.save()")
    assert "steady error" in wheeled.exec("motor.step(100, 0.2)")


@pytest.mark.slow
def test_a_robot_can_use_every_feature_in_one_sitting(wheeled):
    wheeled.exec(FITS + ROBOT)
    for command in (
        "help()", "status()", "check()", "autotune()", "save()", "step(100, 0.2)",
        "step(degrees=90, seconds=0.2)", "stream(20, 0.05)", "track(0)", "push(0.3)",
        "home(wait=False)", "rated_torque = 0.5", "start_duty = 0.4", "defaults()",
    ):  # fmt: skip
        wheeled.exec(f"{LITTER}motor.{command}; motor.stop()")
    wheeled.exec("import asyncio; robot.straight(10, wait=False); asyncio.run(robot.until_done())")
    assert wheeled.eval("fits(10_000)")


def test_a_step_keeps_every_row_on_a_heap_with_only_small_gaps(wheeled):
    wheeled.exec(FITS + "from motorloop import Motor\nmotor = Motor()\nmotor.step(100, 0.05)")
    wheeled.exec(FILL + "for i in range(0, 200, 2): pieces[i] = None")
    assert not wheeled.eval("fits(4000)")
    figures, _header, *rows = wheeled.exec(EXPORT).splitlines()
    assert "steady error" in figures and len(rows) == 251


@pytest.mark.parametrize("command", ["move_by(20)", "start_duty = 0.4", "autotune()"])
def test_a_command_that_cannot_load_changes_nothing_and_works_once_there_is_room(by_hand, command):
    board, hookup = by_hand()
    board.exec(f"def command(): motor.{command}")
    assert "no room" in board.exec(
        FILL + "try: command()\nexcept MemoryError: del pieces; print('no room')"
    )
    assert board.eval("(motor.start_duty, motor.fault)") == (0, None) and hookup.plant.counts == 0
    board.exec("command(); motor.move_to(45)")
    assert hookup.plant.degrees == pytest.approx(45, abs=0.6)
