"""The ESP32's machine code, executed: after every tick, each block must be as on CPython."""

import ast
import inspect
from contextlib import contextmanager
from functools import cache
from importlib import import_module

import pytest

from motorloop import DriveBase
from motorloop_tools.sim.board import Board
from support import xtensa
from support.bench import Bench

pytestmark = pytest.mark.skipif(
    not xtensa.QEMU, reason="qemu-xtensa is not on the path; on Debian, install qemu-user"
)

STAGES = [
    f"motorloop.loop.{name}"
    for name in (
        "speed.observer", "speed.reference", "speed.regulator", "speed.friction", "safety.guards",
        "position.load", "position.trajectory", "position.servo",
    )
]  # fmt: skip
LEFT = {"pwm": (25, 26), "encoder": (32, 33), "rate": 500}
RIGHT = {"pwm": (18, 19), "encoder": (21, 22), "rate": 500}


def speeds_and_moves(board):
    rig = Bench(board, {"load": 0.05}, **LEFT, stall_time=0.1)
    motor = rig.motor
    for rpm in (120, -240, 3):
        motor.speed(rpm)
        board.run(0.2)
    motor.kp *= 1.5
    board.stall(0.007)  # a late tick
    motor.move_by(200)
    motor.zero(-5e6)
    motor.move_by(-300, wait=False)
    board.run(0.15)
    motor.move_to(-5e6 - 20, then="brake")
    assert motor.degrees == pytest.approx(-5e6 - 20, abs=1)
    rig.plant.blocked = True
    motor.speed(-60)
    board.run(0.4)
    assert motor.fault == "stall" and rig.off


def options_and_sensors(board):
    sensors = {"supply_pin": 34, "supply_scale": 4, "current_pin": 35, "current_scale": 1}
    settings = {"kd": 1e-5, "spline": True, "max_torque": 0.6, "nominal_volts": 7, "rated_amps": 1}
    motor = Bench(board, {"end_stops_deg": (-20, 400)}, **LEFT, **sensors, **settings).motor
    motor.home(-60)
    motor.limits = (-5, 90)
    for degrees in range(0, 120, 20):
        motor.track(degrees)
        board.run(0.04)
    motor.start_duty = 0.2
    motor.move_to(70)
    motor.speed(-2)
    board.run(0.2)
    assert motor.fault is None


def a_robot(board):
    robot = DriveBase(Bench(board, **LEFT).motor, Bench(board, **RIGHT).motor, 60, 150)
    robot.drive(200, -60)
    board.run(0.1)
    robot.straight(-20)
    robot.straight(60, False)
    robot.arc(100, 30)


def other_feedback(board):
    disc = Bench(board, **LEFT | {"encoder": 32, "counts_per_rev": 40}).motor
    angle = Bench(board, **RIGHT | {"angle_pin": 34, "angle_range": (360, 0), "encoder": None})
    angle.motor.wrap = True
    angle.motor.move_by(-300, wait=False)
    for degrees in (200, -90):
        disc.move_by(degrees)
    assert disc.degrees == pytest.approx(110, abs=9) and angle.motor.done


RUNS = speeds_and_moves, options_and_sensors, a_robot, other_feedback


@contextmanager
def after_each_tick(look):
    with Board(chip="esp32") as board:
        board.start_timer(2000, lambda _: look(board), 0)
        yield board
        look(board)


@cache
def expected(run):
    trace = []

    def note(board):
        trace.append((board.now_us, memory.snapshot(), dict(board.levels)))

    with xtensa.on_cpython() as memory, after_each_tick(note) as board:
        run(board)
    return trace


class Differs(AssertionError):
    pass


def compare(run, sources=None):
    """Returns the calls of each kernel."""
    trace = iter(expected(run))

    def check(board):
        now_us, blocks, levels = next(trace)
        if (board.now_us, memory.snapshot(), board.levels) != (now_us, blocks, levels):
            found = memory.differences(blocks) or [f"pins at {board.levels}, and not {levels}"]
            raise Differs(f"at {board.now_us} us on Xtensa: " + "; ".join(found))

    with xtensa.on_xtensa(sources) as (memory, calls), after_each_tick(check) as board:
        run(board)
    assert next(trace, None) is None
    return calls


@pytest.mark.slow
def test_every_tick_is_as_on_cpython():
    called = {name for run in RUNS for name in compare(run)}
    kernels = xtensa.kernels().values()
    print(f"{sum(len(expected(run)) for run in RUNS)} ticks, in {len(called)} kernels")
    print("not run:", *sorted({kernel.name for kernel in kernels} - called), sep="\n  ")
    for module in (*STAGES, "motorloop.loop.tick"):
        names = {kernel.name for kernel in kernels if kernel.module == module}
        assert names and names <= called


def with_a_wrong_bit(module):
    """Its source, with the lowest bit flipped in each word that its kernels store."""
    tree = ast.parse(inspect.getsource(import_module(module)))
    for function in tree.body:
        for node in ast.walk(function) if getattr(function, "decorator_list", None) else ():
            if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
                node.value = ast.parse(f"int({ast.unparse(node.value)}) ^ 1", mode="eval").body
    return ast.unparse(tree)


@pytest.mark.parametrize("module", STAGES)
def test_one_wrong_bit_in_a_stage_is_found(module):
    with pytest.raises(Differs, match=r"word \d+ of block"):
        compare(speeds_and_moves, {module: with_a_wrong_bit(module)})
