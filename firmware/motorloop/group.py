"""Several motors that move together."""

import motorloop.servo as servo
from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.motor import Motor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any


class Group:
    """Commands take one value for each motor. A fault in one member stops them all."""

    def __init__(self, *motors: Motor) -> None:
        if not motors or not all(isinstance(m, Motor) and motors.count(m) == 1 for m in motors):
            raise ValueError("a Group takes different Motors: Group(left, right) or Group(*motors)")
        for motor in motors:
            if motor not in motor._board.motors:
                raise MotorError("a Group cannot take a Motor that is closed")
        self._motors = motors
        self._servos = [motor._servo() for motor in motors]
        for motor in motors:
            motor._axis.link([other._axis for other in motors if other is not motor])

    def move_to(self, *degrees: float, **options: "Any") -> None:
        """Start on one tick and end together. Takes the keywords of `Motor.move_to`."""
        self._move([s.at(d) for s, d in zip(self._servos, self._each(degrees))], **options)

    def move_by(self, *degrees: float, **options: "Any") -> None:
        self._move([s.by(d) for s, d in zip(self._servos, self._each(degrees))], **options)

    def speed(self, *rpm: float) -> None:
        edits = []
        for motor, each in zip(self._motors, self._each(rpm)):
            motor._ready()
            edits += motor._speed_edits(each)
        self._motors[0]._board.drive(edits)
        for motor in self._motors:
            motor._end_move()

    def stop(self) -> None:
        for motor in self._motors:
            motor.stop()

    def brake(self) -> None:
        for motor in self._motors:
            motor.brake()

    def clear(self) -> None:
        for motor in self._motors:
            motor.clear()

    @property
    def done(self) -> bool:
        return all([member.done() for member in self._servos])

    def until_done(self) -> "Awaitable[None]":
        return servo.until_done(self._servos)

    def _each(self, values: "tuple[float, ...]") -> "tuple[float, ...]":
        if len(values) != len(self._motors):
            raise ValueError(f"give one value for each of {len(self._motors)} motors")
        return values

    def _move(
        self,
        goals: "list[int]",
        wait: bool = True,
        then: str = "hold",
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
    ) -> None:
        # Profiles of one shape, scaled by distance, take the same time. The slowest sets the shape.
        paces, spans = [], []
        for member, motor, goal in zip(self._servos, self._motors, goals):
            member.check(goal, then)
            paces.append(member.pace(rpm, acceleration))
            start = member.by(0) if member.done() else member.here()
            spans.append(abs(goal - start) / 2.0**32 / motor.counts_per_rev + 1e-9)
        speed_share, acceleration_share = (
            min(pace[i] / span for pace, span in zip(paces, spans)) for i in (0, 1)
        )
        for i, motor in enumerate(self._motors):
            turning = motor._axis.fastest() > motor._units.per_rpm * motor.max_rpm / 20
            if spans[i] * motor.counts_per_rev >= 1:
                # A shaft that is turning keeps its full deceleration, however short its move.
                paces[i] = (
                    speed_share * spans[i],
                    paces[i][1] if turning else acceleration_share * spans[i],
                )
        servo.start(self._servos, goals, paces, then, wait)

    def __setattr__(self, name: str, value: "Any") -> None:
        if name[0] != "_":
            raise AttributeError(f"a Group has no settings: set {name} on each motor")
        object.__setattr__(self, name, value)
