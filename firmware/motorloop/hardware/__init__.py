"""Private. The only code that touches the chip.

A chip is a module, `rp2_chip` or `esp32_chip`, or the simulator's object with the same names.
"""

import sys

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

chip: "Any" = None


def find_chip() -> "Any":
    global chip
    if chip is None:
        if sys.platform not in ("rp2", "esp32"):
            from motorloop.errors import MotorError

            raise MotorError(
                f"Motor needs an RP2040, RP2350 or ESP32, not {sys.platform}; "
                "for a simulated one, run: motorloop repl --port sim"
            )
        chip = __import__(f"motorloop.hardware.{sys.platform}_chip", None, None, ("NAME",))
    return chip
