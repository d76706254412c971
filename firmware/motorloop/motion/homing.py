"""Finds a limit switch or a hard stop, and zeroes there."""

from motorloop.config.pins import pin_number
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop.signals import APPLIED, CLOCK_MASK, FULL_DUTY, LIMITED, START_DUTY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked
    from motorloop.loop.axis import Axis
    from motorloop.motion.mover import Mover

_STILL_MS = 200
_KICK_MS = 40  # a push that is shorter may be a kick to a shaft that sticks
_GENTLE_DUTY = 0.35
_PROOF_COUNTS = 12  # enough travel to show that the encoder works and the duty is enough


class _Search:
    def __init__(self, axis: "Axis", duty: float, timeout_s: float) -> None:
        self._axis = axis
        self._pushing = 0.98 * duty * FULL_DUTY
        self._timeout_s = timeout_s
        self._elapsed_us = self._still_since_us = self._pushing_since_us = 0
        self._still_at = 0

    def run(self, rpm: float, found: "Callable[[], object]") -> int:
        """Turn until `found`, and return the count there."""
        axis = self._axis
        axis.order_speed(rpm)
        axis.start()
        self._still_since_us = self._elapsed_us
        last_us = axis.chip.ticks_us()
        while not found():
            axis.wait(1)
            now_us = axis.chip.ticks_us()
            self._elapsed_us += (now_us - last_us) & CLOCK_MASK
            last_us = now_us
            if self._elapsed_us > self._timeout_s * 1e6:
                raise MotorError(
                    f"no home found in {self._timeout_s} s. Check the sign of rpm, the switch, "
                    "and for too little duty, or give a longer timeout"
                )
        return axis.counts()

    def at_stop(self) -> bool:
        counts = self._axis.counts()
        if abs(counts - self._still_at) > 2:
            self._still_at, self._still_since_us = counts, self._elapsed_us
        signals = self._axis.signals
        if abs(signals[APPLIED]) < self._pushing and not signals[LIMITED]:
            self._pushing_since_us = self._elapsed_us
            return False
        if signals[START_DUTY] and self._elapsed_us - self._pushing_since_us < _KICK_MS * 1000:
            return False
        return self._elapsed_us - self._still_since_us > _STILL_MS * 1000


def _to_stop(axis: "Axis", search: _Search, rpm: float) -> int:
    start = axis.counts()
    home = search.run(rpm, search.at_stop)
    if abs(home - start) < _PROOF_COUNTS:
        # At the stop already, or the encoder is dead: backing off tells which.
        axis.brake_and_wait()
        search.run(-rpm, lambda: abs(axis.counts() - home) > 2 * _PROOF_COUNTS)
        home = search.run(rpm, search.at_stop)
    return home


def _to_switch(mover: "Mover", search: _Search, rpm: float, pressed: "Callable[[], object]") -> int:
    if pressed():
        released = search.run(-rpm, lambda: not pressed())
        search.run(-rpm, lambda: abs(mover.axis.counts() - released) > _PROOF_COUNTS)
    home = search.run(rpm, pressed)
    mover.move((home, 0.0), mover.pace(abs(rpm)), True, "brake")
    return home


def _switch_reader(axis: "Axis", switch: "Unchecked") -> "Callable[[], object]":
    if callable(switch) and not hasattr(switch, "irq"):  # a Pin can be called too
        return switch
    chip = axis.chip
    gpio = pin_number(chip, "switch", switch, False)
    for other in axis.board.axes:
        if gpio in other.wiring.pins + other.wiring.enables:
            raise ValueError(f"switch pin {gpio} belongs to a motor; choose another")
    pin = chip.Pin(gpio, chip.Pin.IN, chip.Pin.PULL_UP)
    return lambda: not pin.value()


def _more_duty(duty: float, start_duty: float) -> str:
    advice = f"home() had duty={duty:.2f}, which may be too low: give it more"
    if start_duty:
        return f"{advice}. This motor starts at {start_duty:.2f}"
    return f"{advice}, or run motor.autotune() first"


def run(
    mover: "Mover", rpm: "float | None", duty: "float | None", switch: "Unchecked", timeout: float
) -> None:
    axis = mover.axis
    max_rpm, usual = axis.units.max_rpm, axis.settings.values
    rpm = -max_rpm / 10 if rpm is None else number("rpm", rpm, -max_rpm, max_rpm)
    number("the size of rpm", abs(rpm), max_rpm / 1000, max_rpm)
    most = usual["max_duty"]
    if duty is None:
        # The margin is for places in the turn that are stiffer than where start_duty was measured.
        duty = min(most, max(_GENTLE_DUTY, 1.3 * usual["start_duty"], usual["friction"] + 0.15))
    number("duty", duty, 0.01, most)
    search = _Search(axis, duty, number("timeout", timeout, 0.1, 3600))
    pressed = None if switch is None else _switch_reader(axis, switch)
    axis.require_ready()
    try:
        axis.brake_and_wait()
        # The stall guard stays on, but waits long enough for a hard stop to be seen first.
        axis.change(
            {"max_duty": duty, "limits": None, "stall_time": max(0.45, usual["stall_time"])}
        )
        home = _to_switch(mover, search, rpm, pressed) if pressed else _to_stop(axis, search, rpm)
        axis.brake_and_wait()
        mover.zero(home)
    except BaseException as error:
        axis.stop()
        if isinstance(error, MotorError) and axis.fault() in ("stall", "unfinished"):
            raise MotorError(f"{error}. {_more_duty(duty, usual['start_duty'])}")
        raise
    finally:
        axis.change(usual)
