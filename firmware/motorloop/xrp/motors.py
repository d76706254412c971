"""XRPLib's `EncodedMotor` and `MotorGroup`.

XRPLib has no faults, and its programs never clear one. So here a fault stops the motor, is printed,
and is cleared by the next command.
"""

import time

from motorloop import Motor, MotorError
from motorloop.control.compat import const
from motorloop.xrp import efforts, sockets

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked

_REST_MS = const(1000)  # so a loop that pushes at a wall drives for only a quarter of the time
_SAMPLES_PER_MINUTE = const(3000)  # XRPLib's `speed` and `target_speed` are counts in 20 ms
_NO_CONTROLLER = (
    "motorloop.xrp runs its own loop, so it refuses %s. To tune the loop, "
    "use autotune() or gains() on the motorloop Motor, such as left_motor.motor"
)
_ADVICE = {
    "stall": "it is blocked, the power is off, or its encoder is unplugged",
    "supply": "switch the robot on, or change its batteries",
    "heading": "the IMU did not turn with the wheels. Is the robot on the floor?",
}
_sockets: "dict[int, EncodedMotor]" = {}
_in_use: "list[Motor]" = []
_last_cause: "str | None" = None


def forget_last_run() -> None:
    global _sockets, _in_use, _last_cause
    _sockets, _in_use, _last_cause = {}, [], None


class OwnController:
    """Stands where XRPLib has a PID, so that changing its gains is refused and not ignored."""

    def __init__(self, name: str) -> None:
        object.__setattr__(self, "_name", name)

    def clear_history(self) -> None:
        """motorloop's loop does so by itself."""

    def __setattr__(self, name: str, _value: object) -> None:
        raise NotImplementedError(_NO_CONTROLLER % f"{self._name}.{name}")

    def __getattr__(self, name: str) -> "Unchecked":
        raise AttributeError(_NO_CONTROLLER % f"{self._name}.{name}")


class EncodedMotor:
    ZERO_EFFORT_BREAK = True
    ZERO_EFFORT_COAST = False
    DEFAULT_SPEED_CONTROLLER = OwnController("speedController")

    @classmethod
    def get_default_encoded_motor(cls, index: int = 1) -> "EncodedMotor":
        """1 is the left motor and 2 the right. 3 and 4 take their pins when they are first used."""
        if index not in (1, 2, 3, 4):
            raise ValueError(f"a motor's index must be 1, 2, 3 or 4, not {repr(index)}")
        if index not in _sockets:
            _sockets[index] = cls(sockets.motor(index) if index < 3 else int(index))
        return _sockets[index]

    def __init__(self, motor: "Unchecked", encoder: None = None) -> None:
        """`motor` is a motorloop Motor, or the socket 3 or 4."""
        if encoder is not None or not (isinstance(motor, Motor) or motor in (3, 4)):
            raise NotImplementedError(
                "motorloop.xrp refuses an EncodedMotor made from XRPLib's motor and Encoder. Use "
                "get_default_encoded_motor(index), or EncodedMotor(motorloop.Motor(...))"
            )
        self.brake_at_zero = False
        self._socket = motor
        self._motor: Unchecked = None
        self._zero_counts = 0
        if isinstance(motor, Motor):
            self._take(motor)
        self._target_rpm = 0.0
        self._way = 0.0  # the sign of the command in hand
        self._commanded_ms = time.ticks_ms()
        self._again: Unchecked = None  # gives that command again

    @property
    def motor(self) -> "Motor":
        """The motorloop Motor beneath."""
        if not self._motor:
            self._take(sockets.motor(self._socket))
        return self._motor

    def members(self) -> "list[EncodedMotor]":
        return [self]

    def set_effort(self, effort: float) -> None:
        effort = efforts.clamp("effort", effort, 1)
        if not effort:
            self._rest()
        elif self.prepare(effort, 0, lambda: self.set_effort(effort)):
            most = self.motor.max_duty
            self.attempt(self.motor.duty, max(-most, min(most, efforts.duty(self.motor, effort))))

    def set_speed(self, speed_rpm: "float | None" = None) -> None:
        """With 0 or nothing, it is as `set_effort(0)`."""
        if speed_rpm is None or speed_rpm == 0:
            return self._rest()
        rpm = efforts.clamp("speed_rpm", speed_rpm, self.motor.max_rpm)
        if self.prepare(rpm, speed_rpm, lambda: self.set_speed(speed_rpm)):
            self.attempt(self.motor.speed, rpm)

    def set_zero_effort_behavior(self, brake_at_zero_effort: bool) -> None:
        self.brake_at_zero = brake_at_zero_effort

    def brake(self) -> None:
        self.motor.brake()
        self.forget_command()

    def coast(self) -> None:
        if self._motor:
            self._motor.stop()
        self.forget_command()

    def get_position(self) -> float:
        """In revolutions."""
        return self.get_position_counts() / self.motor.counts_per_rev

    def get_position_counts(self) -> int:
        return self._attended().counts - self._zero_counts

    def reset_encoder_position(self) -> None:
        """The Motor's own count is left alone, as the pose and any move depend on it."""
        if self._motor:
            self._zero_counts = self._motor.counts

    def get_speed(self) -> float:
        """In rpm."""
        return self._attended().rpm

    def set_speed_controller(self, new_controller: object) -> None:
        if new_controller is not self.DEFAULT_SPEED_CONTROLLER:
            raise NotImplementedError(_NO_CONTROLLER % "set_speed_controller")

    speedController = property(lambda self: self.DEFAULT_SPEED_CONTROLLER, set_speed_controller)

    @property
    def speed(self) -> float:
        return self.get_speed() * self.motor.counts_per_rev / _SAMPLES_PER_MINUTE

    @property
    def target_speed(self) -> "float | None":
        if not self._target_rpm:
            return None
        return self._target_rpm * self.motor.counts_per_rev / _SAMPLES_PER_MINUTE

    @target_speed.setter
    def target_speed(self, counts: "float | None") -> None:
        self.set_speed(counts and counts * _SAMPLES_PER_MINUTE / self.motor.counts_per_rev)

    # The rest is not XRPLib's. The drivetrain uses it too.

    def prepare(self, way: float, target_rpm: float, again: "Callable[[], None] | None") -> bool:
        """Clear any fault before a command. False if that must rest, as it has only just failed."""
        now_ms = time.ticks_ms()
        if self.motor.fault:
            cause = self.explain()
            is_recent = 0 <= time.ticks_diff(now_ms, self._commanded_ms) < _REST_MS
            if is_recent and way * self._way > 0 and cause != "supply":
                return False
            self.motor.clear()
        self._way, self._target_rpm, self._again = way, target_rpm, again
        self._commanded_ms = now_ms
        return True

    def attempt(self, command: "Callable[..., None]", *arguments: float) -> None:
        try:
            command(*arguments)
        except MotorError:
            if not self.motor.fault:  # one may come at any moment
                raise

    def forget_command(self) -> None:
        self._way = self._target_rpm = 0
        self._again = None

    def _take(self, motor: "Motor") -> None:
        self._motor, self._zero_counts = motor, motor.counts
        if motor not in _in_use:
            _in_use.append(motor)

    def explain(self) -> "str | None":
        """The fault behind this motor's. It is printed if it is new, or a loop would flood."""
        global _last_cause
        for motor in [self.motor] + _in_use:
            if motor.fault not in (None, "group"):
                if motor.fault != _last_cause:
                    _last_cause = motor.fault
                    advice = _ADVICE.get(motor.fault, "motorloop's page on safety explains it")
                    print(f"motorloop: a motor stopped, with the fault {motor.fault}: {advice}")
                break
        return _last_cause

    def _rest(self) -> None:
        if self.brake_at_zero:
            self.brake()
        else:
            self.coast()

    def _attended(self) -> "Motor":
        """A program that waits on the encoder goes on once the power is switched on."""
        if self._again and self._motor.fault and self.explain() == "supply":
            self._again()
        return self.motor


class MotorGroup(EncodedMotor):
    """Commands go to every motor, and readings are their mean."""

    def __init__(self, *motors: EncodedMotor) -> None:
        self.motors = list(motors)
        self.brake_at_zero = False

    def members(self) -> "list[EncodedMotor]":
        return [member for motor in self.motors for member in members(motor)]

    def add_motor(self, motor: EncodedMotor) -> None:
        self.motors.append(motor)

    def remove_motor(self, motor: EncodedMotor) -> None:
        if motor in self.motors:
            self.motors.remove(motor)
        else:
            print("motorloop: that motor is not in the MotorGroup")

    def set_effort(self, effort: float) -> None:
        for motor in self.motors:
            motor.set_effort(effort)

    def set_speed(self, target_speed_rpm: "float | None" = None) -> None:
        for motor in self.motors:
            motor.set_speed(target_speed_rpm)

    def set_zero_effort_behavior(self, brake_at_zero_effort: bool) -> None:
        self.brake_at_zero = brake_at_zero_effort
        for motor in self.motors:
            motor.set_zero_effort_behavior(brake_at_zero_effort)

    def brake(self) -> None:
        for motor in self.motors:
            motor.brake()

    def coast(self) -> None:
        for motor in self.motors:
            motor.coast()

    def reset_encoder_position(self) -> None:
        for motor in self.motors:
            motor.reset_encoder_position()

    def get_position(self) -> float:
        return _mean([motor.get_position() for motor in self.motors])

    def get_position_counts(self) -> int:
        return round(_mean([motor.get_position_counts() for motor in self.motors]))

    def get_speed(self) -> float:
        return _mean([motor.get_speed() for motor in self.motors])


def members(side: "Unchecked") -> "list[Unchecked]":
    """The single motors of a motor or a group. A program's own kind of motor is one too."""
    return side.members() if isinstance(side, EncodedMotor) else [side]


def _mean(values: "list[float]") -> float:
    if not values:
        raise ValueError("this MotorGroup is empty: call add_motor first")
    return sum(values) / len(values)
