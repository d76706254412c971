"""The step test."""

from motorloop.console import capture, text_plot
from motorloop.control import response, speed
from motorloop.control.checks import number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block


def _record(motor: "Any", rpm: float, seconds: float) -> "Block":
    recording = capture.buffer(motor, number("seconds", seconds, 0.05, 60))
    motor._speed_edits(rpm)  # checks it, before anything changes
    motor._ready()
    try:
        if not motor._axis.driven():
            capture.come_to_rest(motor)
        capture.record(motor, motor._speed_edits(rpm), recording)
    finally:
        motor.stop()
    return recording


def _ms(seconds: "float | None") -> str:
    return "not reached" if seconds is None else f"{seconds * 1000:.0f} ms"


def _report(motor: "Any", recording: "Block", rpm: float, plot: bool) -> None:
    times_s = capture.column(motor, recording, "time_s")
    speeds = capture.column(motor, recording, "speed_rpm")
    if plot:
        text_plot.show(speeds, rpm, times_s[-1], "rpm")
    # Encoder steps ripple the estimate. Over a window, they are worth less than one count.
    row_s = times_s[1] - times_s[0]
    window = round(2.5 * speed.lags_s(motor._units)[abs(rpm) < motor.max_rpm / 8] / row_s) * 2 + 1
    noise = 60 / motor.counts_per_rev / (window * row_s)
    rise_s, overshoot, settling_s, error = response.figures(times_s, speeds, rpm, window, noise)
    print(f"rise time {_ms(rise_s)}, overshoot {overshoot * 100:.1f}%,", end=" ")
    print(f"settling time {_ms(settling_s)}, steady error {error:.2f} rpm")


def run(motor: "Any", rpm: float, seconds: float) -> None:
    _report(motor, _record(motor, rpm, seconds), rpm, True)


def export(motor: "Any", rpm: float, seconds: float) -> None:
    """For the host: the figures on one line, then the recording as CSV."""
    recording = _record(motor, rpm, seconds)
    _report(motor, recording, rpm, False)
    print(",".join(capture.COLUMNS))
    for row in capture.rows(motor, recording):
        print(",".join(f"{value:.6g}" for value in row))
