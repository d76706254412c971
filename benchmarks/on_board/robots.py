"""One robot program, on motorloop and in the usual way. It steers, and reads its pose, at 100 Hz.

`Peer` is simple-pid's class.
"""

import gc
import time
from math import cos, degrees, pi, radians, sin

_PERIOD_MS = 10
_PERIOD_S = _PERIOD_MS / 1000
_WHEEL_MM, _TRACK_MM, _BASE_MM = 60, 150, 120


class FloatWheel:
    """It has motorloop's counter and bridge, which are cheaper than pin interrupts and two PWMs."""

    def __init__(self, motor: "object") -> None:
        pipeline = motor._axis.pipeline
        self.read, self.encoder = pipeline.feedback.read, pipeline.feedback.parts
        self.drive, self.bridge = pipeline.bridge.drive, pipeline.bridge.parts
        self.mm_per_count = pi * _WHEEL_MM / motor.counts_per_rev
        self.pid = Peer(0.001, 0.02, 0, sample_time=None, output_limits=(-1, 1))  # noqa: F821

    def update(self, mm_per_s: float) -> float:
        """Returns the travel since the last time."""
        mm = self.read(self.encoder) * self.mm_per_count
        self.pid.setpoint = mm_per_s
        self.drive(self.bridge, int(self.pid(mm / _PERIOD_S, _PERIOD_S) * 32768))
        return mm


class FloatRobot:
    """`drive` closes both loops once. Like the odometer, it reckons along the mean heading."""

    def __init__(self, left: "object", right: "object") -> None:
        self.left, self.right = FloatWheel(left), FloatWheel(right)
        self.x_mm = self.y_mm = self.heading = 0.0
        left._axis.board.ticker.stop()

    def drive(self, mm_per_s: float, degrees_per_s: float) -> None:
        turning = radians(degrees_per_s) * (_TRACK_MM // 2)
        left, right = self.left.update(mm_per_s - turning), self.right.update(mm_per_s + turning)
        mm, turned = (left + right) / 2, (right - left) / _TRACK_MM
        along = self.heading + turned / 2
        self.x_mm += mm * cos(along)
        self.y_mm += mm * sin(along)
        self.heading += turned

    @property
    def pose(self) -> "tuple[float, float, float]":
        return self.x_mm, self.y_mm, degrees(self.heading)


def drive_base(left: "object", right: "object") -> "object":
    from motorloop import DriveBase

    return DriveBase(left, right, _WHEEL_MM, _TRACK_MM)


def two_a_side(*motors: "object") -> "object":
    return drive_base(motors[:2], motors[2:])


def mecanum_base(*motors: "object") -> "object":
    from motorloop import MecanumBase

    return MecanumBase(*motors, wheel_mm=_WHEEL_MM, track_mm=_TRACK_MM, base_mm=_BASE_MM)


def spare_turns(robot: "object", periods: int) -> "tuple[int, int, float]":
    """Idle turns between the robot's rounds, the bytes allocated, and the mm that it went."""
    ticks_ms, ticks_diff = time.ticks_ms, time.ticks_diff
    commands = [(200.5 + i, 20.5 - i) for i in range(8)]
    turns = 0
    before = pose = robot.pose if robot else (0, 0, 0)
    gc.collect()
    heap, due = gc.mem_alloc(), ticks_ms()
    while ticks_ms() == due:
        pass
    for i in range(periods):
        if robot:
            mm_per_s, degrees_per_s = commands[i & 7]
            robot.drive(mm_per_s, degrees_per_s)
            pose = robot.pose
        due = time.ticks_add(due, _PERIOD_MS)
        while ticks_diff(due, ticks_ms()) >= 0:
            turns += 1
    heap = gc.mem_alloc() - heap
    return turns, heap, ((pose[0] - before[0]) ** 2 + (pose[1] - before[1]) ** 2) ** 0.5


def robot_cost(robot: "object", idle_turns: int, periods: int) -> "tuple[float, float, float]":
    """The share of the processor, the bytes a second and the mm a second, once up to speed."""
    spare_turns(robot, 40)
    turns, heap, mm = spare_turns(robot, periods)
    seconds = periods * _PERIOD_S
    start = time.ticks_us()
    gc.collect()
    # Each collection frees about what is free now, so the garbage calls for this share of one.
    collecting = time.ticks_diff(time.ticks_us(), start) / 1e6 * heap / gc.mem_free() / seconds
    return 1 - turns / idle_turns + collecting, heap / seconds, mm / seconds
