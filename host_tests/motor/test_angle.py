"""A potentiometer or an AS5600 as the feedback, on the simulator and the faked ESP32s."""

import json

import numpy as np
import pytest

from motorloop import Motor, MotorError
from motorloop_tools import cli, connect, profiles
from motorloop_tools.errors import UserError
from motorloop_tools.sim.bench import hookup_for
from support.esp32_fake import FakeESP32

POT = {"pwm": (2, 3), "angle_pin": 26, "angle_range": (0, 270), "max_rpm": 60}
AS5600 = {"angle_range": (0, 360), "wrap": True}
PROFILE = 'chip = "rp2040"\npwm = [2, 3]\nangle_pin = "GP26"\nmax_rpm = 60\n'


def at(degrees):
    return {"position_counts": degrees * 1200 / 360 + 0.5}


@pytest.fixture
def servo(bench):
    def make(plant=None, **keywords):
        made = bench(plant, **{**POT, **keywords})
        made.sensor = made.hookup.sensors.angle
        made.sensor.noise_counts = 4
        return made

    return make


@pytest.mark.parametrize(
    "keywords", [{}, {"angle_range": (200, -70)}, {"invert_encoder": True}], ids=str
)
def test_the_position_is_absolute_before_the_first_tick(servo, keywords):
    b = servo(at(40), limits=(20, 90), **keywords)
    assert b.motor.degrees == pytest.approx(40, abs=0.2)
    assert b.motor.counts == round(b.motor.degrees * b.motor.counts_per_rev / 360)
    b.motor.speed(30)
    b.run(0.8)
    assert b.motor.fault is None and 88 < b.plant.degrees < 90.5


def test_repr_makes_the_same_motor(servo):
    text = repr(servo().motor)
    assert "angle_pin=26, angle_range=(0, 270)" in text and repr(eval(text)) == text


@pytest.mark.parametrize(
    ("keywords", "advice"),
    [
        ({"angle_pin": 5}, "no ADC"),
        ({"angle_range": None}, "such as"),
        ({"angle_range": (0, "270")}, "each end"),
        ({"angle_range": (90, 90)}, "between the ends"),
        ({"angle_pin": None}, "give angle_pin"),
        ({"encoder": (8, 9)}, "not both"),
        ({"counts_per_rev": 4096}, "follows from"),
        ({"pwm": (26, 27)}, "used twice"),
        ({"supply_pin": 26, "supply_scale": 4}, "used twice"),
        ({"wrap": True}, "whole turn"),
    ],
)
def test_bad_keywords_are_refused_and_leave_the_old_motor(servo, keywords, advice):
    b = servo()
    with pytest.raises(ValueError, match=advice):
        Motor(**{**POT, **keywords})
    b.motor.move_by(2)


@pytest.mark.parametrize("uniform", [False, True])
@pytest.mark.parametrize("tuned", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_noisy_moves_end_within_half_a_degree_and_rest_quietly(servo, tuned, uniform):
    b = servo()
    b.sensor.uniform_noise = uniform
    if tuned:
        b.motor.autotune()
    for degrees in (100, 101, 150.3, 140):
        b.motor.move_to(degrees)
        b.run(0.2)
        angles, duties = b.trace(0.5, lambda: (b.plant.degrees, b.duty), 0.005).T
        assert np.abs(angles - degrees).max() < 0.5
        assert np.ptp(angles) < 0.05 and np.ptp(duties) < 0.05


@pytest.mark.parametrize("noise_counts", [4, 12])
def test_noise_is_not_progress(servo, noise_counts):
    b = servo({"blocked": True})
    b.sensor.noise_counts = noise_counts
    b.run(0.5)
    for command in (lambda: b.motor.speed(20), lambda: b.motor.duty(0.5)):
        command()
        b.run(0.55)
        assert b.motor.fault == "stall" and b.off
        b.motor.clear()


@pytest.mark.parametrize("volts", [0, 3.3, 0.6])
@pytest.mark.parametrize("keywords", [{}, AS5600], ids=["pot", "as5600"])
def test_a_broken_wire_stops_the_motor_and_is_got_over(servo, int32, keywords, volts):
    b = servo(**keywords)
    b.motor.speed(30)
    b.run(0.1)
    b.sensor.stuck_volts = volts
    b.run(0.02)
    assert b.motor.fault == "angle" and b.off
    with pytest.raises(MotorError, match="three wires"):
        b.motor.move_to(100)
    b.run(0.1)
    b.sensor.stuck_volts = None
    b.run(0.01)
    b.motor.clear()
    b.motor.move_to(170)
    assert b.plant.degrees == pytest.approx(170, abs=0.5)


def test_a_wire_that_broke_at_rest_lets_nothing_run(servo):
    b = servo()
    b.sensor.stuck_volts = 0
    b.run(0.05)
    with pytest.raises(MotorError, match="angle"):
        b.motor.move_to(200)
    assert b.plant.degrees == pytest.approx(135, abs=0.1)


def test_a_wire_that_was_broken_at_power_up_is_soon_found(servo):
    b = servo()
    b.sensor.stuck_volts = 0
    with pytest.raises(MotorError, match="angle"):
        Motor(**POT).move_to(200)
    assert b.off and b.plant.degrees < 150


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_of_the_track_is_a_fault_that_only_driving_back_ends(servo, sign):
    b = servo({**at(135 + sign * 120), "end_stops_deg": (-1, 271)})
    for _ in range(2):
        b.motor.speed(sign * 20)
        b.run(0.3)
        assert b.motor.fault == "angle" and b.off
        b.motor.clear()
    b.motor.move_to(135 + sign * 120)
    assert b.plant.degrees == pytest.approx(135 + sign * 120, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flaw", "ends"),
    [({}, (0, 360)), ({"slew_deg": 0.7}, (360, 0)), ({"gap_deg": 15}, (0, 360)), ({}, (-45, 405))],
    ids=str,
)
def test_it_counts_on_through_the_seam(servo, flaw, ends):
    b = servo(at(300), angle_range=ends, wrap=True)
    vars(b.sensor).update(flaw)
    for degrees in (480, -480):
        goal = b.plant.degrees + degrees
        b.motor.move_by(degrees)
        assert b.plant.degrees == pytest.approx(goal, abs=1)
        assert b.motor.degrees == pytest.approx(b.plant.degrees, abs=0.6)


def test_it_holds_on_the_seam(servo):
    b = servo(at(340), **AS5600)
    b.motor.move_to(0)
    assert np.abs(b.trace(0.5, lambda: b.plant.degrees) - 360).max() < 0.7
    assert b.motor.fault is None


def test_a_saved_zero_outlasts_a_restart_and_defaults_but_not_a_new_range(servo, capsys):
    b = servo()
    b.motor.zero(10)
    b.motor.defaults()
    b.motor.save()
    b.plant.position_counts += 100  # 30 degrees, while it is off
    assert Motor(**POT).degrees == pytest.approx(40, abs=0.5)
    assert Motor(**{**POT, "angle_range": (10, 280)}).degrees == pytest.approx(175, abs=0.5)
    assert "saved for other angle_range" in capsys.readouterr().out


def test_a_damaged_zero_is_reported(servo, capsys):
    b = servo()
    b.motor.zero()
    b.motor.save()
    with open(b.board.SETTINGS_FILE) as file:
        content = json.load(file)
    assert content["format"] == 1 and content["motors"][0]["settings"] == {}
    content["motors"][0]["for"]["zero_counts"] = "left"
    with open(b.board.SETTINGS_FILE, "w") as file:
        json.dump(content, file)
    assert Motor(**POT).degrees == pytest.approx(135, abs=0.5)
    assert "zero_counts is damaged" in capsys.readouterr().out


def test_a_circle_starts_in_the_turn_of_its_range(servo):
    steering = {**POT, "angle_range": (-180, 180), "wrap": True}
    b = servo(at(-175), **steering)
    b.motor.zero()
    b.motor.save()
    b.motor.move_to(-30)
    assert Motor(**steering).degrees == pytest.approx(-30, abs=1)


def test_a_home_can_be_saved(servo):
    b = servo({"end_stops_deg": (120, 200)})
    b.motor.home()
    b.motor.save()
    b.motor.move_to(20)
    assert Motor(**POT).degrees == pytest.approx(20, abs=0.8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "advice"),
    [
        (at(15), "change      nothing"),
        ({**at(255), "top_rpm": 90}, "set max_rpm="),
        ({"top_rpm": 10}, "set max_rpm=10,"),
        ({"load": 0.15}, "a load turns"),
        ({"blocked": True}, "did not change"),
    ],
)
def test_check_keeps_off_the_ends(servo, capsys, plant, advice):
    b = servo(plant)
    with b.watching(lambda: b.plant.degrees) as angles:
        b.motor.check()
    assert advice in capsys.readouterr().out
    assert b.off and min(angles) > 10 and max(angles) < 260


def test_swapped_leads_are_found_near_an_end(servo, capsys):
    b = servo(at(15))
    b.plant.leads_swapped = True
    with b.watching(lambda: b.plant.degrees) as angles:
        with pytest.raises(MotorError, match="backwards"):
            b.motor.autotune()
        b.motor.check()
    assert "set invert_motor=True" in capsys.readouterr().out and min(angles) > 5


@pytest.mark.slow
@pytest.mark.parametrize("start", [1, 135, 260])
@pytest.mark.parametrize("max_rpm", [20, 60, 250])
def test_autotune_keeps_off_the_ends(servo, start, max_rpm):
    b = servo(at(start), max_rpm=max_rpm)
    with b.watching(lambda: b.plant.degrees) as angles:
        b.motor.autotune()
    assert min(angles) > min(start - 0.5, 10) and max(angles) < 260.5
    assert b.motor.tau == pytest.approx(0.05, rel=0.25) and b.motor.limits is None


@pytest.mark.slow
def test_autotune_holds_a_load_off_the_end(servo):
    b = servo({"load": 0.15, "friction": 0.1})
    with b.watching(lambda: b.plant.degrees) as angles:
        b.motor.autotune()
    assert min(angles) > 10 and max(angles) < 260 and not b.off


@pytest.mark.slow
def test_autotune_waits_for_a_heavy_shaft_to_stop(servo):
    b = servo({"tau_s": 0.15}, max_rpm=40)
    b.motor.autotune()
    assert b.motor.tau == pytest.approx(0.15, rel=0.25)


def test_the_other_sensors_share_the_adc(servo):
    b = servo(supply_pin=27, supply_scale=4, current_pin=28, current_scale=1)
    b.motor.move_to(150)
    assert b.motor.volts == pytest.approx(6, abs=0.1)
    assert b.plant.degrees == pytest.approx(150, abs=0.5)


@pytest.fixture(params=["esp32", "esp32s3"])
def esp32(request, tmp_path):
    with FakeESP32(request.param, tmp_path).installed() as board:
        board.adc_pin, board.least_adc_volts = (34, 0.142) if request.param == "esp32" else (1, 0)
        yield board


def test_an_esp32_moves_and_stops_where_its_adc_goes_blind(esp32):
    keywords = {**POT, "pwm": (4, 5), "angle_pin": esp32.adc_pin}
    hookup = esp32.connect(hookup_for(keywords))
    hookup.sensors.angle.noise_counts = 4
    esp32.exec(f"motor = Motor(**{keywords}); motor.move_to(200)")
    assert hookup.plant.degrees == pytest.approx(200, abs=0.5)
    esp32.exec("motor.speed(10); time.sleep_ms(1200)")
    assert esp32.eval("motor.fault") == "angle" and 249 < hookup.plant.degrees < 262


def test_an_esp32_counts_on_through_what_its_adc_cannot_see(esp32):
    keywords = {**POT, **AS5600, "pwm": (4, 5), "angle_pin": esp32.adc_pin}
    hookup = esp32.connect(hookup_for(keywords))
    esp32.exec(f"motor = Motor(**{keywords})")
    for degrees, goal in ((360, 540), (-400, 140)):
        esp32.exec(f"motor.move_by({degrees})")
        assert hookup.plant.degrees == pytest.approx(goal, abs=0.7)


def test_a_computer_sees_the_same_units(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "servo.toml").write_text(PROFILE + "angle_range = [0, 270]\n")
    with connect("sim", "servo.toml") as board:
        assert board.motor.counts_per_rev == 2731
        assert board.motor.degrees == pytest.approx(135, abs=0.3)


def test_a_profile_runs_on_the_simulator(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "servo.toml").write_text(PROFILE + "angle_range = [0, 270]\n")
    (tmp_path / "go.py").write_text("motor.move_by(20)\nprint(round(motor.degrees))\n")
    cli.main(["run", "go.py", "--port", "sim", "--board", "servo.toml"])
    assert "155\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("more", "advice"),
    [("", "angle_range is missing"), ("angle_range = [0, 270]\nencoder = [6, 7]", "does not go")],
)
def test_a_profile_says_what_is_wrong(tmp_path, more, advice):
    (tmp_path / "servo.toml").write_text(PROFILE + more)
    with pytest.raises(UserError, match=advice):
        profiles.load(str(tmp_path / "servo.toml"))
