"""`push`: turn until something resists, and keep pressing."""

from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.loop.signals import (
    FULL_DUTY,
    MANNER,
    ORDER_MANNER,
    ORDER_PRESS_SPEED,
    ORDER_PRESS_TORQUE,
    PRESS_SPEED,
    PRESS_TORQUE,
    PRESSING,
)  # fmt: skip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.motion.mover import Mover


def push(mover: "Mover", torque: float, rpm: "float | None") -> None:
    axis = mover.axis
    settings, max_rpm, signals = axis.settings.values, axis.units.max_rpm, axis.signals
    most = min(settings["max_duty"], settings["max_torque"] or 1)
    sign = 1 if number("torque", torque, -most, most) > 0 else -1
    number("the size of torque", abs(torque), 0.01, most)
    if rpm is None:
        rpm = max_rpm / 4
    elif number("rpm", rpm, -max_rpm, max_rpm) < 0 and sign < 0:
        rpm = -rpm  # the torque's sign gives the direction, and this agrees
    number("rpm", rpm, max_rpm / 1000, max_rpm)

    press = axis.pipeline.add_press(settings)
    if signals[MANNER] != PRESSING or signals[PRESS_SPEED] * sign < 0 or not axis.driven():
        press.forget()
    _start(mover, sign * rpm, round(abs(torque) * FULL_DUTY))


def push_on(mover: "Mover") -> None:
    """Give the push in hand again, so that it heads for the limits as they are now."""
    signals, units = mover.axis.signals, mover.axis.units
    rpm = max(-units.max_rpm, min(units.max_rpm, signals[PRESS_SPEED] / units.per_rpm))
    _start(mover, rpm, signals[PRESS_TORQUE])


def _start(mover: "Mover", rpm: float, torque_as_duty: int) -> None:
    axis, signals = mover.axis, mover.axis.signals
    mover.order_speed(rpm)
    signals[ORDER_PRESS_SPEED] = axis.units.speed(rpm)
    signals[ORDER_PRESS_TORQUE] = torque_as_duty
    signals[ORDER_MANNER] = PRESSING
    axis.start()
    mover.forget_goal()
