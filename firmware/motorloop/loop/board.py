"""What the motors on one board share: the chip, the ticker and its supervisor."""

import builtins

from motorloop.control.compat import const, tidy_heap
from motorloop.hardware import find_chip
from motorloop.loop import tick
from motorloop.loop.orders import Orders, obey
from motorloop.loop.safety.supervisor import Supervisor
from motorloop.loop.ticker import Ticker

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import object
    from motorloop.hardware.protocols import Chip
    from motorloop.loop.protocols import Axis

present: "Board | None" = None


def current() -> "Board":
    global present
    if present is None:
        tidy_heap()
        present = Board(find_chip())
        builtins._motorloop = present  # type: ignore[attr-defined]  # for `takeover.py`
    return present


class Board:
    def __init__(self, chip: "Chip") -> None:
        self.chip = chip
        self.axes: list[Axis] = []
        self._followers: list[tuple[str, Sequence[Axis], object]] = []
        self.ticker = Ticker(chip, tick.tick)
        self.supervisor = Supervisor(self.ticker)
        self._reset_hook = chip.ResetHook(self._before_reset)

    def add(self, axis: "Axis") -> None:
        if not self.axes:
            self.ticker.start(axis.units.period_us)
        self._serve(self.axes + [axis])

    def remove(self, axis: "Axis") -> None:
        axes = self.axes.copy()
        axes.remove(axis)
        self._serve(axes)
        self._keep([entry for entry in self._followers if axis not in entry[1]])
        if not self.axes:
            self.ticker.stop()

    def follow(self, kind: str, axes: "Sequence[Axis]", follower: object) -> None:
        """Run the follower's `kernels` after each tick, in place of its like on these axes."""
        if (kind, axes, follower) not in self._followers:
            kept = []
            for entry in self._followers:
                if entry[0] != kind or set(entry[1]) != set(axes):
                    kept.append(entry)
            self._keep(kept + [(kind, axes, follower)])

    def _keep(self, followers: "list[tuple[str, Sequence[Axis], object]]") -> None:
        kernels: tuple[object, ...] = ()
        for _, _, follower in followers:
            kernels += follower.kernels
        self.ticker.follow_with(kernels)
        self._followers = followers  # only now may the blocks of the others be collected

    def _serve(self, axes: "list[Axis]") -> None:
        self.ticker.serve([axis.pipeline for axis in axes])
        self.axes = axes

    def start(self, motors: "list[Orders]") -> None:
        """Carry out these motors' `Orders` on one tick, under the supervisor's eye, or raise."""
        if not self.supervisor.awake:
            self._wake()
        if not self.ticker.between_ticks(obey, motors):
            self._refuse(motors)
        if not self.supervisor.awake:  # it went back to rest in between
            self._wake()

    def _refuse(self, motors: "list[Orders]") -> None:
        self.rest_if_idle()
        for orders in motors:
            orders.require_ready()

    def _wake(self) -> None:
        self.supervisor.wake(all([axis.wiring.watchdog for axis in self.axes]))

    def driven(self) -> bool:
        return self.ticker.halt_all(0)

    def rest_if_idle(self) -> None:
        if not self.driven():
            self.supervisor.rest()

    def _before_reset(self) -> None:
        # The heap is locked here.
        self.ticker.stop()
        for axis in self.axes:
            axis.pipeline.bridge.close()
        self.supervisor.rest()
