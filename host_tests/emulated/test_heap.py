"""What a board's heap must bear. It is never compacted, so what lasts must not split it."""

import pytest

from motorloop.loop.ring import ROW_WORDS
from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.remote import wire
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

pytestmark = pytest.mark.slow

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
ROW_CHARACTERS = 8 * ROW_WORDS
LITTER = "for _ in range(25): bytes(1000)\n"
EXPORT = "from motorloop.console import step_test; step_test.export(motor, 100, 0.25, None)"


def with_wheels(board):
    for wiring in (PICO, {**PICO, "pwm": (4, 5), "encoder": (8, 9)}):
        board.connect(hookup_for(wiring, tau_s=0.03))
    return board


@pytest.fixture
def wheeled(bare):
    return with_wheels(bare)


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


@pytest.mark.image("pico-w")
def test_a_robot_on_a_pico_w_has_the_memory_to_tune_save_and_step(library):
    wheeled = with_wheels(EmulatedBoard(library, image="pico-w"))
    wheeled.exec(FITS + ROBOT)
    assert wheeled.eval("fits(40_000)")
    assert "gains are in use" in wheeled.exec("motor.autotune(); motor.save()")
    assert "steady error" in wheeled.exec("motor.step(100, 0.2)")


@pytest.mark.image("pico-w")
def test_a_robot_on_a_pico_w_tunes_while_the_scope_records():
    board = with_wheels(EmulatedBoard(build.tree(profiles.load("pico-robot")), image="pico-w"))
    board.start("from motorloop.remote.link import Link\nLink(globals()).run()")
    board.read_until(b"hello")
    board.every(0.1, lambda: board.send(wire.encode([1])))  # the heartbeat

    def ask(*request):
        """Returns all that came before the answer."""
        board.send(wire.encode([7, *request]))
        lines = []
        while not lines or '["ok", 7, ' not in lines[-1]:
            lines.append(board.read_until(b"\n"))
            assert '["error"' not in lines[-1] and "Traceback" not in lines[-1], lines[-1]
        return "".join(lines)

    ask("watch", 0, None, 1)
    ask("call", 0, "check", [[]])
    ask("call", 0, "step", [[100, 0.2]])
    ask("call", "robot", "turn", [[10]])
    ask("call", 0, "save", [[]])
    began_s = board.seconds
    said = ask("call", 0, "autotune", [[]])
    assert "gains are in use" in said
    assert len(said) > 0.95 * ROW_CHARACTERS * 1000 * (board.seconds - began_s)
    assert "steady error" in ask("call", 0, "step", [[100, 0.2]])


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
