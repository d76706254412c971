"""The [serve] table, and the simulator's pseudo-terminal."""

import argparse
import os
import signal
import subprocess
import sys
import time

import pytest
import serial

from motorloop_tools import profiles
from motorloop_tools.commands import serve
from motorloop_tools.errors import UserError

ROBOT = profiles.locate("pico-robot").read_text(encoding="utf-8")
ESP32 = """chip = "esp32"
counts_per_rev = 1200
max_rpm = 250
motor = [{pwm = [25, 26], encoder = [32, 33]}, {pwm = [18, 19], encoder = [21, 22]}]
"""


@pytest.fixture
def load(tmp_path):
    def written(text):
        (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return profiles.load(str(tmp_path / "mine.toml"))

    return written


def test_the_table_follows_the_robot(load):
    assert load(ROBOT).serve is None
    assert load(ROBOT + "left = 2\nright = 1\n[serve]").serve == {"left": 2, "right": 1}
    on_uart = load(ROBOT + '[serve]\nuart = 0\ntx = "GP0"\nrx = 13').serve
    assert on_uart == {"left": 1, "right": 2, "uart": 0, "tx": 0, "rx": 13, "baud": 57600}
    assert load(ESP32 + "[serve]\nuart = 2\ntx = 17\nrx = 34").serve["rx"] == 34


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("serve = true\n" + ROBOT, "must be one table"),
        (ROBOT + "uart = 0", r"\[serve\] line"),
        (ROBOT + "[serve]\nwheel_mm = 1", "unknown key 'wheel_mm'"),
        (ROBOT + "[serve]\nleft = 3", "from 1 to 2"),
        (ROBOT + "[serve]\nleft = 2", "both motor 2"),
        (ROBOT + "[serve]\nbaud = 9600", "uart is missing"),
        (ROBOT + "[serve]\nuart = true\ntx = 0\nrx = 1", "uart must be"),
        (ROBOT + "[serve]\nuart = 0\ntx = 1\nrx = 0", "choose from 0, 12, 16, 28"),
        (ROBOT + "[serve]\nuart = 0\ntx = [0]\nrx = 1", "cannot be pin"),
        (ROBOT + "[serve]\nuart = 0\ntx = '0)'\nrx = 1", "cannot be pin"),
        (ROBOT + "[serve]\nuart = 1\ntx = 4\nrx = 21", "also by motor 2"),
        (ESP32 + "[serve]\nuart = 0\ntx = 17\nrx = 16", "from 1 to 2"),
        (ESP32 + "[serve]\nuart = 1\ntx = 17\nrx = 17", "also by tx"),
        (profiles.locate("pico").read_text(encoding="utf-8") + "[serve]", "two motors"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_table_is_explained(load, text, message):
    with pytest.raises(UserError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("board", "port", "message"),
    [("pico", "sim", "two motors"), ("xrp", "COM3", "deploy"), ("xrp", "sim", "WSL")],
)
def test_the_command_says_what_it_needs(board, port, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(os, "openpty", raising=False)
    with pytest.raises(UserError, match=message):
        serve.run(argparse.Namespace(board=board, port=port))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("command", "status"), [("serve", 0), ("run go.py", 130)])
def test_clients_come_and_go_on_the_pseudo_terminal(command, status, tmp_path):
    (tmp_path / "go.py").write_text("from motorloop import serve\nserve(*motors)\n")
    arguments = f"-m motorloop_tools {command} --port sim --board pico-robot".split()
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        try:
            device = process.stdout.readline().split()[-1]
            for _ in range(2):
                with serial.Serial(device, 57600, timeout=20) as port:
                    start_s, counts = time.monotonic(), [0, 0]
                    port.write(b"r\r")
                    assert port.readline() == b"OK\r\n"
                    while counts[0] < 300 and time.monotonic() < start_s + 20:
                        port.write(b"m 40 -40\re\r")
                        assert port.readline() == b"OK\r\n"
                        counts = [int(word) for word in port.readline().split()]
                    assert counts[0] >= 300 and counts[1] == pytest.approx(-counts[0], abs=10)
            if sys.platform == "linux":
                time.sleep(1)  # for the simulator to see that the port is closed
                with serial.Serial(device, 57600, timeout=20) as port:
                    port.write(b"e\r")
                    assert port.readline() == b"0 0\r\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(20) == status
        finally:
            process.kill()
