"""The RP2040 and RP2350: hard timers, and quadrature counting in PIO."""

from time import sleep_ms, ticks_us

from machine import PWM, Pin, Timer, disable_irq, enable_irq

from motorloop.hardware.rp2_encoder import Encoder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = ("PWM", "Encoder", "Pin", "disable_irq", "enable_irq", "sleep_ms", "ticks_us")

NAME = "rp2040"


def start_timer(period_us: int, callback: "Callable[[Timer], None]") -> Timer:
    # The stubs lack the form with both period and tick_hz, the only one that is exact.
    return Timer(period=period_us, tick_hz=1000000, callback=callback, hard=True)  # type: ignore
