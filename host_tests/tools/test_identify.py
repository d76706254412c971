"""`motorloop identify` on recordings made here from a motor whose model is known."""

import argparse
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from motorloop import Motor
from motorloop_tools import profiles
from motorloop_tools.commands.identify import arguments, suggest, text
from motorloop_tools.commands.identify.command import model_from
from motorloop_tools.errors import UserError
from motorloop_tools.sim import bench
from motorloop_tools.sim.board import Board

GAIN, TAU_S, DELAY_S = 12.0, 0.08, 0.02
STEP = [20, 120, 120]
PRBS = list(np.random.default_rng(5).choice([60, 200], 40))
HEADER = "time (ms),pwm,speed (rpm)"


def record(levels=STEP, gain=GAIN, before=None, uneven=False, noise=0.004, deadband=0):
    """Rows of ms, input, speed and position over 1.8 s, from a simulation in steps of 0.1 ms."""
    random = np.random.default_rng(1)
    rows = np.arange(0, 18000, 50)
    if uneven:
        rows[1:] += random.integers(-20, 21, len(rows) - 1)
    drive = np.array(levels, float)[rows * len(levels) // 18000]
    before = drive[0] if before is None else before
    held = np.repeat(drive, np.diff(rows, append=18000))
    late = np.append(np.full(round(DELAY_S * 1e4), before), held)
    late -= deadband * np.sign(late)
    pole = np.exp(-1e-4 / TAU_S)
    speed = gain * (late[0] + lfilter([0, 1 - pole], [1, -pole], late - late[0]))
    measured = speed[rows] + random.normal(0, noise * np.ptp(speed), len(rows))
    return np.column_stack([rows / 10, drive, measured, np.cumsum(speed)[rows] / 1e4])


def log(pattern="{t:g},{u:g},{y:.2f}", header=HEADER, rows=None):
    lines = [
        pattern.format(t=t, s=t / 1000, us=int(t * 1000), u=u, y=y, x=x, n=n)
        for n, (t, u, y, x) in enumerate(record() if rows is None else rows)
    ]
    return "\n".join([header] * bool(header) + lines) + "\n"


def commas(content):
    return content.replace(".", ",")


def swapped(content):
    return content.translate(str.maketrans(".,", ",."))


@pytest.fixture
def identify(tmp_path):
    def run(content, *flags):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        parser = argparse.ArgumentParser()
        arguments.add_reading_flags(parser)
        return model_from(path, parser.parse_args(flags))

    return run


def assert_true_model(model, gain=GAIN, delay_s=DELAY_S):
    assert model.gain == pytest.approx(gain, rel=0.02)
    assert model.tau == pytest.approx(TAU_S, rel=0.04)
    assert model.delay == pytest.approx(delay_s, abs=0.003)
    assert model.quality == "good"


SPELLINGS = {
    "semicolons": commas(log("{s:.3f};{u:g};{y:.2f}", "Zeit [s];Stellgröße;Drehzahl [U/min]")),
    "quoted commas": commas(log('"{s:.3f}","{u:g}","{y:.2f}"', "tiempo,entrada,velocidad")),
    "unquoted commas": commas(log("{s:.3f},{u:.1f},{y:.2f}", "tempo,entrada,velocidade")),
    "comma and space": commas(log("{s:.3f}, {u:g}, {y:.2f}", "temps, commande, vitesse")),
    "tabs": log("{y:.2f}\t{t:g}\t{u:g}\t", ""),
    "spaces": log("{s:9.3f} {u:6g} {y:.4e}", "# Time (s) PWM Speed (rpm)"),
    "thousands": log('"{t:,.0f}",{u:g},"{y:,.2f}"'),
    "thousands points": swapped(log("{t:,.0f};{u:g};{y:,.2f}", "t;u;y")),
    "thousands spaces": log("{t:g};{u:g};{y:,.2f}", "t;u;y").replace(",", "\u202f"),
    "title and units": "Motor test 3\n\nRate,200,Hz\n" + log(header="a,b,c\nms,%,rpm\n,,"),
    "index and extras": log("{n},{us},run A,12,{u:g},{y:.2f},", ""),
    "set point": log("{t:g},{y:.0f},{u:g},{y:.2f}", "millis,targetRpm,pwm,rpm"),
    "ticks and watts": log("{t:g},{x:.1f},{u:g},{y:.2f}", "ticks_ms,Power (W),Vin,counts/10ms"),
    "filtered": log("{t:g},{u:g},{x:.1f},{y:.2f}", "t_ms,pwm,rpm_filtered,rpm"),
    "units in cells": log("{t:g} ms,{u:g},{y:.2f} rpm", ""),
    "tuples": log("({t:g}, {u:g}, {y:.2f})", ""),
    "tagged": log("DATA: {t:g},{u:g},{y:.2f}", "boot v1.2"),
    "pairs": log("t:{t:g},pwm:{u:g},speed:{y:.2f}", "rst:0x1 (POWERON),boot:0x13"),
    "pairs with units": log("Time = {t:g} ms  PWM = {u:g}  Speed = {y:.2f} rpm", ""),
    "a pair to a line": log(">t:{t:g}\n>pwm:{u:g}\n>speed:{y:.2f}", ""),
    "json": log('{{"t": {s}, "u": {u}, "y": {y}}}', ""),
    "monitor and time": log("12:34:{s:06.3f} -> {us},{u:g},{y:.2f}", "12:33:59.000 -> Ready"),
    "monitor alone": log("12:34:{s:06.3f} -> pwm:{u:g} rpm:{y:.2f}", ""),
    "dates": log("2024-03-01T12:34:{s:06.3f}Z,{u:g},{y:.2f}", ""),
    "offset": log("{us},{u:g},{y:.2f}", "", record() + [1.7e12, 0, 0, 0]),
    "newest first": log(rows=record()[::-1]),
    "doubled rows": log(rows=np.repeat(record(), 2, axis=0)),
    "shared stamps": log(rows=np.column_stack([record()[:, 0] // 20 * 20, record()[:, 1:]])),
    "wrapping clock": log(
        rows=np.column_stack([(record()[:, 0] + 65000) % 2**16, record()[:, 1:]])
    ),
    "restart": log(rows=record([50, 90])[:100] * [1, 0, 0, 0]) + log(),
    "utf-16": log().replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": log().encode("utf-16-be"),
    "cp1251": log("{y:.2f};{x:.1f};{t:g};{u:g}", "Скорость;Угол;Время, мс;ШИМ").encode("cp1251"),
    "gbk": log("{y:.2f},{x:.1f},{t:g},{u:g}", "转速,位置,时间（毫秒）,占空比").encode("gbk"),
    "boot noise": b"\xff\x9c\x00\x81\n" + log().encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_log_reads_the_same_however_it_was_saved(identify, name):
    assert_true_model(identify(SPELLINGS[name]))


RECORDINGS = {
    "down": {"levels": [200, 90, 90]},
    "late, from rest": {"levels": [0, 0, 100]},
    "staircase": {"levels": [0, 50, 100, 150, 100]},
    "reversing with friction": {"levels": [0, 60, 150, -80, -150], "deadband": 20},
    "pseudo-random": {"levels": PRBS},
    "pseudo-random, under way": {"levels": PRBS, "before": 130},
    "uneven": {"levels": PRBS, "uneven": True},
    "negative": {"gain": -GAIN},
    "begins at the step": {"levels": [100], "before": 0},
    "begins at the first of two": {"levels": [100, 180], "before": 0},
}


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.parametrize("pattern", ["{t:g},{u:g},{y:.2f}", "{t:g},{u:g},{x:.0f}"])
def test_any_input_gives_the_model_from_a_speed_or_a_position(identify, name, pattern):
    model = identify(log(pattern, "", record(**RECORDINGS[name])))
    assert_true_model(model, RECORDINGS[name].get("gain", GAIN))


def test_an_angle_that_wraps_is_unwrapped(identify):
    rows = record()
    rows[:, 3] %= 360
    model = identify(log("{t:g},{u:g},{x:.1f}", "ms,PWM (0-255),angle (deg)", rows))
    assert_true_model(model)
    assert model.rpm_per_duty == pytest.approx(GAIN * 255 / 6, rel=0.02)


def test_a_log_with_no_input_takes_the_size_of_the_step(identify):
    at_once = log("{t:g},{y:.2f}", "ms,rpm", record([100], before=0))
    assert_true_model(identify(at_once, "--step", "100"))
    assert_true_model(identify(log("{t:g},{y:.2f}", ""), "--step", "100"), delay_s=0)


def test_a_log_that_misses_the_start_of_the_rise_keeps_its_gain(identify):
    assert_true_model(identify(log(rows=record([100], before=0)[5:])), delay_s=0)


def test_an_early_step_that_was_logged_late_keeps_its_gain(identify):
    rows = record([100, 100], before=0, noise=0)[2:]
    rows[:3, 1] = 0
    assert identify(log(rows=rows)).gain == pytest.approx(GAIN, rel=0.05)


def test_torn_lines_are_skipped_and_counted(identify):
    lines = log("{t:g},{y:.2f},{u:g}", "ms,rpm,pwm", record() + [50000, 0, 0, 0]).splitlines()
    lines[1] = lines[1][3:]
    lines[50] = lines[50][:7]
    lines[130] = lines[130][2:]
    lines[140] = lines[140][:-1]
    lines[200] += lines[201]
    lines[250] = "9" + lines[250]
    lines[-1] = lines[-1][:-2]
    model = identify("\n".join(lines))
    assert_true_model(model)
    assert model.skipped_lines == 7


@pytest.mark.parametrize("spiked", [(124, 140, 300), (0, 30, 359), (130, 131, 132)])
def test_tenfold_spikes_do_not_move_the_fit(identify, spiked):
    rows = record()
    rows[list(spiked), 2] *= 10
    assert_true_model(identify(log(rows=rows)))


def with_speed(speed, levels=STEP):
    rows = record(levels)
    rows[:, 2] = speed
    return log(rows=rows)


AFTER_S = np.maximum(0, record()[:, 0] / 1000 - 0.6)
UNCLEAR = {
    "two speeds": (log("{t:g},{u:g},{y:.2f},{x:.2f}", "ms,pwm,rpm1,rpm2"), "--speed", "rpm1"),
    "supply or level": (log("{t:g},12,{u:g},{y:.2f}", "ms,volts,level,rpm"), "--input", "level"),
    "no time": (log("{u:g},{y:.2f}", "pwm,rpm"), "--period", "0.005"),
    "row numbers": (log("{n},{u:g},{y:.2f}", ""), "--period", "0.005"),
    "set point alone": (log(header="ms,setpoint,rpm"), "--input", "2"),
    "thousands or not": (log("{t:,.0f};{u:g};{y:,.0f}", "ms;u;y"), "--decimal", "point"),
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_an_ambiguity_names_the_flag_that_settles_it(identify, name):
    content, flag, value = UNCLEAR[name]
    with pytest.raises(UserError, match=flag):
        identify(content)
    assert_true_model(identify(content, flag, value))


REFUSED = {
    "empty": ("", "fewer than 8 rows"),
    "prose": ("Dear motor,\nplease turn.\n", "fewer than 8 rows"),
    "workbook": (b"PK\x03\x04" + bytes(99), "export it as CSV"),
    "no input": (log("{t:g},{y:.2f}", "ms,rpm"), "--step"),
    "unknown step": (log(rows=record([100], before=50)), "--step"),
    "some decimal commas": (commas(log("{t:g},{u:g},{y:.2f}")), "separators and decimal marks"),
    "names reversed": (log("{t:g},{y:.2f},{u:g}", "ms,Input,Output"), "which is which"),
    "dead encoder": (with_speed(0), "never changes"),
    "noise": (with_speed(np.random.default_rng(2).normal(size=360)), "no model fits"),
    "runaway": (with_speed(np.exp(3 * AFTER_S)), "no model fits"),
    "ringing": (with_speed(1 - np.exp(-3 * AFTER_S) * np.cos(25 * AFTER_S)), "does not follow"),
    "ramp": (with_speed(100 * AFTER_S), "does not settle"),
    "copy of the input": (with_speed(record()[:, 1]), "within one sample"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_identified_is_refused_with_the_reason(identify, name):
    content, reason = REFUSED[name]
    with pytest.raises(UserError, match=reason):
        identify(content)


@pytest.mark.parametrize(
    "flags, reason",
    [
        (("--speed", "9"), "matches no columns"),
        (("--speed", "2", "--input", "pwm"), "same column"),
        (("--step", "0"), "other than 0"),
        (("--period", "nan"), "positive"),
        (("--speed", "3", "--position", "3"), "not both"),
    ],
)
def test_wrong_flags_are_refused(identify, flags, reason):
    with pytest.raises(UserError, match=reason):
        identify(log(), *flags)


def test_a_file_past_the_limit_is_refused(command):
    with open("big.csv", "wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert "200 MB" in command("identify", "big.csv", status=1)


def test_json_is_one_object_and_odd_names_stay_text(command):
    Path("$\\x{$.csv").write_text(log(header="ms,pwm $\\bad{$,转速 $^$"), encoding="utf-8")
    found = json.loads(command("identify", "$\\x{$.csv", "--json"))
    assert found["gain"] == pytest.approx(GAIN, rel=0.02)
    assert found["columns"] == {"time": 1, "input": 2, "speed": 3}
    assert found["gains_line"] is None
    assert Path("identify.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "header, gain, reason",
    [
        ("ms,pwm,rpm", GAIN, "units are unknown"),
        ("ms,PWM (0-255),rpm", -GAIN, "invert_encoder"),
        ("ms,PWM (0-255),rpm", 1e4, "outside what Motor allows"),
    ],
)
def test_no_gains_are_given_that_could_not_work(identify, header, gain, reason):
    line, remark = suggest.gains(identify(log(header=header, rows=record(gain=gain))))
    assert line is None
    assert reason in remark


def test_a_stream_has_known_units(identify):
    rows = record() * [1, 0.5, 0.1, 1]
    stream = log("setpoint:0.0,speed:{y:.1f},duty:{u:.1f},P:0.0,I:0.0,D:0.0", "", rows)
    assert identify(stream, "--period", "0.005").rpm_per_duty == pytest.approx(240, rel=0.02)


@pytest.mark.parametrize("flags", [(), ("--degrees", 360)])
def test_our_own_recording_gives_gains_that_work(command, flags):
    command("step", "--port", "sim", *flags)
    printed = command("identify", "step.csv")
    assert float(re.search(r"([\d.]+) rpm per duty", printed)[1]) == pytest.approx(260, rel=0.1)
    assert float(re.search(r"tau +([\d.]+) s", printed)[1]) == pytest.approx(0.05, rel=0.15)

    profile = profiles.load("pico")
    hookups = bench.hookups(profile)
    with Board(*hookups, chip=profile.chip, settings_file=bench.SETTINGS_FILE) as board:
        motor = Motor(**profile.motors[0])
        exec(printed.splitlines()[-1], {"motor": motor})
        motor.speed(100)
        shaft_rpm = []
        for _ in range(100):
            board.run(0.005)
            shaft_rpm.append(hookups[0].plant.rpm)
    assert max(shaft_rpm) < 108
    assert shaft_rpm[50:] == pytest.approx([100] * 50, abs=3)
