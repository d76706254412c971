"""The pacer, the odometer and every member of DriveBase, on real MicroPython."""

import pytest

from motorloop_tools.sim.bench import hookup_for
from support.bench import PICO
from support.robot import WEAK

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
