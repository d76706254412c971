import numpy as np
import pytest


def test_a_motor_that_sticks_moves_rests_crawls_and_is_found_blocked(by_hand):
    board, hookup = by_hand({"friction": 0.13, "stiction": 4.7})
    plant = hookup.plant
    board.exec("motor.gains(kf=0.0035, tau=0.05, friction=0.13, start_duty=0.62)")
    for degrees, counts in ((30, 100), (27, 90), (27.9, 93)):
        board.exec(f"motor.move_to({degrees})")
        assert abs(plant.counts - counts) <= 1
    positions = []
    board.every(0.001, lambda: positions.append(plant.position_counts))
    board.run(0.2)
    assert np.ptp(positions) == 0

    start = plant.degrees
    board.exec("motor.speed(5)")
    board.run(0.6)
    assert plant.degrees - start == pytest.approx(18, abs=3)
    plant.blocked = True
    board.run(0.55)
    assert board.eval("motor.fault") == "stall"
