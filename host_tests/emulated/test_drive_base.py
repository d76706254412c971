"""The pacer, the odometer and every member of DriveBase, on real MicroPython."""

import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO
from support.robot import WEAK

pytestmark = pytest.mark.slow

RIGHT = {**PICO, "pwm": (4, 5), "encoder": (8, 9)}
MM_PER_DEGREE = 60 * 3.14159 / 360


def test_a_robot_with_a_weak_motor(imported):
    left = imported.connect(hookup_for(PICO)).plant
    right = imported.connect(hookup_for(RIGHT, **WEAK)).plant
    imported.exec(f"""
import asyncio
from motorloop import DriveBase
robot = DriveBase(Motor(**{PICO}), Motor(**{RIGHT}), 60, 150)
robot.straight(200)
robot.turn(90, degrees_per_s=300)
robot.arc(100, -90, wait=False)
asyncio.run(robot.until_done())
""")
    assert imported.eval("robot.done") and imported.eval("robot.pose") == pytest.approx(
        (300, 100, 0), abs=3
    )
    assert left.degrees * MM_PER_DEGREE == pytest.approx(200 + 50 * 3.14159, abs=0.5)

    imported.exec("robot.pose = 0, 0, 180\nrobot.drive(2000, 200)")
    imported.run(1)
    before = left.degrees, right.degrees
    imported.run(0.5)
    ratio = (right.degrees - before[1]) / (left.degrees - before[0])
    assert ratio == pytest.approx((2000 + 261.8) / (2000 - 261.8), rel=0.01)
    assert imported.eval("robot.pose[0]") < -400

    imported.exec("robot.brake(); robot.clear(); time.sleep_ms(300); robot.heading = lambda: 5.0")
    assert "wheel_mm = 66" in imported.exec("robot.calibrate(asked_mm=100, measured_mm=110)")
    imported.exec("with robot:\n robot.straight(20)")
    assert not any(map(imported.level, range(2, 6)))


def wheels_of(board, count):
    """Motors, as source for the board, and a function that gives each wheel's mm."""
    wirings = [{**PICO, "pwm": (n, n + 1), "encoder": (n + 8, n + 9)} for n in (2, 4, 6, 8)[:count]]
    plants = [board.connect(hookup_for(keywords)).plant for keywords in wirings]
    source = ", ".join(f"Motor(**{keywords})" for keywords in wirings)
    return source, lambda: [plant.degrees * MM_PER_DEGREE for plant in plants]


def test_a_path_runs_on_by_itself_and_the_gyro_is_read_meanwhile(imported):
    motors, wheels_mm = wheels_of(imported, 2)
    imported.exec(f"""
from motorloop import DriveBase
robot, knock = DriveBase({motors}, 60, 150), [0]
robot.heading = lambda: (robot.right.degrees - robot.left.degrees) / 5 + knock[0]
robot.straight(200, False)
robot.arc(150, 90, False)
robot.straight(100, False)
""")
    imported.run(1.8)
    assert imported.eval("robot.done")
    assert imported.eval("robot.pose") == pytest.approx((350, 250, 90), abs=3)
    imported.exec("knock[0] = 15")
    imported.run(0.6)
    left_mm, right_mm = wheels_mm()
    assert (right_mm - left_mm) / 150 * 57.296 == pytest.approx(75, abs=0.5)
    imported.exec("robot.straight(999, False); robot.go_to(300, 300, 180, now=True)")
    assert imported.eval("robot.pose") == pytest.approx((300, 300, 180), abs=3)
    imported.exec("robot.heading = lambda: 0; robot.drive(0, 300)")
    imported.run(0.8)
    assert imported.eval("robot.fault") == "heading"


def test_a_mecanum_robot(imported):
    motors, wheels_mm = wheels_of(imported, 4)
    imported.exec(f"""
from motorloop import MecanumBase
robot = MecanumBase({motors}, 60, 150, 120)
robot.strafe(50, False)
robot.go_to(50, 100)
""")
    assert wheels_mm() == pytest.approx([-50, 150, 150, -50], abs=1)
    assert imported.eval("robot.pose") == pytest.approx((50, 100, 0), abs=1)
