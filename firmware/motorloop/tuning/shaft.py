"""The shaft between autotune's runs: reading it, bringing it to rest, and starting it again."""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.loop import signals
from motorloop.tuning import blocking

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked
    from motorloop.loop.axis import Axis

RAMP_DUTY_PER_S = 1.0
_START_COUNTS = 2  # one dead channel can fake a single count
_DEAD_CHANNEL_FLICKERS = 8
_LOAD_DUTY = 0.3  # so much more duty turns round a shaft that a load has begun to pull back
_EDGE_SHARE = 0.1  # of the room between the limits, at each end


def _bounds(axis: "Axis") -> "list[int]":
    """The counts to keep between, if any: the soft limits, and the ends of an angle's track."""
    limits = [axis.units.place(end)[0] for end in axis.settings.values["limits"] or ()]
    sensor: Unchecked = axis.wiring.feedback
    track = [] if axis.wiring.encoder_pins else sensor.track_counts(axis)
    if not track:
        return limits
    axis.pipeline.add_position(axis.settings.values)  # to hold a load, as within soft limits
    return [max(limits[0], track[0]), min(limits[1], track[1])] if limits else track


class Shaft:
    """Within soft limits, a shaft that the brake does not stop is held by the position loop."""

    def __init__(self, axis: "Axis") -> None:
        self._axis = axis
        self._began_us = axis.chip.ticks_us()
        self._limits = _bounds(axis)
        self.is_limited = bool(self._limits)
        self._edge = int(_EDGE_SHARE * (self._limits[1] - self._limits[0])) if self._limits else 0
        self.most_duty: float = axis.settings.values["max_duty"]
        self.quiet_s = max(0.02, 30 / axis.units.top_counts_per_s)  # with no count, it is at rest
        if not axis.wiring.encoder_pins:
            self.quiet_s *= 3  # an analogue angle hides a slow drift for longer, as it does noise
        self.needs_holding = False
        self.rest_duty = 0.0  # what holds it
        self.stuck_duties = 0.0, 0.0  # the middle and half the width of those that do not start it
        self.counts_per_s = 0.0  # what was left after the last `rest`

    def sample(self) -> "tuple[float, int]":
        """The time of the last tick, in seconds from the start, and the count that it read."""
        axis = self._axis
        while True:
            tick_us = axis.board.ticker.last_tick_us()
            counts = axis.counts()
            if tick_us == axis.board.ticker.last_tick_us():
                return (
                    ((tick_us - self._began_us + 0x100000) & signals.CLOCK_MASK) - 0x100000
                ) / 1e6, counts

    def room(self, sign: int) -> float:
        """The counts that it may turn this way, with a margin to the limit."""
        if not self._limits:
            return 1e9
        return sign * (self._limits[sign > 0] - self._axis.counts()) - self._edge

    def drive(self, duty: float) -> None:
        """The guards would take a shaft that sticks for a stall, so the caller watches it."""
        duty = max(-self.most_duty, min(self.most_duty, duty))
        self._axis.start_duty(self._axis.scale_duty(duty), signals.PROBING)

    def feel_for_load(self) -> None:
        """Brake, and see if something pulls the shaft on."""
        if self._limits:
            axis, counts = self._axis, self._axis.counts()
            axis.brake()
            for _ in range(60):
                blocking.wait(axis, 2)
                if abs(axis.counts() - counts) > _START_COUNTS:
                    self.needs_holding = True
                    return

    def rest(self, at_most_s: float) -> None:
        if not self.needs_holding:
            self._brake(at_most_s)
        elif self._axis.driven():
            self._slow_down()
        if self.needs_holding:
            self._hold()

    def _brake(self, at_most_s: float) -> None:
        axis = self._axis
        axis.brake()
        began_s, first = then_s, then = self.sample()
        rooms = {sign: min(0, self.room(sign)) for sign in (1, -1)}
        while True:
            blocking.wait(axis, 4)
            now_s, counts = self.sample()
            sign = 1 if counts > first else -1
            if self.room(sign) < rooms[sign] - max(_START_COUNTS, self._edge // 2):
                self.needs_holding = True
                return
            if now_s - then_s >= self.quiet_s:
                self.counts_per_s = (counts - then) / (now_s - then_s)
                if counts == then or now_s - began_s > at_most_s:
                    self.needs_holding = bool(self._limits) and counts != then
                    return
                then_s, then = now_s, counts

    def _order_hold(self, goal: int) -> None:
        """It is no move that `done` or `move_by` would know of."""
        orders, units = self._axis.orders, self._axis.units
        orders.write(signals.POSITION, 0, 0, units.speed(units.max_rpm / 4))
        orders.add(signals.GOAL_HIGH, goal >> 24)
        orders.add(signals.GOAL_LOW, goal & 0xFFFFFF)
        orders.add(signals.ASKED_RISE, units.ramp_step(30 * units.max_rpm))
        orders.add(signals.ASKED_FALL, units.ramp_step(30 * units.max_rpm))

    def _slow_down(self) -> None:
        """Go back to the holding duty while that slows the shaft, for the loop to go on from."""
        axis = self._axis
        sign = 1 if axis.rpm() > 0 else -1
        self.drive(self.rest_duty)
        for _ in range(10):
            rpm = sign * axis.rpm()
            blocking.wait(axis, 12)
            if not 0 < sign * axis.rpm() < 0.9 * rpm or self.room(sign) < 0:
                return

    def _hold(self) -> None:
        axis, (low, high) = self._axis, self._limits
        goal = max(low + self._edge, min(high - self._edge, axis.counts()))
        self._order_hold(goal)
        axis.start()
        for _ in range(40):
            counts, total, moved = axis.counts(), 0, 0
            for _ in range(16):
                blocking.wait(axis, 5)
                total += axis.signals[signals.APPLIED]
                moved = max(moved, abs(axis.counts() - counts))
            if moved <= 1 and abs(counts - goal) <= max(2, self._edge // 2):
                break
        # A shaft that sticks rests at any duty in a band. Only what lies beyond it is a new load.
        middle, half = self.stuck_duties
        duty = total / 16 / signals.FULL_DUTY
        self.rest_duty = duty - max(-half, min(half, duty - middle))
        self.counts_per_s = 0.0

    def push_back(self, sign: int, duty: float) -> None:
        """Stop a shaft that is turning this way, by driving against it."""
        axis = self._axis
        slow_rpm = abs(axis.rpm()) / 3
        self.drive(self.rest_duty - sign * duty)
        for _ in range(250):
            blocking.wait(axis, 2)
            if sign * axis.rpm() <= slow_rpm:
                return

    def break_away(self, sign: int) -> "tuple[float, int]":
        """Raise the duty until the shaft turns. Returns that duty, and the counts it made."""
        axis = self._axis
        began_s, first = self.sample()
        lowest = last = flickers = 0
        backwards_duty = 0.0
        while True:
            now_s, counts = self.sample()
            counts = sign * (counts - first)
            duty = sign * self.rest_duty + RAMP_DUTY_PER_S * (now_s - began_s)
            is_falling = counts < lowest and not self.needs_holding
            lowest, flickers, last = min(lowest, counts), flickers + (counts != last), counts
            if counts - lowest >= _START_COUNTS:
                return min(duty, self.most_duty), counts - lowest
            if lowest >= -8:
                backwards_duty = duty
            elif is_falling and (self._limits or duty > backwards_duty + _LOAD_DUTY):
                raise MotorError("the shaft counted backwards. Run motor.check()")
            if flickers >= _DEAD_CHANNEL_FLICKERS and lowest > -_START_COUNTS:
                raise MotorError("stall: the count only flickers. Check both encoder wires")
            if duty > self.most_duty + 0.25 * RAMP_DUTY_PER_S:
                raise MotorError(
                    f"stall: nothing counted at up to {self.most_duty:.0%} duty. That may be too "
                    f"little duty to start it: {self.more_duty()}. "
                    "Or check for a blocked shaft, and both encoder wires"
                )
            self.drive(sign * duty)
            blocking.wait(axis, 2)

    def more_duty(self) -> str:
        return f"raise {'max_duty' if self.most_duty < 1 else 'the supply'} or lighten the load"
