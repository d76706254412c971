"""A slotted disc on real MicroPython. The rig's comparator chatters for 200 us at each edge."""

import pytest

pytestmark = pytest.mark.slow


def test_it_is_tuned_holds_a_speed_and_moves(by_hand):
    plant = {"friction": 0.15, "tau_s": 0.08, "slot_error": 0.15}
    board, hookup = by_hand(plant, encoder=6, counts_per_rev=40, max_rpm=200, pwm_hz=2000)
    board.exec("motor.autotune(); motor.speed(30)", timeout_s=20)
    assert board.eval("motor.tau + motor.delay") == pytest.approx(0.08, rel=0.15)
    board.run(1)
    speeds = []
    end = board.every(0.002, lambda: speeds.append(hookup.plant.rpm))
    board.run(1)
    end()
    assert sum(speeds) / len(speeds) == pytest.approx(30, rel=0.02)
    assert min(speeds) > 27 and max(speeds) < 33
    board.exec("motor.move_by(-40)")
    before = hookup.plant.counts - board.eval("motor.counts")
    board.exec("for degrees in (360, -90, 45, -180):\n motor.move_by(degrees)", timeout_s=20)
    assert hookup.plant.counts - board.eval("motor.counts") == before
