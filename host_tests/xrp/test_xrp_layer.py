"""`import motorloop.xrp` on the simulated XRP, judged by where the body goes."""

import importlib
import math
import sys
import time
from types import ModuleType, SimpleNamespace

import pytest

import motorloop
from motorloop import startup
from motorloop_tools import profiles
from motorloop_tools.sim import bench
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.chassis import Chassis, Wheel


class Imu:
    def __init__(self, body):
        self.body, self.offset = body, 0

    def get_yaw(self):
        return self.body.degrees + self.offset

    def set_yaw(self, degrees):
        self.offset = degrees - self.body.degrees


class Controller:
    """Proportional, and it keeps the errors that it was given."""

    def __init__(self, gain, least=0, near=0):
        self.gain, self.least, self.near, self.errors = gain, least, near, []

    def update(self, error):
        self.errors.append(error)
        return math.copysign(min(0.4, self.least + self.gain * abs(error)), error)

    def is_done(self):
        return abs(self.errors[-1]) < self.near


def forget_modules():
    for name in list(sys.modules):
        if name.startswith(("motorloop.xrp", "motorloop.deployed", "XRPLib")):
            del sys.modules[name]
    for name in ("xrp", "deployed"):
        vars(motorloop).pop(name, None)


@pytest.fixture
def xrp(request, monkeypatch, tmp_path):
    profile = profiles.load(getattr(request, "param", "xrp"))
    hookups = bench.hookups(profile)
    with Board(*hookups, chip=profile.chip, settings_file=tmp_path / "saved.json") as board:
        plants = [hookup.plant for hookup in hookups]
        lever = math.radians(155 / 2)
        body = Chassis([Wheel(plants[0], (1, 0, -lever), 60), Wheel(plants[1], (1, 0, lever), 60)])
        board.bodies.append(body)
        monkeypatch.setattr(time, "sleep_ms", lambda ms: board.run(ms / 1000), raising=False)
        monkeypatch.setattr(time, "ticks_ms", lambda: board.now_us // 1000, raising=False)
        monkeypatch.setattr(time, "ticks_diff", lambda a, b: a - b, raising=False)
        monkeypatch.setattr(startup, "latest", None)
        robot = startup.make(profile.motors, profile.robot)["robot"]
        forget_modules()
        imu = Imu(body)
        sys.modules["XRPLib"] = ModuleType("XRPLib")
        sys.modules["XRPLib.imu"] = SimpleNamespace(
            IMU=SimpleNamespace(get_default_imu=lambda: imu), __spec__=None
        )
        importlib.import_module("motorloop.xrp")
        from XRPLib.differential_drive import DifferentialDrive
        from XRPLib.encoded_motor import EncodedMotor
        from XRPLib.motor_group import MotorGroup

        drive = DifferentialDrive.get_default_differential_drive()
        yield SimpleNamespace(
            board=board,
            body=body,
            plants=plants,
            robot=robot,
            imu=imu,
            drive=drive,
            DifferentialDrive=DifferentialDrive,
            EncodedMotor=EncodedMotor,
            MotorGroup=MotorGroup,
            left=drive.left_motor,
            right=drive.right_motor,
            run=board.run,
            levels=lambda: [board.level(pin) for each in hookups for pin in each.bridge_pins],
        )
    forget_modules()


def rpms(xrp):
    return [plant.rpm for plant in xrp.plants]


@pytest.mark.parametrize("xrp", ["xrp", "xrp-beta"], indirect=True)
def test_moves_keep_xrplibs_units_and_signs_and_end_coasting(xrp):
    assert xrp.drive.straight(10) is True
    xrp.imu.set_yaw(7)
    xrp.drive.reset_encoder_position()
    assert xrp.drive.turn(-90, -0.6) is True
    assert xrp.drive.get_right_encoder_position() == pytest.approx(15.5 * math.pi / 4, abs=0.1)
    assert xrp.left.get_position() == pytest.approx(-15.5 / 24, abs=0.005)
    assert xrp.left.get_position_counts() == pytest.approx(-585 * 15.5 / 24, abs=3)
    assert xrp.drive.straight(5, max_effort=-7)
    assert xrp.body.pose == pytest.approx((100, -50, 90), abs=0.7)
    assert xrp.robot.pose == pytest.approx(xrp.body.pose, abs=0.7)
    assert not any(xrp.levels()) and xrp.robot.heading is None


@pytest.mark.parametrize("with_imu", [True, False])
@pytest.mark.slow
def test_small_errors_do_not_gather_with_a_weak_motor(xrp, with_imu):
    xrp.plants[0].top_rpm *= 0.8
    drive = xrp.DifferentialDrive(xrp.left, xrp.right, xrp.imu if with_imu else None)
    for _ in range(4):
        assert drive.straight(20) and drive.turn(90)
    assert math.hypot(xrp.body.x, xrp.body.y) < 1.5 and abs(xrp.body.degrees - 360) < 0.25


@pytest.mark.slow
def test_a_move_from_a_curve_keeps_its_line(xrp):
    xrp.plants[0].top_rpm *= 0.8
    xrp.drive.set_speed(20, 5)
    xrp.run(0.3)
    x, y, degrees = xrp.body.pose
    assert xrp.drive.straight(30, 1)
    ahead = x + 300 * math.cos(math.radians(degrees)), y + 300 * math.sin(math.radians(degrees))
    assert xrp.body.pose[:2] == pytest.approx(ahead, abs=3)


@pytest.mark.slow
def test_the_imu_steers_only_where_xrplib_uses_it(xrp):
    xrp.body.grip = [0.8, 0.8]
    xrp.drive.turn(45, use_imu=False)
    assert xrp.body.degrees == pytest.approx(36, abs=0.3)
    xrp.drive.turn(45)
    assert xrp.body.degrees == pytest.approx(81, abs=0.4)
    xrp.drive.set_speed(10, 10)
    xrp.imu.set_yaw(10)
    xrp.run(0.5)
    assert xrp.body.degrees == pytest.approx(81, abs=0.6)


def test_a_timeout_ends_a_move_and_so_does_no_effort(xrp):
    for effort, mm in ((0, 0), (0.5, 45)):
        start_us = xrp.board.now_us
        assert xrp.drive.straight(100, effort, 0.3) is False
        assert xrp.board.now_us - start_us == pytest.approx(300000, abs=11000)
        assert xrp.body.x == pytest.approx(mm, rel=0.5) and not any(xrp.levels())
    assert xrp.drive.turn(90, 0) is False


@pytest.mark.slow
def test_speeds_are_clamped_and_zero_lets_go(xrp):
    xrp.drive.set_speed(15, 1e6)
    xrp.run(0.9)
    assert rpms(xrp) == pytest.approx([15 * 60 / 6 / math.pi, 120], rel=0.05)
    xrp.drive.set_speed(0, -10)
    xrp.left.set_speed(30)
    xrp.run(0.6)
    assert [xrp.left.get_speed(), xrp.right.get_speed()] == pytest.approx([30, -31.8], abs=5)
    assert rpms(xrp) == pytest.approx([30, -31.8], rel=0.05)
    assert xrp.left.target_speed == pytest.approx(30 * 585 / 3000)
    xrp.drive.set_speed(10, 10)
    xrp.run(0.2)
    xrp.left.set_speed()
    xrp.run(0.8)
    assert rpms(xrp) == pytest.approx([0, 31.8], abs=2) and xrp.left.target_speed is None


@pytest.mark.parametrize(
    ("xrp", "shares"), [("xrp", [0.82, -0.47]), ("xrp-beta", [0.41, -0.12])], indirect=["xrp"]
)
def test_an_effort_gives_the_speed_of_xrplibs_pwm(xrp, shares):
    for plant in xrp.plants:
        plant.friction = 0.15
    xrp.drive.set_effort(0.5, -0.25)
    xrp.run(0.4)
    assert rpms(xrp) == pytest.approx([120 * share for share in shares], rel=0.03)
    xrp.drive.set_effort(7, True)
    xrp.run(0.5)
    assert rpms(xrp) == pytest.approx([120, 120], rel=0.01)


def test_zero_effort_brakes_if_asked(xrp):
    xrp.drive.set_zero_effort_behavior(xrp.EncodedMotor.ZERO_EFFORT_BREAK)
    for end in (xrp.drive.stop, lambda: xrp.drive.arcade(0, 0), lambda: xrp.drive.straight(1)):
        xrp.drive.set_effort(0.5, 0.5)
        end()
        xrp.run(0.01)
        assert all(xrp.levels())
    xrp.MotorGroup(xrp.left, xrp.right).coast()
    assert not any(xrp.levels())


@pytest.mark.parametrize("bad", [math.nan, "1", None])
def test_what_is_no_number_is_named_and_moves_nothing(xrp, bad):
    for command, name in (
        (xrp.drive.set_effort, "right_effort"),
        (xrp.drive.arcade, "turn"),
        (xrp.drive.set_speed, "right_speed"),
        (xrp.drive.turn, "max_effort"),
    ):
        with pytest.raises(ValueError, match=name):
            command(1, bad)
    xrp.run(0.01)
    assert not any(xrp.levels())


@pytest.mark.slow
def test_arcade_holds_its_heading_through_a_knock_and_a_reset(xrp):
    xrp.plants[0].top_rpm *= 0.8
    xrp.imu.set_yaw(12)
    for step in range(100):
        xrp.drive.arcade(0.4, 0)
        if step == 5:
            xrp.body.knock(15)
        if step in (60, 70):
            xrp.imu.set_yaw(0 if step == 60 else 90)
        xrp.run(0.02)
    assert abs(xrp.body.degrees) < 1 and xrp.body.x > 400
    xrp.drive.arcade(0, 0.5)
    xrp.run(0.3)
    assert rpms(xrp)[0] < -50 < 50 < rpms(xrp)[1]


@pytest.mark.slow
def test_a_robot_backs_away_from_a_wall(xrp, capsys):
    xrp.body.walls.append(((110, -500), (110, 500)))
    assert xrp.drive.straight(50) is False
    assert "stall" in capsys.readouterr().out and not any(xrp.levels())
    driven = 0
    for _ in range(150):
        xrp.drive.set_effort(0.8, 0.8)
        xrp.run(0.02)
        driven += any(xrp.levels())
    assert 20 < driven < 65  # of 150
    xrp.drive.set_effort(0.5, -0.5)
    xrp.run(0.1)
    assert rpms(xrp)[0] > 20
    assert xrp.drive.straight(-5) and xrp.body.x < -20


def test_a_program_goes_on_when_the_power_is_switched_on(xrp, capsys):
    for plant in xrp.plants:
        plant.supply = 0
    xrp.run(0.1)
    assert xrp.drive.straight(10) is False
    xrp.drive.set_speed(10, 10)
    for step in range(40):
        if step == 10:
            for plant in xrp.plants:
                plant.supply = 1
        xrp.run(0.02)
        cm = xrp.drive.get_left_encoder_position()
    assert cm > 4 and 0 < capsys.readouterr().out.count("switch the robot on") <= 2


@pytest.mark.slow
def test_sizes_are_the_robots_until_they_are_given(xrp):
    xrp.robot.track_mm = 160
    assert (xrp.drive.wheel_diam, xrp.drive.track_width) == (6, 16)
    drive = xrp.DifferentialDrive(xrp.MotorGroup(xrp.left), xrp.right, None, 12)
    drive.track_width = 15.5
    assert drive.straight(10) and drive.turn(90)
    assert xrp.body.pose == pytest.approx((50, 0, 45), abs=0.5)
    assert xrp.robot.pose == pytest.approx((100, 0, 90), abs=1)


@pytest.mark.slow
def test_swapped_wheels_drive_and_keep_the_pose(xrp):
    drive = xrp.DifferentialDrive(xrp.right, xrp.left)
    assert drive.turn(30) and drive.straight(5)
    assert xrp.body.pose == pytest.approx((43.3, -25, -30), abs=2)
    assert xrp.robot.pose == pytest.approx(xrp.body.pose, abs=0.5)


@pytest.mark.slow
def test_a_programs_controllers_are_honoured(xrp):
    main, secondary = Controller(0.01, 0.1, near=0.3), Controller(0.05)
    xrp.body.knock(5)
    assert xrp.drive.straight(20, 0.5, 5, main, secondary)
    assert main.errors[0] == 20 and min(secondary.errors) < -1
    assert xrp.body.x == pytest.approx(200, abs=5) and not any(xrp.levels())
    xrp.run(0.5)
    before, secondary = xrp.body.degrees, Controller(0.25)
    assert xrp.drive.turn(-40, timeout=5, secondary_controller=secondary)
    assert xrp.body.degrees - before == pytest.approx(-40, abs=1) and len(secondary.errors) > 20
    assert xrp.drive.turn(40, timeout=0.1, main_controller=Controller(0)) is False


def test_what_cannot_be_honoured_is_refused_by_name(xrp):
    with pytest.raises(NotImplementedError, match="set_speed_controller"):
        xrp.MotorGroup(xrp.left).set_speed_controller(Controller(1))
    with pytest.raises(NotImplementedError, match=r"speedController\.kp"):
        xrp.left.speedController.kp = 1
    with pytest.raises(NotImplementedError, match=r"heading_pid\.kp"):
        xrp.drive.heading_pid.kp = 1
    with pytest.raises(NotImplementedError, match="get_default_encoded_motor"):
        xrp.EncodedMotor(object(), object())


def test_resetbot_stops_the_wheels_and_makes_no_more_motors(xrp):
    sys.modules["XRPLib.defaults"] = SimpleNamespace(drivetrain=xrp.drive)
    xrp.drive.set_speed(10, 10)
    xrp.run(0.02)
    sys.modules["XRPLib.resetbot"] = ModuleType("XRPLib.resetbot")
    from XRPLib.encoded_motor import EncodedMotor

    assert not any(xrp.levels()) and "XRPLib.defaults" not in sys.modules
    for index in (1, 2, 3, 4):
        EncodedMotor.get_default_encoded_motor(index).set_speed(0)
        EncodedMotor.get_default_encoded_motor(index).reset_encoder_position()
    assert len(motorloop.loop.board.current().axes) == 2
