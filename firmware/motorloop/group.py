"""Several motors that move together."""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop.signals import CLOSED, MEASURED, MODE, RAMP, SPEED, TOP_SPEED
from motorloop.motion import mover
from motorloop.motor import Motor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from motorloop.control.compat import Unchecked
    from motorloop.loop.axis import Axis
    from motorloop.loop.units import Place


class Group:
    """Commands take one value for each motor. A fault in one member stops them all."""

    def __init__(self, *motors: Motor) -> None:
        if not motors or not all(isinstance(m, Motor) and motors.count(m) == 1 for m in motors):
            raise ValueError("a Group takes different Motors: Group(left, right) or Group(*motors)")
        self._movers = [motor._moves() for motor in motors]
        self._axes = axes = [member.axis for member in self._movers]
        self._board = axes[0].board
        if any(axis.signals[CLOSED] for axis in axes):
            raise MotorError("a Group cannot take a Motor that is closed")
        for axis in axes:
            partners = axis.pipeline.partners
            partners += [o.pipeline for o in axes if o is not axis and o.pipeline not in partners]

    def move_to(self, *degrees: float, **options: "Unchecked") -> None:
        """Start on one tick and end together. Takes the keywords of `Motor.move_to`."""
        self._move([a.units.place(d) for a, d in zip(self._axes, self._each(degrees))], **options)

    def move_by(self, *degrees: float, **options: "Unchecked") -> None:
        self._move([m.by(d) for m, d in zip(self._movers, self._each(degrees))], **options)

    def speed(self, *rpm: float) -> None:
        movers, i = self._movers, len(rpm)
        if i != len(movers):
            self._each(rpm)
        while i:  # a `for` would put this frame on the heap
            i -= 1
            movers[i].order_speed(rpm[i])
        self._board.start(self._axes)

    def stop(self) -> None:
        for axis in self._axes:
            axis.stop()

    def brake(self) -> None:
        for axis in self._axes:
            axis.brake()

    def clear(self) -> None:
        for axis in self._axes:
            axis.clear()

    @property
    def done(self) -> bool:
        return all([member.done() for member in self._movers])

    def until_done(self) -> "Awaitable[None]":
        return mover.until_done(self._movers)

    def _each(self, values: "tuple[float, ...]") -> "tuple[float, ...]":
        if len(values) != len(self._axes):
            raise ValueError(f"give one value for each of {len(self._axes)} motors")
        return values

    def _move(
        self,
        goals: "list[Place]",
        wait: bool = True,
        then: str = "hold",
        rpm: "float | None" = None,
        acceleration: "float | None" = None,
    ) -> None:
        # Profiles of one shape, scaled by distance, take the same time. The slowest sets the shape.
        paces, spans = [], []
        for member, goal in zip(self._movers, goals):
            pace = member.pace(rpm, acceleration)
            paces.append((pace[0], min(pace[1], member.most_acceleration())))
            start = member.by(0) if member.done() else member.here()
            counts = abs(goal[0] - start[0] + goal[1] - start[1])
            spans.append(member.axis.units.degrees(counts) + 1e-7)
        speed_share, acceleration_share = (
            min(pace[i] / span for pace, span in zip(paces, spans)) for i in (0, 1)
        )
        for i, axis in enumerate(self._axes):
            if spans[i] >= axis.units.degrees(1):
                # A shaft that is turning keeps its full deceleration, however short its move.
                paces[i] = (
                    speed_share * spans[i],
                    paces[i][1] if _turning(axis) else acceleration_share * spans[i],
                )
            self._movers[i].order_move(goals[i], paces[i], then)
        mover.start(self._movers, self._axes, wait)

    def __setattr__(self, name: str, value: "Unchecked") -> None:
        if name[0] != "_":
            raise AttributeError(f"a Group has no settings: set {name} on each motor")
        object.__setattr__(self, name, value)


def _turning(axis: "Axis") -> bool:
    asked = axis.signals[RAMP] >> 6 if axis.signals[MODE] >= SPEED else 0
    return max(abs(asked), abs(axis.signals[MEASURED])) > TOP_SPEED // 20
