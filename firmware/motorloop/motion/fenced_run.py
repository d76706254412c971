"""Speeds in step, for a team that has soft limits."""

from motorloop.control.compat import const
from motorloop.loop.position.limits import margin_counts

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py by `make generate`.
_ONE_WAY = const(2)


def order(team: object, speeds: object, rpm_per_s: "float | None") -> None:
    """A one-way move, which ends when the first of them comes to its limit."""
    ticks = 1e10
    for axis, speed in zip(team.axes, speeds):
        values, units = axis.settings.values, axis.units
        if speed and values["limits"]:
            room = units.place(values["limits"][speed > 0])[0] - axis.counts()
            room = (room if speed > 0 else -room) - margin_counts(units, values)
            ticks = min(ticks, max(0, room) * units.per_count / abs(speed))
    for mover, speed in zip(team.movers, speeds):
        counts = int(speed * ticks / mover.axis.units.per_count)
        mover.order_goal(mover.axis.counts() + counts, speed, _ONE_WAY)
    spans = [abs(speed) / axis.units.per_rpm for axis, speed in zip(team.axes, speeds)]
    team.order_ramps(spans, *team.paces(None, rpm_per_s, team.braking)[1:])
