"""Every public command and reading, on real MicroPython, judged at the shaft and the pins."""

import ast
import re
from pathlib import Path

import pytest

from motorloop import Group, Motor
from motorloop_tools.emulator import BoardError, EmulatedBoard
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO

pytestmark = pytest.mark.slow

COUNT_DEG = 360 / PICO["counts_per_rev"]
SECOND = {**PICO, "pwm": (4, 5), "encoder": (8, 9)}
SWITCH_PIN = 15


def near(degrees, counts=2):
    return pytest.approx(degrees, abs=counts * COUNT_DEG)


def levels(board, pins=PICO["pwm"]):
    return [board.level(pin) for pin in pins]


def off(board, pins=PICO["pwm"]):
    return not any(levels(board, pins))


def braking(board, pins=PICO["pwm"]):
    return levels(board, pins) == [1, 1]


def mean_rpm(board, plant, settle_s=0.35):
    board.run(settle_s)
    start = plant.degrees
    board.run(0.1)
    return (plant.degrees - start) / 6 / 0.1


def watch(board, signal):
    """A list that gains the signal's value every millisecond from now on."""
    values = []
    board.every(0.001, lambda: values.append(signal()))
    return values


def refused(board, code, message):
    with pytest.raises(BoardError, match=message):
        board.exec(code)


@pytest.fixture
def rig(by_hand):
    board, hookup = by_hand()
    return board, hookup.plant


@pytest.fixture
def pair(rig):
    """The board, with `group` made of `motor` and `other`, and their two shafts."""
    board, first = rig
    second = board.connect(hookup_for(SECOND)).plant
    board.exec(f"from motorloop import Group\nother = Motor(**{SECOND})")
    board.exec("group = Group(motor, other)")
    return board, first, second


@pytest.mark.parametrize(("name", "kind"), [("motor", Motor), ("group", Group)])
def test_this_file_runs_every_public_name_and_no_other(name, kind):
    tree = ast.parse(Path(__file__).read_text(encoding="utf-8"))
    sent = "\n".join(
        text.value
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and ast.unparse(call.func).startswith("board.")
        for text in ast.walk(call)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    )
    used = set(re.findall(rf"\b{name}\.(\w+)", sent))
    assert {member for member in dir(kind) if member[0] != "_"} - used == set()
    assert [member for member in used if member[0] == "_"] == []


def test_speed_and_the_readings(rig):
    board, plant = rig
    for rpm in (120, -60):
        board.exec(f"motor.speed({rpm})")
        assert mean_rpm(board, plant) == pytest.approx(rpm, rel=0.02)
        assert board.eval("motor.rpm") == pytest.approx(plant.rpm, abs=5)
    board.exec("motor.brake()")
    board.run_until(lambda: plant.rpm == 0)
    board.run(0.1)
    assert board.eval("(motor.counts, motor.fault)") == (plant.counts, None)
    assert board.eval("motor.degrees") == near(plant.degrees, counts=1)


def test_duty_then_stop_coasts_and_brake_stops_sooner(rig):
    board, plant = rig
    run_on_deg = []
    for end, is_ended in (
        (lambda: board.exec("motor.stop()"), off),
        (lambda: board.exec("motor.brake()"), braking),
    ):
        board.exec("motor.duty(-0.4)")
        board.run(0.25)
        first, second = levels(board)
        assert first - second == pytest.approx(-0.4, abs=0.001) and plant.rpm < -85
        end()
        assert is_ended(board)
        start = plant.degrees
        board.run_until(lambda: plant.rpm == 0)
        run_on_deg.append(start - plant.degrees)
    assert run_on_deg[0] > 3 * run_on_deg[1] > 0


def test_moves_keep_their_pace_and_end_as_told(rig):
    board, plant = rig
    speeds = watch(board, lambda: plant.rpm)
    board.exec("motor.move_to(120, rpm=50, acceleration=500, then='brake')")
    assert plant.degrees == near(120) and braking(board)
    assert max(speeds) == pytest.approx(50, rel=0.15)
    board.exec("motor.move_by(-150, then='coast')")
    assert plant.degrees == near(-30) and off(board)


def test_a_move_in_the_background_is_done_only_when_the_shaft_is_there(rig):
    board, plant = rig
    board.exec("motor.move_to(720, wait=False)")
    board.run(0.1)
    assert board.eval("motor.done") is False and plant.rpm > 30
    board.exec("motor.move_to(-45, wait=False)\nwhile not motor.done: time.sleep_ms(5)")
    assert plant.degrees == near(-45)


def test_until_done_waits_and_cancelling_it_stops_the_motor(rig):
    board, plant = rig
    board.exec("""
import asyncio
async def go(degrees):
    motor.move_to(degrees, wait=False)
    await motor.until_done()
asyncio.run(go(60))
""")
    assert plant.degrees == near(60)
    refused(board, "asyncio.run(asyncio.wait_for(go(3600), 0.2))", "TimeoutError")
    assert plant.rpm > 50 and off(board)


def test_hold_resists_a_load_and_zero_moves_the_origin_but_not_the_shaft(rig):
    board, plant = rig
    board.exec("motor.move_to(30, then='coast'); motor.hold()")
    plant.load = 0.2
    board.run(0.8)
    assert plant.degrees == near(30, counts=3)
    here = plant.counts
    assert board.eval("(motor.zero(), motor.counts, motor.degrees)") == (None, 0, 0)
    board.run(0.1)
    assert plant.counts == pytest.approx(here, abs=1)
    board.exec("motor.move_to(30)")
    assert plant.counts == pytest.approx(here + 100, abs=2)


@pytest.mark.parametrize(
    ("switch", "closes_deg"),
    [(SWITCH_PIN, -20), (SWITCH_PIN, 10), (f"lambda: not machine.Pin({SWITCH_PIN})()", -20)],
    ids=["a pin", "starting on the switch", "a function"],
)
def test_homing_to_a_switch(rig, switch, closes_deg):
    board, plant = rig
    board.every(0.001, lambda: board.set_input(SWITCH_PIN, int(plant.degrees > closes_deg)))
    board.exec(f"machine.Pin({SWITCH_PIN}, machine.Pin.IN)")
    board.exec(f"motor.home(switch={switch})")
    assert plant.degrees == near(closes_deg, counts=4) and braking(board)
    board.exec("motor.move_to(45)")
    assert plant.degrees == near(closes_deg + 45, counts=4)


def test_two_axes_home_together_while_the_program_sleeps(by_hand):
    board, hookup = by_hand({"end_stops_deg": (0, 300)})
    first, second = hookup.plant, board.connect(hookup_for(SECOND)).plant
    board.every(0.001, lambda: board.set_input(SWITCH_PIN, int(second.degrees > -20)))
    board.exec(f"other = Motor(**{SECOND})")
    board.exec(f"motor.home(wait=False); other.home(switch={SWITCH_PIN}, wait=False)")
    assert board.eval("(motor.done, other.done)") == (False, False)
    board.run_until(lambda: braking(board) and braking(board, SECOND["pwm"]))
    assert [first.degrees, second.degrees] == near([0, -20], counts=4)
    assert board.eval("[motor.counts, other.counts]") == pytest.approx([0, 0], abs=1)
    assert board.eval("(motor.done, other.done)") == (True, True)


def test_track_follows_a_stream_up_to_a_limit_and_rests_on_its_last_target(rig):
    board, plant = rig
    board.exec("motor.limits = (-10, 300); motor.track(0); motor.stop()")
    seen = watch(board, lambda: (plant.degrees, plant.rpm))
    board.exec("""
start = time.ticks_ms()
for _ in range(20):
    motor.track(0.36 * time.ticks_diff(time.ticks_ms(), start))
    time.sleep_ms(50)
""")
    assert max(abs(rpm - 60) for at, rpm in seen if 180 < at < 260) < 4
    assert max(seen)[0] == near(300, counts=5)
    board.exec("motor.track(280, -20)")
    board.run(0.9)
    assert board.eval("motor.done") and plant.degrees == near(280)


def test_homing_that_finds_nothing_gives_up_switched_off(rig):
    board, plant = rig
    refused(board, "motor.home(timeout=0.3)", "MotorError: no home found")
    assert plant.degrees < -20 and off(board)


def test_overspeed_latches_until_it_is_cleared(rig):
    board, plant = rig
    board.exec("motor.overspeed_rpm = 150; motor.duty(0.9)")
    board.run_until(lambda: plant.rpm > 150)
    assert 0.015 < board.run_until(lambda: off(board)) < 0.035
    assert board.eval("motor.fault") == "overspeed"
    refused(board, "motor.speed(50)", "MotorError: overspeed")
    board.exec("motor.clear()")
    assert board.eval("motor.fault") is None and off(board)
    plant.rpm = 0
    board.exec("time.sleep_ms(50); motor.speed(50)")
    assert mean_rpm(board, plant) == pytest.approx(50, rel=0.03)


def test_the_timeout_stops_a_motor_that_hears_nothing_and_does_not_latch(rig):
    board, plant = rig
    board.exec("motor.timeout = 0.1; motor.speed(80)")
    was_off = watch(board, lambda: off(board))
    board.exec("for _ in range(6): time.sleep_ms(50); motor.speed(80)")
    assert not any(was_off[5:])
    assert board.run_until(lambda: off(board)) == pytest.approx(0.1, abs=0.01)
    assert board.eval("motor.fault") is None
    assert "no command within the timeout" in board.exec("motor.status()")
    board.exec("motor.move_to(0)")  # longer than the timeout, which a blocking command holds off
    assert plant.degrees == near(0)


def test_soft_limits_refuse_a_move_and_fault_on_duty(rig):
    board, plant = rig
    board.exec("motor.limits = (-10, 40)")
    refused(board, "motor.move_to(41)", "ValueError")
    assert plant.degrees == 0 and off(board)
    board.exec("motor.duty(0.3)")
    board.run_until(lambda: not off(board))  # from the next tick
    board.run_until(lambda: off(board))
    assert plant.degrees == near(40, counts=5)
    assert board.eval("motor.fault") == "limit"
    board.run_until(lambda: plant.rpm == 0)
    board.exec("motor.clear(); motor.move_to(0)")
    assert plant.degrees == near(0)


def test_gains_spline_and_defaults_change_the_drive(rig):
    board, plant = rig
    board.exec("motor.gains(kp=0.001, ki=0, kf=0); motor.speed(250)")
    assert "kp=0.001, ki=0," in board.exec("motor.gains()")
    # With P alone, speed = 260 rpm x (0.001 x (250 - speed) - friction of 0.04).
    linear_rpm = mean_rpm(board, plant)
    assert linear_rpm == pytest.approx(43.4, abs=1)
    board.exec("motor.spline(True)")
    assert board.eval("motor.spline()") is True
    assert plant.rpm == pytest.approx(linear_rpm, abs=1)  # no jump
    # With ki at 0 the integral then fades, and P sees the spline error: 157 rpm, not 219.
    board.run(0.3)
    assert mean_rpm(board, plant) == pytest.approx(30.6, abs=1)
    board.exec("motor.defaults(); motor.speed(100)")
    assert board.eval("motor.spline()") is False
    assert mean_rpm(board, plant, settle_s=0.6) == pytest.approx(100, rel=0.02)


def test_save_stops_the_motor_and_lasts_through_a_restart(pico_tree):
    board = EmulatedBoard(pico_tree)
    plant = board.connect(hookup_for(PICO)).plant

    def rpm_after_a_restart():
        board.start("import machine; machine.reset()")
        board.run_until(lambda: not board.connected)
        board.await_restart()
        assert off(board)
        board.exec("motor.speed(200)")
        return mean_rpm(board, plant, settle_s=0.5)

    board.exec("motor.max_duty = 0.5; motor.speed(60)")
    board.run(0.1)
    board.exec("motor.save()")
    assert plant.degrees > 10 and off(board)
    assert rpm_after_a_restart() == pytest.approx(120, rel=0.02)  # all that half duty gives
    board.exec("motor.defaults(); motor.save()")
    assert rpm_after_a_restart() == pytest.approx(200, rel=0.02)


def test_close_switches_off_and_frees_the_pins(rig):
    board, plant = rig
    board.exec("motor.speed(100); time.sleep_ms(100); motor.close()")
    assert plant.rpm > 30 and off(board)
    refused(board, "motor.speed(100)", "MotorError: this Motor is closed")
    board.exec("machine.Pin(2, machine.Pin.OUT, value=1); time.sleep_ms(5)")
    assert levels(board) == [1, 0]
    board.exec("machine.Pin(2).off()")


def test_check_measures_the_real_top_speed_gently(by_hand):
    board, hookup = by_hand({"top_rpm": 180})
    duties = watch(board, lambda: hookup.drive(board.level)[0])
    printed = board.exec("motor.check()")
    assert float(re.search(r"set max_rpm=(\d+)", printed)[1]) == pytest.approx(180, rel=0.03)
    assert "direction   right" in printed and max(map(abs, duties)) <= 0.5 and off(board)


def test_autotune_cures_a_heavy_shafts_overshoot(by_hand):
    board, hookup = by_hand({"tau_s": 0.1}, kp=0.001, ki=0.2)
    speeds = watch(board, lambda: hookup.plant.rpm)

    def overshoot_rpm():
        speeds.clear()
        board.exec("motor.speed(100); time.sleep_ms(300); motor.stop()")
        return max(speeds) - 100

    assert overshoot_rpm() > 15
    board.exec("motor.autotune()")
    assert off(board)
    board.run_until(lambda: hookup.plant.rpm == 0)
    assert overshoot_rpm() < 3


def test_step_reports_the_shafts_rise_time_and_stops(rig):
    board, plant = rig
    speeds = watch(board, lambda: plant.rpm)
    printed = board.exec("motor.step(100, 0.4)")
    low_ms, high_ms = (next(i for i, rpm in enumerate(speeds) if rpm > at) for at in (10, 90))
    assert int(re.search(r"rise time (\d+)", printed)[1]) == pytest.approx(high_ms - low_ms, abs=8)
    assert off(board)


def test_stream_status_and_help_tell_the_truth_and_leave_the_motor_running(rig):
    board, plant = rig
    board.exec("motor.speed(90); time.sleep_ms(350)")
    streamed = re.findall(r"speed:([-\d.]+)", board.exec("motor.stream(50, 0.2)"))
    assert list(map(float, streamed)) == pytest.approx([plant.rpm] * 10, abs=5)
    status = board.exec("motor.status()")
    assert float(re.search(r"speed +([-\d.]+) rpm", status)[1]) == pytest.approx(plant.rpm, abs=5)
    assert "motor.stop()" in board.exec("motor.help()")
    assert mean_rpm(board, plant, settle_s=0) == pytest.approx(90, rel=0.02)


def test_max_torque_bounds_the_current_through_a_reversal(rig):
    board, plant = rig
    currents = watch(board, lambda: abs(plant.current))
    board.exec("motor.max_torque = 0.35; motor.speed(200)")
    assert mean_rpm(board, plant) == pytest.approx(200, rel=0.03)
    board.exec("motor.speed(-200)")
    assert mean_rpm(board, plant, settle_s=0.5) == pytest.approx(-200, rel=0.03)
    assert max(currents) == pytest.approx(0.35, abs=0.07)


def test_a_push_presses_with_no_stall_and_the_sensors_show_it(by_hand):
    sensors = {"supply_pin": 26, "supply_scale": 4, "current_pin": 27, "current_scale": 1}
    board, hookup = by_hand({"end_stops_deg": (-20, 20)}, **sensors, rated_amps=0.2, heat_time=3)
    board.exec("motor.push(0.3, 60)")
    board.run(0.8)
    assert board.eval("(motor.done, motor.stalled, motor.fault)") == (True, True, None)
    assert hookup.plant.degrees == near(20) and hookup.plant.current == pytest.approx(0.3, abs=0.03)
    readings = board.eval("[motor.torque, motor.amps, motor.volts]")
    assert readings == pytest.approx([0.3, 0.3, 6], abs=0.03)
    assert 0.3 < board.eval("motor.heat") < 0.6
    board.run(1.4)
    assert board.eval("motor.fault") == "heat" and off(board)


def test_a_gripper_that_sticks_closes_and_then_opens_without_a_squeeze(by_hand):
    sticky = {"friction": 0.13, "stiction": 4.7, "end_stops_deg": (-20, 20)}
    board, hookup = by_hand(sticky, friction=0.13, start_duty=0.61, limits=(-5, 90))
    board.exec("motor.push(0.3, 30)\nwhile not motor.done: time.sleep_ms(5)")
    assert hookup.plant.degrees == near(20)
    currents = watch(board, lambda: hookup.plant.current * (hookup.plant.degrees > 19))
    board.exec("motor.move_to(0)")
    assert hookup.plant.degrees == near(0) and max(currents) == pytest.approx(0.3, abs=0.02)


def test_a_groups_shafts_move_in_step(pair):
    board, first, second = pair
    apart_deg = watch(board, lambda: abs(first.degrees + 2 * second.degrees))
    board.exec("group.move_to(180, -90)")
    assert [first.degrees, second.degrees] == near([180, -90]) and max(apart_deg) < 3
    board.exec("group.move_by(-90, 30, wait=False, then='brake')")
    assert board.eval("group.done") is False
    board.exec("import asyncio\nasync def wait(): await group.until_done()\nasyncio.run(wait())")
    assert [first.degrees, second.degrees] == near([90, -60])
    assert board.eval("group.done") and braking(board) and braking(board, SECOND["pwm"])


def test_a_group_runs_brakes_and_stops(pair):
    board, first, second = pair
    board.exec("group.speed(100, -50)")
    board.run(0.4)
    assert [first.rpm, second.rpm] == pytest.approx([100, -50], rel=0.03)
    board.exec("group.brake()")
    assert braking(board) and braking(board, SECOND["pwm"])
    board.exec("group.stop()")
    assert off(board) and off(board, SECOND["pwm"])


def test_keep_ratio_slows_both_and_with_stops_them_on_the_way_out(pair):
    board, first, second = pair
    board.exec("other.max_duty = 0.4; group = Group(motor, other, keep_ratio=True)")
    board.exec("group.speed(100, 200)")
    board.run(0.7)
    assert second.rpm < 110 and second.rpm / first.rpm == pytest.approx(2, rel=0.05)
    refused(board, "with group: 1 / 0", "ZeroDivisionError")
    assert off(board) and off(board, SECOND["pwm"])
    board.exec("with motor as same: same.speed(50); time.sleep_ms(50)")
    assert first.rpm > 20 and off(board)


def test_one_members_fault_stops_the_group_until_it_is_cleared(pair):
    board, first, second = pair
    second.blocked = True
    refused(board, "group.move_by(720, 720)", "MotorError")
    assert board.eval("(motor.fault, other.fault)") == ("group", "stall")
    refused(board, "group.speed(50, 50)", "MotorError")
    assert off(board) and off(board, SECOND["pwm"])
    second.blocked = False
    board.exec("group.clear(); group.move_to(30, 30)")
    assert [first.degrees, second.degrees] == near([30, 30])
