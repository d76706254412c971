"""Position commands for one motor. Loaded by the first of them."""

from motorloop.control.compat import const
from motorloop.errors import MotorError, message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import object
    from motorloop.loop.axis import Axis
    from motorloop.loop.orders import Orders
    from motorloop.loop.units import Place

# Copied from signals.py and messages.py by `make generate`.
_OFF = const(0)
_BRAKE = const(1)
_POSITION = const(4)
_AWAITED = const(1)
_MOVING = const(1)
_HOMING = const(15)
_FENCED = const(55)
_SUBMODE = const(29)
_THEN = const(31)
_ASKED_RISE = const(34)
_GOAL_LOW = const(36)
_GOAL_HIGH = const(37)
_FAULT = const(20)
_ORDER = const(51)
_BAD_THEN = const(27)
_CUT_SHORT = const(29)
_BAD_WAIT = const(30)


class Mover:
    """An `order_` method only writes the order. `start` carries it out."""

    def __init__(self, axis: "Axis") -> None:
        self.axis = axis
        self.alone = [self]
        self.homing: object = None
        self.member: object = None  # its stage in a team
        self.path: object = None  # the last robot's that queued a move for it
        self.ordered: Place = 0, 0.0
        self.goal = self.ordered  # of the last move that was started
        axis.pipeline.add_position(axis.settings.values)

    def here(self) -> "Place":
        return self.axis.counts(), 0.0

    def by(self, degrees: float) -> "Place":
        return self.axis.units.place(degrees, self.start_of_next())

    def start_of_next(self) -> "Place":
        """Relative moves add up from the last goal, unless the shaft was let go and has left it."""
        axis = self.axis
        if axis.signals[_SUBMODE] == _MOVING:
            slack = axis.units.whole_counts(axis.settings.values["tolerance"]) + 3
            if axis.driven() or abs(self.goal[0] - axis.counts()) <= slack:
                return self.goal
        return self.here()

    def order_move(self, goal: "Place", rpm: "float | None", then: str) -> None:
        if then != "hold" or self.axis.signals[_FENCED]:
            self._check(goal[0], then)
        self.order_goal(goal[0], self._speed(rpm), _MOVING)
        if then != "hold":
            self.axis.orders.add(_THEN, _BRAKE if then == "brake" else _OFF)
        self.ordered = goal

    def _speed(self, rpm: "float | None") -> int:
        axis = self.axis
        if rpm is None:
            rpm = axis.settings.values["move_rpm"]
        else:
            axis.settings.like("move_rpm", "rpm", rpm)
        return axis.units.speed(rpm) or 1

    def order_goal(self, counts: int, speed: int, submode: int) -> None:
        orders = self.axis.orders
        orders.write(_POSITION, submode, 0, speed)
        orders.signals[_ORDER + _GOAL_HIGH] = counts >> 24  # as `add` does, without its two calls
        orders.signals[_ORDER + _GOAL_LOW] = counts & 0xFFFFFF

    def order_acceleration(self, rpm_per_s: float) -> None:
        checked = self.axis.settings.like("acceleration", "acceleration", rpm_per_s)
        self.axis.orders.add(_ASKED_RISE, self.axis.units.ramp_step(checked))

    def _check(self, counts: int, then: str) -> None:
        if then not in ("hold", "brake", "coast"):
            raise ValueError(message(_BAD_THEN, then))
        if self.axis.signals[_FENCED]:
            self.axis.pipeline.limits.require_within(self.axis.settings.values, counts)

    def started(self) -> None:
        self.goal = self.ordered

    def start(self, wait: bool, rpm_per_s: "float | None" = None) -> None:
        if rpm_per_s is not None:
            self.order_acceleration(rpm_per_s)
        start(self.alone, self.axis.alone, wait)

    def hold(self) -> None:
        # Within the play, the shaft may be on its way round a load that is at the goal.
        goal, axis = self.start_of_next(), self.axis
        if abs(goal[0] - axis.counts()) >= axis.units.whole_counts(
            axis.settings.values["backlash"]
        ):
            goal = self.here()
        try:
            self.order_move(goal, None, "hold")
        except ValueError:  # it is beyond a soft limit, but a command to stop must not be refused
            return axis.start_speed(0)
        self.start(False)

    def done(self) -> bool:
        axis, submode = self.axis, self.axis.signals[_SUBMODE]
        done = self.homing.attend() if submode == _HOMING else axis.arrived()
        axis.orders.require_ready()
        if done or not submode & _AWAITED:
            return True
        if axis.signals[_FAULT]:
            raise MotorError(axis.orders.refusal())
        return False

    def finished(self) -> bool:
        """For whoever waits: a move that another command cancelled has not reached its goal."""
        self.axis.orders.keep_alive()
        done = self.done()
        if done and not self.axis.signals[_SUBMODE] & _AWAITED:
            raise MotorError(message(_CUT_SHORT))
        return done


def start(movers: "list[Mover]", orders: "list[Orders]", wait: bool) -> None:
    """Start the moves that these have been ordered, on one tick."""
    if wait not in (True, False):
        raise ValueError(message(_BAD_WAIT))
    try:
        movers[0].axis.board.start(orders)
        for mover in movers:
            mover.started()
        if wait:
            wait_for(movers, None)
    except KeyboardInterrupt:
        _stop(movers)
        raise


def wait_for(
    movers: "list[Mover]", meanwhile: "Callable[[], object] | None", once: bool = False
) -> None:
    """Until their moves are done, or with `once` for a moment. If one fails, all stop.

    It calls `meanwhile` often.
    """
    board = movers[0].axis.board
    try:
        while not all([mover.finished() for mover in movers]):
            board.chip.sleep_ms(2)
            if meanwhile:
                meanwhile()
            if once:
                return
    except BaseException:
        _stop(movers)
        raise
    board.rest_if_idle()


def _stop(movers: "list[Mover]") -> None:
    for mover in movers:
        mover.axis.stop()
