"""An analogue angle on real MicroPython, through the RP2040's ADC."""

import pytest

pytestmark = pytest.mark.slow

POT = {"angle_pin": 26, "angle_range": (0, 270), "max_rpm": 60}


def test_moves_beside_other_reads_a_broken_wire_and_a_saved_zero(by_hand):
    board, hookup = by_hand(**POT, supply_pin=27, supply_scale=4)
    plant, sensor = hookup.plant, hookup.sensors.angle
    sensor.noise_counts = 4
    assert board.eval("motor.degrees") == pytest.approx(135, abs=0.4)

    board.set_adc(2, 1.0)
    board.exec("adc = machine.ADC(28); seen = {adc.read_u16()}; motor.move_to(110, False)")
    board.exec("while not motor.done: seen.add(adc.read_u16())")
    assert board.eval("len(seen)") == 1
    assert board.eval("motor.volts") == pytest.approx(6, abs=0.1)
    board.run(0.2)
    rest = plant.degrees
    board.run(0.3)
    assert rest == pytest.approx(110, abs=0.5) and plant.degrees == pytest.approx(rest, abs=0.05)
    print("overruns, worst tick and period:", board.eval("motor._axis.board.ticker.timing()"))

    board.exec("motor.speed(20); time.sleep_ms(100)")
    sensor.stuck_volts = 0
    assert board.run_until(lambda: not any(map(board.level, hookup.bridge_pins))) < 0.02
    assert board.eval("motor.fault") == "angle"
    board.exec("motor.brake(); time.sleep_ms(200)")
    sensor.stuck_volts = None
    board.exec("time.sleep_ms(50); motor.clear()")
    assert board.eval("motor.degrees") == pytest.approx(plant.degrees, abs=0.5)

    board.exec(f"motor.zero(-5); motor.save(); motor = Motor(**{POT})")
    assert board.eval("motor.degrees") == pytest.approx(-5, abs=0.8)


def test_counts_on_through_the_seam(by_hand):
    board, hookup = by_hand(angle_pin=26, angle_range=(360, 0), max_rpm=120, wrap=True)
    for degrees, goal in ((-220, -40), (90, 50)):
        board.exec(f"motor.move_by({degrees})")
        assert hookup.plant.degrees == pytest.approx(goal, abs=0.7)


def test_check_and_autotune(by_hand):
    board, hookup = by_hand(**POT)
    hookup.sensors.angle.noise_counts = 4
    assert "change      nothing" in board.exec("motor.check()", timeout_s=20)
    board.exec("motor.autotune(); motor.move_to(150)", timeout_s=30)
    assert board.eval("motor.tau") == pytest.approx(0.05, rel=0.25)
    assert hookup.plant.degrees == pytest.approx(150, abs=0.5)
