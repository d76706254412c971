import pytest

from motorloop import MotorError
from support.bench import POLOLU


@pytest.mark.parametrize("model", POLOLU)
@pytest.mark.parametrize("stop_deg", [-100, 0])
def test_homes_on_a_hard_stop_at_a_limited_duty(bench, model, stop_deg):
    rig = bench(
        {"end_stops_deg": (stop_deg, 300), "friction": 0.1}, **POLOLU[model], limits=(5, 200)
    )
    with rig.watching(lambda: abs(rig.duty)) as duties:
        rig.motor.home(duty=0.3)
    assert max(duties) < 0.301 and rig.motor.max_duty == 1 and rig.motor.fault is None
    assert rig.motor.counts == 0 == rig.error_counts(stop_deg)
    rig.motor.move_to(100)
    assert abs(rig.error_counts(stop_deg + 100)) <= 1


@pytest.mark.parametrize("switch_deg", [120, -20])
def test_homes_on_a_switch_even_if_it_starts_on_it(bench, switch_deg):
    rig = bench()
    rig.motor.home(30, switch=lambda: rig.plant.degrees >= switch_deg)
    assert abs(rig.motor.counts) <= 1 and abs(rig.error_counts(switch_deg)) <= 2


def test_a_switch_pin_is_pressed_when_low(bench):
    rig = bench()
    rig.board.levels[15] = 1
    with rig.watching(lambda: rig.board.levels.update({15: rig.plant.degrees > -50})):
        rig.motor.home(switch=15)
    assert abs(rig.error_counts(-50)) <= 2


def test_no_home_within_the_timeout(bench):
    rig = bench()
    with pytest.raises(MotorError, match="no home found in 2 s"):
        rig.motor.home(timeout=2)
    assert rig.off and rig.motor.max_duty == 1 and rig.motor.counts == rig.plant.counts


def test_a_dead_encoder_is_not_taken_for_a_stop(bench):
    rig = bench()
    rig.hookup.dead_channels = (0, 1)
    with pytest.raises(MotorError, match="stall"):
        rig.motor.home()


@pytest.mark.parametrize("arguments", ["0", "duty=2", "switch=2", "switch='15'", "timeout=0"])
def test_bad_homing_arguments(bench, arguments):
    rig = bench()
    with pytest.raises(ValueError, match="must be|belongs"):
        eval(f"motor.home({arguments})", {"motor": rig.motor})
    assert rig.off


def test_targets_beyond_the_limits_are_refused(bench):
    rig = bench(limits=(-10, 100))
    rig.motor.move_to(100)
    for command in (lambda: rig.motor.move_by(1), lambda: rig.motor.move_to(-11)):
        with pytest.raises(ValueError, match="-10 to 100 degrees"):
            command()
    rig.motor.move_by(-110)
    assert abs(rig.error_counts(-10)) <= 1


@pytest.mark.parametrize("model", POLOLU)
@pytest.mark.parametrize("tau_s", [0.015, 0.06, 0.2])
@pytest.mark.parametrize("share", [0.2, 1])
def test_a_speed_slows_to_a_stop_before_each_limit(bench, model, tau_s, share):
    rig = bench({"tau_s": tau_s}, **POLOLU[model], limits=(-360, 720))
    for sign, limit in ((1, 720), (1, 720), (-1, -360)):
        rig.motor.speed(sign * share * rig.motor.max_rpm)
        degrees = rig.trace(2.5 + 0.6 / share, lambda: rig.plant.degrees, 0.002)
        assert (degrees * sign).max() <= limit * sign
        assert abs(rig.error_counts(limit)) <= 10 and rig.motor.fault is None


def test_speeds_are_still_held_between_the_limits(bench):
    rig = bench(limits=(-3600, 3600))
    for rpm in (100, -30, 0):
        rig.motor.speed(rpm)
        rig.run(0.8)
        assert rig.mean_rpm(0.5) == pytest.approx(rpm, abs=0.5)


def test_open_loop_faults_at_a_limit_but_may_come_back(int32, bench):
    rig = bench({"friction": 0.2}, limits=(-90, 90))
    rig.motor.duty(0.4)
    rig.run(1)
    assert rig.motor.fault == "limit" and rig.off and rig.plant.degrees < 110
    rig.motor.clear()
    rig.motor.duty(-0.4)
    rig.run(0.2)
    assert rig.motor.fault is None and rig.plant.degrees < 90


def test_limits_cannot_move_under_a_running_motor(bench):
    rig = bench()
    rig.motor.speed(100)
    with pytest.raises(MotorError, match="stop the motor"):
        rig.motor.limits = (0, 10)
    assert rig.motor.limits is None
