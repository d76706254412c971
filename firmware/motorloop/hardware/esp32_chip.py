"""The ESP32 and ESP32-S3: scheduled timer callbacks, PCNT counting and LEDC PWM."""

import sys
from time import sleep_ms, sleep_us, ticks_us

from machine import PWM, Pin, Timer

from motorloop.control.compat import const
from motorloop.hardware.esp32_encoder import Encoder
from motorloop.hardware.esp32_watchdog import Watchdog
from motorloop.hardware.reset_hook import ResetHook

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = ("PWM", "Encoder", "Pin", "ResetHook", "Watchdog", "sleep_ms", "sleep_us", "ticks_us")

NAME = "esp32s3" if "S3" in sys.implementation._machine.split(" with ")[-1] else "esp32"
CLOCK_PAGE = 0
SETTINGS_FILE = "/motorloop.json"

# A scheduled callback cannot interrupt viper, and masking interrupts would not hold it off anyway.
# Builtins stand in, because running any bytecode here would let one in.
disable_irq = int
enable_irq = id


def start_timer(period_us: int, callback: "Callable[[Timer], None]", number: int) -> Timer:
    # Timers 3 and 2, as other programs tend to take 0. The stubs lack period with tick_hz.
    return Timer(3 - number, period=period_us, tick_hz=1000000, callback=callback)  # type: ignore


def release_pwm(pwm: PWM) -> None:
    pwm.deinit()  # frees its channel


def quick_bridge(_pins: "list[int]") -> None:
    """LEDC is written through its driver only."""
