"""A robot's check, autotune, save, status and errors, judged at the simulated body."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tomllib

from motorloop import DriveBase, Group, Motor, MotorError, startup
from support.robot import FourWheeler, Mecanum, Robot

FLOOR = {"mass_kg": 1.5, "traction": 0.8}
HEAVY = {"mass_kg": 4, "traction": 0.8}
REVERSED = {"invert_motor": True, "invert_encoder": True}
TABLES = {
    Robot: {"left": 1, "right": 2},
    FourWheeler: {"left": [1, 3], "right": [2, 4]},
    Mecanum: {"kind": "MecanumBase", "base_mm": 120}
    | {"front_left": 1, "front_right": 2, "back_left": 3, "back_right": 4},
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def farthest_mm(rig):
    return np.hypot(*np.array(rig.path)[:, :2].T).max()


def lift(rig):
    rig.grip = [0] * len(rig.wheels)


class Profile:
    """What a user has written about a robot, perhaps wrongly."""

    def __init__(self, rig, motors=None, table=None):
        self.rig = rig
        self.motors = [w.keywords | (motors or {}).get(n, {}) for n, w in enumerate(rig.wheels, 1)]
        self.table = TABLES[type(rig)] | {"wheel_mm": 60, "track_mm": 150} | (table or {})

    def deploy(self):
        for axis in self.rig.left.motor._axis.board.axes:
            axis.close()
        return startup.make(self.motors, self.table)["robot"]

    def edit(self, printed, heading):
        """Copy in the lines that are printed under this heading."""
        block = re.search(heading + r".*((\n    .*)+)", printed)[1]
        for table in re.split(r"\n    (?=\[)", block)[1:]:
            head, _, lines = table.partition("\n")
            number = re.search(r"number (\d)", head)
            (self.motors[int(number[1]) - 1] if number else self.table).update(tomllib.loads(lines))

    def assert_drives_truly(self):
        robot = self.deploy()
        self.rig.grip = [1] * len(self.rig.wheels)
        self.rig.pose = 0, 0, 0
        robot.straight(40, mm_per_s2=1500)
        robot.turn(20, degrees_per_s2=1000)
        assert self.rig.pose == pytest.approx((40, 0, 20), abs=3)


SWAPPED = {"left": 2, "right": 1}
CROSSED = {1: {"encoder": (8, 9), "invert_encoder": True}, 2: {"encoder": (6, 7)}}


@pytest.mark.parametrize(
    ("kind", "motors", "table", "heading"),
    [
        (Robot, {2: REVERSED}, {}, "change"),
        slow(Robot, {1: {"invert_motor": True}, 2: {"invert_encoder": True}}, {}, "change"),
        (Robot, CROSSED, {}, "change"),
        (Robot, {}, SWAPPED, "change"),
        slow(Robot, {1: REVERSED, 2: REVERSED}, {}, "But if each wheel first rolled backwards"),
        slow(Robot, {1: REVERSED, 2: REVERSED}, SWAPPED, "then goes backwards"),
        slow(FourWheeler, {3: REVERSED}, {}, "change"),
        slow(FourWheeler, {}, {"left": [2, 4], "right": [1, 3]}, "change"),
        slow(Mecanum, {4: REVERSED}, {}, "change"),
    ],
)
def test_with_a_gyro_check_prints_lines_that_mend_it(board, capsys, kind, motors, table, heading):
    rig = kind(board, body=FLOOR)
    profile = Profile(rig, motors, table)
    robot = profile.deploy()
    robot.heading = rig.gyro(drift_deg_per_s=0.5, noise_deg=0.1, delay_s=0.03)
    robot.check()
    assert rig.off and farthest_mm(rig) < 100 and robot.fault is None
    profile.edit(capsys.readouterr().out, heading)
    profile.assert_drives_truly()


@pytest.mark.parametrize(
    ("kind", "motors", "table", "heading"),
    [
        (Robot, {2: {"invert_encoder": True}}, {}, "change"),
        (Robot, {2: {"invert_motor": True}}, {}, "second to move rolled backwards"),
        slow(Robot, {1: REVERSED}, {}, "first to move rolled backwards"),
        slow(Robot, {}, SWAPPED, "in place of those on the left"),
        slow(FourWheeler, {1: {"encoder": (14, 15)}, 3: {"encoder": (6, 7)}}, {}, "change"),
    ],
)
def test_on_a_stand_it_has_lines_for_whatever_is_seen(board, capsys, kind, motors, table, heading):
    rig = kind(board, body=FLOOR)
    lift(rig)
    profile = Profile(rig, motors, table)
    profile.deploy().check()
    profile.edit(capsys.readouterr().out, heading)
    profile.assert_drives_truly()


@pytest.mark.parametrize("scale", [1, slow(0), slow(0.01745)])
def test_check_passes_a_sound_robot_and_doubts_a_bad_gyro(board, capsys, scale):
    rig = Robot(board, body=FLOOR)
    rig.base.heading = rig.gyro(scale=scale)
    rig.base.check()
    printed = capsys.readouterr().out
    assert "change      nothing" in printed and ("not radians" in printed) == (scale != 1)


@pytest.mark.parametrize("kind", [Robot, slow(FourWheeler)])
def test_check_names_a_wheel_that_does_not_count_and_stays_near(board, capsys, kind):
    rig = kind(board, body=FLOOR)
    Profile(rig, {2: {"encoder": (20, 21)}}).deploy().check()
    printed = capsys.readouterr().out
    assert re.findall(r"the (\w+).* wheel did not count.*(\[20, 21\])", printed) == [
        ("right", "[20, 21]")
    ]
    assert rig.off and farthest_mm(rig) < 250


def overshoot(rig, axis, command):
    rig.base.drive(*command)
    speeds = rig.left.trace(0.6, lambda: rig.chassis.velocity[axis]) / max(command)
    rig.base.brake()
    rig.board.run(0.8)
    assert speeds[-1] == pytest.approx(1, abs=0.1)
    return speeds.max() - 1


@pytest.mark.parametrize("kind", [Robot, slow(FourWheeler), slow(Mecanum)])
def test_autotune_on_the_floor_suits_lines_and_turns(board, kind):
    rig = kind(board, body=HEAVY)
    untuned = overshoot(rig, 0, (200, 0))
    rig.pose = 0, 0, 0
    rig.path.clear()
    rig.base.autotune()
    assert rig.off and farthest_mm(rig) < 300 and np.hypot(rig.x, rig.y) < 50
    assert overshoot(rig, 0, (200, 0)) < 0.07 < untuned and overshoot(rig, 2, (0, 100)) < 0.1
    lift(rig)  # the gains must not ring without the weight
    rig.base.drive(200, 0)
    board.run(0.3)
    assert np.ptp(rig.left.speeds(0.2)) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "body", [{"mass_kg": 20, "traction": 0.4}, {"mass_kg": 1, "traction": 0.03}], ids=["big", "ice"]
)
def test_a_fast_robot_that_is_hard_to_stop_keeps_within_half_a_metre(board, body):
    plant = {"top_rpm": 900, "tau_s": 0.3}
    rig = Robot(board, plant, plant, {"max_rpm": 900}, body)
    rig.base.autotune()
    board.run(1)
    assert farthest_mm(rig) < 500 and rig.left.motor.tau > 0.25


@pytest.mark.parametrize(
    ("trait", "cause"), [("blocked", "right wheel did not count"), ("leads_swapped", "backwards")]
)
def test_a_refusal_names_the_wheel_and_keeps_the_gains(board, trait, cause):
    rig = Robot(board, body=FLOOR)
    setattr(rig.right.plant, trait, True)
    before = rig.left.motor.kp
    with pytest.raises(MotorError, match=rf"not tuned.*{cause}.*robot.check\(\)") as error:
        rig.base.autotune()
    assert "right wheel" in str(error.value) and rig.off and rig.left.motor.kp == before
    assert farthest_mm(rig) < 100


@pytest.mark.parametrize("tool", ["check", "autotune"])
def test_ctrl_c_stops_every_wheel(board, tool):
    rig = FourWheeler(board, body=FLOOR)

    def sleep_ms(milliseconds):
        board.run(milliseconds / 1000)
        if abs(rig.left.plant.rpm) > 20:
            raise KeyboardInterrupt

    board.sleep_ms = sleep_ms
    with pytest.raises(KeyboardInterrupt):
        getattr(rig.base, tool)()
    assert rig.off


def test_save_keeps_the_wheels_and_the_sizes_until_the_profile_changes(board, capsys):
    profile = Profile(Robot(board))
    robot = profile.deploy()
    robot.heading = lambda: 0
    robot.wheel_mm, robot.track_mm, robot.mm_per_s, robot.right.kp = 61.5, 140, 200, 0.009
    robot.save()
    robot.left.save()  # which leaves the robot's entry alone
    robot = profile.deploy()
    assert (robot.wheel_mm, robot.mm_per_s, robot.right.kp) == (61.5, 200, 0.009)
    assert robot.heading is None and capsys.readouterr().out == ""
    profile.table["wheel_mm"] = 80
    robot = profile.deploy()
    assert (robot.wheel_mm, robot.track_mm) == (80, 140)
    assert "uses the wheel_mm that it was given" in capsys.readouterr().out
    other = DriveBase(robot.left, Motor((10, 11), (14, 15)), 60, 150)
    assert other.track_mm == 150


@pytest.mark.parametrize("bad", [{"wheel_mm": 0}, {"track_mm": None}, {"heading": 1}, {"x": 1}])
def test_a_bad_saved_setting_is_named_and_none_is_used(board, capsys, bad):
    profile = Profile(Robot(board))
    robot = profile.deploy()
    robot.mm_per_s = 200
    robot.save()
    file = Path(board.SETTINGS_FILE)
    content = json.loads(file.read_text())
    content["motors"][-1]["settings"].update(bad)
    file.write_text(json.dumps(content))
    assert profile.deploy().mm_per_s is None and f", {[*bad][0]} " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("kind", "name"), [(Robot, "right"), (FourWheeler, "right back"), (Mecanum, "back right")]
)
def test_a_stall_names_its_wheel_and_a_cure_that_works(board, capsys, kind, name):
    rig = kind(board, body=FLOOR)
    robot, said = rig.base, rf"stall: on the {name} wheel, .*Then call robot.clear\(\)"
    rig.wheels[-1].plant.blocked = True
    for command in (lambda: robot.straight(500), lambda: robot.drive(50, 0), robot.check):
        with pytest.raises(MotorError, match="^" + said) as error:
            command()
        assert "motor." not in str(error.value)
    robot.status()
    assert robot.fault == "stall" and re.search(said, capsys.readouterr().out)
    rig.wheels[-1].motor.clear()
    with pytest.raises(MotorError, match=r"has since been cleared. Then call robot.clear\(\)"):
        robot.turn(10)
    rig.wheels[-1].plant.blocked = False
    robot.clear()
    robot.straight(20)
    assert robot.fault is None


def test_a_group_gives_the_real_fault_and_its_own_cure(bench):
    first, second = bench(), bench({"blocked": True}, pwm=(4, 5), encoder=(8, 9))
    with pytest.raises(MotorError, match=r"stall: .*the Group's clear\(\)"):
        Group(first.motor, second.motor).move_by(720, 720)


@pytest.mark.parametrize("kind", [Robot, Mecanum])
def test_help_has_every_command_and_status_every_wheel(board, capsys, kind):
    robot = kind(board).base
    robot.help()
    printed = capsys.readouterr().out
    commands = {n for n in dir(type(robot)) if n[0] != "_" and callable(getattr(type(robot), n))}
    assert set(re.findall(r"(\w+)\(", printed)) == commands - {"help", "rows"}
    robot.straight(30)
    robot.status()
    printed = capsys.readouterr().out
    assert "x 30.0 mm" in printed and all(
        f"\n{name:11} position" in printed for name in robot.wheels
    )
