import numpy as np
import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO, POLOLU

pytestmark = pytest.mark.slow


def test_a_move_and_a_hold_under_load(by_hand):
    board, hookup = by_hand({"edge_error": 0.1}, **POLOLU["37D"])
    board.exec("motor.move_to(90)")
    assert abs(hookup.plant.counts - 480) <= 1
    hookup.plant.load = 0.25
    board.run(0.8)
    positions = []
    board.every(0.001, lambda: positions.append(hookup.plant.position_counts))
    board.run(0.3)
    assert abs(hookup.plant.counts - 480) <= 2 and np.ptp(positions) == 0
    assert board.eval("(motor.fault, motor.counts)") == (None, hookup.plant.counts)


def test_a_crawl(by_hand):
    board, hookup = by_hand({"edge_error": 0.1}, **POLOLU["N20"])
    board.exec("motor.speed(9)")
    board.run(0.5)
    speeds = []
    board.every(0.001, lambda: speeds.append(hookup.plant.rpm))
    board.run(1)
    assert np.mean(speeds) == pytest.approx(9, rel=0.05) and min(speeds) > 0


def test_fractions_of_a_count_add_up_in_single_precision_far_from_zero(by_hand):
    board, hookup = by_hand(**POLOLU["25D"])
    board.exec("""
from motorloop.loop.signals import COUNTS_HIGH, COUNTS_LOW
words = motor._axis.signals
words[COUNTS_HIGH], words[COUNTS_LOW] = 127, 2**24 - 10  # just short of 2^31 counts
start = motor.counts
for _ in range(99):
    motor.move_by(0.04, wait=False)
motor.move_by(0.04)
""")
    assert abs(hookup.plant.counts - 25) <= 1
    moved = sum(board.eval("(motor._mover.goal[0] - start, motor._mover.goal[1])"))
    assert moved == pytest.approx(4 * 2248.86 / 360, rel=2e-7)


def test_homing_limits_and_a_step_in_degrees(by_hand):
    board, hookup = by_hand({"end_stops_deg": (-15, 400)})
    board.exec("motor.home(); motor.limits = (0, 60); motor.speed(100); time.sleep_ms(700)")
    assert 42 < hookup.plant.degrees < 45
    assert "steady error" in board.exec("motor.step(degrees=-20, seconds=0.2)")


def test_four_motors_move_as_a_group_under_asyncio_and_stop_as_one(imported):
    wirings = [
        {**PICO, "pwm": (4 + 2 * i, 5 + 2 * i), "encoder": (14 + 2 * i, 15 + 2 * i)}
        for i in range(4)
    ]
    hookups = [imported.connect(hookup_for(wiring)) for wiring in wirings]
    imported.exec(f"""
import asyncio
from motorloop import Group
motors = [Motor(**wiring) for wiring in {wirings}]
group = Group(*motors)
async def main():
    group.move_by(30, -15, 6, 0, wait=False)
    await group.until_done()
asyncio.run(main())
""")
    assert [hookup.plant.counts for hookup in hookups] == pytest.approx([100, -50, 20, 0], abs=1)
    hookups[2].plant.blocked = True
    imported.exec("motors[2].stall_time = 0.05; group.speed(50, 50, 100, 50); time.sleep_ms(120)")
    assert imported.eval("[motor.fault for motor in motors]") == [
        "group",
        "group",
        "stall",
        "group",
    ]
    assert not any(map(imported.level, range(4, 12)))
