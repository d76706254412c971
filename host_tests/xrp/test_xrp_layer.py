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
            **locals(),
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
