"""What XRPLib's efforts come to, as duties and speeds."""

from motorloop.control.checks import number
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop import Motor

ANY = float("inf")
_USUAL_FRICTION = const(
    0.15
)  # of the stall torque: an estimate for a small geared motor on a floor


def clamp(name: str, value: float, most: float) -> float:
    """Any number will do, as in XRPLib. Unchecked, a NaN would come out as full speed."""
    value = number(name, int(value) if isinstance(value, bool) else value, -ANY, ANY)
    return max(-most, min(most, value))


def duty(motor: "Motor", effort: float) -> float:
    """The duty that gives the speed which this effort, from -1 to 1, gives under XRPLib.

    Take speed as a share of the ideal motor's, and friction as a share of the stall torque.
    Our bridge brakes between pulses, so the mean torque is duty - speed, and the motor settles at
    speed = duty - friction. So does the Beta's under XRPLib. The XRP's coasts, and at 50 Hz the
    current dies at once: the mean torque is effort * (1 - speed), so speed = 1 - friction / effort.
    """
    size, friction = abs(effort), motor.friction or _USUAL_FRICTION
    if size <= friction or motor.direction is not None or motor.decay == "fast":
        return effort
    size = 1 - friction / size + friction
    return size if effort > 0 else -size


def rpm(motor: "Motor", effort: float) -> float:
    """The speed that this effort gives under XRPLib."""
    friction = motor.friction or _USUAL_FRICTION
    size: float = max(0, abs(duty(motor, effort)) - friction) / (1 - friction) * motor.max_rpm
    return size if effort > 0 else -size
