"""Position commands for one motor. Loaded by the first of them, or by soft limits."""

from motorloop.control.checks import number
from motorloop.control.compat import const, micropython
from motorloop.errors import MotorError
from motorloop.loop.profile import braking_torque, shift

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import object
    from motorloop.loop.axis import Axis
    from motorloop.loop.units import Place
    from motorloop.motion.homing import Homing

    Pace = tuple[float, float]  # rpm, and rpm per second
    Asked = tuple[float | None, float | None]  # those, or None for the setting
    # The goal, and then the pace and what follows. A pair is much quicker to allocate than three.
    Move = tuple[Place, tuple[Pace, str]]

# Copied from signals.py and faults.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_OFF = const(0)
_BRAKE = const(1)
_SPEED = const(3)
_POSITION = const(4)
_PRESSING = const(1)
_IN_STEP = const(16)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_FAULT = const(10)
_RAMP = const(15)
_DONE = const(27)
_LAG_TICKS = const(38)
_AIMED = const(42)
_ORDER_MODE = const(51)
_ORDER_MANNER = const(52)
_ORDER_VALUE = const(53)
_ORDER_ACCELERATION = const(54)
_ORDER_GOAL_LOW = const(55)
_ORDER_GOAL_HIGH = const(56)
_ORDER_THEN = const(57)
_ORDER_EASE_TICKS = const(58)
_ORDER_REPEATS = const(59)
_TIMED_OUT = const(1)

_MODES_AFTER = {"hold": _POSITION, "brake": _BRAKE, "coast": _OFF}
_AT_REST = (0, 0), "hold"
_ESCAPE_LAG_S = 0.02  # until the braking takes hold
_LIMIT_EASE_S = 0.2  # gentle enough that a heavy load on default gains stays inside


class Mover:
    """An `order_` method only writes the order. `start` carries it out."""

    def __init__(self, axis: "Axis") -> None:
        self.axis = axis
        self.homing: Homing | None = None
        self._alone = [self]
        self._order_free_speed = axis.order_speed  # found once, for a group's quick commands
        self._ordered: Move = (0, 0.0), _AT_REST
        self._last: Move = self._ordered  # that was started
        axis.pipeline.add_position()
        axis.configure()
        self._fence = axis.pipeline.fence

    def here(self) -> "Place":
        return self.axis.counts(), 0.0

    def by(self, degrees: float) -> "Place":
        return self.axis.units.place(degrees, self.start_of_next())

    def start_of_next(self) -> "Place":
        """Relative moves add up from the last goal, unless the shaft was let go and has left it."""
        axis, goal = self.axis, self._last[0]
        adds_up = (
            axis.signals[_AIMED]
            and not 0 < axis.signals[_MANNER] < _IN_STEP
            and (
                axis.signals[_MODE] == _POSITION
                or abs(goal[0] - axis.counts()) <= self._tolerance_counts() + 3
            )
        )
        return goal if adds_up else self.here()

    def _tolerance_counts(self) -> int:
        return self.axis.units.place(self.axis.settings.values["tolerance"], (0, 0.0))[0]

    def pace(self, rpm: "float | None" = None, acceleration: "float | None" = None) -> "Pace":
        values = self.axis.settings.values
        return (
            values["move_rpm"] if rpm is None else self._like("move_rpm", "rpm", rpm),
            (values["acceleration"] or 3 * self.axis.units.max_rpm)
            if acceleration is None
            else self._like("acceleration", "acceleration", acceleration),
        )

    def most_acceleration(self) -> float:
        """What the profile will allow, for the load as it is known now."""
        axis = self.axis
        lag_s = max(axis.settings.values["tau"], axis.signals[_LAG_TICKS] * axis.units.period_s)
        share = braking_torque(axis.settings.values)
        return share * axis.units.max_rpm / (lag_s + axis.units.period_s)

    def _like(self, setting: str, name: str, value: float) -> float:
        row = self.axis.settings.rows[setting]
        return number(name, value, row.low, row.high)

    def order_move_to(self, degrees: float, asked: "Asked", then: str) -> None:
        pace = self.pace(asked[0], asked[1])
        self.order_move(self.axis.units.place(degrees), pace, then)

    def order_move(self, goal: "Place", pace: "Pace", then: str) -> None:
        if then != "hold" or self._fence.counts:
            self._check(goal[0], then)
            self._order_escape()
        self._order(goal[0], pace)
        signals, last = self.axis.signals, self._last
        signals[_ORDER_THEN] = _MODES_AFTER[then]
        self._ordered = goal, (pace, then)
        if goal[0] == last[0][0] and self._ordered[1] == last[1]:
            # Less than a count further, the move in hand stands.
            signals[_ORDER_REPEATS] = then == "hold" and signals[_AIMED]

    def _check(self, counts: int, then: str) -> None:
        if then not in ("hold", "brake", "coast"):
            raise ValueError(f"then must be 'hold', 'brake' or 'coast', not {repr(then)}")
        if self._fence.counts and not self._fence.counts[0] <= counts <= self._fence.counts[1]:
            units, (low, high) = self.axis.units, self.axis.settings.values["limits"]
            raise ValueError(
                f"the target must be within the limits, {low} to {high} degrees, "
                f"not {units.degrees(counts - units.origin):g}"
            )

    @micropython.viper
    def order_speed(self, rpm: object) -> object:
        self._order_free_speed(rpm)
        if self._fence.counts:
            self._order_speed_within_limits(rpm)

    def _order_speed_within_limits(self, rpm: float) -> None:
        sign = 1 if (rpm or self.axis.signals[_MEASURED]) > 0 else -1
        here = self.axis.counts()
        self.order_run(here, sign * self.room(sign, here), (abs(rpm), self.pace()[1]))

    def room(self, direction: float, here: int) -> int:
        """The counts that a speed may turn this way, before it stops just short of a limit."""
        if not self._fence.counts:
            return 1 << 40
        sign = 1 if direction > 0 else -1
        margin = self._tolerance_counts() + 4 + int(self.axis.units.top_counts_per_s / 2000)
        return max(0, (self._fence.counts[sign > 0] - here) * sign - margin)

    def order_cruise(self, goal_counts: int, pace: "Pace") -> None:
        """A speed within soft limits is a move that eases to its end."""
        self._order_escape()
        self._order(goal_counts, pace)
        self.axis.signals[_ORDER_THEN] = _POSITION
        self.axis.signals[_ORDER_EASE_TICKS] = round(_LIMIT_EASE_S / self.axis.units.period_s)

    def order_run(self, here: int, counts: int, pace: "Pace") -> None:
        """A speed, for the `counts` from `here` that the limits leave room for."""
        speed, fence = self.axis.signals[_MEASURED], self._fence.counts
        if fence and counts * speed <= 0 and (fence[speed < 0] - here) * speed > 0:
            pace = 0, pace[1]  # it is on its way in from beyond a limit, and must not go back out
        self.order_cruise(here + counts, pace)

    def shift(self, counts: int) -> None:
        """Move the goal in hand, and the way to it, by counts that were lost to slipping."""
        if self._fence.counts:  # the goal goes no further than a limit
            (low, high), goal = self._fence.counts, self.axis.pipeline.profile.goal()
            counts = max(min(0, low - goal), min(max(0, high - goal), counts))
        (goal, fraction), how = self._last
        self.axis.board.ticker.between_ticks(shift, (self.axis.pipeline.profile.handle, counts))
        self._last = (goal + counts, fraction), how

    def _order(self, goal_counts: int, pace: "Pace") -> None:
        signals, units = self.axis.signals, self.axis.units
        signals[_ORDER_MODE] = _POSITION
        signals[_ORDER_GOAL_HIGH] = goal_counts >> 24
        signals[_ORDER_GOAL_LOW] = goal_counts & 0xFFFFFF
        signals[_ORDER_VALUE] = (units.speed(pace[0]) or 1) << 6 if pace[0] else 0
        step = int(pace[1] * units.per_rpm_per_s) or 1
        signals[_ORDER_ACCELERATION] = step if step < _TOP_SPEED << 6 else _TOP_SPEED << 6
        signals[_ORDER_EASE_TICKS] = signals[_ORDER_REPEATS] = signals[_ORDER_MANNER] = 0

    def _order_escape(self) -> None:
        """However gentle the order, a shaft that is turning must stop before the limit ahead."""
        if not self._fence.counts:
            return
        axis = self.axis
        rpm = axis.rpm()
        if axis.signals[_MODE] >= _SPEED:  # the profile goes on from its own speed, which may lead
            rpm = max(rpm, axis.signals[_RAMP] / 64 / axis.units.per_rpm, key=abs)
        room = max(3, self.room(rpm, axis.counts())) / axis.units.counts_per_rev
        turns_per_s = abs(rpm) / 60
        room = max(room / 4, room - turns_per_s * _ESCAPE_LAG_S)
        # With a quarter to spare, and at most twice a move's braking, which is all the torque.
        needed = 1.25 * 60 * turns_per_s * turns_per_s / (2 * room)
        axis.pipeline.profile.order_escape(min(needed, 2 * self.most_acceleration()))

    def started(self) -> None:
        self._last = self._ordered

    def forget_goal(self) -> None:
        self._last = (0, 0.0), _AT_REST

    def start(self, wait: bool) -> None:
        start(self._alone, self.axis.alone, wait, None)

    def hold(self) -> None:
        here, fence = self.here(), self._fence.counts
        if fence and not fence[0] <= here[0] <= fence[1]:
            self.order_speed(0)  # no move may end here, but a command to stop must not be refused
            self.axis.start()
        else:
            self.order_move(here, self.pace(), "hold")
            self.start(False)

    def zero(self, counts: int) -> None:
        """Call this count zero degrees."""
        axis = self.axis
        if self._fence.counts:
            axis.require_rest("zero() moves the limits")
        if axis.signals[_DONE]:
            self._last = (counts, 0.0), _AT_REST
        try:
            axis.units.origin = counts
            axis.configure()
        except KeyboardInterrupt:
            axis.configure()  # or the limits would stay where they were
            raise
        if self._fence.counts:
            self.heed_new_limits()

    def heed_new_limits(self) -> None:
        """A push that presses is done, but moves on if the object goes away."""
        if self.axis.signals[_MANNER] == _PRESSING and self.axis.driven():
            from motorloop.motion.pushing import push_on

            push_on(self)

    def done(self) -> bool:
        axis, signals = self.axis, self.axis.signals
        done = signals[_DONE]  # first, as homing may give up at any tick
        if self.homing and self.homing.in_hand():
            self.homing.attend()
        axis.require_ready()
        if done or not signals[_AIMED]:
            return True
        if signals[_FAULT] == _TIMED_OUT:
            raise MotorError("the move was cut short: no command came within the timeout")
        return False

    def finished(self) -> bool:
        """For whoever waits: a move that another command cancelled has not reached its goal."""
        self.axis.keep_alive()
        done = self.done()
        if done and not self.axis.signals[_AIMED]:
            raise MotorError("the move was cut short by another command")
        return done


@micropython.viper
def start(movers: object, axes: object, wait: object, meanwhile: object) -> object:
    """Start the moves that these have been ordered, on one tick. A wait calls `meanwhile` often.

    In bytecode, a frame of this size would be allocated for each call.
    """
    if wait not in (True, False):
        raise ValueError("wait must be True or False; a speed is given as rpm=")
    try:
        axes[0].board.start(axes)
        for mover in movers:
            mover.started()
        if wait:
            _wait(movers, meanwhile)
    except KeyboardInterrupt:
        _stop(movers)
        raise KeyboardInterrupt  # viper has no bare raise


def _wait(movers: "list[Mover]", meanwhile: "Callable[[], object] | None") -> None:
    board = movers[0].axis.board
    try:
        while not all([mover.finished() for mover in movers]):
            board.chip.sleep_ms(2)
            if meanwhile:
                meanwhile()
    except BaseException:
        _stop(movers)
        raise
    board.rest_if_idle()


async def until_done(movers: "list[Mover]", meanwhile: "Callable[[], object]" = int) -> None:
    import asyncio

    movers = [mover for mover in movers if not mover.done()]
    homings = [mover.homing for mover in movers if mover.homing and mover.homing.in_hand()]
    try:
        while not all([mover.finished() for mover in movers]):
            await asyncio.sleep(0.005)
            meanwhile()
        for homing in homings:
            homing.require_found()  # a move that took over may have ended, but not at home
    except MotorError:
        raise  # a fault has stopped them, or another command has them now
    except BaseException:
        _stop(movers)
        raise


def _stop(movers: "list[Mover]") -> None:
    for mover in movers:
        mover.axis.stop()
