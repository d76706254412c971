"""Simulated wheels on a chassis, which knows where they truly take the robot."""

import math

import motorloop
from motorloop_tools.sim.chassis import Chassis, Wheel
from motorloop_tools.sim.gyro import Gyro
from support.bench import Bench

WEAK = {"top_rpm": 0.65 * 250, "friction": 0.12}  # 35% weaker, and three times as stiff
LIGHT = {"mass_kg": 0.05}  # the usual body here: it adds 3% to the motors' inertia
HEAVY = {"mass_kg": 3.0}  # nearly trebles it
_PINS = [((2, 3), (6, 7)), ((4, 5), (8, 9)), ((10, 11), (14, 15)), ((12, 13), (16, 17))]


def _of_chassis(name):
    return property(
        lambda self: getattr(self.chassis, name),
        lambda self, value: setattr(self.chassis, name, value),
    )


def _true_size(name):
    def resize(self, mm):
        self._sizes[name] = mm
        for wheel, row in zip(self.chassis.wheels, self._rows(), strict=True):
            wheel.row, wheel.diameter_mm = row, self.wheel_mm

    return property(lambda self: self._sizes[name], resize)


class Robot:
    """Two wheels. `left` and `right` are traits of a `Plant`, and `body` those of the `Chassis`.

    `motors` has keywords for every `Motor`, and the rest go to the base. The sizes here are the
    true ones, and the rows owe nothing to the firmware's.
    """

    x, y, degrees, pose, grip = map(_of_chassis, ("x", "y", "degrees", "pose", "grip"))
    wheel_mm, track_mm, base_mm = map(_true_size, ("wheel_mm", "track_mm", "base_mm"))

    def __init__(self, board, left=None, right=None, motors=None, body=None, **keywords):
        self._build(board, (left, right), motors, body)
        self.base = motorloop.DriveBase(self.left.motor, self.right.motor, 60, 150, **keywords)

    @property
    def off(self):
        return all(wheel.off for wheel in self.wheels)

    def gyro(self, **traits):
        """A gyro on the body, to give to `base.heading`."""
        return Gyro(self.chassis, **traits)

    def _build(self, board, plants, motors, body):
        self.board = board
        self._sizes = {"wheel_mm": 60, "track_mm": 150, "base_mm": 120}
        self.wheels = [
            Bench(board, plant, pwm=pwm, encoder=encoder, **motors or {})
            for plant, (pwm, encoder) in zip(plants, _PINS, strict=False)
        ]
        self.left, self.right = self.wheels[:2]
        rows = zip(self.wheels, self._rows(), strict=True)
        wheels = [Wheel(bench.plant, row, 60) for bench, row in rows]
        self.chassis = Chassis(wheels, **LIGHT | (body or {}))
        board.bodies.append(self.chassis)
        self.path = []
        board.start_timer(1000, lambda _timer: self.path.append(self.chassis.pose), 0)

    def _rows(self):
        turn = math.radians(self.track_mm / 2)
        return [(1, 0, -turn), (1, 0, turn)] * (len(self.wheels) // 2)


class FourWheeler(Robot):
    """Two a side. Its lists go front left, front right, back left, back right."""

    def __init__(self, board, plants=(None,) * 4, motors=None, body=None, **keywords):
        self._build(board, plants, motors, body)
        self.base = self._base([wheel.motor for wheel in self.wheels], keywords)

    def _base(self, motors, keywords):
        return motorloop.DriveBase(motors[0::2], motors[1::2], 60, 150, **keywords)


class Mecanum(FourWheeler):
    def _base(self, motors, keywords):
        return motorloop.MecanumBase(*motors, 60, 150, 120, **keywords)

    def _rows(self):
        turn = math.radians((self.track_mm + self.base_mm) / 2)
        return [(1, -1, -turn), (1, 1, turn), (1, 1, -turn), (1, -1, turn)]
