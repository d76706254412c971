"""What the motors on one board share: the ticker and its supervisor."""

import motorloop.axis as axis
import motorloop.hardware as hardware
from motorloop.control.compat import const
from motorloop.hardware.ticker import Ticker

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Edit

_current: "Board | None" = None


def current() -> "Board":
    global _current
    chip = hardware.find_chip()
    if _current is None or _current.chip is not chip:
        _current = Board(chip)
    return _current


class Board:
    def __init__(self, chip: "Any") -> None:
        self.chip = chip
        self.motors: list[Any] = []
        self.ticker = Ticker(chip, axis.tick, axis.halt)
        self._reset_hook = chip.ResetHook(self._before_reset)

    def add(self, motor: "Any") -> None:
        if not self.motors:
            self.ticker.start(motor._units.period_us)
        self.motors.append(motor)
        self.ticker.add(motor._axis.parts)

    def remove(self, motor: "Any") -> None:
        index = self.motors.index(motor)
        self.ticker.remove(index)
        del self.motors[index]
        if not self.motors:
            self.ticker.stop()

    def drive(self, edits: "list[Edit]") -> None:
        """Commit a command that drives a motor, under the supervisor's eye."""
        use_watchdog = all(motor._wiring["watchdog"] for motor in self.motors)
        self.ticker.supervisor.wake(use_watchdog)
        self.ticker.commit(edits)
        self.ticker.supervisor.wake(use_watchdog)  # in case it went back to rest in between

    def driven(self) -> bool:
        return any(motor._axis.driven() for motor in self.motors)

    def rest_if_idle(self) -> None:
        if not self.driven():
            self.ticker.supervisor.rest()

    def _before_reset(self) -> None:
        # The heap is locked here.
        self.ticker.stop()
        for motor in self.motors:
            motor._axis.bridge.close()
        self.ticker.supervisor.rest()
