"""What was written for release 0.2 still works. This runner may change; v0_2/ never does."""

import ast
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from motorloop import startup
from motorloop.remote import lines
from motorloop_tools import build, profiles, program
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for, hookups
from support import released
from support.released import END_DEG
from support.scope import chromium, served

FROZEN = Path(__file__).parent / "v0_2"
SHA256 = {
    "commands.txt": "9ee9564cf192d5da9e65254cbfc9c249185b2793c750b38e1203440a120a35a8",
    "drive.py": "ee0891abaf1dd21295d94c875805efa8cfe6b9401e9215ddbea563d1588e67b9",
    "profile.toml": "7cb59c4a1fe58923a1bb80e2772a168fb9bf618bbc0207d9021126c8f1909358",
    "program.py": "71e41ff5105e93ffe964f991f47cc16957c6bbbf6b56ae201ee55514359e0391",
    "recording.csv": "7d5f67f9c538bc07625bbf54e6552629530d42e007c7c944b456478301263079",
    "scope.csv": "8f73b57a444ebb57525bbcc2acd317418d8250795b821fe077c519c104036ac0",
    "script.py": "fbb4ac2f6d978f3cacc7ad17ea840599890dd38f861ee318c653d60956ea7c72",
    "settings.json": "82a4ddf45590943ebfb7f82257bb17840152ec9e2019b85fbef86caf31ed45e8",
    "xrp.toml": "37a4e0e5151529a2d8f0453ce7d19d58361ffe7b4d11ecbb55c79c298b41a798",
}
PROGRAM = released.load(FROZEN / "program.py")
SCRIPT = released.load(FROZEN / "script.py")

# The public names of the release that v0_1/ does not use.
SENSORS = "supply_pin supply_scale current_pin current_scale current_zero fault_pin mux_pins"
SETTINGS = """start_duty max_torque nominal_volts min_volts max_amps rated_amps rated_torque
    heat_time"""
ROBOT_SETTINGS = "wheel_mm track_mm mm_per_s degrees_per_s mm_per_s2 degrees_per_s2"
ROBOT = """drive straight turn arc pose calibrate asked_mm measured_mm asked_degrees
    measured_degrees stop brake clear done until_done"""
MOTOR = "track push torque volts amps heat"
NAMES = {
    "program.py": f"""{MOTOR} {SENSORS} {SETTINGS} DriveBase {ROBOT} {ROBOT_SETTINGS} left right
        heading mm radius_mm keep_ratio serve uart reverse wrap supply current driver""",
    "script.py": f"""connect port board motor motors robot close record start_recording
        stop_recording {MOTOR} {ROBOT} speed duty move_to move_by hold zero home gains spline save
        defaults check autotune step stream status help rpm degrees counts fault tick time_s lost
        setpoint_rpm speed_rpm position_deg error_deg p i d feedforward mode stepping""",
    "drive.py": """motor motors Motor robot sleep sleep_ms sleep_us time time_ns ticks_ms ticks_us
        ticks_add ticks_diff wait_for_ms const native viper""",
    "profile.toml": f"{SENSORS} {SETTINGS} robot left right {ROBOT_SETTINGS} serve uart tx rx baud",
    "settings.json": SETTINGS,
    "commands.txt": "run scope serve --main --no-main --plot --no-browser pico-robot xrp xrp-beta",
}


def each(parts):
    return pytest.mark.parametrize("part", parts, ids=lambda part: part.__name__)


def wired(part):
    stop = {"end_stops_deg": (END_DEG, 1e9)} if part in PROGRAM.WITH_A_STOP else {}
    return hookup_for(PROGRAM.SENSED), hookup_for(PROGRAM.RIGHT, **stop)


def words(path):
    """Those that the file uses. A comment or a docstring does not count."""
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".py":
        return set(re.findall(r"[\w-]+", re.sub("#.*", "", text)))
    fields = {ast.Name: "id", ast.Attribute: "attr", ast.keyword: "arg", ast.Constant: "value"}
    nodes = ast.walk(ast.parse(text))
    return {getattr(node, fields[type(node)]) for node in nodes if type(node) in fields}


class ClientOnAPort:
    """A serial port of the simulated board. The script's client talks, and then Ctrl-C comes."""

    def __init__(self, board):
        self.board, self.client, self.reply = board, SCRIPT.ros_client(), b""
        self.unsent, self.pause_s = next(self.client)
        self.due_us = 0

    def any(self):
        assert self.board.now_us < self.due_us + 1e6, "no reply came"
        if self.board.now_us < self.due_us:
            return False
        if self.unsent is None:
            raise KeyboardInterrupt
        return bool(self.unsent)

    def readinto(self, buffer):
        buffer[0], self.unsent = self.unsent[0], self.unsent[1:]
        return 1

    def write(self, data):
        self.reply += data
        if self.reply.endswith(b"\n"):
            self.due_us = self.board.now_us + self.pause_s * 1e6
            try:
                command, self.pause_s = self.client.send(self.reply)
                self.unsent, self.reply = self.unsent + command, b""
            except StopIteration:
                self.unsent = None
        return len(data)


def talk(board, on_uart):
    """Runs the script's client against an emulated board that is serving."""
    replies = board.uart_output[0] if on_uart else board.output
    client, reply = SCRIPT.ros_client(), None
    while True:
        try:
            command, pause_s = client.send(reply)
        except StopIteration:
            return
        board.send_uart(0, command) if on_uart else board.send(command)
        board.run_until(lambda: replies.endswith(b"\n"))
        reply = bytes(replies)
        replies.clear()
        board.run(pause_s)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FROZEN, tmp_path / "copy"))


def test_the_frozen_files_are_unchanged():
    found = released.hashes(FROZEN)
    assert found == SHA256, "restore v0_2/, and make the product work with it as it was"


def test_the_frozen_files_use_every_public_name():
    for name, wanted in NAMES.items():
        assert set(wanted.split()) - words(FROZEN / name) == set(), name


@each(PROGRAM.PARTS)
def test_the_program_on_the_simulator(part, board):
    part(released.simulated_rig(board, FROZEN, wired(part), PROGRAM.SWITCH_PIN))


@each(PROGRAM.SERVERS)
def test_serving_on_the_simulator(part, board, monkeypatch):
    rig = released.simulated_rig(board, FROZEN, wired(part), PROGRAM.SWITCH_PIN)
    port = ClientOnAPort(board)
    if part is PROGRAM.serving_on_usb:
        monkeypatch.setattr(lines, "console", port)
    rig.uart = lambda: port
    part(rig)


@pytest.mark.emulated
@pytest.mark.slow
@each(PROGRAM.PARTS + PROGRAM.SERVERS)
def test_the_program_on_the_rp2040(part, library):
    board = released.emulated_rig(library, FROZEN)
    released.rewire(board, wired(part), PROGRAM.SWITCH_PIN)
    board.set_input(PROGRAM.LOW_PIN, 0)
    board.start(f"run({part.__name__!r})")
    if part in PROGRAM.SERVERS:
        board.run(1.5)  # nothing tells when it is listening
        talk(board, part is PROGRAM.serving_on_a_uart)
        board.send(b"\x03")
    board.finish(timeout_s=30)


@pytest.mark.emulated
@pytest.mark.slow
def test_the_profile_and_its_main_program_on_the_rp2040():
    profile = profiles.load(str(FROZEN / "profile.toml"))

    class Wired(EmulatedBoard):
        def await_restart(self):
            for hookup in hookups(profile):
                self.connect(hookup)
            self.run_until(lambda: self.connected)
            return ""

    board = Wired(build.tree(profile, program.load(FROZEN / "drive.py")))
    board.send(b"\r")  # what a board prints before a host connects waits for a key
    board.read_until(startup.SERVING_ON_UART.encode(), timeout_s=30)  # so drive.py raised nothing
    board.run(0.5)
    talk(board, on_uart=True)


@each([SCRIPT.one_motor, SCRIPT.a_robot])
def test_the_script(part, folder):
    part()


@pytest.mark.slow
def test_the_script_measures_a_motor(folder):
    SCRIPT.measuring()


def test_the_settings_file_holds_every_later_setting():
    stored = json.loads((FROZEN / "settings.json").read_bytes())
    (entry,) = stored["motors"]
    assert stored["format"] == 1 and entry["settings"] == PROGRAM.SETTINGS


def test_the_profile_opens_whole(board):
    profile = profiles.load(str(FROZEN / "profile.toml"))
    names = startup.make(profile.motors, profile.robot)
    arm, right, left = names["motors"]
    PROGRAM.has(arm, {"pwm": (10, 11), "encoder": (16, 17), "enable": 12})
    PROGRAM.has(arm, {**PROGRAM.SENSORS, **PROGRAM.SETTINGS})
    PROGRAM.has(right, {"pwm": 4, "direction": 5, "supply_pin": (26, 2), "mux_pins": (20, 21)})
    PROGRAM.has(left, PROGRAM.LEFT)
    PROGRAM.has(names["robot"], PROGRAM.ROBOT)
    serving = {"left": 2, "right": 3, "uart": 0, "tx": 0, "rx": 1, "baud": 115200}
    assert profile.serve.items() >= serving.items()


def test_the_profile_with_an_xrps_pin_names_opens_whole():
    profile = profiles.load(str(FROZEN / "xrp.toml"))
    assert [hookup.encoder for hookup in hookups(profile)] == [(30, 31), (24, 25)]
    assert profile.robot.items() >= {"left": 1, "right": 2, "track_mm": 155}.items()
    assert profile.serve.items() >= {"left": 1, "right": 2}.items()
    assert profile.serve.get("uart") is None


@pytest.mark.parametrize("name", ["scope.csv", "recording.csv"])
def test_a_recording_opens_whole(name, folder, capsys):
    fit = released.identified(name, capsys)
    rows = np.genfromtxt(name, delimiter=",", names=True)
    off = np.sum(rows["mode"] == SCRIPT.OFF) if "mode" in rows.dtype.names else 0
    assert fit["rows"] >= len(rows) - off
    assert fit["rpm_per_duty"] == pytest.approx(250, rel=0.1)  # the simulated motor's
    assert fit["tau"] == pytest.approx(0.05, rel=0.12)


@pytest.mark.slow
def test_the_scope_keeps_its_columns(folder):
    with chromium() as browser, served() as scope:
        page = browser.new_page()
        page.goto(scope.address, timeout=90_000)
        page.wait_for_selector("#set-kp")
        with page.expect_download() as download:
            page.click("#csv")
        download.value.save_as("new.csv")
    assert set(released.header("new.csv")) >= set(released.header("scope.csv"))


def test_the_script_asks_new_recordings_for_every_stored_column():
    assert set(released.header(FROZEN / "recording.csv")) == set(SCRIPT.COLUMNS)


@pytest.mark.parametrize("line", released.command_lines(FROZEN, "motorloop "))
def test_a_command_line_runs(line, folder):
    assert released.exit_status(line) == 0


@pytest.mark.parametrize("line", released.command_lines(FROZEN, "parse: "))
def test_a_command_line_that_cannot_run_here_is_understood(line):
    assert released.is_understood(line)
