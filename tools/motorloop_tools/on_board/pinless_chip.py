"""A Motor on the real timer, with stand-ins for every pin: it never touches the bridge."""

from motorloop import Motor
from motorloop.control.compat import block, micropython, ptr32
from motorloop.loop import board
from motorloop.loop.signals import APPLIED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import object


@micropython.viper
def turn(parts: object) -> int:
    # A motor in integers: its speed follows the duty, in 2^-16 counts a tick.
    words, signals, applied = parts
    shaft = ptr32(words)  # the fraction of a count, and the speed
    shaft[1] += (ptr32(signals)[int(applied) + 0] * 10 - shaft[1]) >> 5
    travel = shaft[0] + shaft[1]
    shaft[0] = travel & 0xFFFF
    return travel >> 16


class Nothing:
    """A pin, a PWM or an encoder."""

    OUT = 1

    def __init__(self, *_arguments: "Any", **_keywords: "Any") -> None:
        self.duty_u16 = id
        self.freq = int
        self.read = turn
        self.parts = [block(2), block(APPLIED + 1), APPLIED]

    def close(self) -> None:
        pass


class StandIn:
    """The chip. Inside `with StandIn() as chip`, `chip.motor()` makes a Motor.

    `chip.axis` is then that motor's.
    """

    Pin = PWM = Encoder = ResetHook = release_pwm = Nothing
    SETTINGS_FILE = "/no/settings"

    def __init__(self) -> None:
        self._outer = board.present
        self._real = self._outer.chip if self._outer else board.find_chip()
        self._motors: list[Motor] = []

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._real, name)

    def quick_bridge(self, _pins: "list[int]") -> None:
        return None

    def motor(self, **keywords: "Any") -> Motor:
        if self.NAME == "esp32":
            pins = (2, 4, 5, 12, 13, 14, 15, 18, 19, 21, 22, 23, 25, 26, 27, 32)
        else:
            pins = (1, 2, 17, 18, 3, 4, 15, 16, 5, 6, 13, 14, 7, 8, 11, 12)
        a, b, c, d = pins[4 * len(self._motors) :][:4]
        motor = Motor((a, b), (c, d), watchdog=False, **keywords)
        axis: Any = board.current().axes[-1]
        axis.pipeline.feedback.parts[1] = axis.signals
        self.axis = axis
        self._motors.append(motor)
        return motor

    def __enter__(self) -> "StandIn":
        stands_in: Any = self
        board.present = board.Board(stands_in)
        return self

    def __exit__(self, *_error: "Any") -> None:
        for motor in self._motors:
            motor.close()
        board.present = self._outer
