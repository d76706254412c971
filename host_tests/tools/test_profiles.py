import re
from pathlib import Path

import pytest

import motorloop
from motorloop import Group, Motor
from motorloop.robots.base import Base
from motorloop_tools import build, profiles
from motorloop_tools.profiles import robot_table
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.hookup import Hookup
from motorloop_tools.sim.motor_sensors import Sensors
from motorloop_tools.sim.plant import Plant

BOARDS = {"pico": 1, "pico2": 1, "esp32": 1, "esp32s3": 1, "motor2040": 4, "maker-pi-rp2040": 2}
BOARDS |= {"xrp": 2, "xrp-beta": 2, "pico-robot": 2, "motor2040-robot": 4}
ARCHITECTURE_CODES = {"pico2": 7, "xrp": 7, "esp32": 10, "esp32s3": 10}
FOUR = "motor2040-robot"


def text_of(board):
    if board == "mecanum":  # by following the profile's comment
        text = text_of(FOUR).replace("# base_mm", "base_mm")
        return re.sub(r"^(left|right) =.*\n", "", text, flags=re.MULTILINE)
    return profiles.locate(board).read_text()


@pytest.mark.parametrize("name", BOARDS)
def test_each_built_in_profile_is_listed_builds_and_runs_simulated(command, name):
    assert name in command("boards").split() and len(profiles.load(name).motors) == BOARDS[name]
    command("build", "--board", name)
    header = Path("build/lib/motorloop/loop/tick.mpy").read_bytes()
    assert header[2] >> 2 == ARCHITECTURE_CODES.get(name, 4)
    assert "not reached" not in command("step", "--board", name, "--port", "sim", "--seconds", 0.6)


def test_a_copy_can_be_edited_and_built_but_is_never_overwritten(command):
    command("boards", "pico", "--out", "mine.toml")
    mine = Path("mine.toml")
    mine.write_text(
        mine.read_text().replace("[2, 3]", "2\ndirection = [3, 4]\nenable = 5\nkp = 0.01")
    )
    assert "there already" in command("boards", "pico", "--out", mine, status=1)
    command("build", "--board", mine)
    built = {}
    exec(Path("build/motorloop_profile.py").read_text(), built)
    assert sorted(built["BRIDGE_PINS"]) == [2, 3, 4, 5] and built["MOTORS"][0]["kp"] == 0.01


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_profile_from_a_windows_editor(tmp_path, encoding):
    text = "# Größe: 90°\n" + profiles.locate("motor2040").read_text()
    (tmp_path / "mine.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert profiles.load(str(tmp_path / "mine.toml")).motors == profiles.load("motor2040").motors


@pytest.mark.parametrize(
    ("board", "old", "new", "message"),
    [
        ("pico", "max_rpm =", "max_rmp =", "unknown key 'max_rmp'; did you mean max_rpm?"),
        ("pico", "chip =", "Chip =", "did you mean chip?"),
        ("pico", "max_rpm = 250", "", "max_rpm is missing"),
        ("pico", "= 250", '= "250"', "max_rpm must be a number from"),
        ("pico", "= 250", "= 2026-01-01", "max_rpm must be a number from"),
        ("pico", "= 250", "= nan", "max_rpm must be a number from"),
        ("pico", "= 250", '= 250\ninvert_encoder = "yes"', "invert_encoder must be True or False"),
        ("pico", "= 250", "= 250\ninvert_encoder = True", "'invert_encoder = True'. Write"),
        ("pico", "[2, 3]", "(2, 3)", "pins as [2, 3]"),
        ("pico", "[2, 3]", "2", "pwm must be two pins, or one pin with"),
        ("pico", "[2, 3]", "[2, 6]", "pin 6 is used twice, by encoder and pwm"),
        ("pico", "[2, 3]", "[2, 18]", "pwm pins 2 and 18 share a PWM channel"),
        ("pico", "[2, 3]", "[2, 30]", "pwm pin must be a number from 0 to 29"),
        ("pico", "[2, 3]", '2\ndirection = 3\ndecay = "slow"', "decay is fixed"),
        ("pico", "= 250", "= 250\nrate = 20000", "rate must be a number from 50 to 10000"),
        ("pico", "= 250", "= 250\nmotor = 3", "[[motor]]"),
        ("pico", '"rp2040"', '"rp2041"', "chip is 'rp2041'; set it to one of 'rp2040'"),
        ("esp32", "[25, 26]", "[25, 34]", "pwm pin 34 is input only"),
        ("esp32", "[32, 33]", "[6, 7]", "encoder pin 6 belongs to the flash"),
        ("esp32", "[32, 33]", "[1, 3]", "encoder pin 1 carries the REPL"),
        ("esp32", "= 250", "= 250\nrate = 5000", "rate must be a number from 50 to 1000"),
        ("esp32s3", "[4, 5]", "[4, 27]", "pwm pin 27 belongs to the flash"),
        ("pico", "[2, 3]", '["2", 3]', "pwm pin '2' is not a pin's name; give a number without"),
        ("pico", "[2, 3]", '["GP6", 3]', "pin 6 is used twice"),
        ("pico", "[2, 3]", '["D1", "D1"]', "is used twice"),
        ("pico2", "[6, 7]", "[6, 40]", "too far apart for PIO"),
        ("xrp", "R_IN_2", "R_IN2", "did you mean MOTOR_R_IN_2?"),
        ("xrp", '"MOTOR_R_IN_2"', "35", "motor 2: pwm pin 35 is used twice, also by motor 1"),
        ("xrp", "wheel_mm = 60", "wheel_mm = 0.06", "robot: wheel_mm must be a number from"),
        ("xrp", "wheel_mm = 60", 'wheel_mm = "60"', "robot: wheel_mm must be a number from"),
        ("xrp", "wheel_mm = 60", "", "robot: wheel_mm is missing"),
        ("xrp", "wheel_mm =", "wheel =", "did you mean wheel_mm?"),
        ("xrp", "= 155", "= 155\nleft = 0", "left must be a motor's number, from 1 to 2"),
        ("xrp", "= 155", "= 155\nleft = 2", "motor 2 is used twice, by left and right"),
        ("xrp", "= 155", "= 155\nmm_per_s = [1]", "robot: mm_per_s"),
        ("xrp", "= 155", "= 155\nkp = 1", "it goes above [robot]"),
        ("xrp", "[robot]  ", "[[robot]]", "must be one table"),
        ("xrp", "[robot]  ", "", "it goes below a [robot] line"),
        ("pico", "= 250", "= 250\n[robot]", "needs two motors"),
        ("xrp", "= 155", "= 155\nbase_mm = 100", "a MecanumBase needs 4 motors"),
        ("xrp", "= 155", '= 155\nkind = "DriveBase"', "the other keys show which kind"),
        (FOUR, "[1, 3]", "[1, 1]", "motor 1 is used twice, by left;"),
        (FOUR, "[1, 3]", "[1, 4]", "motor 4 is used twice, by left and right"),
        (FOUR, "[1, 3]", "[1, 5]", "left must be a motor's number, from 1 to 4, not 5"),
        (FOUR, "[1, 3]", "[1, true]", "left must be a motor's number"),
        (FOUR, "[1, 3]", "[[1], 3]", "left must be a motor's number"),
        (FOUR, "[1, 3]", "[]", "left must be a motor's number"),
        (FOUR, "[1, 3]", "1", "uneven: left = 1, right = [2, 4]"),
        (FOUR, "# base_mm", "base_mm", "left, right for a DriveBase, and base_mm for a Mecanum"),
        (FOUR, "# base_mm = 120", "[serve]", "serve: serving drives two wheels"),
        (FOUR, "# base_mm = 120", "[serve]\nleft = 1\nright = 2", "serving drives two wheels"),
        ("mecanum", "base_mm = 120", "front_left = 1", "base_mm is missing"),
        ("mecanum", "base_mm = 120", "base_mm = 0", "base_mm must be a number from"),
        ("mecanum", "= 120", "= 120\nfront_left = 2", "twice, by front_left and front_right"),
        ("mecanum", "= 120", "= 120\nrear_left = 3", "did you mean"),
        ("mecanum", "= 120", "= 120\n[serve]", "serving drives two wheels"),
        ("motor2040", "[13, 12]", "[13, 4]", "motor 3: encoder pin 4 is used twice, also by"),
        ("motor2040", "[10, 11]", "[20, 21]", "motor 4: pwm pins 4 and 20 share a PWM channel"),
        ("motor2040", "= 400", "= 400\nrate = 5000", "motor 3: rate, with 3 motors, must be"),
    ],
)  # fmt: skip
def test_a_mistake_names_the_file_the_key_and_the_fix(command, board, old, new, message):
    Path("mine.toml").write_text(text_of(board).replace(old, new))
    # The port does not exist, so this message also shows that no board was touched first.
    error = command("deploy", "--board", "mine.toml", "--port", "absent", status=1)
    assert error.startswith("motorloop: mine.toml: ") and message in error


@pytest.mark.parametrize(
    ("board", "robot"),
    [
        ("pico-robot", {"left": 1, "right": 2}),
        (FOUR, {"left": [1, 3], "right": [2, 4]}),
        (
            "mecanum",
            {"kind": "MecanumBase", "base_mm": 120, "front_left": 1, "front_right": 2}
            | {"back_left": 3, "back_right": 4},
        ),
    ],
)
def test_each_kind_of_robot_reaches_the_board_and_drives_simulated(command, board, robot):
    Path("mine.toml").write_text(text_of(board).replace("[robot]\n", "[robot]\nmm_per_s = 300\n"))
    built = {}
    exec(build._profile_module(profiles.load("mine.toml")), built)
    assert built["ROBOT"] == {"wheel_mm": 60, "track_mm": 150, "mm_per_s": 300, **robot}
    Path("mine.py").write_text("robot.turn(-90); robot.straight(50)")
    printed = command("run", "mine.py", "--board=mine.toml", "--port=sim")
    pose = [float(number) for number in re.findall(r"-?\d+\.\d", printed)[1:]]
    assert pose == pytest.approx([0, -50, -90], abs=1)


def test_a_new_kind_of_robot_needs_nothing_on_the_host(monkeypatch):
    class Kiwi(Base):
        PLACES, SIZES = ("one", "two", "three"), ("wheel_mm", "ring_mm")

        def __init__(self, one, two, three, wheel_mm, ring_mm, mm_per_s=None):
            raise AssertionError("only its keys are read")

    monkeypatch.setattr(motorloop, "Kiwi", Kiwi, raising=False)
    monkeypatch.setattr(motorloop, "__all__", (*motorloop.__all__, "Kiwi"))
    table = {"wheel_mm": 48, "ring_mm": 90, "three": 4}
    assert robot_table.completed(table, 4) == {"kind": "Kiwi", "one": 1, "two": 2, **table}


def test_text_in_a_profile_never_reaches_the_board(command):
    attack = "'''+str(__import__('os').remove('main.py'))+'''"
    clean = profiles.locate("pico").read_text()
    for key in profiles._keywords():
        lines = [line for line in clean.splitlines() if not line.startswith(f"{key} =")]
        for value in (f'"{attack}"', f'["{attack}", 2]'):
            Path("mine.toml").write_text("\n".join([*lines, f"{key} = {value}"]))
            assert key in command("build", "--board", "mine.toml", status=1)
    assert not Path("build").exists()


@pytest.mark.parametrize(
    ("name", "left", "right"),
    [
        ("xrp", {"pwm": (34, 35), "encoder": (30, 31)}, {"pwm": (33, 32), "encoder": (25, 24)}),
        (
            "xrp-beta",
            {"pwm": (7,), "direction": (6,), "encoder": (4, 5)},
            {"pwm": (15,), "direction": (14,), "encoder": (13, 12)},
        ),
    ],
)
def test_positive_is_forwards_on_both_of_an_xrps_wheels(name, left, right):
    """Going forwards, XRPLib has IN_1 high on the left and low on the right, and expects the left
    encoder's A to lead, and the right one's B."""
    plants = [
        Plant(counts_per_rev=585, top_rpm=120, leads_swapped=swapped)
        for swapped in (False, name == "xrp-beta")
    ]
    profile = profiles.load(name)
    battery = Sensors(supply=(46 if name == "xrp" else 28,), supply_scale=133 / 33)
    wheels = Hookup(plants[0], **left, sensors=battery), Hookup(plants[1], **right)
    with Board(*wheels, chip=profile.chip):
        Group(*(Motor(**keywords) for keywords in profile.motors)).move_by(360, 360)
    assert [plant.degrees for plant in plants] == pytest.approx([360, 360], abs=2)


@pytest.mark.parametrize("chip", profiles.ARCHITECTURES)
def test_names_that_only_the_board_knows_are_simulated_and_deployed_as_names(command, chip):
    Path("mine.toml").write_text(
        f'chip = "{chip}"\ncounts_per_rev = 1200\nmax_rpm = 250\nenable = "SLEEP"\n'
        '[[motor]]\npwm = ["D5", "D6"]\nencoder = ["A0", 4]\n'
        '[[motor]]\npwm = [2, "D9"]\nencoder = ["A2", "A3"]\npwm_hz = 10000\n'
    )
    output = command("step", "--board", "mine.toml", "--port", "sim", "--seconds", 0.6)
    assert "not reached" not in output
    built = {}
    exec(build._profile_module(profiles.load("mine.toml")), built)
    assert built["BRIDGE_PINS"] == ("SLEEP", "D5", "D6", 2, "D9")
    assert built["MOTORS"][0]["encoder"] == ["A0", 4]


@pytest.mark.parametrize("ending", ["", "\n", "  # a note\nmm_per_s = 100\n"])
@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("wheel_mm = 60mm", "no unit: wheel_mm = 60"),
        ("wheel_mm = 60,5", "decimal point: wheel_mm = 60.5"),
        ("wheel_mm = 60,5 mm", "no unit: wheel_mm = 60.5"),
        ("wheel_mm = 6 cm", "converted to the unit"),
        ("wheel_mm: 60", "wheel_mm = 60"),
        ("counts_per_rev = 1,200", "counts_per_rev = 1200, or 1.200"),
        ("max_duty = 80%", "max_duty = 0.8"),
        ("max_duty = .8", "max_duty = 0.8"),
        ("left = 1,3", "[1,3]"),
        ("left = [1, 3", "Close the bracket"),
        ("wheel_mm 60", "Write key = value"),
    ],
)
def test_a_line_that_is_not_toml_is_quoted_with_its_fix(command, line, fix, ending):
    Path("mine.toml").write_text(f'chip = "rp2040"\npwm = [\n2, 3]\n[robot]\n{line}{ending}')
    said = command("build", "--board", "mine.toml", status=1)
    assert f"line 5: {line!r}" in said and fix in said
