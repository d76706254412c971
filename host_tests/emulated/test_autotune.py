import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO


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


def test_a_robot_on_a_pico_w_has_the_memory_to_tune_save_and_step(bare):
    """Wifi leaves a Pico W about 50 KiB less than a Pico has."""
    for wiring in (PICO, {**PICO, "pwm": (4, 5), "encoder": (8, 9)}):
        bare.connect(hookup_for(wiring, tau_s=0.03))
    bare.exec("wifi = bytearray(50 * 1024)")
    bare.exec("from motorloop import DriveBase, Motor\nmotor = Motor()")
    bare.exec("robot = DriveBase(motor, Motor((4, 5), (8, 9)), 60, 150)")
    assert "gains are in use" in bare.exec("motor.autotune(); motor.save()")
    assert "steady error" in bare.exec("motor.step(100, 0.2)")
