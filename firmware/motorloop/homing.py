"""Finds a limit switch or a hard stop, and zeroes there."""

import motorloop.axis as axis
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.control.units import FULL_DUTY
from motorloop.errors import MotorError
from motorloop.pins import pin_number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_STILL_MS = 200
_PROOF_COUNTS = 12  # enough travel to show that the encoder works and the duty is enough


class _Search:
    def __init__(self, motor: "Any", duty: float, timeout_s: float) -> None:
        self._motor = motor
        self._pushing = 0.98 * duty * FULL_DUTY
        self._timeout_s = timeout_s
        self._elapsed_us = self._still_since_us = 0
        self._still_at = 0

    def run(self, rpm: float, found: "Callable[[], object]") -> int:
        """Turn until `found`, and return the count there."""
        motor, chip = self._motor, self._motor._board.chip
        motor._command(motor._axis.speed_edits(rpm * motor._units.per_rpm))
        self._still_since_us = self._elapsed_us
        last_us = chip.ticks_us()
        while not found():
            motor._wait(1)
            now_us = chip.ticks_us()
            self._elapsed_us += (now_us - last_us) & 0x3FFFFFFF
            last_us = now_us
            if self._elapsed_us > self._timeout_s * 1e6:
                raise MotorError(
                    f"no home found in {self._timeout_s} s. Check the sign of rpm and the switch, "
                    "or give a longer timeout"
                )
        return motor._axis.counts()

    def at_stop(self) -> bool:
        counts = self._motor._axis.counts()
        if abs(counts - self._still_at) > 2:
            self._still_at, self._still_since_us = counts, self._elapsed_us
        return (
            self._elapsed_us - self._still_since_us > _STILL_MS * 1000
            and abs(self._motor._axis.state[axis.APPLIED]) >= self._pushing
        )


def _to_stop(motor: "Any", search: _Search, rpm: float) -> int:
    start = motor._axis.counts()
    home = search.run(rpm, search.at_stop)
    if abs(home - start) < _PROOF_COUNTS:
        # At the stop already, or the encoder is dead: backing off tells which.
        motor.brake()
        search.run(-rpm, lambda: abs(motor._axis.counts() - home) > 2 * _PROOF_COUNTS)
        home = search.run(rpm, search.at_stop)
    return home


def _to_switch(motor: "Any", search: _Search, rpm: float, pressed: "Callable[[], object]") -> int:
    if pressed():
        released = search.run(-rpm, lambda: not pressed())
        search.run(-rpm, lambda: abs(motor._axis.counts() - released) > _PROOF_COUNTS)
    home = search.run(rpm, pressed)
    servo = motor._servo()
    servo.move(home << 32, True, "brake", servo.pace(abs(rpm), None))
    return home


def _switch_reader(motor: "Any", switch: "Any") -> "Callable[[], object]":
    if callable(switch) and not hasattr(switch, "irq"):  # a Pin can be called too
        return switch
    chip = motor._board.chip
    gpio = pin_number(chip, "switch", switch, False)
    for other in motor._board.motors:
        if gpio in other._wiring["pins"] + other._wiring["enables"]:
            raise ValueError(f"switch pin {gpio} belongs to a motor; choose another")
    pin = chip.Pin(gpio, chip.Pin.IN, chip.Pin.PULL_UP)
    return lambda: not pin.value()


def run(
    motor: "Any", rpm: "float | None", duty: "float | None", switch: "Any", timeout: float
) -> None:
    max_rpm = motor.max_rpm
    rpm = -max_rpm / 10 if rpm is None else number("rpm", rpm, -max_rpm, max_rpm)
    number("the size of rpm", abs(rpm), max_rpm / 1000, max_rpm)
    duty = min(0.35, motor.max_duty) if duty is None else number("duty", duty, 0.01, motor.max_duty)
    search = _Search(motor, duty, number("timeout", timeout, 0.1, 3600))
    pressed = None if switch is None else _switch_reader(motor, switch)
    motor._ready()
    usual = motor._settings
    try:
        motor.brake()
        # The stall guard stays on, but waits long enough for a hard stop to be seen first.
        motor._set({"max_duty": duty, "limits": None, "stall_time": max(0.45, motor.stall_time)})
        home = _to_switch(motor, search, rpm, pressed) if pressed else _to_stop(motor, search, rpm)
        motor.brake()
        motor._origin = home
    except BaseException:
        motor.stop()
        raise
    finally:
        motor._set(usual)
