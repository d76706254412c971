"""`motorloop analyze` as a command: the reference results, the plots, and mistakes."""

import json

import numpy as np
import pytest

from motorloop.config.settings import Settings
from motorloop.loop.units import Units
from motorloop_tools import plots
from motorloop_tools.commands.analyze import figures

MODEL = ("--gain", 250, "--tau", 0.05)
MOTOR = ("--counts-per-rev", 1200, "--max-rpm", 250)


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(figures, "draw", lambda *_: [])


@pytest.fixture
def analyze(command, no_plots):
    return lambda *flags: json.loads(command("analyze", "--json", *flags))


@pytest.mark.parametrize(
    ("dt", "pole", "margin_deg"),
    [(0.001, 0.9871, 78.7), (0.01, 0.9036, 74.0), (0.02, 0.8333, 68.1), (0.05, 0.6852, 48.3)],
)
def test_the_reference_poles_and_margins(analyze, dt, pole, margin_deg):
    result = analyze("--dt", dt)
    assert result["stable"]
    assert result["largest_pole"] == pytest.approx(pole, abs=5e-5)
    assert result["phase_margin_deg"] == pytest.approx(margin_deg, abs=0.05)


def test_an_unstable_loop_is_a_result_with_a_cure(analyze):
    result = analyze("--dt", 0.12)
    assert not result["stable"]
    assert result["largest_pole"] == pytest.approx(1.7124, abs=5e-5)
    assert result["phase_margin_deg"] is result["step"]["settling_s"] is None
    for share, stable in ((0.99, True), (1.01, False)):
        kp, ki, kd = np.array([0.7, 5.7, 0.008]) * result["gain_margin"] * share
        cured = analyze("--dt", 0.12, "--kp", kp, "--ki", ki, "--kd", kd, "--d-filter", 0.01)
        assert cured["stable"] is stable


@pytest.mark.parametrize("flags", [("--dt", 0.001), ("--dt", 0.12)])
def test_the_longest_period_is_the_edge_from_either_side(analyze, flags):
    longest_s = analyze(*flags)["longest_stable_period_s"]
    assert analyze("--dt", longest_s * 0.999)["stable"]
    assert not analyze("--dt", longest_s * 1.001)["stable"]


def test_without_ki_there_is_no_pole_on_the_circle(analyze):
    result = analyze(*MODEL, "--kp", 0.002, "--dt", 0.01)
    decay = np.exp(-0.01 / 0.05)
    assert result["poles"][0] == pytest.approx([decay - 0.5 * (1 - decay), 0])
    assert result["gain_margin"] == pytest.approx((1 + decay) / (1 - decay) / 0.5)
    assert result["step"]["final"] == pytest.approx(1 / 3)
    assert result["longest_stable_period_s"] is result["phase_margin_deg"] is None


@pytest.mark.parametrize(("d_weight", "kd"), [(0, 0.008), (1, 0.008 * 5.5)])
def test_the_spline_multiplies_d_only_if_d_sees_the_error(analyze, d_weight, kd):
    spline = analyze("--dt", 0.01, "--spline-floor", 0.125, "--d-weight", d_weight)["spline"]
    plain = analyze("--dt", 0.01, "--kp", 3.85, "--ki", 31.35, "--kd", kd, "--d-filter", 0.01)
    assert spline["slope"] == 5.5
    assert spline["largest_pole"] == pytest.approx(plain["largest_pole"])


def test_it_warns_when_only_the_spline_is_unstable(command, no_plots):
    printed = command("analyze", "--dt", 0.05, "--spline")
    assert "Stable for small errors, but unstable at the spline's steepest slope" in printed


@pytest.mark.parametrize("kp", [0.006, 0.012])
def test_the_map_has_the_gains_inside_just_the_regions_that_are_stable(command, monkeypatch, kp):
    sheets = {}
    monkeypatch.setattr(plots, "save", lambda sheet, path: sheets.update({path.name: sheet}))
    result = json.loads(command("analyze", *MOTOR, "--kp", kp, "--ki", 0.1, "--spline", "--json"))
    regions = sheets["analyze-map.png"].axes[0].collections
    inside = [region.get_paths()[0].contains_point((kp, 0.1)) for region in regions]
    assert inside == [case["stable"] for case in (result, result["at_speed"], result["spline"])]
    assert inside[-1] == (kp < 0.01)


def test_with_no_arguments_it_says_what_it_assumed_and_draws_four_plots(command, tmp_path):
    printed = command("analyze")
    for words in ("PID alone", "the reference motor", "the reference controller", "Stable:"):
        assert words in printed
    assert [path.read_bytes()[1:4] for path in (tmp_path / "plots").iterdir()] == [b"PNG"] * 4


def test_json_is_alone_on_stdout_even_when_no_gains_are_stable(command, tmp_path):
    result = json.loads(command("analyze", *MOTOR, "--kd", 0.01, "--json", "--out", "$x^$"))
    assert not result["stable"]
    assert result["stable_ki"] == []
    assert [(tmp_path / path).is_file() for path in result["plots"]] == [True] * 4


def test_a_motor_has_its_default_gains_and_more_margin_at_speed(analyze):
    result = analyze(*MOTOR, *MODEL)
    defaults = Settings(Units(1200, 250, 1000), {}).values
    assert result["loop"] == "Motor"
    assert result["controller"]["kp"] == defaults["kp"]
    assert result["controller"]["ki"] == defaults["ki"]
    assert result["at_speed"]["gain_margin"] > result["gain_margin"] > 1


def test_a_profile_gives_rate_and_gains_and_flags_override_it(analyze, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'chip = "rp2040"\npwm = [2, 3]\nencoder = [6, 7]\ncounts_per_rev = 1200\nmax_rpm = 250\n'
        "rate = 500\nkp = 0.003\nki = 0.02\nspline = true\n"
    )
    result = analyze("--board", "mine.toml", "--ki", 0.05)
    assert [result["controller"][name] for name in ("kp", "ki", "dt")] == [0.003, 0.05, 0.002]
    assert result["spline"]["slope"] == 11.5


def test_constants_on_a_motor_become_rpm_per_duty(analyze):
    loop = (*MOTOR, "--rate", 100)
    result = analyze(*loop, "--supply", 6, "--inductance", 1e-9)
    gain = 6 / 2.8 * 10 * 60 / (2 * np.pi)  # it needs 2.8 V for 10 rad/s
    model = analyze(*loop, "--gain", gain, "--tau", 0.0015 / 0.0112)
    assert result["gain_margin"] == pytest.approx(model["gain_margin"], rel=1e-3)


def write_step(path, header, gain):
    seconds = np.arange(400) * 0.002
    speed = gain * 0.5 * -np.expm1(-np.maximum(0, seconds - 0.11) / 0.05)
    table = np.column_stack([seconds, 0.5 * (seconds > 0.0999), speed])
    np.savetxt(path, table, "%.5f", ",", header=header, comments="")
    return path


@pytest.mark.parametrize("loop", [(), MOTOR])
def test_a_recording_gives_the_verdict_of_its_model(analyze, tmp_path, loop):
    log = write_step(tmp_path / "log.csv", "time_s,duty,rpm", 250)
    gains = ("--kp", 0.004, "--ki", 0.08, *loop)
    expected = analyze(*MODEL, "--delay", 0.01, *gains)["phase_margin_deg"]
    assert analyze(log, *gains)["phase_margin_deg"] == pytest.approx(expected, abs=1.5)


def test_a_recording_that_cannot_be_used_says_what_to_give(command, tmp_path):
    unitless = write_step(tmp_path / "a.csv", "time_s,input,speed", 250)
    assert "--gain RPM_AT_FULL_DUTY --tau" in command("analyze", unitless, *MOTOR, status=1)
    backwards = write_step(tmp_path / "b.csv", "time_s,duty,rpm", -250)
    assert "swap the encoder" in command("analyze", backwards, "--kp", 0.004, status=1)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--kp nan", "--kp must be a number from 0"),
        ("--ki -1", "--ki must be a number from 0"),
        ("--dt 0", "--dt must be"),
        ("--rate inf", "--rate must be"),
        ("--inertia 0", "--inertia must be"),
        ("--dt 0.01 --rate 100", "give only one"),
        ("--kp 0", "all 0"),
        ("--kp 1 --ki 1e-15", "too small"),
        ("--d-window 2.5", "whole number"),
        ("--d-filter -1", "d_filter must be"),
        ("--spline-floor 0", "spline_floor must be"),
        ("--gain 2 --kp 1", "both --gain and --tau"),
        ("--gain 2 --tau 1", "give --kp"),
        ("--gain 2 --tau 1 --delay 20 --kp 1", "in seconds"),
        ("--gain 2 --inertia 1", "given twice, by --gain and by --inertia"),
        ("log.csv --tau 1", "given twice, by log.csv and by --tau"),
        ("missing.csv --kp 1", "missing.csv"),
        ("--period 0.01", "own period is --dt"),
        ("--supply 6", "add --counts-per-rev"),
        ("--max-rpm 250", "needs --counts-per-rev"),
        ("--max-rpm nan --counts-per-rev 1200", "max_rpm must be"),
        ("--board pico --d-window 4", "a Motor has no --d-window"),
        ("--board pcio", "did you mean pico"),
    ],
)
def test_a_mistake_names_its_cause(command, flags, words):
    assert words in command("analyze", *flags.split(), status=1)
