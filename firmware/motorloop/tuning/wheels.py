"""A robot's wheels in open loop, for its `check` and `autotune`."""

from math import pi

from motorloop.control.compat import const
from motorloop.loop.signals import CLOCK_MASK, DUTY, PROBING
from motorloop.tuning import blocking

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from motorloop.control.compat import object
    from motorloop.loop.axis import Axis

_MOST_BRAKING_S = 3


class Wheels:
    """Every list has an item for each wheel, in the robot's order."""

    def __init__(self, robot: "object", axes: "Sequence[Axis]") -> None:
        self.axes = axes
        self.names: list[str] = list(robot.wheels)
        self.rows: list[tuple[float, float, float]] = list(robot.rows())
        self.mm_per_count: float = pi * robot.wheel_mm / axes[0].units.counts_per_rev
        self.heading: Callable[[], float] | None = robot.heading
        # From rest, a duty within max_torque is never cut short by it.
        settings = [axis.settings.values for axis in axes]
        self.most_duties = [min(own["max_duty"], own["max_torque"] or 1) for own in settings]
        self._ticker = axes[0].board.ticker
        self._began_us = axes[0].chip.ticks_us()

    def drive(self, duties: "Sequence[float]") -> None:
        """All on one tick. A wheel that sticks is no fault here, so the caller watches them."""
        for axis, duty, most in zip(self.axes, duties, self.most_duties):
            axis.orders.write(DUTY, PROBING, axis.scale_duty(max(-most, min(most, duty))), 0)
        self.axes[0].board.start([axis.orders for axis in self.axes])

    def wait(self, milliseconds: int) -> None:
        """Sleep, keep the timeouts at bay, and raise on a fault."""
        while milliseconds > 0:
            self.axes[0].chip.sleep_ms(min(5, milliseconds))
            milliseconds -= 5
            for axis in self.axes:
                blocking.wait(axis, 0)

    def sample(self) -> "tuple[float, list[int]]":
        """The time of the last tick, in seconds, and the counts that it read."""
        while True:
            tick_us = self._ticker.last_tick_us()
            counts = [axis.counts() for axis in self.axes]
            if tick_us == self._ticker.last_tick_us():
                # The first tick may be from just before the start.
                return ((tick_us - self._began_us + 0x100000) & CLOCK_MASK) / 1e6, counts

    def moved(self, since: "list[int]") -> "list[int]":
        return [axis.counts() - then for axis, then in zip(self.axes, since)]

    def rest(self) -> None:
        """Brake until no wheel counts."""
        for axis in self.axes:
            axis.brake()
        quiet_s = max(0.06, 30 / self.axes[0].units.top_counts_per_s)
        for _ in range(int(_MOST_BRAKING_S / quiet_s) + 1):
            before = self.sample()[1]
            self.wait(round(1000 * quiet_s))
            if not any(self.moved(before)):
                return
