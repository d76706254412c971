"""Measures motorloop beside its peers, on the emulated RP2040 or on a board. Prints a table.

A board must have had `motorloop deploy`. No pin is driven there: stand-ins take the place of the
encoder and the PWM. On the emulator they are real, and turn simulated motors.
"""

import argparse
import ast
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import simple_pid

from motorloop_tools import build, profiles, raw_repl
from motorloop_tools.commands import selftest
from motorloop_tools.errors import UserError
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant

Run = Callable[[str], str]
Row = tuple[str, str]

_ON_BOARD = Path(__file__).parent / "on_board"
_ROBOT_PERIODS = 50  # few enough that no collection falls among them
_ROBOT_MM_PER_S = 204
_FIRST_CALLS = 10  # after a collection, when a free block is hardest to find
_COMMAND_CALLS = 48  # many more would keep interrupts masked until the loop took it for a fault
_SETTING_CALLS = 8
_ALL_ON = {"max_torque": 0.8, "rated_torque": 0.5}
_REAL_PINS = """
from motorloop import Motor
sensors = dict(supply_pin=26, supply_scale=4, nominal_volts=6, min_volts=4,
               current_pin=27, current_scale=1, max_amps=2, rated_amps=0.5)
made = []
def make(**keywords):
    n = 2 * len(made)
    made.append(Motor((2 + n, 3 + n), (10 + n, 11 + n), **keywords))
    return made[-1]
def close():
    while made: made.pop().close()
"""
_PROFILES_MOTOR = """
from motorloop import Motor
from motorloop_profile import MOTORS
motor = Motor(**MOTORS[0])
"""
_A_MOVE = "\nmotor.kp = 0.004\nmotor.move_by(0)\nmotor.stop()"
_A_ROBOT = """
from motorloop import DriveBase, Motor
robot = DriveBase(Motor(), Motor((4, 5), (8, 9)), 60, 150)
robot.straight(0)
robot.stop()
"""
_STAND_INS = """
chip = StandIn().__enter__()
make = chip.motor
sensors = {}
def close():
    while chip._motors: chip._motors.pop().close()
"""


def _value(run: Run, expression: str) -> Any:
    return ast.literal_eval(run(f"print({expression})").strip())


def _send_peer(run: Run) -> None:
    run(Path(simple_pid.pid.__file__).read_text() + "\nPeer = PID")


def robots(run: Run, motors: str) -> Iterator[Row]:
    _send_peer(run)
    run((_ON_BOARD / "robots.py").read_text())
    run(f"idle_turns = spare_turns(None, {_ROBOT_PERIODS})[0]\n{motors}")
    for name, robot, wheels in (
        ("**A robot**: `DriveBase` at 1 kHz, `drive()` and `pose` at 100 Hz", "drive_base", 2),
        ("That in floats, with simple-pid for each wheel at 100 Hz", "FloatRobot", 2),
        ("Four wheels, likewise: `DriveBase` with two a side", "two_a_side", 4),
        ("Four wheels, likewise: `MecanumBase`", "mecanum_base", 4),
    ):
        run(f"robot = {robot}(*[make() for _ in range({wheels})])")
        share, per_s, mm_per_s = _value(run, f"robot_cost(robot, idle_turns, {_ROBOT_PERIODS})")
        run("close()")
        if abs(mm_per_s - _ROBOT_MM_PER_S) > 0.1 * _ROBOT_MM_PER_S:
            raise UserError(f"{robot} went at {mm_per_s:.0f} mm/s, and not at {_ROBOT_MM_PER_S}")
        yield name, f"{share:.1%} of the processor, {per_s / 1000:.1f} KB of garbage a second"


def controllers(run: Run) -> Iterator[Row]:
    _send_peer(run)
    run("from motorloop import PID")
    run("""
peer = Peer(0.7, 5.7, 0.008, setpoint=10, sample_time=None, output_limits=(-12, 12))
pid, bent = (PID(0.7, 5.7, 0.008, d_filter=0.01, spline=on) for on in (False, True))
""")
    peer_us, peer_bytes = _value(run, "call_us(peer, (9.3,), 50)")
    yield "simple-pid", f"{peer_us:.0f} µs, {peer_bytes} bytes"
    for name, call in {
        "A lean float tick": "FloatTick().tick, (120.0, 2, 0), 50",
        "`pid.update`": "pid.update, (10.0, 9.3, 0.0), 50",
        "`pid.step`": "pid.step, (100000, 5000, 0), 200",
        "`pid.step` with the spline": "bent.step, (100000, 5000, 0), 200",
    }.items():
        call_us, call_bytes = _value(run, f"call_us({call})")
        yield name, f"{call_us:.1f} µs, {call_bytes} bytes: {peer_us / call_us:.1f} times as fast"


def commands(run: Run) -> Iterator[Row]:
    run("from motorloop import Group\nmotor, other = make(), make()\ngroup = Group(motor, other)")
    run("from motorloop import DriveBase\nrobot = DriveBase(motor, other, 60, 150)")
    for name, command, first, step in (
        ("`speed()`", "motor.speed", 100.5, 1),
        ("`duty()`", "motor.duty", 0.4, 0.01),
        ("`Group.speed()`, two motors", "lambda x: group.speed(x, x)", 100.5, 1),
        ("`DriveBase.drive()`", "lambda x: robot.drive(x, 20.5)", 100.5, 1),
        ("`track()`", "motor.track", 90.5, 1),
        ("`track()` with `rpm`", "lambda x: motor.track(x, 20.5)", 90.5, 1),
        ("`move_to(wait=False)`, a new target", "lambda x: motor.move_to(x, wait=False)", 900.5, 9),
        ("`motor.kp = x`", "lambda x: setattr(motor, 'kp', x)", 0.005, 0.0001),
    ):
        calls = _SETTING_CALLS if "setattr" in command else _COMMAND_CALLS
        values = tuple(first + step * (i % 8) for i in range(calls))
        call_us, call_bytes = _value(run, f"command_us({command}, {values})")
        first_us = _value(run, f"command_us({command}, {values[:_FIRST_CALLS]})")[0]
        yield name, f"{call_us:.0f} µs, or {first_us:.0f} at worst; {call_bytes} bytes"
    run("close()\ndel motor, other, group, robot")


def loops(run: Run) -> Iterator[Row]:
    run("alone_us = busy_us()\nmotor = make()\nrate = motor.rate\nallocated = []")
    for name, commands in {
        "Speed tick, guards on": "motor.speed(150); time.sleep_ms(150)",
        "Position tick with profile, spline and recorder": (
            "motor.spline(True); record(motor); motor.move_by(200, False, acceleration=2500)"
        ),
        "Tracking tick": (
            "close()\nmotor = make(limits=(0, 900))\nmotor.track(0, 60); time.sleep_ms(20)"
        ),
        "Four motors' speed ticks": (
            "close()\nfor i in range(4): motor = make(); motor.speed(150)\ntime.sleep_ms(150)"
        ),
    }.items():
        tick_us = float(
            run(f"{commands}\nprint(tick_us(alone_us, rate))\nallocated.append(tick_bytes(motor))")
        )
        yield name, f"{tick_us:.1f} µs"
    run(f"close()\nmotor = make(**{_ALL_ON}, **sensors)\nmotor.speed(150)\ntime.sleep_ms(300)")
    tick_us = float(run("print(tick_us(alone_us, rate))\nallocated.append(tick_bytes(motor))"))
    if _value(run, "bool(motor.fault)"):
        raise UserError("the motor stopped with a fault: " + run("print(motor.fault)"))
    sensors = "both sensors, " if _value(run, "sensors") else ""
    yield f"Speed tick with {sensors}`max_torque` and the heating guard", f"{tick_us:.1f} µs"
    run("close()\nmotor = make()")
    for command in ("duty(0.4)", "speed(100)"):
        run(f"motor.{command}\nallocated.append(tick_bytes(motor))")
    yield "Allocation in a tick, in any mode", f"{_value(run, 'max(allocated)')} bytes"
    # Each start gives the supervisor's timer another phase.
    periods = _value(run, "[periods_us(motor, 110, wait_us) for wait_us in range(0, 1000, 200)]")
    shortest, longest = min(low for low, _ in periods), max(high for _, high in periods)
    yield "Period while the foreground allocates and collects", f"{shortest} to {longest} µs"

    rate = 10_000 if _value(run, "rate") == 1000 else 1000
    run(f"close()\nmotor = make(rate={rate})\nmotor.speed(150)\ntime.sleep_ms(60)")
    share = _value(run, "alone_us / busy_us()")
    run("motor.speed(-100); motor.gains(ki=0.09); motor.status()")
    overruns = _value(run, "motor._axis.board.ticker.timing()[0]")
    run("close()")
    yield (
        f"One motor at {rate} Hz",
        f"{overruns} overruns; the REPL keeps {share:.0%} of the processor",
    )


def measure(fresh: Callable[[], Run], motors: str, one_motor: str, a_robot: str) -> Iterator[Row]:
    yield from robots(fresh(), motors)
    for name, code in (
        ("Heap: `PID` alone", "from motorloop import PID\npid = PID(0.7, 5.7, 0.008)"),
        ("Heap: one `Motor`", one_motor),
        ("Heap: that, after a changed setting and a move", one_motor + _A_MOVE),
        ("Heap: a robot that has made a move", a_robot),
    ):
        if not code:
            continue
        run = fresh()
        run(f"import gc\ngc.collect()\nbefore = gc.mem_alloc()\n{code}")
        used_bytes = int(run("gc.collect()\nprint(gc.mem_alloc() - before)"))
        yield name, f"{used_bytes / 1024:.1f} KiB"
    run = fresh()
    run((_ON_BOARD / "measure.py").read_text())
    yield from controllers(run)
    run(motors)
    yield from commands(run)
    yield from loops(run)


def power_up(boot: Callable[[dict[str, bytes]], Run]) -> Iterator[Row]:
    for name, files in {
        "an empty `main.py`": {"main.py": b""},
        "a ready `motor`": build.tree(profiles.load("pico")),
        "a ready `robot`": build.tree(profiles.load("pico-robot")),
    }.items():
        files["main.py"] += b"\nimport gc, time\nready_ms = time.ticks_ms()\ngc.collect()\n"
        ready_ms, free_bytes = _value(boot(files), "(ready_ms, gc.mem_free())")
        yield f"Power-up to {name}", f"{ready_ms} ms, with {free_bytes / 1024:.0f} KiB of heap free"


def emulated() -> Iterator[Row]:
    from motorloop_tools.emulator import IMAGES, EmulatedBoard

    if not IMAGES["rp2040"].path.exists():
        raise UserError(f"there is no {IMAGES['rp2040'].path}; `make bench` downloads it")
    library = build.library("armv6m")

    def fresh() -> Run:
        board = EmulatedBoard(library)
        for n in range(0, 8, 2):
            board.connect(Hookup(Plant(), pwm=(2 + n, 3 + n), encoder=(10 + n, 11 + n)))
        board.set_adc(0, 1.5)
        board.set_adc(1, 0.1)
        return board.exec

    yield from measure(fresh, _REAL_PINS, "from motorloop import Motor\nmotor = Motor()", _A_ROBOT)
    yield from power_up(lambda files: EmulatedBoard(files).type)


def on_board(port: str) -> Iterator[Row]:
    with raw_repl.connect(port) as board:
        board.check_micropython()

        def fresh() -> Run:
            board.soft_reset()
            return board.run

        yield from measure(
            fresh, selftest.program("pinless_chip") + _STAND_INS, _PROFILES_MOTOR, ""
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", help="a real board, as for `mpremote connect`")
    port = parser.parse_args().port
    print(f"| Measure | {'On the board' if port else 'Emulated'} |\n|---|---|")
    try:
        for name, result in on_board(port) if port else emulated():
            print(f"| {name} | {result} |", flush=True)
    except UserError as error:
        sys.exit(f"bench: {error}")
