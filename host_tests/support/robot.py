"""Two simulated wheels, and where they truly take the robot."""

import math

from motorloop import DriveBase
from support.bench import Bench

WEAK = {"top_rpm": 0.65 * 250, "friction": 0.12}  # 35% weaker, and three times as stiff


class Robot:
    def __init__(self, board, left=None, right=None, motors=None, **keywords):
        self.board = board
        self.left = Bench(board, left, **motors or {})
        self.right = Bench(board, right, pwm=(4, 5), encoder=(8, 9), **motors or {})
        self.wheel_mm, self.track_mm = 60, 150
        self.grip = [1, 1]  # the share of each wheel's travel that moves the robot
        self.x = self.y = self.degrees = 0.0
        self.path = []
        self._last = 0.0, 0.0
        board.start_timer(1000, self._move, 0)
        self.base = DriveBase(self.left.motor, self.right.motor, 60, 150, **keywords)

    @property
    def pose(self):
        return self.x, self.y, self.degrees

    @property
    def off(self):
        return self.left.off and self.right.off

    def _move(self, _timer):
        now = self.left.plant.degrees, self.right.plant.degrees
        left, right = (
            math.radians(new - old) * self.wheel_mm / 2 * grip
            for new, old, grip in zip(now, self._last, self.grip, strict=True)
        )
        self._last = now
        turned = (right - left) / self.track_mm
        middle = math.radians(self.degrees) + turned / 2
        self.x += (left + right) / 2 * math.cos(middle)
        self.y += (left + right) / 2 * math.sin(middle)
        self.degrees += math.degrees(turned)
        self.path.append(self.pose)
