import pytest

pytestmark = pytest.mark.slow


def test_autotune_fits_in_six_seconds_and_the_picos_memory(by_hand):
    """This time constant fills both the time and the samples."""
    board, hookup = by_hand({"tau_s": 0.15, "delay_s": 0.005, "friction": 0.1, "top_rpm": 270})
    start_s = board.seconds
    printed = board.exec("motor.autotune()")
    print(printed, f"took {board.seconds - start_s:.2f} s")
    assert board.seconds - start_s <= 6
    found = board.eval("(1 / motor.kf, motor.tau, motor.friction)")
    assert found == pytest.approx((300, 0.15, 0.1), rel=0.05)
    assert board.eval("motor.delay") == pytest.approx(0.0055, abs=0.002)
