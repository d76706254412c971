"""A user's program: on the simulator, and as files for a board."""

import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
from matplotlib.image import imread

from motorloop_tools import program
from motorloop_tools.cli import main
from motorloop_tools.sim.board import Board


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True, parents=True)
        Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def run(command):
    def simulate(source, *flags, status=0):
        write({"mine.py": source})
        return command("run", "mine.py", "--port", "sim", *flags, status=status)

    return simulate


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def test_sleeps_and_ticks_keep_the_motors_time(run):
    printed = run(
        "import time\nfrom utime import sleep_ms, ticks_ms, ticks_diff\n"
        "motor.speed(60); time.sleep(0.5)\n"
        "start, degrees = ticks_ms(), motor.degrees\n"
        "sleep_ms(300); time.sleep_us(200_000)\n"
        "print(ticks_diff(ticks_ms(), start), motor.degrees - degrees)\n"
    )
    assert numbers(printed) == pytest.approx([500, 180], abs=2)
    assert sys.modules["time"] is time


def test_a_loop_that_only_polls_lets_time_pass(run):
    printed = run("motor.move_to(90, False)\nwhile not motor.done: pass\nprint(motor.degrees)")
    assert numbers(printed) == pytest.approx([90], abs=1)


def test_asyncio_keeps_the_motors_time(run):
    printed = run(
        "import asyncio, time\nbeats = []\n"
        "async def beat():\n  while True: await asyncio.sleep_ms(100); beats.append(1)\n"
        "async def main():\n  robot.straight(100, wait=False)\n  await robot.until_done()\n"
        "asyncio.create_task(beat())\nasyncio.run(main())\n"
        "print(robot.pose[0], time.ticks_ms() / 100 - len(beats))\n",
        "--board=xrp",
    )
    assert numbers(printed)[:2] == pytest.approx([100, 0.5], abs=0.6)


@pytest.mark.parametrize(("error", "status"), [("OSError", 1), ("KeyboardInterrupt", 130)])
def test_a_program_that_dies_stops_every_motor_and_shows_its_lines(run, monkeypatch, error, status):
    levels, leave = [], Board.__exit__
    monkeypatch.setattr(
        Board, "__exit__", lambda b, *e: (levels.append({**b.levels}), leave(b, *e)) and None
    )
    write({"signal.py": f"def fail():\n    raise {error}\n"})  # also a name of Python's own
    said = run(
        "import signal, time\nother = Motor((4, 5), ('GP8', 9))\n"
        "motor.speed(100); other.speed(100); time.sleep(0.5)\n"
        "assert other.rpm > 90\nsignal.fail()",
        status=status,
    )
    assert re.findall(r'File "(.+)", line (\d)', said) == [("mine.py", "5"), ("signal.py", "2")]
    assert [levels[-1][pin] for pin in (2, 3, 4, 5)] == [0] * 4
    assert hasattr(sys.modules["signal"], "SIGINT") and not Path("__pycache__").exists()


def test_the_path_of_a_robot_made_by_hand_is_drawn(run):
    printed = run(
        "from motorloop import DriveBase\n"
        "left = Motor(invert_motor=True, invert_encoder=True, counts_per_rev=900)\n"
        "DriveBase(left, Motor((4, 5), (8, 9), 900), 80, 120).arc(100, 90)",
        "--plot=out/path.png",
    )
    assert numbers(printed)[1:] == pytest.approx([100, 100, 90], abs=1.5)
    assert imread("out/path.png").std() > 0.05


def test_a_later_robot_of_another_kind_goes_on_from_where_the_body_is(run):
    printed = run(
        "from motorloop import MecanumBase\nrobot.straight(40, then='brake')\n"
        "MecanumBase(*motors, 80, 150, 100).strafe(60)",
        "--board=motor2040-robot",
        "--plot=path.svg",
    )
    assert numbers(printed)[1:] == pytest.approx([40, 60, 0], abs=1.5)
    assert Path("path.svg").exists()


def test_at_the_prompt_a_wall_stops_the_body_while_the_wheels_spin():
    typed = (
        "chassis.walls, chassis.traction = [((100, -500), (100, 500))], 0.8\n"
        "robot.straight(50)\nprint('at', chassis.x, robot.pose[0])\n"
    )
    printed = subprocess.run(
        [sys.executable, "-m", "motorloop_tools", "repl", "--port=sim", "--board=pico-robot"],
        input=typed, capture_output=True, text=True, timeout=100, check=True,
    ).stdout  # fmt: skip
    assert numbers(printed.rpartition("at ")[2]) == pytest.approx([10, 50], abs=1)


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        ("robot.stop()", [], "has no [robot] table"),
        ("pass", ["--plot=a.png"], "no path to draw"),
        ("pass", ["--plot=a.doc"], "ends in .png"),
        ("pass", ["--plot=a.png", "--port=absent"], "add --port sim"),
        ("\nif", [], "mine.py, line 2: SyntaxError"),
        ("import rp2", [], "needs a board"),
        ("from machine import I2C\nI2C(0)", [], "machine.I2C is not simulated"),
        ("import machine\nmachine.Pin(6).irq(print)", [], "Pin.irq on a motor's pin is not"),
        ("import machine\nmachine.Pin('LINE_L')", [], 'unknown named pin "LINE_L"'),
        ("import XRPLib.defaults", [], "add --board xrp"),
        ("pass", ["--seconds=0"], "above 0"),
        ("pass", ["--arena=room", "--port=absent"], "add --port sim"),
        ("Motor(pwm=2)", [], "pwm must be two pins"),
        ("raise SystemExit(3)", [], "SystemExit: 3"),
    ],
)
def test_a_mistake_gets_a_message(run, source, flags, message):
    assert message in run(source, *flags, status=1)


def test_build_takes_the_modules_that_the_program_imports(command):
    write(
        {
            "my/main.py": "\ufeffimport time, one, motorloop\ndef late(): from parts.arm import x",
            "my/one.py": "import two",
            "my/two.py": "import one",
            "my/parts/arm.py": "from . import hand",
            "my/parts/hand.py": "",
            "my/unused.py": "",
            "my/motorloop/__init__.py": "",
        }
    )
    command("build", "--main", "my/main.py")
    folder = Path("build/motorloop_program")
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*.*")}
    assert names == {"entry.txt", "main.py", "one.py", "two.py", "parts/arm.py", "parts/hand.py"}
    assert (folder / "main.py").read_bytes().startswith(b"import")
    command("build")
    assert not folder.exists()


def test_what_micropython_cannot_compile_never_reaches_the_board(command):
    write({"mine.py": "\nmatch 1:\n    case 1: pass\n"})
    said = command("deploy", "--main", "mine.py", "--port", "absent", status=1)
    assert '"mine.py", line 2' in said
    assert "is not a file" in command("deploy", "--main", "lost.py", "--port", "absent", status=1)
    with pytest.raises(SystemExit):
        main(["deploy", "--main", "mine.py", "--no-main"])


def test_deployed_gives_a_program_and_its_modules_the_same_objects(run):
    write({"helper.py": "from motorloop.deployed import motors as theirs"})
    source = "import helper\nfrom motorloop import deployed\nprint(helper.theirs is motors"
    assert run(source + ", deployed.motor is motor)").split() == ["True", "True"]
    assert "no robot" in run("from motorloop.deployed import robot", status=1)
    assert "True" in run(source + " and deployed.robot is robot)", "--board", "xrp")


@pytest.mark.parametrize("name", ["robot", "motor", "motors"])
def test_a_name_that_a_module_did_not_import_points_to_deployed(run, name):
    write({"helper.py": f"def go():\n    return {name}"})
    fix = f"`from motorloop.deployed import {name}`"
    said = run("import helper\nhelper.go()", "--board=pico-robot", status=1)
    assert fix in said and "[robot] table" not in said
    assert fix in run(f"from motorloop import {name}", "--board=pico-robot", status=1)


@pytest.mark.parametrize(
    ("source", "warns"),
    [
        ("class Arm:\n    def go(self): robot.stop()", True),
        ("from motorloop.deployed import robot\ndef go(): robot.stop()", False),
        ("from motorloop.deployed import *\nrobot.stop()", False),
        ("def go(robot): robot.stop()", False),
        ("def keep(r):\n    global robot\n    robot = r\ndef go(): robot.stop()", False),
    ],
)
def test_a_program_for_power_up_is_warned_of_a_missing_import(source, warns, tmp_path, capsys):
    write({tmp_path / "mine.py": "import helper\nrobot.stop()", tmp_path / "helper.py": source})
    program.warn_of_missing_imports(program.load(tmp_path / "mine.py"))
    assert capsys.readouterr().err.count("from motorloop.deployed import robot") == warns
