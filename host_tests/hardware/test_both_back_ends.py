"""One set of behaviours, on the emulated RP2040 and on the faked ESP32s."""

import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

WIRED = {**PICO, "pwm": (4, 5), "encoder": (18, 21)}
BACK_ENDS = ["esp32", "esp32s3", pytest.param("imported", marks=pytest.mark.emulated, id="rp2040")]


@pytest.fixture(params=BACK_ENDS)
def make(request):
    board = request.getfixturevalue(request.param)

    def make(**keywords):
        keywords = {**WIRED, **keywords}
        hookup = board.connect(hookup_for(keywords, tau_s=0.03))
        board.exec(f"motor = Motor(**{keywords})")
        assert not any(map(board.level, hookup.bridge_pins))
        return board, hookup

    return make


@pytest.mark.parametrize(
    "wiring",
    [{}, {"pwm": 4, "direction": 5}, {"pwm": 4, "direction": (5, 13), "enable": 14}],
    ids=str,
)
def test_holds_a_speed_either_way_and_counts_exactly(make, wiring):
    board, hookup = make(**wiring)
    for rpm in (120, -60):
        board.exec(f"motor.speed({rpm})")
        board.run(0.4)
        assert hookup.plant.rpm == pytest.approx(rpm, rel=0.03)
    board.exec("motor.brake()")
    board.run(0.15)
    assert board.eval("motor.counts") == hookup.plant.counts
    board.exec("motor.close()")
    assert not any(map(board.level, hookup.bridge_pins))


def test_a_move_ends_within_a_count(make):
    board, hookup = make(invert_encoder=True)
    board.exec("motor.move_to(-45)")
    assert abs(hookup.plant.counts + 150) <= 1


def test_full_duty_is_a_constant_level(make):
    board, _ = make(decay="fast")
    for duty, levels in ((1, [1, 0]), (-1, [0, 1]), (0, [0, 0])):
        board.exec(f"motor.duty({duty}); time.sleep_ms(10)")
        assert [board.level(4), board.level(5)] == levels


def test_a_blocked_shaft_and_a_dead_timer_end_with_the_bridge_off(make):
    board, hookup = make()
    hookup.plant.blocked = True
    board.exec("motor.speed(100); time.sleep_ms(450)")
    assert board.eval("motor.fault") == "stall" and board.level(4) == board.level(5) == 0
    hookup.plant.blocked = False
    board.exec(
        "motor.clear(); motor.duty(0.6); time.sleep_ms(60); "
        "motor._axis.board.ticker._timer.deinit()"
    )
    board.run(0.25)
    assert board.eval("motor.fault") == "timer" and board.level(4) == board.level(5) == 0
    board.exec("motor.clear()")


def test_a_soft_reset_lowers_every_pin_and_no_restart_follows(make):
    board, hookup = make(pwm=4, direction=(5, 13), enable=14)
    board.exec("motor.duty(0.5); time.sleep_ms(20)")
    assert board.level(14) == 1
    board.soft_reset()
    assert not any(map(board.level, hookup.bridge_pins))
    board.exec("survived = True")
    board.run(1)
    assert board.eval("survived")


def test_the_sensors_read_and_too_much_current_stops_the_motor_within_10_ms(make, request):
    pins = {"esp32": (34, 35), "esp32s3": (1, 2), "imported": (26, 27)}
    supply, current = pins[request.node.callspec.params["make"]]
    board, hookup = make(
        supply_pin=supply, supply_scale=4, current_pin=current, current_scale=1, max_amps=0.6
    )
    board.exec("motor.duty(0.4)")
    board.run(0.15)
    assert board.eval("[motor.volts, motor.amps]") == pytest.approx([6, 0.04], abs=0.02)
    hookup.plant.stall_amps = 40  # a short
    board.run(0.01)
    assert not any(map(board.level, hookup.bridge_pins)) and board.eval("motor.fault") == "current"
