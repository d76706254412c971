"""`track`: checks each target of a stream, and hands it to the tick."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.position import tracker
from motorloop.loop.position.trajectory import aim

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object
    from motorloop.motion.mover import Mover

# Copied from signals.py and tracker.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_GUIDED = const(4)
_TRACKING = const(5)
_SUBMODE = const(29)
_NEW_HIGH = const(1)
_NEW_LOW = const(2)
_NEW_FRACTION = const(3)
_NEW_SPEED = const(4)
_NEW_US = const(5)
_WRAPS = const(27)
_NO_SPEED = const(1 << 20)
_FRACTION_BITS = const(7)

_FLOAT_COUNTS = const(1 << 22)  # up to here, a board's float is within half a count
_HALF_COUNT = const(64)
_NOT_GIVEN = None  # viper takes a literal None for an integer


class Tracking:
    def __init__(self, mover: "Mover") -> None:
        self._mover = mover
        axis = mover.axis
        self._tracker = tracker.Tracker(axis.signals, axis.units)
        where = axis.pipeline.add(self._tracker, axis.settings.values, tracker.start)
        self._receiving = where, aim, axis.pipeline.trajectory.handle
        most = _FLOAT_COUNTS / axis.units.per_degree
        # Finding these by name would take longer than using them.
        self._parts = (
            where, self._receiving, axis.units.speed, axis.chip.ticks_us,
            axis.board.ticker.between_ticks, tracker.receive, axis.orders.keep_alive,
            -most, most, axis.units.per_degree * (1 << _FRACTION_BITS), type, float, int, round,
        )  # fmt: skip

    @micropython.viper
    def track(self, degrees: object, rpm: object) -> object:
        (
            where, receiving, speed, ticks_us, between_ticks, receive, keep_alive,
            low, high, per_degree, type_of, float_type, int_type, nearest,
        ) = self._parts  # fmt: skip
        state = ptr32(where)
        kind = type_of(degrees)
        if (
            not state[_WRAPS]
            and (kind is float_type or kind is int_type)
            and low <= degrees
            and degrees <= high
        ):
            fine = int(nearest(degrees * per_degree)) + _HALF_COUNT
            state[_NEW_HIGH] = 0
            state[_NEW_LOW] = fine >> _FRACTION_BITS
            state[_NEW_FRACTION] = (fine & (2 * _HALF_COUNT - 1)) - _HALF_COUNT
        else:
            self._place_far(degrees)
        state[_NEW_SPEED] = _NO_SPEED
        if rpm is not _NOT_GIVEN:
            state[_NEW_SPEED] = int(speed(rpm))
        state[_NEW_US] = int(ticks_us())
        keep_alive()
        if not between_ticks(receive, receiving):
            self._start()
            between_ticks(receive, receiving)

    def _place_far(self, degrees: float) -> None:
        """The slow way, which checks the value, wraps it, and is right at any distance."""
        counts, fraction = self._mover.axis.place(degrees)
        state = self._tracker.block
        state[_NEW_HIGH], state[_NEW_LOW] = divmod(counts, 1 << 24)
        state[_NEW_FRACTION] = int(fraction * (1 << _FRACTION_BITS))

    def _start(self) -> None:
        """Hold the shaft here, until the target is taken."""
        axis = self._mover.axis
        if axis.signals[_SUBMODE] & _GUIDED:  # that guide may not run this order, nor this one that
            axis.start_speed(0)
        axis.pipeline.guide = self._tracker
        self._mover.order_goal(axis.counts(), _TOP_SPEED, _TRACKING)
        axis.start()
