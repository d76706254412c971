"""The RP2040 and RP2350: hard timers, and quadrature counting in PIO."""

import sys
from time import sleep_ms, ticks_us

from machine import PWM, Pin, Timer, disable_irq, enable_irq

from motorloop.hardware.reset_hook import ResetHook
from motorloop.hardware.rp2_encoder import Encoder
from motorloop.hardware.rp2_watchdog import Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = (
    "PWM",
    "Encoder",
    "Pin",
    "ResetHook",
    "Watchdog",
    "disable_irq",
    "enable_irq",
    "sleep_ms",
    "ticks_us",
)

NAME = "rp2350" if "RP2350" in sys.implementation._machine else "rp2040"
SETTINGS_FILE = "/motorloop.json"


def start_timer(period_us: int, callback: "Callable[[Timer], None]", _number: int) -> Timer:
    # The stubs lack the form with both period and tick_hz, the only one that is exact.
    return Timer(period=period_us, tick_hz=1000000, callback=callback, hard=True)  # type: ignore


def release_pwm(_pwm: PWM) -> None:
    """Leave it running: `deinit` would also freeze the other pin of its slice."""
