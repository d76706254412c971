"""Motors that are commanded as one, and kept in step: what `Group` and `DriveBase` share."""

from motorloop.control.compat import const, micropython
from motorloop.errors import MotorError, message
from motorloop.loop.orders import adjust
from motorloop.loop.position import pacer
from motorloop.loop.position.load import most_rpm_per_s

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import object
    from motorloop.loop.axis import Axis
    from motorloop.loop.orders import Orders
    from motorloop.loop.units import Place
    from motorloop.motion.mover import Mover

# Copied from signals.py and messages.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_SPEED = const(3)
_RUN = const(5)
_ONE_WAY = const(2)
_MEASURED = const(5)
_RAMP = const(10)
_FENCED = const(55)
_MODE = const(28)
_TEAM = const(30)
_ASKED_SPEED = const(33)
_ASKED_RISE = const(34)
_ASKED_FALL = const(35)
_CLOSED = const(57)
_LAG_TICKS = const(63)
_CLOSED_MEMBER = const(31)


class Team:
    def __init__(self, movers: "list[Mover]") -> None:
        self.movers = movers
        self.board = movers[0].axis.board
        self.axes: list[Axis] = []
        self.orders: list[Orders] = []
        for mover in movers:
            if mover.axis.signals[_CLOSED]:
                raise MotorError(message(_CLOSED_MEMBER))
            self.axes.append(mover.axis)
            self.orders.append(mover.axis.orders)
        members, handles = [], []
        for mover in movers:
            axis = mover.axis
            for orders in self.orders:
                if orders is not axis.orders and orders not in axis.orders.partners:
                    axis.orders.partners.append(orders)
            if not mover.member:
                member = pacer.Member(axis.signals, axis.units)
                axis.pipeline.add(member, axis.settings.values, pacer.start)
                mover.member = member
            members.append(mover.member)
            handles.append(axis.handle)
        self._pacer = pacer.Pacer(self.board.ticker.clock, members)
        self.number = self._pacer.number
        # All that a change of speeds needs, in one look-up.
        self.quick = self.board.chip.disable_irq, self.board.chip.enable_irq, adjust, handles
        self._is_fresh = True  # the command in hand has this acceleration
        self._rpm_per_s: float | None = None
        self.braking: float | None = None

    def limit_acceleration(self, rpm_per_s: "float | None", braking: "float | None") -> None:
        """For `run`. With None, each member's own applies."""
        self._rpm_per_s, self.braking = rpm_per_s, braking
        self._is_fresh = False

    def _join(self) -> None:
        """Mark the orders as this team's, with its pacer running."""
        self.board.follow("pacer", self.axes, self._pacer)
        for orders in self.orders:
            orders.add(_TEAM, self.number)

    @micropython.viper
    def run(self, speeds: object) -> object:
        """Hold the `speeds`, in proportion."""
        disable, enable, change, handles = self.quick
        number = self.number
        before = disable()  # so that all change on one tick; nothing here can raise
        # Members that are running as asked already need only their new speeds.
        running = self._is_fresh
        at = 0
        for where in handles:
            running = running and change(where, _RUN, number, speeds[at + 0])
            at += 1
        enable(before)
        if not running:
            self._start_running(speeds)

    def _start_running(self, speeds: "Sequence[int]") -> None:
        self._is_fresh = True
        if any(axis.signals[_FENCED] for axis in self.axes):
            from motorloop.motion import fenced_run

            fenced_run.order(self, speeds, self._rpm_per_s)
        else:
            for axis, speed in zip(self.axes, speeds):
                axis.orders.write(_RUN, _ONE_WAY, 0, speed)
                axis.orders.add(_ASKED_RISE, axis.units.ramp_step(self._rpm_per_s))
                axis.orders.add(_ASKED_FALL, axis.units.ramp_step(self.braking))
        self._join()
        self.board.start(self.orders)

    def order_move(
        self,
        goals: "list[Place]",
        then: str,
        rpm: "float | None",
        acceleration: "float | None",
        braking: "float | None" = None,
    ) -> None:
        # Trajectories of one shape, scaled by distance, take the same time.
        spans = []
        for mover, goal in zip(self.movers, goals):
            axis = mover.axis
            start = mover.start_of_next() if axis.arrived() else mover.here()
            counts = abs(goal[0] - start[0] + goal[1] - start[1])
            spans.append(axis.units.degrees(counts) if counts >= 1 else 0)
            mover.order_move(goal, rpm, then)
            if acceleration is not None:
                mover.order_acceleration(acceleration)
        rpms, rises, falls = self.paces(rpm, acceleration, braking)
        for axis, span, scaled in zip(self.axes, spans, _in_proportion(rpms, spans)):
            if span:
                axis.orders.add(_ASKED_SPEED, round(scaled * axis.units.per_rpm) or 1)
        self.order_ramps(spans, rises, falls)
        self._join()

    def paces(
        self, rpm: "float | None", acceleration: "float | None", braking: "float | None"
    ) -> "tuple[list[float], list[float], list[float]]":
        """Each member's speed, acceleration and braking: as asked or set, if its load allows."""
        rpms, rises, falls = [], [], []
        for axis in self.axes:
            values = axis.settings.values
            most = most_rpm_per_s(axis.units, values, axis.signals[_LAG_TICKS])
            rise = acceleration or values["acceleration"] or axis.units.move_rpm_per_s
            rpms.append(rpm or values["move_rpm"])
            rises.append(min(most, rise))
            falls.append(min(most, braking or values["deceleration"] or rise))
        return rpms, rises, falls

    def order_ramps(self, spans: "list[float]", rises: "list[float]", falls: "list[float]") -> None:
        for signal, ramps in ((_ASKED_RISE, rises), (_ASKED_FALL, falls)):
            for axis, own, scaled in zip(self.axes, ramps, _in_proportion(ramps, spans)):
                # One that is turning keeps its full braking, however short its way.
                ramp = own if _is_turning(axis) or not scaled else scaled
                axis.orders.add(signal, axis.units.ramp_step(ramp))

    def stop(self) -> None:
        for axis in self.axes:
            axis.stop()

    def brake(self) -> None:
        for axis in self.axes:
            axis.brake()

    def clear(self) -> None:
        for axis in self.axes:
            axis.clear()

    def done(self) -> bool:
        return all([mover.done() for mover in self.movers])


def _in_proportion(most: "list[float]", spans: "list[float]") -> "list[float]":
    """The largest values in the proportion of `spans`, with none above its `most`."""
    share = 1e30
    for value, span in zip(most, spans):
        if span:
            share = min(share, value / span)
    return [share * span for span in spans]


def _is_turning(axis: "Axis") -> bool:
    asked = axis.signals[_RAMP] >> 6 if axis.signals[_MODE] >= _SPEED else 0
    return max(abs(asked), abs(axis.signals[_MEASURED])) > _TOP_SPEED // 20
