"""A robot's queue of moves: what `course.py` runs, and how fast it may take each corner.

Lengths here are the degrees of a leg's lead wheel, and speeds are those a second. Corners are
planned from the last to the first, so that the robot can always stop at the end of the queue.
"""

from math import radians, sqrt

from motorloop.control.checks import flag
from motorloop.control.compat import address, block, const, handle
from motorloop.loop.position import course
from motorloop.motion import mover

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Edit, object
    from motorloop.motion.team import Team
    from motorloop.robots.paces import Move

# Copied from signals.py and course.py by `make generate`.
_OFF = const(0)
_BRAKE = const(1)
_POSITION = const(4)
_MOVING = const(1)
_RECOUNTED = const(9)
_SUBMODE = const(29)
_TEAM = const(30)
_COMMAND = const(56)
_CLOCK_AT = const(0)
_OUR_COMMAND = const(1)
_FIRST_LEG = const(2)
_LAST_LEG = const(3)
_FINAL_MODE = const(4)
_BLEND_TICKS = const(5)
_COURSE_WORDS = const(6)
_SIGNALS_AT = const(0)
_TRAJECTORY_AT = const(1)
_AIMED_COUNTS = const(2)
_LEGS = const(5)
_LEG_COUNTS = const(0)
_LEG_RATIO = const(1)
_LEG_WEIGHT = const(2)
_LEG_SPEED = const(3)
_LEG_RISE = const(4)
_LEG_FALL = const(5)
_OWN_FALL = const(6)
_LEAD_WHEEL = const(7)
_BEYOND_COUNTS = const(8)
_BLEND_COUNTS = const(9)
_ENTRY_SPEED = const(10)
_EXIT_SPEED = const(11)
_LEG_WORDS = const(12)
_RING_LEGS = const(10)

_MOST_COUNTS = const(1 << 24)
_MOST_BLEND_TICKS = const(2048)
# Rounding a corner moves the rest of the path aside by its size squared, times the change of
# curvature, over 24. This much, in wheel radians squared, is under 1 mm for most small robots.
_MOST_SHIFT = const(0.075)


class Leg:
    def __init__(self, team: "Team", move: "Move", number: int) -> None:
        self.number = number
        self.spans, _, self.paces = move
        self.counts = [0] * len(self.spans)
        self.length = max([abs(span) for span in self.spans])
        self.ratios = [span / (self.length or 1) for span in self.spans]
        self.blend = self.passing = 0.0  # how far before its end it turns off, and how fast
        # For each of speed, acceleration and braking: every wheel's own most, and the lead's.
        self.own = team.paces(*self.paces)
        sizes = [abs(ratio) if self.length else 1 for ratio in self.ratios]
        self.speed, self.rise, self.fall = (
            6 * min([most / size for most, size in zip(own, sizes) if size]) for own in self.own
        )
        self.lead = sizes.index(max(sizes))

    def cosine(self, ratios: "Sequence[float]") -> float:
        """Of the angle between its line and another, or 0 if either has no length."""
        squares = dot(ratios, ratios) * dot(self.ratios, self.ratios)
        return dot(ratios, self.ratios) / sqrt(squares) if squares else 0

    def is_like(self, other: "Leg") -> bool:
        mine = self.ratios + [
            self.speed / other.speed,
            self.rise / other.rise,
            self.fall / other.fall,
        ]
        return all([abs(a - b) < 1e-5 for a, b in zip(mine, other.ratios + [1, 1, 1])])

    def plan_corner(self, after: "Leg", period_s: float) -> None:
        """A turn on the spot after a straight, or a reversal, needs a stop."""
        self.blend = self.passing = 0.0
        cosine = self.cosine(after.ratios)
        if cosine < 0.01:
            return
        change = max([abs(a - b) for a, b in zip(self.ratios, after.ratios)])
        # Each is a bound on the speed squared, of which the blend's length is a multiple.
        per_square = change / 2 / min(self.rise, self.fall, after.rise, after.fall)
        room = after.passing**2 + 2 * after.fall * (after.length - after.blend)
        square = min(self.speed**2, after.speed**2, room / (1 + 2 * after.fall * per_square))
        if per_square:
            sine = sqrt(max(1e-6, 1 - cosine * cosine))
            most = min(sqrt(6 * _MOST_SHIFT / sine) / radians(1), self.length / 2, after.length / 2)
            square = min(square, most / per_square)
            square = min(square, (_MOST_BLEND_TICKS * period_s / 2 / per_square) ** 2)
        self.blend, self.passing = square * per_square, sqrt(square)


def dot(one: "Sequence[float]", other: "Sequence[float]") -> float:
    return sum([a * b for a, b in zip(one, other)])


class Path:
    def __init__(self, team: "Team", last: "Move | None") -> None:
        """`last` is the team's last move, which may be under way."""
        self._team, self._ticker = team, team.board.ticker
        self._state = block(_COURSE_WORDS)
        self._state[_CLOCK_AT] = address(self._ticker.clock)
        self._wheels = [block(_LEGS + _RING_LEGS * _LEG_WORDS) for _ in team.axes]
        for wheel, axis in zip(self._wheels, team.axes):
            wheel[_SIGNALS_AT] = address(axis.signals)
            wheel[_TRAJECTORY_AT] = address(axis.pipeline.trajectory.block)
        self._parts = handle(self._state), [handle(wheel) for wheel in self._wheels], team.orders
        self.kernels = ((course.follow, self._parts),)
        self.degrees_per_count: float = team.axes[0].units.degrees(1)
        self._legs: list[Leg] = []
        self._queued: list[tuple[object, Move]] = []  # of late, each with the goals before it
        if last and self._is_moving():
            self._adopt(last)

    def add(self, move: "Move", now: bool, wait: bool, gyro: "object") -> None:
        """Start the move, or let it wait its turn."""
        team, meanwhile = self._team, gyro and gyro.follow
        now = flag("now", now)
        leg = Leg(team, move, 0)
        try:
            if gyro:
                gyro.follow()
            while not now and not self._has_room_for(leg):
                self._rest(meanwhile)
            if gyro:
                gyro.busy = True  # it would shift the goals while they are worked on
            try:
                if now:
                    self._start_now(move, leg)
                elif not (self._is_moving() and self._append(move, leg)):
                    self._start(move, [m.by(span) for m, span in zip(team.movers, move[0])])
            finally:
                if gyro:
                    gyro.busy = False
            if wait:
                mover.wait_for(team.movers, meanwhile)
        except KeyboardInterrupt:
            team.stop()
            raise

    def skip_to_after(self, goal: "object") -> bool:
        """For a wait that is cancelled: go on, from here, with the moves queued after its goal.

        Says if there were any.
        """
        for at, (before, _) in enumerate(self._queued):
            if any([goal is each for each in before]):
                for number, (_, move) in enumerate(self._queued[at:]):
                    self.add(move, not number, False, None)
                return True
        return False

    def require_within_limits(self, spans: "Sequence[float]", now: bool) -> None:
        """Raise if the wheels may not go on by so many degrees."""
        for each, span in zip(self._team.movers, spans):
            start = each.here() if now else each.start_of_next()
            each.order_move(each.axis.units.place(span, start), None, "hold")

    def ahead(self, reckoned: "Sequence[int]") -> "list[list[int]] | None":
        """Each leg's counts that are yet to go, from the odometer's. None while at a corner."""
        state, first = self._state, self._state[_FIRST_LEG]
        if not self._is_moving():
            return []
        later = [leg.counts for leg in self._legs if leg.number > first]
        left = []
        for at, each in enumerate(self._team.movers):
            counts = each.axis.counts()
            counts -= (
                counts - each.axis.signals[_RECOUNTED] - reckoned[at] + 2**23
            ) % 2**24 - 2**23
            left.append(each.goal[0] - counts - sum([leg[at] for leg in later]))
        if state[_BLEND_TICKS] or first != state[_FIRST_LEG]:
            self._rest(None)
            return None
        return [left] + later

    def _rest(self, meanwhile: "object") -> None:
        """A moment of a wait, which raises if the moves in hand have failed."""
        mover.wait_for(self._team.movers, meanwhile, True)

    def _is_moving(self) -> bool:
        """Whether a move of this team's is under way."""
        axes, number = self._team.axes, self._team.number
        return all(
            [axis.signals[_TEAM] == number and axis.signals[_SUBMODE] == _MOVING for axis in axes]
        ) and any([axis.driven() and not axis.arrived() for axis in axes])

    def _has_room_for(self, leg: Leg) -> bool:
        """A move that is too long for a course, or follows one that has let go, waits for rest."""
        if not self._is_moving():
            return True
        if not self._state[_OUR_COMMAND] or not self._fits(leg.length):
            return False
        waiting = self._state[_LAST_LEG] - self._state[_FIRST_LEG]
        return waiting < _RING_LEGS - 1 or not leg.length or self._merges(leg)

    def _fits(self, degrees: float) -> bool:
        return degrees * self._team.axes[0].units.per_degree < _MOST_COUNTS

    def _merges(self, leg: Leg) -> bool:
        return self._legs[-1].is_like(leg) and self._fits(self._legs[-1].length + leg.length)

    def _start(self, move: "Move", goals: "object") -> None:
        team = self._team
        team.order_move(goals, move[1], *move[2])
        mover.start(team.movers, team.orders, False)
        self._adopt(move)

    def _start_now(self, move: "Move", leg: Leg) -> None:
        """A robot that is going quite another way comes back to where it is, and starts there."""
        team, (spans, then, paces) = self._team, move
        here = [each.here() for each in team.movers]
        goals = [axis.units.place(*pair) for axis, pair in zip(team.axes, zip(spans, here))]
        going = [axis.rpm() for axis in team.axes]
        fast = any([abs(rpm) > axis.units.max_rpm / 20 for rpm, axis in zip(going, team.axes)])
        if fast and leg.length and self._fits(leg.length) and abs(leg.cosine(going)) < 0.5:
            team.order_move(goals, then, *paces)  # only to check them
            self._start(([0] * len(spans), "hold", (None, None, team.braking)), here)
            self._append(move, leg)
        else:
            self._start(move, goals)

    def _adopt(self, move: "Move") -> None:
        """Make a course of the move that the wheels have been given."""
        leg = Leg(self._team, move, 0)
        self._legs = [leg]
        if not self._fits(leg.length):
            return
        words: dict[int, float] = {
            _OUR_COMMAND: self._team.axes[0].signals[_COMMAND],
            _FIRST_LEG: 0,
            _LAST_LEG: 0,
            _FINAL_MODE: _mode_for(move[1]),
            _BLEND_TICKS: 0,
        }
        edits: list[Edit] = [(wheel, {_AIMED_COUNTS: 0}) for wheel in self._wheels]
        self._ticker.commit(
            edits + self._line(leg) + self._corner(leg, leg) + [(self._state, words)]
        )
        self._team.board.follow("course", self._team.axes, self)

    def _append(self, move: "Move", leg: Leg) -> bool:
        """Says if it was in time. If not, the moves in hand have ended."""
        team, state = self._team, self._state
        before = [each.ordered for each in team.movers]
        goals = [each.by(span) for each, span in zip(team.movers, leg.spans)]
        for each, goal in zip(team.movers, goals):
            each.order_move(goal, None, move[1])  # which checks it
        # From here on the wheels stay driven, even if they arrive before the leg is written.
        state[_FINAL_MODE] = _POSITION
        if not self._guide():
            return False
        leg.counts = [goal[0] - each.goal[0] for each, goal in zip(team.movers, goals)]
        legs = self._legs = [old for old in self._legs if old.number >= state[_FIRST_LEG]]
        edits = []
        if self._merges(leg):
            legs[-1].length += leg.length
            legs[-1].counts = [a + b for a, b in zip(legs[-1].counts, leg.counts)]
            edits = self._line(legs[-1])
        elif leg.length:
            leg.number = legs[-1].number + 1
            legs.append(leg)
            edits = self._line(leg) + self._corner(leg, leg)
        edits += self._plan()
        words: dict[int, float] = {_LAST_LEG: legs[-1].number, _FINAL_MODE: _mode_for(move[1])}
        self._ticker.commit(edits + [(state, words)])
        self._guide()
        for each in team.movers:
            each.started()
            each.axis.orders.keep_alive()
            each.path = self
        self._queued = self._queued[2 - _RING_LEGS :] + [(before, move)]
        return True

    def _guide(self) -> bool:
        return bool(self._ticker.between_ticks(course.renew, self._parts))

    def _plan(self) -> "list[Edit]":
        """The corners that a longer queue has changed."""
        edits, legs = [], self._legs
        for at in range(len(legs) - 2, -1, -1):
            leg, before = legs[at], legs[at].passing
            leg.plan_corner(legs[at + 1], self._team.axes[0].units.period_s)
            if leg.passing == before:
                break
            edits += self._corner(leg, legs[at + 1])
        return edits

    def _line(self, leg: Leg) -> "list[Edit]":
        edits, squares = [], dot(leg.ratios, leg.ratios) or 1
        at = _LEGS + leg.number % _RING_LEGS * _LEG_WORDS
        for wheel, axis, ratio, counts, own_fall in zip(
            self._wheels, self._team.axes, leg.ratios, leg.counts, leg.own[2]
        ):
            units, share = axis.units, (ratio if leg.length else 1) / 6
            words = {
                at + _LEG_COUNTS: counts,
                at + _LEG_RATIO: ratio * 32768,
                at + _LEG_WEIGHT: ratio * 32768 / squares,
                at + _LEG_SPEED: round(share * leg.speed * units.per_rpm) or 1,
                at + _LEG_RISE: units.ramp_step(abs(share) * leg.rise) or 1,
                at + _LEG_FALL: units.ramp_step(abs(share) * leg.fall) or 1,
                at + _OWN_FALL: units.ramp_step(own_fall),
                at + _LEAD_WHEEL: leg.lead,
            }
            edits.append((wheel, words))
        return edits

    def _corner(self, leg: Leg, after: Leg) -> "list[Edit]":
        edits, beyond = [], leg.passing**2 / 2 / leg.fall - leg.blend
        at = _LEGS + leg.number % _RING_LEGS * _LEG_WORDS
        for wheel, axis, ratio, onward in zip(
            self._wheels, self._team.axes, leg.ratios, after.ratios
        ):
            per_degree, speed = axis.units.per_degree, leg.passing / 6 * axis.units.per_rpm
            words = {
                at + _BEYOND_COUNTS: min(beyond * per_degree, _MOST_COUNTS) * ratio,
                at + _BLEND_COUNTS: 16 * leg.blend * per_degree,
                at + _ENTRY_SPEED: speed * ratio,
                at + _EXIT_SPEED: speed * onward,
            }
            edits.append((wheel, words))
        return edits


def _mode_for(then: str) -> int:
    return {"hold": _POSITION, "brake": _BRAKE, "coast": _OFF}[then]
