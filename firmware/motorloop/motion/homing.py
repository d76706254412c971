"""`home`: checks the arguments, starts the search in the tick, and says how that ended."""

from motorloop.config.pins import pin_number
from motorloop.control.checks import flag, number
from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop.position.search import FOUND, GAVE_UP, TOO_WEAK, Search

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked
    from motorloop.loop.axis import Axis
    from motorloop.motion.mover import Mover

# Copied from signals.py and faults.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_POSITION = const(4)
_HOMING = const(15)
_DUTY_CAP = const(38)
_FAULT = const(20)
_STALL_FAULT = const(2)

_GENTLE_DUTY = 0.35


def _pin_level(axis: "Axis", switch: "Unchecked") -> "Callable[[], int]":
    chip = axis.chip
    gpio = pin_number(chip, "switch", switch, False)
    for other in axis.board.axes:
        if gpio in other.wiring.pins + other.wiring.enables:
            raise ValueError(f"switch pin {gpio} belongs to a motor; choose another")
    return chip.Pin(gpio, chip.Pin.IN, chip.Pin.PULL_UP).value


def _more_duty(duty: float, start_duty: float) -> str:
    advice = f"home() had duty={duty:.2f}, which may be too low: give it more"
    if start_duty:
        return f"{advice}. This motor starts at {start_duty:.2f}"
    return f"{advice}, or run motor.autotune() first"


class Homing:
    def __init__(self, mover: "Mover") -> None:
        self._mover = mover
        self._axis = axis = mover.axis
        self._function: Callable[[], object] | None = None  # a switch that no tick can read
        self._duty = self._timeout_s = 0.0
        self._search = Search(axis.pipeline)
        axis.options().add_limiter(axis.settings.values)

    def run(
        self, rpm: "float | None", duty: "float | None", switch: "Unchecked", timeout: float,
        wait: bool,
    ) -> None:  # fmt: skip
        axis, search = self._axis, self._search
        max_rpm, values = axis.units.max_rpm, axis.settings.values
        rpm = -max_rpm / 10 if rpm is None else number("rpm", rpm, -max_rpm, max_rpm)
        number("the size of rpm", abs(rpm), max_rpm / 1000, max_rpm)
        most = values["max_duty"]
        if duty is None:
            # The margin is for places in the turn that are stiffer than where start_duty was found.
            duty = min(
                most, max(_GENTLE_DUTY, 1.3 * values["start_duty"], values["friction"] + 0.15)
            )
        number("duty", duty, 0.01, most)
        number("timeout", timeout, 0.1, 3600)
        flag("wait", wait)
        # A Pin can be called too.
        function = switch if callable(switch) and not hasattr(switch, "irq") else None
        level = None if function or switch is None else _pin_level(axis, switch)
        axis.orders.require_ready()
        try:
            axis.brake()
            self._function, self._duty, self._timeout_s = function, duty, timeout
            search.prepare(timeout, values["backlash"])
            if level:
                search.use_switch(not level(), level)
            elif function:
                search.use_switch(bool(function()), None)
            axis.pipeline.guide = search
            axis.orders.write(_POSITION, _HOMING, 0, axis.units.speed(rpm))
            axis.orders.add(_DUTY_CAP, round(duty * _FULL_DUTY))
            axis.start()
            if wait:
                self._wait()
        except BaseException:
            axis.stop()
            raise

    def _wait(self) -> None:
        while not self._mover.finished():
            self._axis.chip.sleep_ms(1)
        self.require_found()
        self._axis.brake()

    def attend(self) -> bool:
        """Say if home is found, raise if it cannot be, and read a switch that is a function."""
        axis, phase = self._axis, self._search.phase()
        stalled = abs(axis.signals[_FAULT]) == _STALL_FAULT
        if stalled or phase == TOO_WEAK:
            cause = "no home found: a load slowed the shaft to a halt, and not a stop"
            advice = _more_duty(self._duty, axis.settings.values["start_duty"])
            raise MotorError(f"{axis.orders.refusal() if stalled else cause}. {advice}")
        if phase == GAVE_UP:
            advice = ". With wait=False, a function is read only by done and until_done()"
            raise MotorError(
                f"no home found in {self._timeout_s} s. Check the sign of rpm, the switch, and for "
                f"too little duty, or give a longer timeout{advice if self._function else ''}"
            )
        if self._function and axis.driven():
            try:
                self._search.tell(bool(self._function()))
            except BaseException:
                axis.stop()
                raise
        return phase == FOUND

    def require_found(self) -> None:
        if self._search.phase() != FOUND:
            raise MotorError("homing was cut short by another command")
