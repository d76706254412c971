"""What only the ESP32 does. These run against fakes."""

import random

import numpy as np
import pytest

from motorloop import MotorError
from motorloop_tools.sim.bench import hookup_for
from support import esp32_fake
from support.bench import POLOLU

WIRED = {"pwm": (25, 26), "encoder": (32, 33), "counts_per_rev": 1200, "max_rpm": 250}


def make(board, plant=None, **keywords):
    keywords = {**WIRED, **keywords}
    hookup = board.connect(hookup_for(keywords, **plant or {}))
    board.exec(f"motor = Motor(**{keywords})")
    return board.eval("motor"), hookup.plant


def test_pwm_starts_at_zero_and_the_glitch_filter_is_on(esp32):
    motor, _ = make(esp32)
    assert esp32.highest == {25: 0, 26: 0} and motor.rate == 250
    assert [counter.filter for counter in esp32.counters.values()] == [100]


@pytest.mark.parametrize("sign", [1, -1])
def test_counts_are_exact_across_the_16_bit_limits(esp32, sign):
    motor, plant = make(esp32, counts_per_rev=40000)
    for duty, seconds in ((sign, 0.7), (-sign, 1.45)):
        motor.duty(duty)
        esp32.run(seconds)
        motor.brake()
        esp32.run(0.3)
        assert motor.counts == plant.counts and plant.counts * duty > 100_000


@pytest.mark.parametrize("model", POLOLU)
@pytest.mark.parametrize("tau_s", [0.015, 0.2])
@pytest.mark.parametrize(("share", "rate"), [(0.5, None), (0.1, None), (0.5, 1000)])
def test_a_pause_and_a_burst_every_second_keep_speed_within_5_percent(
    esp32, model, tau_s, share, rate
):
    motor, plant = make(esp32, {"tau_s": tau_s, "load": 0.1}, **POLOLU[model], rate=rate)
    rpm = share * motor.max_rpm
    motor.speed(rpm)
    esp32.run(1.5)
    speeds = []
    for _ in range(3):
        esp32.pause(0.02)
        for _ in range(980):
            speeds.append(plant.rpm)
            esp32.run(0.001)
    assert abs(np.array(speeds) / rpm - 1).max() < 0.05 and motor.fault is None
    assert (esp32.dropped > 0) == (rate == 1000)


def test_callbacks_that_are_late_at_random_are_timed_not_assumed(esp32):
    motor, plant = make(esp32, {"tau_s": 0.02})
    motor.speed(200)
    esp32.run(1)
    late, estimates, start = random.Random(1), [], plant.degrees
    for _ in range(1000):
        pause_s = late.randrange(12) * 0.00025
        esp32.pause(pause_s)
        esp32.run(0.003 - pause_s)
        estimates.append(motor.rpm)
    assert abs(np.array(estimates) - 200).max() < 10 and motor.fault is None
    assert (plant.degrees - start) / 18 == pytest.approx(200, rel=0.001)


def test_callbacks_that_never_come_end_in_a_watchdog_restart(esp32):
    motor, _ = make(esp32)
    motor.duty(0.6)
    esp32.run(0.1)
    esp32.pause(0.3)
    assert esp32.level(25) == esp32.level(26) == 0
    assert "board hung" in esp32.exec(f"motor = Motor(**{WIRED})")


def test_an_idle_motor_keeps_feeding_a_watchdog_that_cannot_stop(esp32):
    motor, _ = make(esp32)
    motor.duty(0.3)
    esp32.run(0.1)
    motor.stop()
    esp32.pause(3)
    esp32.run(1)
    assert esp32.reset_cause == 1 and esp32.now_us - esp32.fed_us <= 50_000
    motor.duty(0.3)
    assert esp32.watchdog_timeout_us == 250_000


def test_the_s3_runs_four_motors_and_frees_what_they_held(esp32s3):
    esp32s3.exec("""
for _ in range(10):
    motors = [Motor((1 + 4 * i, 2 + 4 * i), (3 + 4 * i, 4 + 4 * i)) for i in range(4)]
""")
    assert len(esp32s3.ledc) == 8 and len(esp32s3.timers) == 1
    esp32s3.exec("for motor in motors: motor.close()")
    assert not esp32s3.ledc and not any(unit.running for unit in esp32s3.counters.values())


def test_running_out_of_pwm_channels_is_a_clear_error_that_leaks_nothing(esp32s3):
    for pin in range(8, 15):
        esp32_fake.PWM(esp32_fake.Pin(pin))
    with pytest.raises(MotorError, match="out of PWM channels"):
        esp32s3.exec("Motor((4, 5), (6, 7))")
    assert len(esp32s3.ledc) == 7 and not any(unit.running for unit in esp32s3.counters.values())
