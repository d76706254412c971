"""`track`: checks each target of a stream, and hands it to the tracker."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.tracker import Tracker, receive

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object
    from motorloop.motion.mover import Mover

# Copied from signals.py and tracker.py by `make generate`.
_TRACKING = const(3)
_MANNER = const(9)
_ORDER_MANNER = const(52)
_ORDER_EASE_TICKS = const(58)
_NEW_HIGH = const(1)
_NEW_LOW = const(2)
_NEW_FRACTION = const(3)
_NEW_SPEED = const(4)
_NEW_US = const(5)
_NEW_ORDER = const(38)
_NO_SPEED = const(1 << 20)
_FRACTION_BITS = const(7)

_FLOAT_COUNTS = const(1 << 22)  # up to here, a board's float is within half a count
_HALF_COUNT = const(64)
_NOT_GIVEN = None  # viper takes a literal None for an integer


class Tracking:
    def __init__(self, mover: "Mover") -> None:
        self._mover = mover
        self._axis = axis = mover.axis
        self._ordered_with: Values | None = None  # the settings
        self._tracker = tracker = Tracker(axis.pipeline)
        axis.pipeline.adopt(tracker, axis.settings.values)
        axis.pipeline.tracker = tracker
        most = _FLOAT_COUNTS / axis.units.per_degree
        # Finding these by name would take longer than using them.
        self._parts = (
            tracker.handle, tracker.parts, axis.settings, axis.units.speed, axis.chip.ticks_us,
            axis.board.ticker.between_ticks, receive,
            -most, most, axis.units.per_degree * (1 << _FRACTION_BITS), type, float, int, round,
        )  # fmt: skip

    @micropython.viper
    def track(self, degrees: object, rpm: object) -> object:
        (
            where, parts, settings, speed, ticks_us, between_ticks, take,
            low, high, per_degree, type_of, float_type, int_type, nearest,
        ) = self._parts  # fmt: skip
        state = ptr32(where)
        kind = type_of(degrees)
        if (kind is float_type or kind is int_type) and low <= degrees and degrees <= high:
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
        if settings.values is not self._ordered_with or not between_ticks(take, parts):
            self._start()

    def _place_far(self, degrees: float) -> None:
        """The slow way, which checks the value and is right at any distance."""
        counts, fraction = self._axis.units.place(degrees, (0, 0.0))
        state = self._tracker.block
        state[_NEW_HIGH], state[_NEW_LOW] = divmod(counts, 1 << 24)
        state[_NEW_FRACTION] = int(fraction * (1 << _FRACTION_BITS))

    def _start(self) -> None:
        axis, tracker = self._axis, self._tracker
        if not axis.driven() or axis.signals[_MANNER] != _TRACKING:
            tracker.forget()
        # The profile is readied for any speed, and holds the shaft here until the target is taken.
        self._mover.order_cruise(axis.counts(), (axis.units.max_rpm, self._mover.pace()[1]))
        axis.signals[_ORDER_EASE_TICKS] = 0
        axis.signals[_ORDER_MANNER] = _TRACKING
        self._mover.forget_goal()
        axis.start()
        tracker.block[_NEW_ORDER] = 1
        axis.board.ticker.between_ticks(receive, tracker.parts)
        self._ordered_with = axis.settings.values
