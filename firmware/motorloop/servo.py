"""Position commands for one motor, in degrees. Loaded by the first of them, or by soft limits."""

import motorloop.axis as axis
from motorloop.control import trajectory
from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Edit

    Pace = tuple[float, float]  # rpm, and rpm per second

_MODES_AFTER = {"hold": axis.POSITION, "brake": axis.BRAKE, "coast": axis.OFF}
_FRACTION_BITS = 32
_MAX_DEGREES = 10**12
_LIMIT_EASE_S = 0.2  # gentle enough that a heavy load on default gains stays inside


def _exact(value: float, bits: int) -> int:
    # A power of two scales a float without rounding, even the board's single-precision ones.
    return value << bits if isinstance(value, int) else int(value * 2.0**bits)


def _nearest(fine_counts: int) -> int:
    return (fine_counts + (1 << _FRACTION_BITS - 1)) >> _FRACTION_BITS


class Servo:
    """Goals are `fine` counts: big integers with 32 bits of fraction, from the first position."""

    def __init__(self, motor: "Any") -> None:
        self._motor = motor
        self._axis: axis.Axis = motor._axis
        self._path = trajectory.create(self._axis.state, self._axis.shaper)
        self._per_turn = _exact(motor.counts_per_rev, 24)
        self.goal: int | None = None  # None when the last command was no move
        self._aimed: Any = None
        self._axis.attach_servo(
            trajectory.steer, trajectory.fence, self._path, trajectory.SMOOTHING_S
        )

    def _fine(self, degrees: float) -> int:
        number("degrees", degrees, -_MAX_DEGREES, _MAX_DEGREES)
        return _exact(degrees, 40) * self._per_turn // (360 << 64 - _FRACTION_BITS)

    def at(self, degrees: float) -> int:
        return self._fine(degrees) + (self._motor._origin << _FRACTION_BITS)

    def by(self, degrees: float) -> int:
        return self._fine(degrees) + self._start()

    def here(self) -> int:
        return self._axis.counts() << _FRACTION_BITS

    def _start(self) -> int:
        """Relative moves add up from the last goal, unless the shaft was let go and has left it."""
        if self.goal is not None and (
            self._axis.state[axis.MODE] == axis.POSITION
            or abs(self.goal - self.here())
            <= self._fine(self._motor.tolerance) + (3 << _FRACTION_BITS)
        ):
            return self.goal
        return self.here()

    def degrees(self, fine_counts: int) -> float:
        counts = _nearest(fine_counts) - self._motor._origin
        return counts * 360 / self._motor.counts_per_rev

    def settings_edits(self, settings: "dict[str, Any]") -> "list[Edit]":
        limits = settings["limits"]
        edits = [trajectory.configure(self._path, self._axis.units, settings)]
        if limits:
            low, high = (_nearest(self.at(degrees)) for degrees in limits)
            edits.append(trajectory.limit(self._path, low, high))
        return edits + [self._axis.fence_edit(bool(limits))]

    def pace(self, rpm: "float | None", acceleration: "float | None") -> "Pace":
        motor, max_rpm = self._motor, self._motor.max_rpm
        if acceleration is None:
            acceleration = motor.acceleration or 3 * max_rpm
        return (
            number("rpm", motor.move_rpm if rpm is None else rpm, max_rpm / 10000, max_rpm),
            number("acceleration", acceleration, max_rpm / 50, max_rpm * 1e4),
        )

    def check(self, goal: int, then: str) -> None:
        if not isinstance(then, str) or then not in _MODES_AFTER:
            raise ValueError(f"then must be 'hold', 'brake' or 'coast', not {repr(then)}")
        limits = self._motor.limits
        if limits and not _nearest(self.at(limits[0])) <= _nearest(goal) <= _nearest(
            self.at(limits[1])
        ):
            raise ValueError(
                f"the target must be within the limits, {limits[0]} to {limits[1]} degrees, "
                f"not {self.degrees(goal):g}"
            )

    def edits(self, goal: int, pace: "Pace", then: str = "hold", ease_s: float = 0) -> "list[Edit]":
        """The edits that start a move. Once they are committed, call `started`."""
        units, moving = self._axis.units, self._axis
        edits = moving.mode_edits(axis.POSITION)
        if moving.state[axis.MODE] != axis.POSITION:
            edits.append(trajectory.enter(self._path))
        elif then == "hold" and (_nearest(goal), pace, then) == self._aimed:
            return edits  # less than a count further: the move in hand stands
        return edits + [
            trajectory.aim(
                self._path,
                units,
                _nearest(goal),
                pace[0] * units.per_rpm,
                pace[1] * units.per_rpm * units.period_s,
                moving.fastest(),
                _MODES_AFTER[then],
                ease_s,
            )
        ]

    def started(self, goal: int, pace: "Pace", then: str) -> None:
        self.goal = goal
        self._aimed = _nearest(goal), pace, then

    def end_move(self) -> None:
        self.goal = self._aimed = None

    def hold(self) -> None:
        start([self], [self.here()], [self.pace(None, None)], "hold", False)

    def require_rest(self, action: str) -> None:
        if self._axis.driven() and (self.goal is None or not self._path[trajectory.DONE]):
            raise MotorError(f"stop the motor, or let its move finish, before {action}")

    def zero(self) -> None:
        if self._motor.limits:
            self.require_rest("zero() moves the limits")
        here = self.here()
        if self.goal is not None and self._path[trajectory.DONE]:
            self.goal = here
        self._motor._origin = here >> _FRACTION_BITS
        self._motor._set({})

    def cruise_edits(self, rpm: float) -> "list[Edit]":
        """A speed within soft limits is a move that ends short of the limit ahead."""
        motor = self._motor
        sign = 1 if (rpm or motor.rpm) > 0 else -1
        _, acceleration = self.pace(None, None)
        margin_counts = 4 + int(self._axis.units.top_counts_per_s / 2000)
        margin = self._fine(motor.tolerance) + (margin_counts << _FRACTION_BITS)
        goal = self.at(motor.limits[sign > 0]) - sign * margin
        if (goal - self.here()) * sign < 0:
            goal = self.here()
        return self.edits(goal, (abs(rpm), acceleration), ease_s=_LIMIT_EASE_S)

    def move(self, goal: int, wait: bool, then: str, pace: "Pace") -> None:
        self.check(goal, then)
        start([self], [goal], [pace], then, wait)

    def done(self) -> bool:
        motor = self._motor
        motor._ready()
        if self.goal is None or self._path[trajectory.DONE]:
            return True
        if self._axis.state[axis.FAULT] == axis.TIMED_OUT and not self._axis.driven():
            raise MotorError("the move was cut short: no command came within the timeout")
        return False

    def finished(self) -> bool:
        """For whoever waits: a move that another command cancelled has not reached its goal."""
        self._axis.keep_alive()
        if self.done() and self.goal is None:
            raise MotorError("the move was cut short by another command")
        return self.done()


def start(
    servos: "list[Servo]", goals: "list[int]", paces: "list[Pace]", then: str, wait: bool
) -> None:
    """Start moves on one tick."""
    if wait not in (True, False):
        raise ValueError(f"wait must be True or False, not {repr(wait)}; a speed is given as rpm=")
    edits = []
    for servo, goal, pace in zip(servos, goals, paces):
        servo._motor._ready()
        edits += servo.edits(goal, pace, then)
    board = servos[0]._motor._board
    try:
        board.drive(edits)
        for servo, goal, pace in zip(servos, goals, paces):
            servo.started(goal, pace, then)
        while wait and not all([servo.finished() for servo in servos]):
            board.chip.sleep_ms(2)
    except BaseException:
        _stop(servos)
        raise
    if then != "hold":
        board.rest_if_idle()


async def until_done(servos: "list[Servo]") -> None:
    import asyncio

    servos = [servo for servo in servos if not servo.done()]
    try:
        while not all([servo.finished() for servo in servos]):
            await asyncio.sleep(0.005)
    except MotorError:
        raise  # a fault has stopped them, or another command has them now
    except BaseException:
        _stop(servos)
        raise


def _stop(servos: "list[Servo]") -> None:
    for servo in servos:
        servo._motor.stop()
