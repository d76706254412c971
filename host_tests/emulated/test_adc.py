"""The tick and the program share one converter, and on a Motor 2040 one multiplexer."""

import pytest

from motorloop_tools import profiles
from motorloop_tools.sim.bench import hookup_for

# In viper, so that a good share of the ticks land inside a read.
HAMMER = """
@micropython.viper
def wrong(read, expected: int) -> int:
    count = 0
    for _ in range(12000):
        if int(read()) >> 4 != expected: count += 1
    return count
"""


def test_the_programs_reads_and_the_ticks_stay_right(by_hand):
    board, _ = by_hand(supply_pin=26, supply_scale=4, current_pin=27, current_scale=1, max_amps=0.6)
    board.set_adc(2, 3.3 * 3000 / 4096)
    board.exec(HAMMER + "motor.duty(0.4)")
    assert board.eval("[wrong(machine.ADC(28).read_u16, 3000) for _ in 'abc']") == [0, 0, 0]
    assert board.eval("[motor.volts, motor.amps]") == pytest.approx([6, 0.04], abs=0.02)
    assert board.eval("motor.fault") is None  # the program's channel would read as 2.4 A


def test_a_motor_2040_shares_its_multiplexer_with_the_program(imported):
    keywords = profiles.load("motor2040").motors
    plants = [imported.connect(hookup_for(each)).plant for each in keywords[:2]]
    plants[1].load = 0.2
    imported.set_adc(3, 3.3 * 3000 / 4096, {22: 0, 24: 1, 25: 1})
    imported.exec(HAMMER + f"a, b = (Motor(**each) for each in {keywords[:2]})")
    imported.exec("a.duty(0.5); b.duty(0.5)")
    imported.exec("for pin in (22, 24, 25): machine.Pin(pin, machine.Pin.OUT, value=pin != 22)")
    assert imported.eval("[wrong(machine.ADC(29).read_u16, 3000) for _ in 'abc']") == [0, 0, 0]
    expected = [6, plants[0].current, plants[1].current]
    assert imported.eval("[a.volts, a.amps, b.amps]") == pytest.approx(expected, abs=0.02)
    assert imported.eval("a.fault") is None
    plants[0].driver_fault = plants[1].driver_fault = True
    imported.run(0.06)
    assert imported.eval("(a.fault, b.fault)") == ("driver", "driver")
