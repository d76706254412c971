"""Private. The only code that touches the chip.

A chip is a module such as `rp2_chip`, or the simulator's object with the same names.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

chip: "Any" = None


def find_chip() -> "Any":
    global chip
    if chip is None:
        if sys.platform != "rp2":
            from motorloop.errors import MotorError

            raise MotorError(
                f"Motor needs an RP2040, not {sys.platform}; "
                "for a simulated one, run: motorloop repl --port sim"
            )
        from motorloop.hardware import rp2_chip

        chip = rp2_chip
    return chip
