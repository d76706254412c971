"""Live signals as `name:value` lines, which Thonny's and the Arduino IDE's plotters both draw."""

import motorloop.axis as axis
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.control.units import FULL_DUTY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def _line(motor: "Any") -> str:
    state = motor._axis.state[:]
    per_rpm = motor._units.per_rpm
    setpoint, (p, i, d) = 0, (0, 0, 0)
    if state[axis.MODE] > axis.DUTY:
        setpoint, (p, i, d) = state[axis.SETPOINT], motor._axis.pid.terms
    # Duties are in percent, so that they show on the same axis as rpm.
    line = (
        f"setpoint:{setpoint / per_rpm:.1f},speed:{state[axis.MEASURED] / per_rpm:.1f},"
        f"duty:{state[axis.APPLIED] * 100 / FULL_DUTY:.1f},"
        f"P:{p * 100:.1f},I:{i * 100:.1f},D:{d * 100:.1f}"
    )
    if state[axis.MODE] != axis.POSITION:
        return line
    error = state[axis.FOLLOWING_ERROR] / motor._units.per_count * 360 / motor.counts_per_rev
    return f"{line},degrees:{motor.degrees:.1f},error:{error:.2f}"


def run(motor: "Any", rate: float, seconds: "float | None") -> None:
    period_us = round(1e6 / number("rate", rate, 0.1, 200))
    lines = -1 if seconds is None else max(1, round(number("seconds", seconds, 0, 1e6) * rate))
    chip = motor._board.chip
    try:
        while lines:
            began_us = chip.ticks_us()
            print(_line(motor))
            spent_us = (chip.ticks_us() - began_us) & 0x3FFFFFFF
            chip.sleep_ms(max(0, period_us - spent_us + 500) // 1000)
            motor._ready()
            lines -= 1
    except BaseException:
        motor.stop()
        raise
