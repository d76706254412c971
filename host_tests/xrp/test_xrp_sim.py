"""Programs for XRPLib, and for `machine`, under `motorloop run --port sim`."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import motorloop
from motorloop_tools import cli, profiles

START = "from XRPLib.defaults import *\nimport time\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def simulate(source, *flags, board="xrp", status=0):
        Path("mine.py").write_text(source, encoding="utf-8")
        ended_with = cli.main(["run", "mine.py", "--port=sim", "--board", board, *flags])
        said = "".join(capsys.readouterr())
        assert ended_with == status, said
        return said

    return simulate


def shown(text):
    """The numbers on the lines that the program began with `=`."""
    lines = " ".join(re.findall(r"^= (.*)", text, re.M))
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", lines)]


def end(text):
    return [float(n) for n in re.search(r"at \((\S+), (\S+)\) mm, heading (\S+)", text).groups()]


@pytest.mark.parametrize(
    ("board", "first"), [("xrp", ""), ("xrp-beta", "import motorloop.xrp\n"), ("copy.toml", "")]
)
def test_a_program_drives_as_it_is_and_leaves_no_trace(run, board, first):
    Path("copy.toml").write_bytes(profiles.locate("xrp").read_bytes())
    before = {name for name in sys.modules if "motorloop.xrp" in name}, vars(motorloop).get("xrp")
    said = run(
        first + START + "imu.set_yaw(-100)\ndrivetrain.turn(90)\ndrivetrain.straight(10)\n"
        "print('=', imu.get_yaw(), imu.get_heading())",
        board=board,
    )
    assert shown(said) == pytest.approx([-10, 350], abs=1.5)
    assert end(said) == pytest.approx([0, 100, 90], abs=4)
    assert "simulator:" not in said
    assert not {"XRPLib", "XRPLib.imu", "machine"} & set(sys.modules)
    after = {name for name in sys.modules if "motorloop.xrp" in name}, vars(motorloop).get("xrp")
    assert after == before


def test_the_imu_has_xrplibs_units_and_takes_time_to_calibrate(run):
    said = run(
        START + "print('=', time.ticks_ms())\ndrivetrain.set_speed(10, 20); time.sleep(1)\n"
        "rows = [time.sleep(0.005) or imu.get_acc_gyro_rates() for _ in range(40)]\n"
        "print('=', *(sum(r[i][j] for r in rows) / 40 for i, j in ((0, 0), (0, 2), (1, 2))))"
    )
    radians_per_s = 100 / 155
    expected = [1100, -150 * radians_per_s / 9.81, 1000, np.degrees(radians_per_s) * 1000]
    assert shown(said) == pytest.approx(expected, rel=0.05)


def test_it_finds_a_wall_pushes_on_it_and_backs_away(run):
    said = run(
        START + "print('=', rangefinder.distance())\n"
        "drivetrain.set_effort(-1, -1); time.sleep(3)\nprint('=', rangefinder.distance())\n"
        "drivetrain.stop(); time.sleep(0.3); drivetrain.straight(10)"
    )
    assert said.count("so the arena is 'room'") == 1
    assert shown(said) == pytest.approx([111, 180], abs=1)
    assert end(said)[0] == pytest.approx(-590, abs=8)


def test_a_chosen_arena_is_kept(run):
    said = run(START + "print('=', rangefinder.distance(), reflectance.get_left())", "--arena=open")
    assert shown(said) == [65535, 0.05]
    assert "try --arena room" in said and "try --arena track" in said


def test_the_line_has_a_soft_edge_and_is_drawn(run):
    said = run(
        START + "from machine import ADC\nfor _ in range(2):\n"
        "  print('=', reflectance.get_left(), ADC(Pin('LINE_R')).read_u16() / 65535)\n"
        "  robot.turn(5)",
        "--plot=line.png",
    )
    left, right, turned_left, turned_right = shown(said)
    assert 0.2 < left < 0.8 and right == pytest.approx(left, abs=0.001)
    assert turned_left < 0.1 and turned_right > 0.8
    walls = np.abs(imread("line.png")[..., :3] * 255 - (139, 69, 19)).sum(axis=2) < 3
    assert walls.sum() > 3000


@pytest.mark.parametrize(
    "wait",
    [
        "from XRPLib.board import Board\nBoard.get_default_board().wait_for_button()",
        "from XRPLib.board import Board\nb = Board()\n"
        "while not b.is_button_pressed(): pass\nwhile b.is_button_pressed(): pass",
        "from machine import Pin\nwhile Pin('BOARD_USER_BUTTON', Pin.IN, Pin.PULL_UP)(): pass",
        "from machine import Pin\np = Pin(5, Pin.IN, Pin.PULL_DOWN)\nwhile not p.value(): pass",
    ],
)
def test_a_wait_for_a_button_ends_and_says_so(run, wait):
    said = run(wait + "\nimport time\nprint('=', time.ticks_ms())")
    assert 1000 <= shown(said)[0] < 1300 and said.count("simulator: pressed the") == 1


def test_a_program_that_drives_until_the_button_gets_half_of_the_time(run):
    said = run(
        "from XRPLib.board import Board\nimport time\nmotor.speed(50)\nb = Board()\n"
        "while not b.is_button_pressed(): time.sleep(0.05)\nprint('=', time.ticks_ms())",
        "--seconds=3",
    )
    assert shown(said) == pytest.approx([1500], abs=60) and "ended the program" not in said


@pytest.mark.parametrize(
    "loop",
    [
        "while True: pass",
        "time.sleep(1e6)",
        "while True:\n try:\n  try: time.sleep(0.01)\n  except: pass\n except: pass",
        "while True:\n try:\n  a = 1\n  b = 2\n except: continue",
        "import asyncio\nasync def spin():\n while True: time.sleep(0.01)\nasyncio.run(spin())",
    ],
)
def test_seconds_ends_any_program_and_its_path_is_kept(run, loop):
    said = run("import time\nrobot.straight(500, wait=False)\n" + loop, "--seconds=0.3")
    assert "ended the program at 0.3 s" in said and end(said)[0] > 1


def test_only_xrplib_and_walls_bring_a_time_limit(run, monkeypatch):
    monkeypatch.setattr("motorloop_tools.sim.world.DEFAULT_LIMIT_S", 0.2)
    sleep = "import time\ntry: time.sleep(0.3)\nfinally: print('tidied')"
    assert "ended" not in run(sleep)
    for said in run(sleep, "--arena=room"), run("import XRPLib\n" + sleep):
        assert "ended the program at 0.2 s" in said and "tidied" in said


def test_what_is_not_simulated_says_so_once_when_used(run):
    said = run(
        START + "from XRPLib.gamepad import *\nfrom machine import I2C\nimport network\n"
        "for _ in range(2):\n"
        "  servo_four.set_angle(9); board.led_blink(2); Gamepad().get_value(Gamepad.X1)\n"
        "webserver.start_server()",
        status=1,
    )
    told = re.findall(r"the (servo|LED|gamepad|web server)[^\n]* is not simulated", said)
    assert sorted(told) == ["LED", "gamepad", "servo", "web server"] and "I2C" not in said


def test_xrplib_beside_the_program_gives_way_but_for_the_users_additions(run):
    Path("XRPLib").mkdir()
    for name, text in {"__init__": "import rp2", "pid": "import rp2", "extra": "N = 7"}.items():
        Path(f"XRPLib/{name}.py").write_text(text)
    said = run(
        "from XRPLib.extra import N\nfrom XRPLib.pid import PID\nimport time\n"
        "pid = PID(kp=1, ki=10, kd=0.01, min_output=0.2, max_output=3, tolerance=0.5)\n"
        "print('=', N, pid.update(1), int(pid.is_done())); time.sleep(0.1)\n"
        "print('=', pid.update(-0.01), int(pid.is_done()), pid.update(-99))"
    )
    assert shown(said) == pytest.approx([7, 2.1, 0, -0.2, 1, -3])
    assert "stands in for the one beside" in said


def test_machine_has_timers_and_pins_that_a_motor_takes(run):
    said = run(
        "from machine import *\nimport time\nbeats, once = [], []\n"
        "Timer(freq=50, callback=beats.append)\n"
        "Timer(mode=Timer.ONE_SHOT, period=30, callback=once.append)\n"
        "other = Motor((Pin(4), Pin(5)), (Pin(8), Pin(9))); other.speed(60)\n"
        "servo = PWM(Pin(15), freq=50, duty_ns=1_000_000); time.sleep(0.51)\n"
        "print('=', len(beats), len(once), other.rpm, servo.duty_u16(), ADC(0).read_u16())",
        board="pico",
    )
    assert shown(said) == pytest.approx([25, 1, 60, 3277, 0], rel=0.03)
    assert "pin 15 drives is not simulated" in said and "pin 26 is not simulated" in said
