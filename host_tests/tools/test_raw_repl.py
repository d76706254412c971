import os
from types import SimpleNamespace

import pytest
import serial

from motorloop_tools import raw_repl
from motorloop_tools.errors import UserError


@pytest.fixture
def plugged_in(monkeypatch):
    ports = [SimpleNamespace(device="/dev/ttyS0", vid=None, serial_number=None)]
    monkeypatch.setattr(raw_repl.list_ports, "comports", lambda: ports)
    return lambda *names: ports.extend(
        SimpleNamespace(device=f"/dev/{name}", vid=0x2E8A, serial_number=name) for name in names
    )


def test_no_board(command, plugged_in):
    assert "no board found. Plug it in" in command("deploy", status=1)


def test_several_boards(command, plugged_in):
    plugged_in("one", "two")
    assert "(/dev/one, /dev/two); choose one with --port" in command("deploy", status=1)


@pytest.mark.parametrize(
    ("port", "device"),
    [("auto", "/dev/one"), ("id:one", "/dev/one"), ("port:auto", "auto"), ("a1", "/dev/ttyACM1")],
)
def test_ports_are_named_as_for_mpremote(plugged_in, port, device):
    plugged_in("one")
    assert raw_repl.find_port(port) == device


def test_a_missing_port(command):
    assert "there is no port absent" in command("deploy", "--port", "absent", status=1)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_busy_port(command):
    ends = os.openpty()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True) as other_program:
        assert "is busy; close" in command("deploy", "--port", other_program.port, status=1)
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (("micropython", (1, 25, 0), 4870), "runs micropython 1.25.0; flash MicroPython 1.26"),
        (("circuitpython", (9, 2, 1), 774), "runs circuitpython"),
        (("micropython", (2, 0, 0), 4871), "does not load .mpy 6.3"),
    ],
)
def test_the_wrong_micropython(answer, message):
    transport = SimpleNamespace(exec_raw=lambda code, timeout: (repr(answer).encode(), b""))
    with pytest.raises(UserError, match=message):
        raw_repl.Link(transport).check_micropython()


@pytest.fixture
def looped(monkeypatch):
    """A port that leads nowhere, whose board is taken to be in its raw REPL."""
    line = serial.serial_for_url("loop://")
    transport = SimpleNamespace(
        serial=line, enter_raw_repl=lambda **_: None, in_raw_repl=False, close=line.close
    )
    monkeypatch.setattr(raw_repl, "open_port", lambda _: transport)
    return line


def test_a_failing_port_is_a_lost_board(looped):
    with pytest.raises(UserError, match="lost the board"), raw_repl.connect("mine"):
        looped.close()
        looped.read(1)


def test_a_closed_stdout_is_not_a_lost_board(looped):
    with pytest.raises(BrokenPipeError), raw_repl.connect("mine"):
        raise BrokenPipeError
    assert not looped.is_open
