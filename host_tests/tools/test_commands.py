import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread


def test_demo_draws_each_scene_and_prints_its_figures(command):
    printed = command("demo")
    pictures = {path.stem: imread(path) for path in Path("plots").glob("*.png")}
    assert set(pictures) == set("load terms move autotune square windup period camera".split())
    assert all(picture.std() > 0.05 for picture in pictures.values())
    x, y = re.search(r"it ends at \((\S+), (\S+)\)", printed).groups()
    assert np.hypot(float(x), float(y)) < 10
    assert "no protection: overshoot 33.6%" in printed
    assert "closed loop: 120.0 rpm before, 120.0 rpm after" in printed


def test_step_on_the_simulator_saves_a_csv_and_a_plot(command):
    assert "rise time" in command("step", -80, "--port", "sim", "--out", "runs/first.csv")
    columns = np.genfromtxt("runs/first.csv", delimiter=",", names=True)
    terms = columns["p"] + columns["i"] + columns["d"] + columns["feedforward"]
    assert columns["time_s"][[0, -1]].tolist() == [0, 1]
    assert columns["speed_rpm"][-50:].mean() == pytest.approx(-80, rel=0.01)
    assert terms == pytest.approx(columns["duty"], abs=1e-4)
    assert imread("runs/first.png").std() > 0.05


def test_build_writes_compiled_modules_and_the_startup_files(command):
    command("build", "--board", "pico", "--out", "tree")
    assert {path.name for path in Path("tree").iterdir()} == {
        "boot.py", "main.py", "motorloop_profile.py", "lib",
    }  # fmt: skip
    header = Path("tree/lib/motorloop/control/pid_kernel.mpy").read_bytes()[:3]
    assert header == b"M\x06" + bytes([4 << 2 | 3])  # .mpy 6.3 for armv6m


def test_build_does_not_overwrite_someone_elses_files(command):
    Path("main.py").write_text("mine")
    assert "empty folder" in command("build", "--out", ".", status=1)
    assert Path("main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("build --board picco", "pico"),
        ("step 9999 --port sim", "rpm must be a number from -250 to 250"),
        ("step --port sim --kp -1", "kp must be"),
        ("deploy --port sim", "needs a real board"),
        ("build --out taken/tree", "cannot use"),
    ],
)
def test_a_mistake_gets_a_message(command, arguments, message):
    Path("taken").touch()
    assert message in command(*arguments.split(), status=1)


def test_the_simulated_prompt_runs_in_real_time():
    session = (
        "import time\nmotor.speed(100)\n"
        "while motor.degrees < 360: time.sleep(0.01)\n\n"
        "print('shaft', plant.rpm)\nmotor.kp = 'x'\nmotor.step(50)\n"
    )
    result = subprocess.run(
        [sys.executable, "-m", "motorloop_tools", "repl", "--port", "sim"],
        input=session, capture_output=True, text=True, timeout=100, check=True,
    )  # fmt: skip
    assert float(re.search(r"shaft (\S+)", result.stdout)[1]) == pytest.approx(100, abs=2)
    assert "rise time" in result.stdout
    assert "kp must be" in result.stderr and "Traceback" not in result.stderr
