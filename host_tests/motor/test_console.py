import re
import weakref

import pytest

from motorloop import Motor, MotorError
from motorloop.loop import ring


def test_step_prints_a_plot_and_figures_that_match_the_shaft(bench, capsys):
    rig = bench({"tau_s": 0.15})
    rig.motor.speed(120)
    shaft = rig.speeds(1)
    rig.motor.brake()
    rig.run(1)
    rig.motor.step(120)
    printed = capsys.readouterr().out
    assert printed.isascii() and max(map(len, printed.splitlines())) <= 80
    assert printed.count("*") > 60 and rig.off
    rise_ms, overshoot, settling_ms, error = map(
        float, re.findall(r"-?[\d.]+", printed.splitlines()[-1])
    )
    assert rise_ms == pytest.approx((shaft > 108).argmax() - (shaft > 12).argmax(), abs=12)
    assert overshoot == pytest.approx((shaft.max() / 120 - 1) * 100, abs=1.5)
    assert settling_ms == pytest.approx(1000 - (abs(shaft[::-1] - 120) > 3.6).argmax(), abs=25)
    assert abs(error) < 0.5


@pytest.mark.parametrize("rpm", [0, -60, 5])
def test_step_copes_with_other_sizes(bench, capsys, rpm):
    bench().motor.step(rpm, 0.05 if rpm == 0 else 1)
    assert "steady error" in capsys.readouterr().out


def heap_with_room_for(pages, monkeypatch, make=ring.block):
    made = weakref.WeakValueDictionary()

    def cramped(size):
        if len(made) >= pages:
            raise MemoryError
        page = made[object()] = make(size)
        return page

    monkeypatch.setattr(ring, "block", cramped)


def test_step_takes_fewer_samples_when_memory_is_short(bench, capsys, monkeypatch):
    heap_with_room_for(4, monkeypatch)
    bench().motor.step(120)
    printed = capsys.readouterr().out
    assert 50 <= printed.count("*") <= 61
    assert abs(float(re.search(r"steady error (\S+)", printed)[1])) < 0.5


def test_step_with_no_memory_says_so_and_changes_nothing(bench, monkeypatch):
    heap_with_room_for(1, monkeypatch)
    rig = bench()
    with pytest.raises(MotorError, match="no memory free.*Ctrl-D"):
        rig.motor.step(120)
    assert rig.off and rig.motor.counts == 0


def test_stream_lines_suit_serial_plotters(bench, capsys):
    rig = bench()
    rig.motor.speed(103.3)
    rig.motor.stream(rate=50, seconds=1)
    lines = capsys.readouterr().out.splitlines()
    rows = [dict(field.split(":") for field in line.split(",")) for line in lines]
    means = [sum(float(row[name]) for row in rows[25:]) / 25 for name in ("speed", "duty")]
    assert len(lines) == 50 and rig.board.now_us == 1_000_000
    assert all(list(row) == ["setpoint", "speed", "duty", "P", "I", "D"] for row in rows)
    assert means == pytest.approx([103.3, 43.7], abs=1)


def test_help_fits_one_screen_and_names_every_command(bench, capsys):
    bench().motor.help()
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) <= 23 and max(map(len, printed.splitlines())) <= 80
    assert [name for name in dir(Motor) if name[0] != "_" and name not in printed] == ["help"]


def test_gains_sets_only_those_given_and_shows_them(bench, capsys):
    motor = bench().motor
    motor.gains(ki=0.2)
    motor.kp = 3
    motor.gains()
    assert capsys.readouterr().out.startswith("kp=3, ki=0.2, kd=0,")


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Kp", "not a setting"), ("speed", r"write motor.speed\(1\)"), ("spline", "is a command"),
        ("rpm", "only for reading"), ("max_rpm", "is fixed"), ("rate", "is fixed"),
    ],
)  # fmt: skip
def test_a_slip_in_assignment_raises_with_a_hint(bench, name, hint):
    with pytest.raises(AttributeError, match=hint):
        setattr(bench().motor, name, 1)


@pytest.mark.parametrize("value", [float("nan"), float("inf"), "1", -300, 40000, True, [1]])
@pytest.mark.parametrize(
    "command",
    [
        "motor.speed(value)", "motor.duty(value)", "motor.step(value)", "motor.stream(value)",
        "motor.gains(ki=0.05, kp=value)", "motor.kd = value", "motor.max_duty = value",
    ],
)  # fmt: skip
def test_a_bad_value_is_refused_with_the_range_and_changes_nothing(bench, command, value):
    rig = bench()
    rig.motor.speed(50)
    before = dict(rig.motor._axis.settings.values)
    with pytest.raises(ValueError, match="must be a number from .* to "):
        exec(command, {"motor": rig.motor, "value": value})
    rig.run(0.5)
    assert rig.motor._axis.settings.values == before and rig.plant.rpm == pytest.approx(50, abs=2)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"pwm": (2, 2)}, "used twice"), ({"pwm": (2, 18)}, "share a PWM channel"),
        ({"encoder": ()}, "encoder must be two"), ({"encoder": (6, 99)}, "encoder pin"),
        ({"rate": 0}, "rate must be"), ({"counts_per_rev": 0}, "counts_per_rev must be"),
        ({"max_rpm": "250"}, "max_rpm must be"), ({"kp": -1}, "kp must be"),
        ({"kpp": 1}, "kpp is not a setting"),
    ],
)  # fmt: skip
def test_a_bad_constructor_call_leaves_the_running_motor_alone(bench, keywords, message):
    rig = bench()
    rig.motor.speed(50)
    with pytest.raises((ValueError, TypeError), match=message):
        Motor(**keywords)
    rig.run(0.5)
    assert rig.plant.rpm == pytest.approx(50, abs=2)


def test_a_closed_motor_is_off_and_says_so(bench):
    rig = bench()
    rig.motor.duty(1)
    rig.run(0.01)
    rig.motor.close()
    assert rig.off and not rig.board.timers
    with pytest.raises(MotorError, match="closed"):
        rig.motor.speed(10)


def test_without_a_board_the_error_points_to_the_simulator():
    with pytest.raises(MotorError, match="--port sim"):
        Motor()


def test_nothing_prints_a_negative_zero(bench, capsys):
    motor = bench(counts_per_rev=20000).motor
    motor.step(-0.04, 0.1)
    motor.step(degrees=-0.04, seconds=0.2)
    motor.move_to(-0.04)
    motor.stream(200, 0.2)
    motor.speed(-0.04)
    motor.stream(200, 0.1)
    motor.status()
    assert not re.findall(r"-0\.0+\b", capsys.readouterr().out)
