import random

import pytest

from motorloop import MotorError
from motorloop_tools.sim.board import Board
from support.bench import Bench

MISHAPS = {
    "blocked": ("plant", "blocked", True, "stall", "blocked shaft"),
    "unplugged": ("hookup", "dead_channels", (0, 1), "stall", "encoder wires"),
    "no A": ("hookup", "dead_channels", (0,), "stall", "encoder wires"),
    "no B": ("hookup", "dead_channels", (1,), "stall", "encoder wires"),
    "encoder swapped": ("hookup", "channels_swapped", True, "reversed", "invert_encoder"),
    "leads swapped": ("plant", "leads_swapped", True, "reversed", "motor leads"),
}


def seconds_to_off(rig, limit_s=1.0):
    rig.run(0.002)
    return 0.002 + (~rig.trace(limit_s, lambda: rig.off)).sum() * 0.001


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("tau_s", [0.015, 0.2])
@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize(
    ("command", "value", "max_duty"),
    [
        ("speed", 120, 1),
        ("speed", -5, 1),
        ("speed", 20, 0.15),
        ("duty", -0.4, 1),
        ("duty", 0.15, 0.15),
    ],
)
def test_a_mishap_stops_the_motor_within_half_a_second(
    bench, mishap, tau_s, running, command, value, max_duty
):
    part, name, broken, fault, advice = MISHAPS[mishap]
    rig = bench({"tau_s": tau_s}, max_duty=max_duty)
    if running:
        getattr(rig.motor, command)(value)
        rig.run(1)
    setattr(getattr(rig, part), name, broken)
    getattr(rig.motor, command)(value)
    assert seconds_to_off(rig) <= 0.5
    assert rig.motor.fault == fault
    with pytest.raises(MotorError, match=f"{fault}: .*{advice}"):
        rig.motor.speed(10)


def test_a_stream_of_commands_does_not_hide_a_stall(bench):
    rig = bench({"blocked": True})
    with pytest.raises(MotorError, match="stall"):
        for i in range(50):
            rig.motor.speed(100 + i)
            rig.run(0.01)


def test_overspeed(int32, bench):
    rig = bench()
    rig.motor.duty(0.9)
    rig.plant.load = -4
    rig.run(0.1)
    assert rig.motor.fault == "overspeed" and rig.off


def test_thresholds_are_set_in_plain_units(bench):
    rig = bench({"blocked": True}, stall_time=0.1, overspeed_rpm=100)
    rig.motor.duty(0.5)
    assert seconds_to_off(rig) == pytest.approx(0.1, abs=0.01)
    rig.plant.blocked = False
    rig.motor.clear()
    rig.motor.speed(90)
    rig.run(0.5)
    assert rig.motor.fault is None
    rig.motor.speed(115)
    rig.run(0.2)
    assert rig.motor.fault == "overspeed"


@pytest.mark.parametrize("seed", range(60))
def test_no_false_alarm_on_healthy_motion(seed):
    draw = random.Random(seed)
    max_rpm, max_duty = draw.uniform(60, 600), draw.choice([1, 1, 0.5, 0.2])
    plant = {
        "tau_s": 0.01 * 100 ** draw.random(),
        "top_rpm": max_rpm * draw.uniform(0.7, 1.25),
        "friction": draw.uniform(0, 0.2) * max_duty,
        "delay_s": draw.uniform(0, 0.004),
        "edge_error": 0.1,
    }
    with Board() as board:
        rig = Bench(
            board, plant, max_rpm=max_rpm, max_duty=max_duty,
            counts_per_rev=200 * 50 ** draw.random(),
        )  # fmt: skip
        motor = rig.motor
        for load in (0, 0.25 * max_duty):
            rig.plant.load = load
            for share in (0, 0.02, 1, -1, -0.02, 0, 0.003, 0.5):
                motor.speed(share * max_rpm * (max_duty if abs(share) < 0.1 else 1))
                rig.run(1)
                assert motor.fault is None, (load, share)
        rig.plant.load = 0
        for share in (1, -1, 0, 0.02, 1):
            motor.duty(share * max_duty)
            rig.run(0.8)
            assert motor.fault is None, share


def test_a_fault_latches_and_clear_leaves_no_trace(int32, bench):
    rig = bench({"blocked": True})
    rig.motor.speed(200)
    rig.run(0.6)
    rig.plant.blocked = False
    rig.motor.stop()
    for command in ("speed(10)", "duty(0.1)", "step(10)", "check()"):
        with pytest.raises(MotorError, match="stall.*motor.clear"):
            eval(f"motor.{command}", {"motor": rig.motor})
    rig.motor.clear()
    rig.run(0.1)
    assert rig.motor.fault is None and rig.off

    fresh = bench(pwm=(10, 11), encoder=(12, 13))
    rig.motor.speed(-40)
    fresh.motor.speed(-40)
    assert abs(rig.trace(0.2, lambda: rig.duty - fresh.duty)).max() < 0.001


def test_a_command_that_races_a_fault_does_not_restart_the_motor(bench):
    rig = bench({"blocked": True})
    rig.motor.speed(100)
    rig.motor._axis.order_speed(50, 0)
    rig.run(0.5)
    with pytest.raises(MotorError, match="stall"):
        rig.motor._axis.start()
    assert rig.trace(0.05, lambda: rig.off).all()


def test_the_timeout_stops_the_motor_until_the_next_command(bench, capsys):
    rig = bench(timeout=0.2)
    for _ in range(5):
        rig.motor.speed(80)
        rig.run(0.15)
        assert not rig.off
    rig.run(0.06)
    rig.motor.status()
    assert rig.off and rig.motor.fault is None and "timeout)" in capsys.readouterr().out
    rig.motor.step(80)  # a blocking command is not silence
    assert "not reached" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "command", ["step(100)", "stream()", "check()", "autotune()", "move_by(9999)", "home()"]
)
def test_ctrl_c_in_a_blocking_command_stops_the_motor_and_not_the_loop(bench, command):
    rig = bench()
    rig.motor.speed(30)

    def sleep_ms(milliseconds):
        rig.run(milliseconds / 1000)
        if rig.board.now_us > 400_000:
            raise KeyboardInterrupt

    rig.board.sleep_ms = sleep_ms
    with pytest.raises(KeyboardInterrupt):
        eval(f"motor.{command}", {"motor": rig.motor})
    assert rig.off
    rig.motor.speed(60)
    rig.run(0.6)
    assert rig.plant.rpm == pytest.approx(60, abs=2)
    rig.plant.blocked = True
    assert seconds_to_off(rig) < 0.5


def run_until_a_fault(rig):
    for ms in range(1000):
        if rig.motor.fault:
            return ms
        rig.run(0.001)
    pytest.fail("there was no fault")


@pytest.mark.parametrize(("command", "value"), [("speed", 60), ("speed", -60), ("duty", 0.6)])
def test_a_command_on_the_tick_of_a_cleared_stall_has_its_full_time(bench, command, value):
    rig = bench()
    rig.plant.blocked = True
    rig.motor.speed(60)
    run_until_a_fault(rig)
    rig.motor.clear()
    getattr(rig.motor, command)(value)
    assert 340 <= run_until_a_fault(rig) <= 500 and rig.motor.fault == "stall"
