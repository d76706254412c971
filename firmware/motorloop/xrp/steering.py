"""A move run from Python: for a program's own controllers, or motors that make no DriveBase."""

import time
from math import degrees, radians

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop import Motor
    from motorloop.control.compat import Unchecked

_PERIOD_MS = const(10)  # programs tune their controllers for this
_NEAR_CM = const(0.05)  # of a wheel's travel
_CLOSING_PER_S = const(5)  # cm/s for each cm that a wheel has yet to go
_EFFORT_PER_CM = const(0.4)  # for each cm that a wheel is out of step
_CM_PER_S_PER_EFFORT = const(20)  # about half of the top speed, as a wheel's loop is stiffer


def move(
    drive: "Unchecked",
    motors: "list[Motor]",
    is_turn: bool,
    amount: float,
    cm_per_s: float,
    is_late: "Callable[[], bool]",
    controllers: "tuple[Unchecked, Unchecked]",
    imu: "Unchecked",
) -> bool:
    """Controllers get the errors that XRPLib gives them, and return efforts.

    With no main controller, the wheels are driven by speed. The caller stops them.
    """
    main, secondary = controllers
    cm_per_degree = radians(drive.track_width / 2)

    def measure() -> "tuple[float, float]":
        left, right = drive.get_left_encoder_position(), drive.get_right_encoder_position()
        heading = imu.get_yaw() if imu else degrees((right - left) / drive.track_width)
        return (left + right) / 2, heading

    start_cm, start_degrees = measure()
    while not (is_late() or any([motor.fault for motor in motors])):
        cm, heading = measure()
        cm, heading = cm - start_cm, heading - start_degrees
        if is_turn:  # a secondary controller gets the sum of the wheels' travel, and opposes it
            error, to_go_cm = amount - heading, (amount - heading) * cm_per_degree
            stray_cm, aside = -cm, -secondary.update(2 * cm) if secondary else None
        else:
            error = to_go_cm = amount - cm
            stray_cm = -heading * cm_per_degree
            aside = secondary.update(-heading) if secondary else None

        if main:
            along, command = main.update(error), drive.set_effort
            if main.is_done():
                return True
            aside = _EFFORT_PER_CM * stray_cm if aside is None else aside
        elif abs(to_go_cm) < _NEAR_CM:
            return True
        else:
            along = max(-cm_per_s, min(cm_per_s, _CLOSING_PER_S * to_go_cm))
            aside = _CLOSING_PER_S * stray_cm if aside is None else _CM_PER_S_PER_EFFORT * aside
            command = drive.set_speed
        forwards, turning = (aside, along) if is_turn else (along, aside)
        command(forwards - turning, forwards + turning)
        time.sleep_ms(_PERIOD_MS)
    return False
