"""The step test."""

import motorloop.axis as axis
from motorloop.console import capture, text_plot
from motorloop.control import response, speed
from motorloop.control.checks import number
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block


def _record(motor: "Any", rpm: "Any", seconds: float, degrees: "float | None") -> "Block":
    """Afterwards the motor is off, unless it was holding a position and this was a move."""
    recording = capture.buffer(motor, number("seconds", seconds, 0.05, 60))
    if degrees is None:
        number("rpm", rpm, -motor.max_rpm, motor.max_rpm)
    else:
        servo = motor._servo()
        pace = servo.pace(rpm, None)
        servo.check(servo.by(degrees), "hold")
    motor._ready()
    keep_holding = False
    try:
        was_holding = motor._axis.state[axis.MODE] == axis.POSITION
        if not motor._axis.driven():
            capture.come_to_rest(motor)
        if degrees is None:
            capture.record(motor, motor._speed_edits(rpm), recording)
        else:
            goal = servo.here() + servo.by(degrees) - servo.by(0)
            servo.check(goal, "hold")
            capture.record(motor, servo.edits(goal, pace), recording)
            servo.started(goal, pace, "hold")
            keep_holding = was_holding
    finally:
        if not keep_holding:
            motor.stop()
    return recording


def _ms(seconds: "float | None") -> str:
    return "not reached" if seconds is None else f"{seconds * 1000:.0f} ms"


def _report(
    motor: "Any", recording: "Block", rpm: "Any", degrees: "float | None", plot: bool
) -> None:
    times_s = capture.column(motor, recording, "time_s")
    if degrees is None:
        target, unit, values = rpm, "rpm", capture.column(motor, recording, "speed_rpm")
        # Encoder steps ripple the estimate. Over a window, they are worth less than one count.
        row_s = times_s[1] - times_s[0]
        lag_s = speed.lags_s(motor._units)[abs(rpm) < motor.max_rpm / 8]
        window = round(2.5 * lag_s / row_s) * 2 + 1
        noise = 60 / motor.counts_per_rev / (window * row_s)
    else:
        target, unit, values = degrees, "degrees", capture.column(motor, recording, "position_deg")
        window, noise = 1, 180 / motor.counts_per_rev
    if plot:
        text_plot.show(values, target, times_s[-1], unit)
    rise_s, overshoot, settling_s, error = response.figures(times_s, values, target, window, noise)
    print(f"rise time {_ms(rise_s)}, overshoot {overshoot * 100:.1f}%,", end=" ")
    print(f"settling time {_ms(settling_s)}, steady error {error:.2f} {unit}")


def _usual(motor: "Any", rpm: "float | None", degrees: "float | None") -> "float | None":
    return motor.max_rpm / 2 if rpm is None and degrees is None else rpm


def run(motor: "Any", rpm: "float | None", seconds: float, degrees: "float | None") -> None:
    rpm = _usual(motor, rpm, degrees)
    _report(motor, _record(motor, rpm, seconds, degrees), rpm, degrees, True)


def export(motor: "Any", rpm: "float | None", seconds: float, degrees: "float | None") -> None:
    """For the host: the figures on one line, then the recording as CSV."""
    rpm = _usual(motor, rpm, degrees)
    recording = _record(motor, rpm, seconds, degrees)
    _report(motor, recording, rpm, degrees, False)
    columns = capture.COLUMNS if degrees is None else capture.MOVE_COLUMNS
    print(",".join(columns))
    for row in capture.rows(motor, recording):
        print(",".join(f"{value:.6g}" for value in row[: len(columns)]))
