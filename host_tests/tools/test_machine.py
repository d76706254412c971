"""`machine` on the simulator, under `run` and at the prompt."""

import io
import re
import sys
from pathlib import Path

import pytest

from motorloop_tools import profiles
from motorloop_tools.cli import main

START = "from machine import ADC, PWM, Pin, Timer\nimport time\n"
WAIT = "button = Pin({}, Pin.IN, Pin.PULL_UP)\nwhile button.value(): time.sleep_ms(10)\n\n"


def shown(text):
    return [float(word) for line in re.findall(r"(?m)^[>. ]*= (.*)", text) for word in line.split()]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def simulate(source, *flags, status=0):
        Path("mine.py").write_text(START + source)
        assert main(["run", "mine.py", "--port=sim", *flags]) == status
        return "\n".join(capsys.readouterr())

    return simulate


@pytest.fixture
def prompt(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def type_in(source, *flags):
        monkeypatch.setattr(sys, "stdin", io.StringIO(START + source + "\n"))
        assert main(["repl", "--port=sim", *flags]) == 0
        assert "machine" not in sys.modules
        return "\n".join(capsys.readouterr())

    return type_in


@pytest.mark.parametrize("board", profiles.built_in())
def test_an_ordinary_program_works_on_every_profile(run, prompt, board):
    analog = {"esp32": 34, "esp32s3": 1, "xrp": 44}.get(board, 27)
    source = (
        WAIT.format(18)
        + "led = Pin('LED', Pin.OUT); led.toggle(); beats = []\n"
        + "timer = Timer(0); timer.init(period=5, callback=beats.append)\n"
        + "while len(beats) < 3: time.sleep_ms(1)\n\n"
        + "servo = PWM(Pin(17), freq=50); servo.duty_ns(2_000_000)\n"
        + f"print('=', led.value(), servo.duty_u16(), ADC(Pin({analog})).read_u16())"
    )
    expected = pytest.approx([1, 6554, 65535 / 3], abs=1)
    flags = f"--board={board}", "--press=18@0.02", f"--volts={analog}=1.1"
    assert shown(run(source, *flags)) == expected
    typed = f"press(18, after=0.02, seconds=9); set_volts({analog}, 1.1)\n"
    assert shown(prompt(typed + source, flags[0])) == expected


def test_a_robot_that_waits_for_a_button_runs_and_is_told_how_to_press_it(run, prompt):
    source = WAIT.format(15) + "robot.straight(20); print('=', robot.pose[0])"
    for start, how in ((run, "--press PIN@SECONDS"), (prompt, "press(PIN")):
        said = start(source, "--board=pico-robot")
        assert shown(said) == pytest.approx([20], abs=1) and how in said


@pytest.mark.parametrize(
    ("pull", "trigger", "times_ms"),
    [
        ("UP", ", trigger=Pin.IRQ_FALLING", [100, 400]),
        ("DOWN", ", Pin.IRQ_FALLING", [300]),
        ("UP", "", [100, 300, 400]),
    ],
)
def test_irq_is_called_on_the_chosen_edges_until_it_is_removed(run, pull, trigger, times_ms):
    said = run(
        f"pin = Pin('GP15', Pin.IN, Pin.PULL_{pull})\n"
        f"pin.irq(lambda which: print('=', time.ticks_ms() * (which is pin)){trigger})\n"
        "time.sleep(0.5); Pin.board.GP15.irq(None); time.sleep(0.4)",
        *("--press=15@0.1", "--press=GP15@0.4", "--press=15@0.7"),
    )
    assert shown(said) == pytest.approx(times_ms, abs=2)


def test_a_voltage_changes_at_its_time_and_a_pin_reads_it_too(run):
    read = "print('=', ADC(0).read_uv() / 1e6, Pin(26, Pin.IN)()); time.sleep(0.1)\n"
    assert shown(run(read * 2, "--volts=26=3@0.05", "--volts=26=0.5")) == [0.5, 0, 3, 1]
    assert "--volts 26=" in run("ADC(26).read_u16()")
    assert shown(run("print('=', ADC(4).read_u16() * 3.3 / 65535)")) == pytest.approx([0.706], 1e-3)


def test_the_esp32s_own_spellings(run):
    source = "pwm = PWM(Pin(4), 500, duty=512); print('=', pwm.freq(), pwm.duty(), ADC(34).read())"
    assert shown(run(source, "--board=esp32", "--volts=34=3.3")) == [500, 512, 4095]


def test_xrplibs_wait_takes_the_press_that_was_asked_for(run):
    source = (
        "from XRPLib.board import Board\nBoard().wait_for_button()\nprint('=', time.ticks_ms())"
    )
    said = run(source, "--board=xrp", "--press=BOARD_USER_BUTTON@0.1")
    assert shown(said) == pytest.approx([300], abs=15)


def test_a_wait_for_a_press_that_will_not_come_ends(run, monkeypatch):
    monkeypatch.setattr("motorloop_tools.sim.world.DEFAULT_LIMIT_S", 1)
    assert "ended the program" in run("time.sleep(0.3)\n" + WAIT.format(15), "--press=15@0")


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--press=2@1", "wired to a motor"),
        ("--press=99@1", "no pin 99"),
        ("--press=NOSE@1", "unknown named pin"),
        ("--press=15@-1", "0 seconds or more"),
        ("--volts=26=5", "0 to 3.3 volts"),
    ],
)
def test_a_bad_input_is_refused_before_the_program_starts(run, flag, message):
    said = run("print('= 1')", flag, status=1)
    assert message in said and not shown(said)


def test_at_the_prompt_a_callback_may_sleep_or_raise_and_the_motor_goes_on(prompt):
    said = prompt(
        "pin = Pin(15, Pin.IN, Pin.PULL_UP); moved = []\n"
        "bad = Timer(mode=Timer.ONE_SHOT, period=1, callback=lambda _: 1 / 0)\n"
        "pin.irq(lambda _: moved.append(motor.move_to(20)), Pin.IRQ_FALLING); press(15, 0.02)\n"
        "while not moved: time.sleep_ms(5)\n\nprint('=', motor.degrees)"
    )
    assert shown(said) == pytest.approx([20], abs=1) and "ZeroDivisionError" in said


def test_at_the_prompt_reading_a_button_twice_does_not_press_it(prompt):
    read = "print('=', Pin(15, Pin.IN, Pin.PULL_UP).value())\n"
    assert shown(prompt(read + "time.sleep(1.05)\n" + read)) == [1, 1]
