"""`connect` and its session, on the simulator."""

import asyncio
import inspect
import json
import threading
import time

import numpy as np
import pytest

from motorloop import MecanumBase, Motor, MotorError
from motorloop.console import glossary
from motorloop.loop.units import Units
from motorloop.robots.base import Base
from motorloop_tools import cli, connect, profiles
from motorloop_tools.errors import UserError
from motorloop_tools.remote.proxies import RemoteMotor, RemoteRobot
from motorloop_tools.remote.session import Session


@pytest.fixture(autouse=True)
def own_flash(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def board():
    with connect("sim", "pico-robot") as board:
        yield board


def eventually(condition, seconds=10):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


@pytest.mark.parametrize(
    ("there", "here"), [(Motor, RemoteMotor), (Base, RemoteRobot), (MecanumBase, RemoteRobot)]
)
def test_it_has_every_command_and_reading_with_the_same_arguments(there, here):
    def arguments(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    for name, member in vars(there).items():
        if name[0] != "_" and callable(member):
            assert arguments(getattr(here, name)) == arguments(member), name
        elif name[0] != "_" and not name.isupper():
            assert name in here.__annotations__ or hasattr(here, name)


def test_the_robot_is_one_thing(board, capsys):
    robot = board.robot
    assert [robot.left, robot.right] == board.motors == list(robot.wheels.values())
    assert (robot.fault, robot.stalled, robot.rows()[0][:2]) == (None, False, (1, 0))
    robot.braking_mm_per_s2 = 3000
    robot.straight(2000, wait=False)
    robot.straight(-10, now=True)
    robot.go_to(30, 0)
    assert robot.pose[:2] == pytest.approx((30, 0), abs=2)
    robot.save()
    robot.status()
    robot.help()
    printed = capsys.readouterr().out
    assert "braking_mm_per_s2=3000" in printed and "robot.autotune()" in printed
    for missing in (lambda: robot.strafe(10), lambda: robot.front_left):
        with pytest.raises(AttributeError, match="a robot has no"):
            missing()


@pytest.mark.slow
def test_a_robot_is_checked_and_tuned_and_a_stop_ends_that(board, capsys):
    robot, before = board.robot, board.motor.kp
    threading.Timer(0.5, robot.stop).start()
    with pytest.raises(MotorError, match="not tuned.*cut short"):
        robot.autotune()
    assert board.motor.kp == before
    robot.check()
    robot.autotune()
    assert "change      nothing" in capsys.readouterr().out and board.motor.kp != before


def test_four_wheels(tmp_path):
    with connect("sim", "motor2040-robot") as board:
        sides = board.robot.left + board.robot.right
        assert len(sides) == 4 and set(sides) == set(board.motors)
    motors = profiles.locate("motor2040-robot").read_text(encoding="utf-8").split("\n[robot]")[0]
    places = "".join(f"{place} = {n}\n" for n, place in enumerate(MecanumBase.PLACES, 1))
    path = tmp_path / "mecanum.toml"
    path.write_text(f"{motors}\n[robot]\n{places}wheel_mm = 60\ntrack_mm = 150\nbase_mm = 120\n")
    with connect("sim", path) as board:
        assert board.robot.back_left is board.motors[2] and board.robot.base_mm == 120
        board.robot.strafe(30)
        assert board.robot.pose == pytest.approx((0, 30, 0), abs=1)
        board.robot.drive(0, 0, left_mm_per_s=-200)
        eventually(lambda: board.robot.pose[1] < 0)


def test_every_setting_has_a_type():
    names = {name for name, _ in glossary.table(Units(1200, 250, 1000))}
    assert names - set(RemoteMotor.__annotations__) == {"spline"}


def test_commands_readings_and_settings(board, capsys):
    motor = board.motor
    assert motor is board.motors[0] and len(board.motors) == 2
    motor.move_to(np.float32(90))
    assert motor.done and motor.degrees == pytest.approx(90, abs=1)
    motor.limits = -10, 200
    motor.gains(kp=0.005)
    motor.spline(True)
    assert (motor.limits, motor.kp, motor.spline()) == ((-10, 200), 0.005, True)
    motor.status()
    assert "kp=0.005" in capsys.readouterr().out
    motor.limits = None
    board.robot.pose = 10, 0, 0
    board.robot.straight(50, wait=False)
    asyncio.run(board.robot.until_done())
    assert board.robot.pose == pytest.approx((60, 0, 0), abs=1)


def test_the_board_s_exceptions_come_by_type(board):
    motor = board.motor
    for kind, words, action in [
        (ValueError, "rpm must be a number", lambda: motor.speed(1e6)),
        (ValueError, "rpm must be a number", lambda: motor.speed("__import__('os')")),
        (ValueError, "finite", lambda: motor.speed(float("nan"))),
        (ValueError, "too long", lambda: motor.speed("x" * 600)),
        (TypeError, "not a setting", lambda: motor.gains(kq=1)),
        (AttributeError, "has no rmp", lambda: motor.rmp),
        (AttributeError, "rpm", lambda: setattr(motor, "rpm", 5)),
        (ValueError, "can go to the board", lambda: setattr(board.robot, "heading", time.time)),
    ]:
        with pytest.raises(kind, match=words):
            action()
    motor.overspeed_rpm = 20
    with pytest.raises(MotorError, match="overspeed"):
        motor.move_by(720)
    assert motor.fault == "overspeed"
    motor.clear()
    assert motor.fault is None


def test_recordings_hold_every_tick(board):
    motor = board.motor
    motor.start_recording()
    step = motor.step(120, 0.4)
    with pytest.raises(MotorError, match="is recording"):
        board.motors[1].record(0.1)
    whole = motor.stop_recording()
    assert list(step.tick) == list(range(401)) and len(whole) > 401 and not whole.lost.any()
    assert step.speed_rpm[-50:].mean() == pytest.approx(120, rel=0.03)
    assert step.duty == pytest.approx(step.p + step.i + step.d + step.feedforward, abs=0.001)
    motor.move_to(-30)
    motor.zero()
    motor.move_to(45)
    held = motor.record(0.1)
    assert len(held) == 100 and held.position_deg == pytest.approx(45, abs=1)


@pytest.mark.parametrize("how", ["all", "motor"])
def test_a_stop_from_another_thread_ends_a_blocking_command(board, how):
    def stop_once_it_turns():
        eventually(lambda: abs(board.motor.rpm) > 5)
        (board if how == "all" else board.motor).stop()

    stopper = threading.Thread(target=stop_once_it_turns)
    stopper.start()
    with pytest.raises(MotorError, match="cut short"):
        board.motor.autotune()
    stopper.join()
    assert not board.motor.record(0.05).duty.any()


def test_motors_run_only_while_someone_vouches():
    with Session.open("sim", vouched=True) as session:
        with pytest.raises(MotorError, match="nobody"):
            session.call(0, "speed", 60)
        session.vouch()
        with pytest.raises(MotorError, match="cut short"):
            session.call(0, "move_by", 1e5)
        eventually(lambda: session.state.driven == (False,))
        session.vouch()
        session.call(0, "move_by", 1, False)


def test_what_is_missing_is_named():
    with pytest.raises(UserError, match="pico"):
        connect("sim", "pcio")
    with connect("sim") as board, pytest.raises(AttributeError, match=r"no \[robot\]"):
        board.robot.stop()
    with pytest.raises(MotorError, match="closed"):
        board.motor.speed(10)


def test_a_motor_keeps_its_connection_open():
    motor = connect("sim").motor
    assert motor.rpm == 0
    session = motor._session
    del motor
    assert session.lost


def test_identify_does_not_take_coasting_for_braking(board, capsys):
    motor = board.motor
    motor.start_recording()
    for command in (motor.stop, lambda: motor.duty(0.4), lambda: motor.duty(0.8), motor.stop):
        command()
        motor.record(0.3)
    run = motor.stop_recording()
    np.savetxt("run.csv", run, "%g", ",", header=",".join(run.dtype.names), comments="")
    assert cli.main(["identify", "run.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rpm_per_duty"] == pytest.approx(250, rel=0.1)


def test_a_warning_about_a_setting_is_printed_here(capsys):
    with connect("sim", "xrp") as board:
        board.motor.max_amps = 2.9
    assert "1.62" in capsys.readouterr().out
