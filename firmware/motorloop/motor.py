"""`Motor`: rpm, degrees and seconds outside, the axis's integers inside."""

import motorloop.axis as axis
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.control.loading import absent, drop, load
from motorloop.control.units import FULL_DUTY
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any

    from motorloop.board import Board
    from motorloop.control.compat import Edit
    from motorloop.control.units import Units


class Motor:
    """A brushed DC motor with an encoder. Settings are keywords here, and attributes later."""

    if TYPE_CHECKING:  # assembly.py sets these
        _axis: axis.Axis
        _board: Board
        _settings: dict[str, Any]
        _units: Units
        _wiring: dict[str, Any]

    def __init__(
        self,
        pwm: "Any" = (2, 3),
        encoder: "tuple[Any, Any]" = (6, 7),
        counts_per_rev: float = 1200,
        max_rpm: float = 250,
        rate: "int | None" = None,
        *,
        direction: "Any" = None,
        enable: "Any" = None,
        decay: "str | None" = None,
        pwm_hz: int = 20000,
        invert_encoder: bool = False,
        invert_motor: bool = False,
        watchdog: bool = True,
        **options: "Any",
    ) -> None:
        self._given = options
        self._origin = 0  # the count at zero degrees
        self._mover: Any = None
        wiring = {
            "pwm": pwm,
            "encoder": encoder,
            "direction": direction,
            "enable": enable,
            "decay": decay,
            "rate": rate,
            "pwm_hz": pwm_hz,
            "invert_encoder": invert_encoder,
            "invert_motor": invert_motor,
            "watchdog": watchdog,
        }
        borrowed = absent(
            "assembly", "wiring", "pins", "settings", "storage", "control.pid_options"
        )
        load("assembly").build(self, wiring, counts_per_rev, max_rpm)
        drop(borrowed)

    def speed(self, rpm: float) -> None:
        """Hold a speed, in rpm of the output shaft."""
        self._command(self._speed_edits(rpm))

    def duty(self, duty: float) -> None:
        """Drive in open loop, from -1 to 1."""
        most = self._settings["max_duty"]
        self._command(self._axis.duty_edits(number("duty", duty, -most, most) * FULL_DUTY))

    def move_to(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
        then: str = "hold",
    ) -> None:
        """Move to a position, and `then` "hold", "brake" or "coast"."""
        servo = self._servo()
        servo.move(servo.at(degrees), wait, then, servo.pace(rpm, acceleration))

    def move_by(
        self,
        degrees: float,
        wait: bool = True,
        *,
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
        then: str = "hold",
    ) -> None:
        """Move on from the last move's target, or from here if the last command was no move."""
        servo = self._servo()
        servo.move(servo.by(degrees), wait, then, servo.pace(rpm, acceleration))

    def hold(self) -> None:
        """Hold the present position."""
        self._servo().hold()

    def until_done(self) -> "Awaitable[None]":
        """`await` this for the end of a move."""
        return load("servo").until_done([self._servo()])

    def zero(self) -> None:
        """Call the present position zero degrees."""
        self._servo().zero()

    def home(
        self,
        rpm: "float | None" = None,
        *,
        duty: "float | None" = None,
        switch: "Any" = None,
        timeout: float = 10,
    ) -> None:
        """Turn at a limited duty until a switch closes or the shaft meets a stop. Zero there."""
        load("homing").run(self, rpm, duty, switch, timeout)

    def stop(self) -> None:
        """Switch the bridge off. The motor coasts."""
        self._release(axis.OFF)

    def brake(self) -> None:
        """Short the winding, which stops the motor quickly but does not hold it."""
        self._release(axis.BRAKE)

    def gains(self, **gains: float) -> None:
        """Set the gains given, together. With none, show them."""
        if gains:
            self._set(gains)
        else:
            load("console.status").gains(self)

    def spline(self, on: "bool | None" = None) -> "bool | None":
        """Use the spline error, or the linear one. With no argument, say which is in use."""
        if on is None:
            return self._settings["spline"]
        self._set({"spline": on})
        return None

    def step(
        self, rpm: "float | None" = None, seconds: float = 1.0, *, degrees: "float | None" = None
    ) -> None:
        """Step to a speed, or move by `degrees`, and print a plot and figures."""
        load("console.step_test").run(self, rpm, seconds, degrees)

    def stream(self, rate: float = 20, seconds: "float | None" = None) -> None:
        """Print lines for a serial plotter. Ctrl-C ends them and stops the motor."""
        load("console.stream").run(self, rate, seconds)

    def status(self) -> None:
        load("console.status").status(self)

    def help(self) -> None:
        load("console.manual").show()

    def check(self) -> None:
        """Turn the shaft gently, and report on the wiring and on `max_rpm`."""
        load("console.check").run(self)

    def autotune(self, calm: float = 0.5) -> None:
        """Measure the motor and set its gains. `calm` runs from 0, the quickest, to 1."""
        load("console.autotune").run(self, calm)

    def clear(self) -> None:
        """Allow motion again after a fault. The motor stays off."""
        if self.fault and self in self._board.motors:
            load("faults").clear(self)

    def save(self) -> None:
        """Keep the settings for the next start. Writing flash stalls the loop, so motors stop."""
        load("storage").save(self)

    def defaults(self) -> None:
        """Go back to the settings that the constructor gave. `save()` makes that last."""
        self._set(load("settings").base(self))

    def close(self) -> None:
        """Stop the motor, and give up its pins and its place on the timer."""
        if self in self._board.motors:
            self.stop()
            self._board.remove(self)
            self._axis.bridge.close()
            self._axis.encoder.close()
            self._axis.state[axis.MEASURED] = 0

    @property
    def done(self) -> bool:
        """Whether no move is under way. Raises if the move has failed."""
        return self._servo().done()

    @property
    def fault(self) -> "str | None":
        return load("faults").name(self) if self._axis.state[axis.FAULT] > axis.TIMED_OUT else None

    @property
    def rpm(self) -> float:
        return self._axis.state[axis.MEASURED] / self._units.per_rpm

    @property
    def counts(self) -> int:
        return self._axis.counts() - self._origin

    @property
    def degrees(self) -> float:
        return self.counts * 360 / self._units.counts_per_rev

    def _ready(self) -> None:
        if self not in self._board.motors:
            raise MotorError("this Motor is closed, or a new one has taken its pins")
        if self.fault:
            raise MotorError(load("faults").explain(self))

    def _command(self, edits: "list[Edit]") -> None:
        self._ready()
        self._board.drive(edits)
        self._end_move()

    def _release(self, mode: int) -> None:
        if self in self._board.motors:
            self._axis.release(mode)
            self._end_move()
            self._board.rest_if_idle()

    def _end_move(self) -> None:
        if self._mover:
            self._mover.end_move()

    def _servo(self) -> "Any":
        if not self._mover:
            self._mover = load("servo").Servo(self)
            self._set({})
        return self._mover

    def _wait(self, milliseconds: int) -> None:
        """For blocking commands: sleep, keep the timeout at bay, and raise on a fault."""
        while True:
            self._axis.keep_alive()
            self._ready()
            if milliseconds <= 0:
                return
            self._board.chip.sleep_ms(min(5, milliseconds))
            milliseconds -= 5

    def _speed_edits(self, rpm: float) -> "list[Edit]":
        units = self._units
        number("rpm", rpm, -units.max_rpm, units.max_rpm)
        if self._settings["limits"]:
            return self._mover.cruise_edits(rpm)
        return self._axis.speed_edits(rpm * units.per_rpm)

    def _set(self, changes: "dict[str, Any]") -> None:
        load("settings").change(self, changes)

    def __getattr__(self, name: str) -> "Any":
        if name[0] != "_":
            if name in self._settings:
                return self._settings[name]
            if name in ("counts_per_rev", "max_rpm"):
                return getattr(self._units, name)
            if name in self._wiring and name not in ("pins", "pwm_pins", "inputs", "enables"):
                return self._wiring[name]
        raise AttributeError(f"a Motor has no {name}; see motor.help()")

    def __setattr__(self, name: str, value: "Any") -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name in self._settings and name != "spline":
            self._set({name: value})
        else:
            raise AttributeError(load("console.manual").cannot_assign(self, name, value))

    def __repr__(self) -> str:
        return load("console.status").describe(self)
