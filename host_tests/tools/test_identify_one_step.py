"""`motorloop identify` on logs of a single step: cut short, begun late, or repeated."""

import argparse

import numpy as np
import pytest

from motorloop import Motor
from motorloop_tools import profiles
from motorloop_tools.commands.identify import arguments, suggest
from motorloop_tools.commands.identify.model import identify
from motorloop_tools.errors import UserError
from motorloop_tools.remote.samples import SAMPLE
from motorloop_tools.sim import bench
from motorloop_tools.sim.board import Board

RPM, TAU_S, PERIOD_S = 120.0, 0.08, 0.01
STEP = ("--step", "0.5")
TIME_S = np.arange(200) * PERIOD_S


def rise(on_s=0.0, time_s=TIME_S):
    return RPM * -np.expm1(-np.maximum(time_s - on_s, 0) / TAU_S)


def late(share, time_s=TIME_S):
    return rise(TAU_S * np.log(1 - share), time_s)


def switched_off(speed, off_s, fall):
    return np.where(TIME_S < off_s, speed, np.interp(off_s, TIME_S, speed) * fall(TIME_S - off_s))


def braking(since_s):
    return np.exp(-np.abs(since_s) / TAU_S)


def noisy(speed, share=0.01):
    return speed + np.random.default_rng(3).normal(0, share * RPM, len(speed))


def degrees(speed):
    return 6 * PERIOD_S * (np.cumsum(speed) - speed / 2)


@pytest.fixture
def fitted(tmp_path):
    def run(header, columns, *flags):
        path = tmp_path / "log.csv"
        rows = np.column_stack(np.broadcast_arrays(*columns))
        np.savetxt(path, rows, "%.6g", ",", header=header, comments="")
        parser = argparse.ArgumentParser()
        arguments.add_reading_flags(parser)
        return identify(path, parser.parse_args(flags))

    return run


def assert_motor(result, gain=2 * RPM, note=""):
    assert result.refusal is None
    assert result.model.gain == pytest.approx(gain, rel=0.03)
    assert result.model.tau == pytest.approx(TAU_S, rel=0.1)
    assert note in " ".join(result.notes)


ENDINGS = {
    "brakes": switched_off(rise(0.2), 1, braking),
    "coasts": switched_off(rise(0.2), 1, lambda s: np.maximum(0, 1 - s / 0.7)),
    "still coasting": switched_off(rise(0.2), 1, lambda s: 1 - s / 3),
    "reads zero at once": switched_off(rise(0.2), 1, lambda s: 0),
    "in the last rows": switched_off(rise(0.2), 1.92, braking),
    "before it has settled": switched_off(rise(0.02), 0.25, braking),
    "reverses": switched_off(rise(0.2), 1, lambda s: 2 * braking(s) - 1),
    "slows": switched_off(rise(0.2), 1, lambda s: (1 + braking(s)) / 2),
    "and on again": switched_off(rise(0.1), 0.7, braking) + 1.5 * rise(1.3),
    "a second step up": rise(0.2) + 0.4 * rise(1.2),
    "a staircase": rise(0.1) + rise(0.8) + rise(1.4),
    "begun late": switched_off(late(0.17), 1, braking),
}


@pytest.mark.parametrize("way", [1, pytest.param(-1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ENDINGS)
def test_a_speed_alone_is_fitted_up_to_the_switch_off(fitted, name, way):
    result = fitted("time_s,rpm", [TIME_S, way * noisy(ENDINGS[name])], *STEP)
    assert_motor(result, way * 2 * RPM, "switch-off")
    assert result.model.skipped_lines == 0


def test_so_is_a_position_a_noisy_speed_and_a_log_whose_duty_is_only_the_setting(fitted):
    speed = ENDINGS["coasts"]
    for header in ("time_s,angle (deg)", "time_s,y"):
        assert_motor(fitted(header, [TIME_S, degrees(speed)], *STEP), 12 * RPM, "switch-off")
    assert_motor(fitted("time_s,rpm", [TIME_S, noisy(speed, 0.04)], *STEP), note="switch-off")
    assert_motor(fitted("time_s,duty,rpm", [TIME_S, 0.5, noisy(speed)]), note="switch-off")


@pytest.mark.parametrize(
    "speed",
    [
        noisy(rise(0.2), 0.08),
        rise(0.2) * (1 + 0.08 * np.sin(30 * TIME_S)),
        rise(0.2) * (1 - 0.3 * (np.abs(TIME_S - 1) < 0.04)),
        rise(0.2) * (np.abs(TIME_S - 1) > 0.011),
        RPM * (1 - np.exp(-6 * TIME_S) * np.cos(15 * TIME_S)),
    ],
    ids=["noise", "ripple", "dip", "dropout", "overshoot"],
)
@pytest.mark.parametrize("header", ["time_s,rpm", pytest.param("time_s,y", marks=pytest.mark.slow)])
def test_a_speed_that_only_wavers_is_not_cut_short(fitted, header, speed):
    assert fitted(header, [TIME_S, speed], *STEP).model.rows == len(TIME_S)


def three_runs(rows=(60, 150, 90)):
    """The count of each row, the duty and the speed. Only the longest has the true gain."""
    count = np.concatenate([np.arange(length) for length in rows])
    scale = np.repeat([1 if length == max(rows) else 0.7 for length in rows], rows)
    return count, 0.5 * (count >= 10), noisy(scale * rise(0.1, count * PERIOD_S))


@pytest.mark.parametrize("header", ["sample,duty,rpm", "count,duty,y", "k,u,y", ""])
def test_a_sample_count_that_restarts_gives_one_run_and_says_which(fitted, header):
    result = fitted(header, three_runs(), "--period", "0.01")
    assert_motor(result, note="run 2 of 3 was fitted: rows 61 to 210")


def test_so_does_one_beside_a_speed_alone_or_a_position(fitted):
    count, duty, speed = three_runs()
    assert_motor(fitted("n,rpm", [count, speed], "--period", "0.01", *STEP), note="run 2 of 3")
    result = fitted("n,duty,deg", [count, duty, degrees(speed)], "--period", "0.01")
    assert_motor(result, 12 * RPM, "run 2 of 3")


@pytest.mark.parametrize("header", ["ms,duty,rpm", ""])
@pytest.mark.parametrize("rows", [(150, 149), (60, 150, 90), (60,) * 30])
def test_so_does_a_time_that_restarts(fitted, header, rows):
    count, duty, speed = three_runs(rows)
    result = fitted(header, [10 * count, duty, speed], "--time-unit", "ms")
    assert_motor(result, note=f"run {np.argmax(rows) + 1} of {len(rows)}")


def test_a_longer_run_in_which_nothing_turns_is_passed_over(fitted):
    count, duty, speed = three_runs((150, 150))
    speed[:150] = 0
    assert_motor(fitted("ms,duty,rpm", [10 * count, duty, speed]), note="run 2 of 2")


@pytest.mark.parametrize("wrap", [16, 25, 100])
def test_a_count_that_only_wraps_leaves_the_log_whole(fitted, wrap):
    columns = [np.arange(200) % wrap, 0.5 * (TIME_S >= 0.24), noisy(rise(0.24))]
    result = fitted("n,duty,rpm", columns, "--period", "0.01")
    assert_motor(result)
    assert result.model.rows == 200


@pytest.mark.parametrize("share", [0.05, 0.12, 0.17, 0.3, 0.38])
def test_a_log_that_begins_on_the_rise_gives_the_whole_gain(fitted, share):
    speed = noisy(late(share))
    assert_motor(fitted("time_s,rpm", [TIME_S, speed], *STEP), note="started from rest")
    assert_motor(fitted("time_s,rpm", [TIME_S, -speed], "--step", "-0.5"))
    assert_motor(fitted("time_s,deg", [TIME_S, degrees(late(share))], *STEP), 12 * RPM)
    model = fitted("time_s,duty,rpm", [TIME_S, 0.5, speed]).model
    assert model.gain == pytest.approx(2 * RPM, rel=0.01)
    assert "delay" not in suggest.gains(model)[0]


def test_so_does_one_whose_first_row_has_the_duty_from_before_the_step(fitted):
    assert_motor(fitted("time_s,duty,rpm", [TIME_S, 0.5 * (TIME_S > 0), noisy(late(0.17))]))


def test_so_does_one_with_a_row_of_zeros_put_first(fitted):
    speed = np.append(0, noisy(late(0.3))[:-1])
    assert_motor(fitted("time_s,rpm", [TIME_S, speed], *STEP))


@pytest.mark.parametrize("share, resolution", [(0.1, 0.01), (0.17, 0.01), (0.17, 4), (0.3, 4)])
def test_so_does_one_whose_rise_is_s_shaped(fitted, share, resolution):
    """As a filter on the speed makes it."""
    time_s = np.arange(1000) / 1000
    speed = RPM * (1 - (4 * np.exp(-time_s / TAU_S) - np.exp(-4 * time_s / TAU_S)) / 3)
    speed = np.round(speed / resolution) * resolution
    speed = speed[speed > share * RPM]
    for header, duty, flags in (("time_s,rpm", [], STEP), ("time_s,duty,rpm", [0.5], ())):
        model = fitted(header, [time_s[: len(speed)], *duty, speed], *flags).model
        assert model.gain == pytest.approx(2 * RPM, rel=0.02)


def test_so_does_one_that_repeats_each_speed(fitted):
    time_s = np.arange(1000) / 1000
    speed = np.repeat(late(0.17, time_s[::5]), 5)
    assert_motor(fitted("time_s,rpm", [time_s, speed], *STEP))


def test_the_duty_or_the_time_stamps_show_that_a_high_first_speed_came_from_rest(fitted):
    speed = noisy(late(0.6), 0.003)
    assert_motor(fitted("time_s,duty,rpm", [TIME_S, 0.5, speed]))
    assert_motor(fitted("time_s,rpm", [TIME_S + 0.08, speed], *STEP))
    unclear = fitted("time_s,rpm", [TIME_S, speed], *STEP)
    assert_motor(unclear, 0.8 * RPM, "If the motor started from rest, the gain is 240")
    assert unclear.model.quality == "fair"


@pytest.mark.parametrize("on_s", [0.02, 0.3])
def test_a_speed_that_is_steady_before_the_step_is_no_part_of_the_gain(fitted, on_s):
    speed = noisy(25 + rise(on_s))
    assert_motor(fitted("time_s,rpm", [TIME_S, speed], *STEP))
    with pytest.raises(UserError, match="--step"):
        fitted("time_s,duty,rpm", [TIME_S, 0.5, speed])


def test_the_gains_from_one_step_keep_what_autotune_found(fitted):
    model = fitted("time_s,duty,rpm", [TIME_S, 0.5 * (TIME_S >= 0.2), noisy(rise(0.2))]).model
    line, remark = suggest.gains(model)
    assert "kf, friction" in remark
    profile = profiles.load("pico")
    with Board(*bench.hookups(profile), chip=profile.chip, settings_file=bench.SETTINGS_FILE):
        motor = Motor(**profile.motors[0])
        motor.gains(kf=0.003, friction=0.2)
        exec(line, {"motor": motor})
        assert (motor.kf, motor.friction) == (0.003, 0.2)
        assert motor.tau == pytest.approx(TAU_S, rel=0.05)


def test_two_levels_give_kf_and_friction(fitted):
    columns = [TIME_S, 0.5 + 0.25 * (TIME_S >= 1), noisy(0.8 * RPM + rise(1) / 2, 0.003)]
    line = suggest.gains(fitted("time_s,duty,rpm", columns).model)[0]
    assert "kf=0.0041" in line and "friction=0.1" in line


def test_every_layout_of_our_own_recordings_has_the_lag_of_the_speed_estimate(fitted):
    known = {"time_s": TIME_S, "duty": 0.5 * (TIME_S >= 0.2), "speed_rpm": rise(0.21), "mode": 2}
    step = ("time_s", "setpoint_rpm", "speed_rpm", "duty", "p")
    for names, lag_s in ((step, 0.0044), (SAMPLE.names, 0.0044), (tuple(known)[:3], 0)):
        result = fitted(",".join(names), [known.get(name, 0) for name in names])
        assert result.model.estimator_lag_s == lag_s
