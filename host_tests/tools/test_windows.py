"""The command under imitations of Windows: its ports, pipes, code pages, line ends and locks."""

import errno
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from mpremote import transport_serial

from motorloop_tools import build, cli, data_files, portability, profiles, raw_repl

# `EncodingWarning` marks each text file that is opened in the local code page. Python before
# 3.11 sleeps on Windows in steps of 1/64 s.
AS_WINDOWS = """
import math, sys, time, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="motorloop")
sleep = time.sleep
time.sleep = lambda seconds: sleep(math.ceil(seconds * 64) / 64)
sys.modules["readline"] = None
from motorloop_tools import cli, portability
portability.WINDOWS = True
sys.exit(cli.main())
"""


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(portability, "WINDOWS", True)


@pytest.fixture
def piped(tmp_path):
    """Run `motorloop ...` between pipes in code page 1252. Returns its output and its errors."""

    def run(*arguments, typed=b""):
        result = subprocess.run(
            [sys.executable, "-X", "warn_default_encoding", "-c", AS_WINDOWS, *arguments],
            input=typed, capture_output=True, cwd=tmp_path, timeout=100,
            env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        )  # fmt: skip
        assert result.returncode == 0, result.stderr
        return result.stdout.decode("cp1252"), result.stderr.decode("cp1252")

    return run


@pytest.fixture
def com12_is_busy(windows, monkeypatch):
    """mpremote takes its Windows branch, and no port opens."""

    def refuse():
        raise serial.SerialException("could not open port")

    port = SimpleNamespace(open=refuse, isOpen=lambda: False)
    listed = serial.tools.list_ports_common.ListPortInfo("COM12")
    monkeypatch.setattr(raw_repl.list_ports, "comports", lambda *_: [listed])
    monkeypatch.setattr(transport_serial, "os", SimpleNamespace(name="nt"))
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)


@pytest.mark.parametrize("port", ["COM12", "com12", "COM12:", "c12", r"\\.\COM12", "port:COM12"])
def test_every_spelling_of_a_port_above_nine(com12_is_busy, port):
    with pytest.raises(raw_repl.UserError, match="^COM12 is busy"), raw_repl.connect(port):
        pass


@pytest.mark.parametrize("port", ["COM1", "/dev/ttyACM0", r"\COM12"])
def test_a_missing_port_is_not_called_busy(com12_is_busy, command, port):
    assert f"there is no port {port};" in command("selftest", "--port", port, status=1)


def test_names_outside_the_code_page_are_written_and_read_back(piped, tmp_path):
    printed, _ = piped("step", "--port", "sim", "--out", "电机 1")
    assert r"wrote \u7535\u673a 1.csv" in printed
    recording = tmp_path / "电机 1.csv"
    recording.write_bytes(recording.read_bytes().replace(b"speed_rpm", "转速 rpm".encode()))
    assert r"\u8f6c\u901f" in piped("identify", recording.name)[0]


def test_the_simulated_prompt_takes_a_script_from_powershell(piped):
    script = "\ufeffprint(len('90°'))\r\nmotor.move_to(90)\r\nprint(round(plant.degrees))\r\n"
    printed, errors = piped("repl", "--port", "sim", typed=f"{script}exit()\r\n1/0\r\n".encode())
    assert "Ctrl-Z" in printed and "Ctrl-D" not in printed
    assert printed.replace(">>>", "").split()[-2:] == ["3", "90"]
    assert "Error" not in errors


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EPIPE])
def test_a_closed_pipe_ends_the_command_quietly(windows, tmp_path, monkeypatch, capsys, number):
    class ClosedPipe(io.FileIO):
        def write(self, data):
            if os.path.sameopenfile(self.fileno(), original.fileno()):
                raise OSError(number, os.strerror(number))
            return super().write(data)

    with (
        open(tmp_path / "pipe", "wb") as original,
        io.TextIOWrapper(io.BufferedWriter(ClosedPipe(os.dup(original.fileno()), "w"))) as pipe,
        monkeypatch.context() as patch,
    ):
        patch.setattr(sys, "stdout", pipe)
        assert cli.main(["boards"]) == 1
        pipe.flush()  # as Python does on its way out
    assert capsys.readouterr().err == ""


def test_a_csv_that_excel_has_open_is_found_before_the_shaft_turns(windows, command, monkeypatch):
    def locked(path, *arguments, **keywords):
        if path.suffix == ".csv":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return open(path, *arguments, **keywords)

    Path("step.csv").touch()
    monkeypatch.setattr(Path, "open", locked)
    monkeypatch.setattr(
        "motorloop_tools.commands.step.trace.simulate", lambda *_: pytest.fail("it turned")
    )
    said = command("step", "--port", "sim", status=1)
    assert "step.csv: Permission denied; if another program has it open" in said


def test_a_crlf_checkout_in_any_folder_builds_the_same_files(tmp_path, monkeypatch):
    def run_with_narrow_arguments(*arguments, **keywords):
        return run(*(str(a).encode("ascii", "replace").decode() for a in arguments), **keywords)

    profile = profiles.load("pico")
    expected = build.tree(profile)
    home = tmp_path / "李 Müller"
    shutil.copytree(data_files.STARTUP, home, ignore=shutil.ignore_patterns("__pycache__"))
    for source in home.rglob("*.py"):
        source.write_bytes(b"\r\n".join(source.read_bytes().splitlines()) + b"\r\n")
    run = build.mpy_cross.run
    monkeypatch.setattr(build.mpy_cross, "run", run_with_narrow_arguments)
    monkeypatch.setattr(build.tempfile, "tempdir", str(home))
    monkeypatch.setattr(data_files, "STARTUP", home)
    monkeypatch.setattr(data_files, "LIBRARY", home / "motorloop")
    assert build.tree(profile) == expected


def test_a_blocked_compiler_is_named(command, monkeypatch):
    def blocked(*_, **__):
        raise OSError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(build.mpy_cross, "run", blocked)
    assert "mpy-cross does not start (Access is denied)" in command("build", status=1)
