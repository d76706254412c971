"""The ESP32 and ESP32-S3: scheduled timer callbacks, PCNT counting and LEDC PWM."""

import sys
from time import sleep_ms, sleep_us, ticks_us

from machine import ADC, PWM, Pin
from micropython import schedule

from motorloop.control.compat import const
from motorloop.hardware.esp32 import heaps, rules
from motorloop.hardware.esp32.encoder import Encoder, close_all
from motorloop.hardware.esp32.timers import Timers
from motorloop.hardware.esp32.watchdog import Watchdog
from motorloop.hardware.reset_hook import ResetHook

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.hardware.protocols import Reader, Timer

__all__ = ("PWM", "Encoder", "Pin", "ResetHook", "Watchdog",
           "rules", "schedule", "sleep_ms", "sleep_us", "ticks_us")  # fmt: skip

NAME = "esp32s3" if "S3" in sys.implementation._machine.split(" with ")[-1] else "esp32"
CLOCK_PAGE = 0
SETTINGS_FILE = "/motorloop.json"
_REST_MS = const(40)  # four times what a collection takes

# A scheduled callback cannot interrupt viper, and masking interrupts would not hold it off anyway.
# Builtins stand in, because running any bytecode here would let one in.
disable_irq = int
enable_irq = id

_timers = Timers()
# The link replaces our `sleep_ms`, and so goes on listening between imports.
heaps.sleep_ms = lambda milliseconds: sleep_ms(milliseconds)


def start_timer(period_us: int, callback: object, number: int) -> "Timer":
    if number:  # the supervisor's, so motors are in use
        heaps.rest_ms = _REST_MS
    return _timers.start(period_us, callback, number)


def shut_down() -> None:
    """Make way for a new copy of motorloop, once the motors are off. This one cannot run again."""
    _timers.close()
    close_all()


def release_pwm(pwm: PWM) -> None:
    pwm.deinit()  # frees its channel


def quick_bridge(_pins: "list[int]") -> None:
    """LEDC is written through its driver only."""


def analog_reader(
    pin: int, mux: "tuple[int, ...]", address: "int | None", _pull_up: bool
) -> "Reader":
    """A scheduled tick never lands inside the program's read. An ADC pin has no pull-up."""
    from motorloop.hardware import analog

    return analog.reader(Pin, ADC(Pin(pin), atten=ADC.ATTN_11DB), mux, address)
