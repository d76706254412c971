import io
import re
import runpy
import sys
import time
import types

import numpy as np
import pytest

from motorloop_tools import cli
from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO
from support.esp32_fake import FakeESP32
from support.int32 import LIBRARY

EXAMPLES = LIBRARY.parent / "examples"


@pytest.fixture
def numbers(board, monkeypatch, capsys):
    """Run an example, and return the numbers on each line that it prints."""

    def run(name):
        monkeypatch.setattr(time, "sleep", board.run)
        runpy.run_path(EXAMPLES / name)
        lines = capsys.readouterr().out.splitlines()
        return [[float(text) for text in re.findall(r"-?\d+\.?\d*", line)] for line in lines]

    return run


def test_speed(board, numbers):
    board.hookups.append(hookup_for(PICO))
    (rpm,), (degrees,) = numbers("speed.py")
    assert rpm == pytest.approx(120, abs=5)
    assert degrees == pytest.approx(board.hookups[0].plant.degrees, abs=1)


def test_heater(numbers):
    assert numbers("heater.py")[-1] == pytest.approx([80, 40], abs=0.1)


def test_auto_exposure(numbers):
    assert sum(numbers("auto_exposure.py"), []) == pytest.approx([13.15, 5.5], abs=0.1)


@pytest.mark.parametrize("profile", ["xrp", "xrp-beta", "pico-robot"])
def test_robot_drives_a_square(profile, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["run", str(EXAMPLES / "robot.py"), "--port=sim", "--board", profile]) == 0
    poses = re.findall(r"\((\S+), (\S+)\) mm, heading (\S+)", capsys.readouterr().out)
    corners = [(500, 0, 90), (500, 500, 180), (0, 500, 270), (0, 0, 360)]
    # The last line is the simulator's, from the true wheels.
    assert np.array(poses, float) == pytest.approx(np.array(corners + corners[-1:]), abs=5)


def test_xrp_line_follower_rounds_the_bend(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = str(EXAMPLES / "xrp_line_follower.py")
    assert cli.main(["run", example, "--port=sim", "--board=xrp", "--seconds=21"]) == 0
    said = "".join(capsys.readouterr())
    x_mm, y_mm, degrees = map(
        float, re.search(r"\((\S+), (\S+)\) mm, heading (\S+)", said).groups()
    )
    assert 0 < x_mm < 500 and y_mm == pytest.approx(600, abs=15)
    assert degrees == pytest.approx(180, abs=8) and said.count("pressed the user button") == 2


class Client(io.BytesIO):
    """A connection that brings one request, or with none stays silent."""

    def __init__(self, board, request):
        super().__init__(request + b" HTTP/1.1\r\nHost: board\r\n\r\n")
        self._board, self._silent, self.reply = board, not request, ""

    def settimeout(self, seconds):
        self._timeout_s = seconds

    def readline(self):
        self._board.block(self._timeout_s if self._silent else 0.002)
        if self._silent:
            raise OSError("ETIMEDOUT")
        return super().readline()

    def sendall(self, data):
        self.reply += data.decode()


class Server:
    """Waits 0.2 s for each request, or for None goes on waiting. Ctrl-C follows the last."""

    def __init__(self, board, requests):
        self._board, self._requests = board, requests
        self.clients, self.speeds = [], []
        self.setsockopt = self.bind = self.listen = self.close = lambda *_: None

    def accept(self):
        for request in self._requests:
            self._board.block(0.2)
            self.speeds.append(self._board.hookups[0].plant.rpm)
            if request is not None:
                self.clients.append(Client(self._board, request))
                return self.clients[-1], None
        raise KeyboardInterrupt


@pytest.fixture
def remote(tmp_path, monkeypatch):
    """Run the wifi example on the fake ESP32, with made-up connections."""
    with FakeESP32("esp32", tmp_path).installed() as board:
        board.connect(hookup_for({**PICO, "pwm": (25, 26), "encoder": (32, 33)}))

        def run(*requests, password="long enough"):
            server = Server(board, iter(requests))
            wifi = types.SimpleNamespace(active=id, config=dict, ifconfig=lambda: ["board"])
            for name, members in {
                "socket": {"socket": lambda: server, "SOL_SOCKET": 0, "SO_REUSEADDR": 0},
                "network": {"WLAN": lambda _: wifi, "AP_IF": 1, "AUTH_WPA2_PSK": 3},
            }.items():
                monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(**members))
            source = (EXAMPLES / "esp32_remote.py").read_text(encoding="utf-8")
            with pytest.raises(KeyboardInterrupt):
                board.exec(source.replace('PASSWORD = ""', f"PASSWORD = {password!r}"))
            assert board.level(25) == board.level(26) == 0 and board.reset_cause == 1
            assert all(client.closed for client in server.clients)
            return [client.reply for client in server.clients], server.speeds

        yield run


def test_remote_holds_a_speed_and_stops_when_the_link_is_lost(remote):
    go, silent = b"POST /speed/120", b""
    replies, speeds = remote(b"GET /", go, go, silent, go, *[None] * 20, go, go, go)
    assert "text/html" in replies[0] and "<input" in replies[0]
    assert speeds[3:9] == pytest.approx([120] * 6, rel=0.02)
    assert speeds[10] < 110 and abs(speeds[24]) < 10
    assert int(replies[-1].split()[-2]) == pytest.approx(120, abs=5)


def test_remote_refuses_bad_requests_and_goes_on(remote):
    bad = b"POST /speed/9999", b"POST /speed/fast", b"\xff", b"GET /speed/100"
    replies, speeds = remote(*bad, b"POST /clear", b"POST /speed/0")
    assert [reply.split()[1] for reply in replies] == ["400", "400", "400", "404", "200", "200"]
    assert not any(speeds)


def test_remote_needs_a_password(remote):
    with pytest.raises(ValueError, match="set PASSWORD"):
        remote(password="")
