"""A Motor on the real timer, with stand-ins for every pin: it never touches the bridge."""

import motorloop.axis as axis
import motorloop.hardware as hardware
from motorloop import Motor
from motorloop.control.blocks import block
from motorloop.control.compat import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import object


@micropython.viper
def turn(parts: object) -> int:
    # A motor in integers: speed follows the duty (word 2 of the axis), in 2^-16 counts a tick.
    words, signals = parts
    shaft = ptr32(words)
    shaft[0] += (ptr32(signals)[2] * 10 - shaft[0]) >> 5
    travel = shaft[1] + shaft[0]
    shaft[1] = travel & 0xFFFF
    return travel >> 16


class StandIn:
    """The chip, its pins, its PWM and its encoder."""

    OUT = 1

    def __init__(self) -> None:
        self.real = hardware.find_chip()
        self.SETTINGS_FILE = "/no/settings"
        self.duty_u16 = id
        self.read = turn
        self.state = [block(2), block(3)]
        self.Pin = self.PWM = self.Encoder = self.release_pwm = self.close = self.ResetHook = self

    def __call__(self, *_arguments: "Any", **_keywords: "Any") -> "StandIn":
        return self

    def __getattr__(self, name: str) -> "Any":
        return getattr(self.real, name)

    def __enter__(self) -> Motor:
        hardware.chip = self
        self.motor = Motor((4, 5), (12, 13), watchdog=False, stall_time=60)
        self.motor._axis.state[axis.FAULT] = 0
        self.state[1] = self.motor._axis.state
        return self.motor

    def __exit__(self, *_error: "Any") -> None:
        self.motor.close()
        hardware.chip = self.real
