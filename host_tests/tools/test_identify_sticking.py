"""`motorloop identify` on logs of simulated motors that stick."""

import argparse
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from motorloop_tools.commands.identify import arguments, suggest
from motorloop_tools.commands.identify.command import model_from
from motorloop_tools.commands.identify.model import identify
from motorloop_tools.errors import UserError
from motorloop_tools.sim.plant import Plant

pytestmark = pytest.mark.slow

SECONDS = 12
MOTORS = {
    "sticky": {"friction": 0.13, "stiction": 4.7},
    "jumps": {"friction": 0.17, "stiction": 4.0, "friction_ripple": 0.05, "backlash_deg": 1},
    "uneven": {"friction": 0.25, "stiction": 2.0, "friction_bias": 0.05, "delay_s": 0.02},
    "curved": {"friction": 0.77, "stiction": 1.265, "curve": 0.4},  # from 90%, down to 60%
}
INPUTS = {
    "steps": lambda t: [0.3, 0.45, 0.55, 0.7, 0.85, 1][int(t / 2)] * (t % 2 > 1),
    "staircase": lambda t: min(int(t / 0.3), 40 - int(t / 0.3)) / 20,
    "sine": lambda t: np.sin(t * np.pi / 3),
    "ramp": lambda t: t / SECONDS,
    "triangle": lambda t: 1 - abs(t / 6 - 1),
    "two levels": lambda t: 0 if t < 1 else 0.7 if t < 6 else 1,
}


@cache
def record(motor, drive, period_ms=10, late_s=0):
    """Rows of seconds, duty, rpm and degrees. The shaft may let go `late_s` after it could."""
    plant, rows, waited_s = Plant(**MOTORS[motor]), [], 0
    random = np.random.default_rng(1)
    for row in range(SECONDS * 1000 // period_ms):
        time_s = row * period_ms / 1000
        duty = INPUTS[drive](time_s + 1e-9)
        rpm = plant.rpm + random.normal(0, 1.5) * bool(plant.rpm)
        rows.append((time_s, duty, rpm, plant.counts * 0.3))
        waited_s += period_ms / 1000 * (duty > plant.friction * plant.stiction)
        plant.blocked = waited_s < late_s
        for _ in range(period_ms):
            plant.advance(0.001, duty)
    return np.array(rows)


def log(rows, output="speed (rpm)", way=1, drive="duty"):
    values = rows[:, 3 if "deg" in output else 2] * way
    lines = [f"{t:.3f},{u:.4f},{y:.2f}" for t, u, y in zip(*rows.T[:2], values, strict=True)]
    return "\n".join([f"time (s),{drive},{output}", *lines]) + "\n"


def flags():
    parser = argparse.ArgumentParser()
    arguments.add_reading_flags(parser)
    return parser.parse_args([])


@pytest.fixture
def fitted(tmp_path):
    def run(content):
        (tmp_path / "log.csv").write_text(content)
        result = identify(tmp_path / "log.csv", flags())
        assert result.refusal is None
        return result.model

    return run


def assert_motor(model, motor, way=1):
    friction = MOTORS[motor]["friction"]
    assert model.rpm_per_duty == pytest.approx(way * 250 / (1 - friction), rel=0.04)
    assert model.friction_duty == pytest.approx(friction, abs=0.025)


def assert_start(model, motor, most_over=0.06):
    ramp = record(motor, "ramp")
    # Where the play is taken up, it needs the most. With room to run, it needs less.
    least = ramp[np.flatnonzero(ramp[:, 2])[0], 1]
    most = MOTORS[motor]["friction"] * MOTORS[motor]["stiction"]
    assert min(least, most) - 0.02 < model.start_duty < most + most_over


@pytest.mark.parametrize("output, way", [("speed (rpm)", 1), ("angle (deg)", -1)])
@pytest.mark.parametrize("drive", ["steps", "staircase", "sine", "ramp"])
@pytest.mark.parametrize("motor", ["sticky", "jumps", "uneven"])
def test_any_input_shows_the_slope_the_friction_and_the_start(fitted, motor, drive, output, way):
    model = fitted(log(record(motor, drive), output, way))
    assert_motor(model, motor, way)
    assert_start(model, motor, 0.1 if drive == "steps" else 0.06)
    assert model.tau == pytest.approx(0.05, rel=0.12)
    assert model.gain_range is None


@pytest.mark.parametrize("output", ["speed (rpm)", "angle (deg)"])
@pytest.mark.parametrize("drive", ["staircase", "sine", "triangle"])
def test_a_curved_motor_gives_its_mean_slope_and_where_it_stops(fitted, drive, output):
    model = fitted(log(record("curved", drive), output))
    assert model.friction_duty == pytest.approx(0.6, abs=0.03)
    assert model.start_duty == pytest.approx(0.9, abs=0.03)
    assert model.rpm_per_duty == pytest.approx(250 / 0.4, rel=0.15)
    assert model.gain_range[0] > 2 * model.gain_range[1]
    assert "friction=0." in suggest.gains(model)[0]


def test_a_late_start_is_not_a_delay(fitted):
    model = fitted(log(record("sticky", "two levels", late_s=1.5)))
    assert_motor(model, "sticky")
    assert model.delay < 0.005
    assert model.start_wait_s == pytest.approx(1.5, abs=0.05)
    assert model.start_duty is None
    assert model.start_between == (0, 0.7)


@pytest.mark.parametrize("output", ["speed (rpm)", "angle (deg)"])
@pytest.mark.parametrize("printed_after", [False, True])
def test_slow_samples_give_all_but_tau(fitted, output, printed_after):
    rows = record("sticky", "staircase", 300).copy()
    if printed_after:
        rows[1:, 1] = rows[:-1, 1].copy()
    model = fitted(log(rows, output))
    assert_motor(model, "sticky")
    assert_start(model, "sticky")
    assert model.tau is None
    assert "kp" not in suggest.gains(model)[0]


@pytest.mark.parametrize("drive", ["ramp", "sine"])
def test_slow_samples_of_a_smooth_input_give_the_slope(fitted, drive):
    model = fitted(log(record("sticky", drive, 200)))
    assert_motor(model, "sticky")
    assert model.tau is None


def test_a_few_positions_a_step_are_not_read_as_a_long_delay(fitted):
    assert_motor(fitted(log(record("sticky", "steps", 250), "angle (deg)")), "sticky")


def test_analysis_refuses_a_log_with_no_tau(tmp_path):
    (tmp_path / "log.csv").write_text(log(record("sticky", "staircase", 300)))
    with pytest.raises(UserError, match="record faster"):
        model_from(tmp_path / "log.csv", flags())


@pytest.mark.parametrize("drive", ["input", "u", "pwm", "Voltage (V)"])
def test_a_column_named_like_an_input_may_rise_smoothly(fitted, drive):
    rows = record("sticky", "ramp").copy()
    rows[:, 2] = np.round(rows[:, 2] / 5) * 5
    model = fitted(log(rows, "y", drive=drive))
    assert model.gain == pytest.approx(250 / 0.87, rel=0.04)
    assert model.start_input == pytest.approx(0.61, abs=0.02)


def test_spikes_do_not_move_the_fit(fitted):
    rows = record("sticky", "staircase").copy()
    rows[[50, 200, 500, 700, 900], 2] += 200
    model = fitted(log(rows))
    assert_motor(model, "sticky")
    assert_start(model, "sticky")


@pytest.mark.parametrize(
    "spell",
    [
        lambda name, values: ",".join([name, *values]),
        lambda name, values: ";".join([name, *values]).replace(".", ","),
        lambda name, values: f"{name}: {' '.join(values)}",
        lambda name, values: f"{name} = [{', '.join(values)}]",
    ],
)
def test_one_signal_to_a_row_reads_the_same(fitted, spell):
    content = log(record("sticky", "staircase"))
    signals = zip(*(line.split(",") for line in content.splitlines()), strict=True)
    across = "\n".join(["Motor 2", *(spell(name, values) for name, *values in signals)])
    assert fitted(across).gain == fitted(content).gain


def test_the_text_and_the_json_say_what_the_log_shows(command):
    Path("log.csv").write_text(log(record("sticky", "staircase")))
    printed = command("identify", "log.csv")
    assert "start     0.65 of full duty" in printed
    assert "start_duty=0.65" in printed.splitlines()[-1]

    Path("log.csv").write_text(log(record("sticky", "staircase", 300)))
    found = json.loads(command("identify", "log.csv", "--json"))
    assert found["gain"] == pytest.approx(250 / 0.87, rel=0.04)
    assert (found["tau"], found["start_between"]) == (None, [0.6, 0.65])


@pytest.mark.parametrize("output", ["speed (rpm)", "angle (deg)"])
@pytest.mark.parametrize("motor", ["sticky", "free"])
def test_what_the_input_did_in_a_gap_does_not_spoil_the_fit(fitted, motor, output):
    """Each gap hides a stop and most of the next start."""
    plant, rows = Plant(**MOTORS.get(motor, {})), []
    for tick in range(6000):
        duty = (0, 0.7, 0.9, 0.4, 0, 1)[tick // 250 % 6]
        if not 900 < tick % 1500 < 1260:
            rows.append((tick / 1000, duty, plant.rpm, plant.counts * 0.3))
        plant.advance(0.001, duty)
    model = fitted(log(np.array(rows)[::2], output))
    slope = plant.top_rpm / (1 - plant.friction)
    assert (model.rpm_per_duty, model.tau) == pytest.approx((slope, plant.tau_s), rel=0.03)
    assert model.friction_duty == pytest.approx(plant.friction, abs=0.02)


def test_a_duty_that_rises_before_the_speed_shows_is_no_starting_duty(fitted):
    """As in any step with the loop closed."""
    plant, rows = Plant(delay_s=0.004), []
    for tick in range(900):
        duty = 0 if tick < 100 else min(0.7, 0.5 + 0.02 * (tick - 100)) if tick < 500 else 0.4
        rows.append((tick / 1000, duty, plant.counts and plant.rpm, 0))
        plant.advance(0.001, duty)
    model = fitted(log(np.array(rows)))
    assert model.start_duty is None and model.friction_duty == pytest.approx(0.04, abs=0.02)
