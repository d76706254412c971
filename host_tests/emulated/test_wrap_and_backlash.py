import pytest

from support.bench import POLOLU

pytestmark = pytest.mark.slow


def test_wrap_is_exact_in_single_precision_and_a_stream_runs_through_its_seam(by_hand):
    board, hookup = by_hand(**POLOLU["25D"])
    board.exec("motor.wrap = True\nmotor.zero(360 * 2000)\nmotor.move_to(270)")
    assert hookup.plant.degrees == pytest.approx(-90, abs=0.3)
    assert board.eval("motor.counts") == pytest.approx(1999.75 * 2248.86, abs=1.5)
    speeds = []
    board.every(0.01, lambda: speeds.append(hookup.plant.rpm))
    board.exec("""
import time
motor.track(270)  # which loads the tracker
began_us = time.ticks_us()
for _ in range(70):
    motor.track((time.ticks_diff(time.ticks_us(), began_us) * 0.00036 + 90) % 360 - 180)
    time.sleep_ms(20)
""")
    assert hookup.plant.degrees > 360 and 55 < min(speeds[-80:-2]) < max(speeds[-80:-2]) < 65


def test_the_load_rests_at_the_target_from_both_sides(by_hand):
    board, hookup = by_hand({"backlash_deg": 3})
    board.exec("motor.backlash = 3\nmotor.limits = 0, 30")
    for degrees in (30, 15, 15.6):
        board.exec(f"motor.move_to({degrees})")
        assert hookup.plant.load_degrees == pytest.approx(degrees, abs=0.3)
        assert board.eval("motor.degrees") == pytest.approx(degrees, abs=0.31)
    assert board.eval("motor.fault") is None
