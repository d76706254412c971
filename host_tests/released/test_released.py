"""What was written for release 0.1 still works. This runner may change; v0_1/ never does."""

import asyncio
import csv
import hashlib
import json
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from motorloop import Motor
from motorloop_tools import cli, profiles
from motorloop_tools.emulator import EmulatedBoard
from motorloop_tools.sim.bench import hookup_for

FROZEN = Path(__file__).parent / "v0_1"
SHA256 = {
    "bare.csv": "3994ceb23859cc3eaf49b47c9bf5c6268f1898bbffe051e93f0dc1f617b3ce09",
    "commands.txt": "f2cb5ff006398d6d389561f8cbfe42ef4a880bef6002640894326e769325d613",
    "move.csv": "ecb4a393d29f404b134eebe71f514514c4953a68f723d225c1fac1188bf4706d",
    "profile.toml": "27252d297516f2888eebcc99b6e50315c1d83c59a6e5b92bb1332648ac557933",
    "program.py": "341425d9ffe0983cc2f629afaa6ab8f0476d92aee6b030092e3455e067011813",
    "settings.json": "76f11d153a44163e403569f4b28eaaf5ade241026bf7e2a44950889966f08693",
    "speed.csv": "ef9cf65e9d649f8fca972cc3e6b511eb5881455037a2896db84d26faf5e0b9c3",
}
PROGRAM = SimpleNamespace(**runpy.run_path(str(FROZEN / "program.py")))
LINES = (FROZEN / "commands.txt").read_text(encoding="utf-8").splitlines()
END_DEG = -20  # where the switch and the hard stop are

RIG_ON_BOARD = """
import asyncio, os, time, program
class rig:
    sleep = time.sleep
    def wait(awaitable):
        async def main(): await awaitable
        asyncio.run(main())
    def restore():
        with open("settings.json") as old, open("/motorloop.json", "w") as new:
            new.write(old.read())
def run(name):
    getattr(program, name)(rig)
    if "motorloop.json" in os.listdir("/"): os.remove("/motorloop.json")
"""


def wired():
    return hookup_for(PROGRAM.LEFT), hookup_for(PROGRAM.RIGHT, end_stops_deg=(END_DEG, 1e9))


def arguments(line):
    return shlex.split(line.partition("motorloop ")[2])


def header(path):
    return next(csv.reader(Path(path).read_text(encoding="ascii").splitlines()))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FROZEN, tmp_path / "copy"))


def test_the_frozen_files_are_unchanged():
    files = [path for path in FROZEN.iterdir() if path.is_file()]
    found = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}
    assert found == SHA256, "restore v0_1/, and make the product work with it as it was"


@pytest.mark.parametrize("part", PROGRAM.PARTS, ids=lambda part: part.__name__)
def test_the_program_on_the_simulator(part, board):
    left, right = wired()
    board.hookups += [left, right]

    def move_switch(_timer=None):
        board.levels[PROGRAM.SWITCH_PIN] = float(left.plant.degrees > END_DEG)

    async def keep_time_during(awaitable):
        task = asyncio.ensure_future(awaitable)
        for _ in range(1000):
            if task.done():
                break
            board.run(0.01)
            await asyncio.sleep(0.001)
        task.result()

    move_switch()
    board.start_timer(1000, move_switch, 0)
    part(
        SimpleNamespace(
            sleep=board.run,
            wait=lambda awaitable: asyncio.run(keep_time_during(awaitable)),
            restore=lambda: shutil.copy(FROZEN / "settings.json", board.SETTINGS_FILE),
        )
    )


@pytest.mark.emulated
def test_the_program_on_the_rp2040(library):
    """All but `measuring`, whose three autotunes take too long here."""
    files = {name: (FROZEN / name).read_bytes() for name in ("program.py", "settings.json")}
    board = EmulatedBoard({**library, **files})
    board.exec(RIG_ON_BOARD, timeout_s=30)
    for part in PROGRAM.PARTS:
        if part is PROGRAM.measuring:
            continue
        left, _ = map(board.connect, wired())

        def move_switch(plant=left.plant):
            board.set_input(PROGRAM.SWITCH_PIN, int(plant.degrees > END_DEG))

        end = board.every(0.005, move_switch)
        board.exec(f"run({part.__name__!r})", timeout_s=30)
        end()
        board.disconnect()


def test_the_settings_file_holds_every_setting():
    (entry,) = json.loads((FROZEN / "settings.json").read_bytes())["motors"]
    assert entry["settings"].keys() == PROGRAM.SETTINGS.keys()


def test_the_profile_opens_whole(board):
    profile = profiles.load(str(FROZEN / "profile.toml"))
    first, second, third = (Motor(**keywords) for keywords in profile.motors)
    shared = {"max_rpm": 250, "rate": 1000, "pwm_hz": 16000, "watchdog": True}
    inverted = {"invert_encoder": True, "invert_motor": True}
    assert profile.chip == "rp2040"
    PROGRAM.has(first, {**shared, **PROGRAM.LEFT, **PROGRAM.SETTINGS})
    PROGRAM.has(first, {"decay": "slow", "enable": 12})
    PROGRAM.has(second, {**shared, **inverted, "pwm": 4, "direction": 5, "counts_per_rev": 909.7})
    PROGRAM.has(third, {**shared, "pwm": 10, "direction": (13, 14), "encoder": (16, 17)})


@pytest.mark.parametrize(("name", "flags"), [("speed.csv", []), ("move.csv", ["--degrees", "360"])])
def test_a_recording_opens_whole_and_new_ones_keep_its_columns(name, flags, folder, capsys):
    assert cli.main(["identify", name, "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)
    assert fit["rows"] == len(Path(name).read_bytes().splitlines()) - 1
    assert fit["skipped_lines"] == 0
    assert fit["gain"] == pytest.approx(250, rel=0.1)  # the simulated motor's
    assert fit["tau"] == pytest.approx(0.05, rel=0.12)
    assert cli.main(["step", "--port", "sim", *flags]) == 0
    assert set(header("step.csv")) >= set(header(name))


@pytest.mark.parametrize("line", [line for line in LINES if line.startswith("motorloop ")])
def test_a_command_line_runs(line, folder):
    try:
        status = cli.main(arguments(line))
    except SystemExit as ended:  # --help and --version
        status = ended.code
    assert status == 0


@pytest.mark.parametrize("line", [line for line in LINES if line.startswith("parse: ")])
def test_a_command_line_that_cannot_run_here_is_understood(line):
    assert callable(cli._parser().parse_args(arguments(line)).action)
