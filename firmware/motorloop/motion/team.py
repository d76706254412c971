"""Motors that are commanded as one, and kept in step: what `Group` and `DriveBase` share."""

from motorloop.control.compat import const, micropython
from motorloop.errors import MotorError
from motorloop.loop import pacer
from motorloop.loop.trim import transit_ticks
from motorloop.motion import mover

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.config.settings import Settings
    from motorloop.control.compat import Values, object
    from motorloop.loop.axis import Axis
    from motorloop.loop.units import Place

# Copied from signals.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_SPEED = const(3)
_RUN = const(5)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_RAMP = const(15)
_CLOSED = const(43)
_ORDER_MODE = const(51)
_ORDER_MANNER = const(52)
_ORDER_VALUE = const(53)
_TEAM_TRANSIT_TICKS = const(65)


class Team:
    def __init__(self, movers: "list[mover.Mover]") -> None:
        self.movers = movers
        self.axes = axes = [member.axis for member in movers]
        self.board = axes[0].board
        if any(axis.signals[_CLOSED] for axis in axes):
            raise MotorError("a Motor that is closed cannot be used; make it again")
        for axis in axes:
            partners = axis.pipeline.partners
            partners += [o.pipeline for o in axes if o is not axis and o.pipeline not in partners]
        self._pacer = pacer.Pacer(self.board.ticker.clock, [axis.signals for axis in axes])
        self._paced: list[tuple[Settings, Values]] = []  # and the values that the pacer has
        self._rpm_per_s: float | None = None
        self._transit_ticks = 0

    def limit_acceleration(self, rpm_per_s: "float | None") -> None:
        """For `run`. With None, each member's own applies."""
        self._rpm_per_s = rpm_per_s
        self._paced = []

    def _keep_in_step(self) -> None:
        """Mark the orders as this team's, with the pacer running and up to date."""
        if self.axes[0].signals[_MANNER] != self._pacer.team:
            self._pacer.catch_up()
        self.board.follow("pacer", self.axes, self._pacer)
        if not self._is_paced():
            edits = []
            for i, member in enumerate(self.movers):
                most = min(self._rpm_per_s or member.pace()[1], member.most_acceleration())
                words = self._pacer.configure(
                    i, member.axis.units, member.axis.settings.values, most
                )
                edits.append((self._pacer.block, words))
            self.board.ticker.commit(edits)
            delay_s = sum(axis.settings.values["delay"] for axis in self.axes) / len(self.axes)
            self._transit_ticks = transit_ticks(delay_s, self.axes[0].units.period_s)
            self._paced = [(axis.settings, axis.settings.values) for axis in self.axes]
        for axis in self.axes:
            axis.signals[_ORDER_MANNER] = self._pacer.team
            axis.signals[_TEAM_TRANSIT_TICKS] = self._transit_ticks

    @micropython.viper
    def _is_paced(self) -> bool:
        for settings, paced in self._paced:
            if settings.values is not paced:
                return False
        return bool(self._paced)

    @micropython.viper
    def start(self) -> object:
        """Carry out the members' orders on one tick, each by itself."""
        self.board.start(self.axes)

    @micropython.viper
    def run(self) -> object:
        """Hold the speeds in the members' ORDER_VALUE, in proportion."""
        if not (self._is_paced() and pacer.retarget(self._pacer.handle)):
            self._start_running()

    def _start_running(self) -> None:
        rpms = [axis.signals[_ORDER_VALUE] / axis.units.per_rpm for axis in self.axes]
        if any(rpms) and any(axis.settings.values["limits"] for axis in self.axes):
            self._order_run_within_limits(rpms)
        elif any(axis.settings.values["limits"] for axis in self.axes):
            for member in self.movers:
                member.order_speed(0)
        else:
            for axis in self.axes:
                axis.signals[_ORDER_MODE] = _RUN
        self._keep_in_step()
        self.board.start(self.axes)

    def _order_run_within_limits(self, rpms: "list[float]") -> None:
        """All stop when the first of them comes to its limit."""
        rates = [rpm * axis.units.counts_per_rev for rpm, axis in zip(rpms, self.axes)]
        starts = [axis.counts() for axis in self.axes]
        rooms = [member.room(*way) for member, way in zip(self.movers, zip(rpms, starts))]
        minutes = min([1e5] + [room / abs(rate) for room, rate in zip(rooms, rates) if rate])
        per_s = min(m.pace()[1] / abs(rpm) for m, rpm in zip(self.movers, rpms) if rpm)
        for member, rpm, rate, start in zip(self.movers, rpms, rates, starts):
            rpm = min(abs(rpm), member.axis.units.max_rpm)
            pace = rpm, member.pace()[1] if _turning(member.axis) or not rpm else per_s * rpm
            member.order_run(start, int(rate * minutes), pace)

    def order_move(
        self, goals: "list[Place]", then: str, rpm: "float | None", acceleration: "float | None"
    ) -> None:
        # Profiles of one shape, scaled by distance, take the same time. The slowest sets the shape.
        plans, speed_share, acceleration_share = [], 1e30, 1e30
        for member, goal in zip(self.movers, goals):
            speed, quickest = member.pace(rpm, acceleration)
            quickest = min(quickest, member.most_acceleration())
            start = member.start_of_next() if member.done() else member.here()
            counts = abs(goal[0] - start[0] + goal[1] - start[1])
            span = member.axis.units.degrees(counts) + 1e-7
            speed_share = min(speed_share, speed / span)
            acceleration_share = min(acceleration_share, quickest / span)
            plans.append((member, goal, span if counts >= 1 else 0, speed, quickest))
        for member, goal, span, speed, quickest in plans:
            if span:
                speed = min(speed, speed_share * span)
                if not _turning(member.axis):  # or it keeps its full deceleration, however short
                    quickest = acceleration_share * span
            member.order_move(goal, (speed, quickest), then)
        self._keep_in_step()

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
        return all([member.done() for member in self.movers])


def _turning(axis: "Axis") -> bool:
    asked = axis.signals[_RAMP] >> 6 if axis.signals[_MODE] >= _SPEED else 0
    return max(abs(asked), abs(axis.signals[_MEASURED])) > _TOP_SPEED // 20
