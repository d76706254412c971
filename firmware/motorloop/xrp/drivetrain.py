"""XRPLib's `DifferentialDrive`, in centimetres and degrees, on a `DriveBase`."""

import time
from math import degrees, pi, radians

from motorloop import DriveBase, MotorError
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.xrp import efforts, sockets
from motorloop.xrp.efforts import ANY, clamp
from motorloop.xrp.motors import EncodedMotor, OwnController, members

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked

_CRAWL = const(0.1)  # of the top speed, for a `max_effort` that would not move XRPLib's robot
_HOLD_PER_S = const(4)  # arcade turns back at this rate for each degree that it is off
_JUMP_DEGREES = const(20)  # between two readings, this is `set_yaw` and no knock
_TRIM_DEGREES = const(0.1)  # about one count
_MOST_OWED_DEGREES = const(2)  # with more, the yaw has been set meanwhile
_OWN_HOLD = OwnController("heading_pid")
_default: "DifferentialDrive | None" = None


def forget_last_run() -> None:
    global _default
    _default = None


class DifferentialDrive:
    @classmethod
    def get_default_differential_drive(cls) -> "DifferentialDrive":
        global _default
        if not _default:
            from XRPLib.imu import IMU

            motor = EncodedMotor.get_default_encoded_motor
            _default = cls(motor(1), motor(2), IMU.get_default_imu())
        return _default

    def __init__(
        self,
        left_motor: EncodedMotor,
        right_motor: EncodedMotor,
        imu: "Unchecked" = None,
        wheel_diam: "float | None" = None,
        wheel_track: "float | None" = None,
    ) -> None:
        """A size that is not given is the robot's: 6 and 15.5 cm, until it is calibrated."""
        self.left_motor, self.right_motor, self.imu = left_motor, right_motor, imu
        self.brake_at_zero_power = False  # XRPLib has it, and never reads it either
        self.heading_pid: Unchecked = _OWN_HOLD if imu else None
        self.current_heading: Unchecked = None
        self.reset_heading, self.turning = True, False
        self._last_yaw = self._last_wheel_degrees = 0.0
        self._ways = 0, 0
        self._owed_degrees = 0.0
        self._wheels: list[Unchecked] = []
        self._made_for: object = None
        self._base: Unchecked = None
        self._wheel_mm = self._track_mm = 0.0
        if wheel_diam is not None:
            self.wheel_diam = wheel_diam
        if wheel_track is not None:
            self.track_width = wheel_track

    @property
    def wheel_diam(self) -> float:
        return (self._wheel_mm or sockets.robot().wheel_mm) / 10

    @wheel_diam.setter
    def wheel_diam(self, cm: float) -> None:
        self._wheel_mm = 10 * number("wheel_diam, in cm,", cm, 0.5, 500)
        self._robot()

    @property
    def track_width(self) -> float:
        return (self._track_mm or sockets.robot().track_mm) / 10

    @track_width.setter
    def track_width(self, cm: float) -> None:
        self._track_mm = 10 * number("track_width, in cm,", cm, 0.5, 500)
        self._robot()

    def set_effort(self, left_effort: float, right_effort: float) -> None:
        left, right = clamp("left_effort", left_effort, 1), clamp("right_effort", right_effort, 1)
        self._begin(left, right)
        self.left_motor.set_effort(left)
        self.right_motor.set_effort(right)

    def set_speed(self, left_speed: float, right_speed: float) -> None:
        """In cm/s. A wheel that is given 0 is switched off."""
        left, right = clamp("left_speed", left_speed, ANY), clamp("right_speed", right_speed, ANY)
        self._begin(left, right)
        robot, per_rpm = self._robot(), pi * self.wheel_diam / 60
        most = self._wheels[0].motor.max_rpm * per_rpm if robot else ANY
        # Kept in proportion, a wheel that is asked for too much would slow the other.
        is_beyond = max(abs(left), abs(right)) > most and abs(left) != abs(right)
        if is_beyond or not (robot and left and right):
            self.left_motor.set_speed(left / per_rpm)
            self.right_motor.set_speed(right / per_rpm)
            return
        is_ready = True
        for at, wheel in enumerate(self._wheels):
            rpm = (right if at % 2 else left) / per_rpm
            is_ready &= wheel.prepare(rpm, rpm, lambda: self.set_speed(left_speed, right_speed))
        if is_ready:  # as one, so that the wheels keep in step on a weak battery
            left, right = max(-most, min(most, left)), max(-most, min(most, right))
            turning = degrees((right - left) / self.track_width)
            self._wheels[0].attempt(robot.drive, 5 * (left + right), turning)

    def set_zero_effort_behavior(self, brake_at_zero_effort: bool) -> None:
        self.left_motor.set_zero_effort_behavior(brake_at_zero_effort)
        self.right_motor.set_zero_effort_behavior(brake_at_zero_effort)

    def stop(self) -> None:
        self.left_motor.set_speed()
        self.right_motor.set_speed()
        self.set_effort(0, 0)

    def arcade(self, straight: float, turn: float) -> None:
        """Efforts, with a positive `turn` to the left. With none, the IMU holds the heading."""
        straight, turn = clamp("straight", straight, 1e9), clamp("turn", turn, 1e9)
        if straight and not turn and self.heading_pid and self.imu:
            self._hold_heading(clamp("straight", straight, 1))
        else:
            # The faster wheel gets the greater of the two.
            share = max(abs(straight), abs(turn)) / (abs(straight) + abs(turn) or 1)
            self.set_effort(share * (straight - turn), share * (straight + turn))
        self.turning = bool(turn)

    def reset_encoder_position(self) -> None:
        self.left_motor.reset_encoder_position()
        self.right_motor.reset_encoder_position()
        self._last_wheel_degrees = 0

    def get_left_encoder_position(self) -> float:
        return self.left_motor.get_position() * pi * self.wheel_diam

    def get_right_encoder_position(self) -> float:
        return self.right_motor.get_position() * pi * self.wheel_diam

    def straight(
        self,
        distance: float,
        max_effort: float = 0.5,
        timeout: "float | None" = None,
        main_controller: "Unchecked" = None,
        secondary_controller: "Unchecked" = None,
    ) -> bool:
        """In cm. Says whether it got there: False after `timeout` seconds, or if it is blocked."""
        cm, controllers = clamp("distance", distance, 1e5), (main_controller, secondary_controller)
        return self._move(False, cm, max_effort, timeout, controllers, self.imu)

    def turn(
        self,
        turn_degrees: float,
        max_effort: float = 0.5,
        timeout: "float | None" = None,
        main_controller: "Unchecked" = None,
        secondary_controller: "Unchecked" = None,
        use_imu: bool = True,
    ) -> bool:
        """Anticlockwise, on the spot. Returns as `straight` does."""
        angle = clamp("turn_degrees", turn_degrees, 9e5)
        controllers, imu = (main_controller, secondary_controller), self.imu if use_imu else None
        return self._move(True, angle, max_effort, timeout, controllers, imu)

    def _robot(self) -> "Unchecked":
        """The DriveBase on these motors, at these sizes. None if they cannot make one."""
        sides = lefts, rights = members(self.left_motor), members(self.right_motor)
        if sides != self._made_for:
            self._wheels = [wheel for pair in zip(lefts, rights) for wheel in pair]
            self._base = _base_for(lefts, rights)
            self._made_for = sides
        base = self._base
        if base and self._wheel_mm and self._wheel_mm != base.wheel_mm:
            base.wheel_mm = self._wheel_mm
        if base and self._track_mm and self._track_mm != base.track_mm:
            base.track_mm = self._track_mm
        return base

    def _own_motors(self) -> "list[EncodedMotor]":
        both = members(self.left_motor) + members(self.right_motor)
        return [motor for motor in both if isinstance(motor, EncodedMotor)]

    def _begin(self, left: float, right: float) -> None:
        """Any command ends the heading in hand. A new way out is tried at once after a stall."""
        self.reset_heading, self._owed_degrees = True, 0
        ways = (left > 0) - (left < 0), (right > 0) - (right < 0)
        if ways != self._ways:
            self._ways = ways
            for motor in self._own_motors():
                motor.forget_command()

    def _cm_per_s(self, effort: float) -> float:
        return efforts.rpm(sockets.robot().left, effort) * pi * self.wheel_diam / 60

    def _hold_heading(self, effort: float) -> None:
        yaw = self.imu.get_yaw()
        apart_cm = self.get_right_encoder_position() - self.get_left_encoder_position()
        wheel_degrees = degrees(apart_cm / self.track_width)
        turned = yaw - self._last_yaw
        jump = turned - (wheel_degrees - self._last_wheel_degrees)
        if self.reset_heading:
            self.current_heading = yaw
        elif min(abs(jump), abs(turned)) > (1 if abs(yaw) < 0.5 else _JUMP_DEGREES):
            self.current_heading += turned  # the program has set the yaw
        self._last_yaw, self._last_wheel_degrees = yaw, wheel_degrees
        error = self.current_heading - yaw
        if self.heading_pid is _OWN_HOLD:
            speed = self._cm_per_s(effort)
            top, most = self._cm_per_s(1), abs(speed) / 2
            steer = max(-most, min(most, radians(_HOLD_PER_S * error) * self.track_width / 2))
            share = top / max(top, (abs(speed) + abs(steer)) * 1.001)  # so that both are in reach
            self.set_speed(share * (speed - steer), share * (speed + steer))
        else:
            steer = self.heading_pid.update(error)
            self.set_effort(effort - steer, effort + steer)
        self.reset_heading = False

    def _move(
        self,
        is_turn: bool,
        amount: float,
        effort: float,
        timeout: "float | None",
        controllers: "tuple[Unchecked, Unchecked]",
        imu: "Unchecked",
    ) -> bool:
        effort = clamp("max_effort", effort, 1)
        is_late = _deadline(ANY if timeout is None else clamp("timeout", timeout, ANY))
        if effort < 0:
            amount = -amount
        cm_per_s = max(self._cm_per_s(abs(effort)), _CRAWL * self._cm_per_s(1))
        robot, arrived = self._robot(), False
        self.reset_heading = True
        try:
            if not effort and amount and controllers[0] is None:  # it can never get there
                self.stop()
                while timeout is not None and not is_late():
                    time.sleep_ms(10)
                return False
            for motor in self._own_motors():
                motor.prepare(0, 0, None)
            if robot and controllers == (None, None):
                arrived = self._move_robot(robot, is_turn, amount, cm_per_s, is_late, imu)
                return arrived
            from motorloop.xrp import steering

            motors = [motor.motor for motor in self._own_motors()]
            return steering.move(self, motors, is_turn, amount, cm_per_s, is_late, controllers, imu)
        finally:
            if not arrived:  # else it has let go, and a stop would lose the fraction of a count
                self.stop()
                for motor in self._own_motors():
                    if motor.motor.fault:
                        motor.explain()

    def _move_robot(
        self,
        robot: "Unchecked",
        is_turn: bool,
        amount: float,
        cm_per_s: float,
        is_late: "Callable[[], bool]",
        imu: "Unchecked",
    ) -> bool:
        """The IMU is the robot's gyro only during a move, so programs may set it in between."""
        usual, gyro = robot.heading, (imu.get_yaw if imu else None)
        then = "brake" if any([wheel.brake_at_zero for wheel in self._wheels]) else "coast"

        def go(command: "Unchecked", size: float, then: str, **pace: float) -> bool:
            command(size, False, then=then, **pace)
            while not (robot.done or is_late()):
                time.sleep_ms(4)
            return not is_late()

        has_ended, start_yaw = False, gyro() if gyro else 0
        try:
            if usual or gyro:
                robot.heading = gyro
            if is_turn:
                amount, self._owed_degrees = amount + self._owed_degrees, 0
                rate = degrees(2 * cm_per_s / self.track_width)
                arrived = go(robot.turn, amount, then, degrees_per_s=rate)
            else:
                arrived = go(robot.straight, 10 * amount, then, mm_per_s=10 * cm_per_s)
            if arrived and gyro:  # the robot lets a fraction of a degree pass, which would gather
                pose = robot.pose
                robot.heading = None
                robot.pose = pose
                goal = start_yaw + (amount if is_turn else self._owed_degrees)
                if is_turn and _TRIM_DEGREES < abs(goal - gyro()) < _MOST_OWED_DEGREES:
                    arrived = go(robot.turn, goal - gyro(), then)
                owed = goal - gyro()
                self._owed_degrees = owed if abs(owed) < _MOST_OWED_DEGREES else 0
            has_ended = arrived
            return arrived
        except MotorError:
            if robot.fault or not all([wheel.motor.latch_stall for wheel in self._wheels]):
                return False
            raise
        finally:
            if not has_ended:
                robot.stop()  # now, as what follows takes some milliseconds
            if robot.heading is not usual:
                robot.heading = usual


def _base_for(lefts: "list[Unchecked]", rights: "list[Unchecked]") -> "Unchecked":
    if len(lefts) != len(rights) or len(lefts) not in (1, 2):
        return None
    if any([type(wheel) is not EncodedMotor for wheel in lefts + rights]):
        return None  # a program's own methods must be called
    robot = sockets.robot()
    lefts, rights = [wheel.motor for wheel in lefts], [wheel.motor for wheel in rights]
    if lefts + rights == [robot.left, robot.right]:
        return robot
    if rights + lefts == [robot.left, robot.right]:
        return None  # a second DriveBase on both would take over the pose
    return DriveBase(lefts, rights, robot.wheel_mm, robot.track_mm)


def _deadline(seconds: float) -> "Callable[[], bool]":
    start_ms = time.ticks_ms()
    return lambda: time.ticks_diff(time.ticks_ms(), start_ms) >= 1000 * seconds
