"""The RP2350B's Arm core, running the XRP's MicroPython image and code compiled for armv7emsp."""

import contextlib
import io
import math

import numpy as np
import pytest

from emulated.test_encoder import QUADRATURE
from emulated.test_kernels import PROGRAM
from motorloop_tools import build, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.plant import Plant
from support.bench import PICO

pytestmark = [pytest.mark.image("rp2350"), pytest.mark.slow]

WATCHDOG_CONTROL, WATCHDOG_ENABLE = 0x400D8000, 1 << 30
XRP_BRIDGE_PINS = (32, 33, 34, 35)
CLOSE_ALL = """
from motorloop.loop import board
for axis in board.current().axes: axis.close()
"""


@pytest.fixture(scope="module")
def shared_board():
    """This emulator is slow to start, so the file's tests share a board."""
    return EmulatedBoard(build.library("armv7emsp"), image="rp2350")


@pytest.fixture
def rp2350(shared_board):
    """A board with the library alone, and no Motor open."""
    shared_board.exec("import machine, math, time\nfrom motorloop import Motor")
    yield shared_board
    shared_board.exec(CLOSE_ALL)
    shared_board.disconnect()


def add_motor(board, **keywords):
    keywords = {**PICO, **keywords}
    hookup = board.connect(hookup_for(keywords))
    board.exec(f"motor = Motor(**{keywords})")
    return hookup


def mean_rpms(board, hookups, seconds=0.1):
    before = [hookup.plant.degrees for hookup in hookups]
    board.run(seconds)
    return [
        (hookup.plant.degrees - start) / 6 / seconds
        for hookup, start in zip(hookups, before, strict=True)
    ]


def test_the_emulators_repaired_floats_agree_with_cpython(rp2350):
    numbers = (-5000000, -2.5, -0.75, 0.5, 1.5, 1234.25)  # the first is a signalling NaN's bits
    for function in ("float", "int", "round", "math.floor", "math.ceil", "math.atan"):
        expression = f"[{function}(float(x)) for x in {numbers}]"
        assert rp2350.eval(expression) == pytest.approx(eval(expression, {"math": math}))


def test_the_kernels_give_the_same_integers_as_on_cpython(rp2350):
    with contextlib.redirect_stdout(io.StringIO()) as host:
        exec(PROGRAM, {})
    assert rp2350.exec(PROGRAM) == host.getvalue()


def test_the_timer_ticks_each_millisecond(rp2350):
    add_motor(rp2350)
    rp2350.exec("import uctypes; motor.speed(100)")
    last_tick_address = rp2350.eval("uctypes.addressof(motor._axis.board.ticker.clock)")
    ticks_us = set()
    rp2350.every(0.0004, lambda: ticks_us.add(rp2350.word(last_tick_address)))
    rp2350.exec("for _ in range(1000): sum(range(9))")
    rp2350.run(0.1)
    assert len(ticks_us) > 100
    assert np.diff(sorted(ticks_us)) == pytest.approx(1000, abs=20)
    assert rp2350.eval("motor._axis.board.ticker.timing()[0]") == 0  # overruns


def test_holds_speed_under_load_and_counts_exactly(rp2350):
    hookup = add_motor(rp2350)
    rp2350.exec("motor.speed(120)")
    for load in (0, 0.2):
        hookup.plant.load = load
        rp2350.run(0.45)
        assert mean_rpms(rp2350, [hookup]) == pytest.approx([120], rel=0.01)
    hookup.plant.load = 0
    rp2350.exec("motor.brake()")
    rp2350.run(0.3)
    assert rp2350.eval("motor.counts") == hookup.plant.counts


def test_a_move_there_and_back(rp2350):
    hookup = add_motor(rp2350)
    for degrees, counts in ((90, 300), (-15, -50)):
        rp2350.exec(f"motor.move_to({degrees})")
        assert abs(hookup.plant.counts - counts) <= 1
    assert rp2350.eval("motor.fault") is None


def test_the_bridge_on_the_upper_slices(rp2350):
    # Two pins of one slice take the one-write bridge. (31, 32) are on slices 7 and 8.
    for pins in ((32, 33), (35, 34), (36, 45), (38, 39), (31, 32)):
        rp2350.exec(f"motor = Motor(pwm={pins})")
        for command, levels in (("duty(0.3)", [1, 0.7]), ("duty(-0.6)", [0.4, 1])):
            rp2350.exec(f"motor.{command}; time.sleep_ms(2)")
            assert [rp2350.level(pin) for pin in pins] == pytest.approx(levels, abs=0.0002)
        rp2350.exec("motor.close()")
        assert not any(map(rp2350.level, pins))


def test_every_edge_counts_on_either_side_of_pin_32(rp2350):
    # The first and last need PIO's GPIO base at 0, and the others at 16.
    for pins in ((6, 7), (38, 39), (31, 32), (46, 16), (30, 5)):
        rp2350.set_encoder(pins, QUADRATURE[0])
        rp2350.exec(f"motor = Motor(encoder={pins})")
        for position in (1, 2, 3, 4, 5, 4, 3, 2, 1, 0, -1, -2):
            rp2350.set_encoder(pins, QUADRATURE[position % 4])
            rp2350.run(0.002)
            assert rp2350.eval("motor.counts") == position, pins


@pytest.fixture(scope="module")
def xrp_board():
    board = EmulatedBoard(build.tree(profiles.load("xrp")), image="rp2350")
    assert "the motor is off" in board.banner
    board.set_adc(6, 6 / 4.03)  # the battery is on
    return board


@pytest.fixture
def xrp(xrp_board):
    """The deployed robot, and its left and right wheels."""
    plants = [Plant(top_rpm=120, counts_per_rev=585, leads_swapped=side) for side in (False, True)]
    wheels = [
        xrp_board.connect(Hookup(plants[0], pwm=(34, 35), encoder=(30, 31))),
        xrp_board.connect(Hookup(plants[1], pwm=(32, 33), encoder=(24, 25), channels_swapped=True)),
    ]
    xrp_board.exec("import machine; left, right = motors; left.zero(); right.zero()")
    yield xrp_board, wheels
    xrp_board.disconnect()


def bridges_off(board):
    return not any(map(board.level, XRP_BRIDGE_PINS))


def test_both_xrp_wheels_move_and_hold_their_speeds(xrp):
    board, wheels = xrp
    assert bridges_off(board) and board.outputs() >= set(XRP_BRIDGE_PINS)
    board.exec("from motorloop import Group; Group(left, right).move_by(80, -40)")
    assert [wheel.plant.counts for wheel in wheels] == pytest.approx([130, -65], abs=1)
    board.exec("left.speed(-45); right.speed(80)")
    board.run(0.5)
    assert mean_rpms(board, wheels, 0.2) == pytest.approx([-45, 80], rel=0.01)
    board.exec("left.stop(); right.stop()")
    assert bridges_off(board)


def test_the_xrp_reads_its_battery_and_each_motors_current(xrp):
    board, _ = xrp
    board.set_adc(0, 0.51)
    board.set_adc(3, 1.02)
    board.run(0.03)
    readings = board.eval("[left.volts, left.amps, right.amps]")
    assert readings == pytest.approx([6, 0.5, 1], rel=0.01)


def test_a_soft_reset_switches_the_xrp_off_before_boot_py(xrp):
    board, wheels = xrp
    board.type("left.speed(60); right.duty(-0.5)")
    board.run(0.05)
    assert board.level(34) and board.level(33)
    board.send(b"\x04")
    board.run_until(lambda: bridges_off(board), timeout_s=0.1)
    assert b"soft reboot" not in board.output
    assert "the motor is off" in board.read_until(b">>> ")
    board.run(0.3)
    assert bridges_off(board) and not board.word(WATCHDOG_CONTROL) & WATCHDOG_ENABLE
    board.exec("for each in motors: each.speed(60)")
    board.run(0.5)
    assert mean_rpms(board, wheels) == pytest.approx([60, 60], rel=0.02)
    board.exec("for each in motors: each.stop()")


def test_a_hang_is_ended_by_the_watchdog_and_saved_gains_outlive_it(xrp):
    board, _ = xrp
    board.exec("right.kp = 0.009; right.save(); left.duty(0.6)")
    board.run(0.051)
    board.start("machine.disable_irq()\nwhile True: machine.idle()")
    assert 0.19 < board.run_until(lambda: bridges_off(board)) < 0.3
    board.await_restart()
    assert board.eval("(motor.fault, motors[1].kp)") == ("watchdog", 0.009)
    assert bridges_off(board)
