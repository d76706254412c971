"""The RP2040 and RP2350: hard timers, the watchdog, and a bridge driven by its registers."""

import sys
from time import sleep_ms, sleep_us, ticks_us

from machine import PWM, WDT, Pin, Timer, disable_irq, enable_irq, mem32
from micropython import schedule
from rp2 import PIO

from motorloop.control.compat import block, const, micropython, ptr32
from motorloop.hardware.reset_hook import ResetHook
from motorloop.hardware.rp2 import encoder, rules
from motorloop.hardware.rp2.encoder import Encoder

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Block, object
    from motorloop.hardware.protocols import Reader

    __all__ = ("PWM", "Encoder", "Pin", "ResetHook", "disable_irq", "enable_irq", "rules",
               "schedule", "sleep_ms", "sleep_us", "ticks_us")  # fmt: skip

# Copied from signals.py by `make generate`.
_BRIDGE_OFF = const(1 << 20)
_BRIDGE_BRAKE = const(2 << 20)

NAME = "rp2350" if "RP2350" in sys.implementation._machine else "rp2040"
CLOCK_PAGE = 0x400B0 if NAME == "rp2350" else 0x40054  # the timer behind ticks_us, >> 12
SETTINGS_FILE = "/motorloop.json"

# The bridge
_SLICE = const(0)  # its address >> 2, to stay a small integer
_SECOND_SHIFT = const(1)  # where the second pin's level is in the compare register: 0 or 16
_OUR_DIVIDER = const(2)
_OUR_TOP = const(3)
_ENABLE = const(0)  # word offsets in a slice
_DIVIDER = const(1)
_COMPARE = const(3)
_TOP = const(4)

# The watchdog
_CONTROL = const(0)  # word offsets
_REASON = const(2)
_SCRATCH = const(4)  # SCRATCH1, which outlives a watchdog reset
_ENABLE_BIT = const(30)
_ARMED = const(0x3A7C01)
_TRIPPED = const(0x3A7C02)


def start_timer(period_us: int, callback: "Callable[[Timer], None]", number: int) -> Timer:
    # The stubs lack the form with both period and tick_hz, the only one that is exact.
    return Timer(period=period_us, tick_hz=1000000, callback=callback, hard=True)  # type: ignore


def shut_down() -> None:
    """Once every motor is closed, free the PIO's memory."""
    program: object = encoder._program
    for number in range(3):
        if program[1 + number] >= 0:  # where it is in that block
            PIO(number).remove_program(program)


def release_pwm(pwm: PWM) -> None:
    """Leave it running: `deinit` would also freeze the other pin of its slice."""


@micropython.viper
def drive(state: ptr32, duty: int) -> object:
    """One register write sets both pins."""
    registers = ptr32(state[_SLICE] << 2)
    # Other code may have changed the frequency, which shows in TOP, or stopped the slice.
    if registers[_TOP] - state[_OUR_TOP] | registers[_ENABLE] - 1:
        registers[_DIVIDER] = state[_OUR_DIVIDER]
        registers[_TOP] = state[_OUR_TOP]
        registers[_ENABLE] = 1
    high = registers[_TOP] + 1  # at most 65535; a level of this never falls
    shift = state[_SECOND_SHIFT]
    if duty >= _BRIDGE_OFF:
        if duty != _BRIDGE_BRAKE:
            high = 0
        duty = 0
    elif duty >> 31:
        duty = 0 - duty
        shift ^= 16
    registers[_COMPARE] = (high - ((high * duty) >> 15)) << shift | high << (shift ^ 16)


def quick_bridge(pins: "list[int]") -> "tuple[object, Block] | None":
    """A slow-decay kernel and its argument, if the two pins are the halves of one PWM slice."""
    if rules.pwm_channel(pins[0]) ^ rules.pwm_channel(pins[1]) != 1:
        return None
    pwm_page = 0x400A8 if NAME == "rp2350" else 0x40050
    state = block(_OUR_TOP + 1)
    state[_SLICE] = (pwm_page << 10) + 5 * (rules.pwm_channel(pins[0]) // 2)
    state[_SECOND_SHIFT] = 0 if pins[0] & 1 else 16
    state[_OUR_DIVIDER] = mem32[(state[_SLICE] + _DIVIDER) << 2]
    state[_OUR_TOP] = mem32[(state[_SLICE] + _TOP) << 2]
    return drive, state


def analog_reader(
    pin: int, mux: "tuple[int, ...]", address: "int | None", pull_up: bool
) -> "Reader":
    from motorloop.hardware.rp2 import analog

    return analog.reader(NAME == "rp2350", pin, mux, address, pull_up)


class Watchdog:
    """`machine.WDT` cannot stop, so this clears the enable bit itself."""

    stops = True

    def __init__(self) -> None:
        self._page = 0x400D8 if NAME == "rp2350" else 0x40058
        self._scratch = (self._page << 12) + 4 * _SCRATCH
        if mem32[self._scratch] == _ARMED:
            self.disarm()
            if mem32[(self._page << 12) + 4 * _REASON] & 1:  # it ran out; not machine.reset()
                mem32[self._scratch] = _TRIPPED

    def arm(self, milliseconds: int) -> "object":
        """Start it, and return the function that feeds it."""
        mem32[self._scratch] = _ARMED
        return WDT(timeout=milliseconds).feed

    @micropython.viper
    def disarm(self) -> object:
        registers = ptr32(int(self._page) << 12)
        if registers[_SCRATCH] == _ARMED:
            enable = 1
            registers[_CONTROL] &= (enable << _ENABLE_BIT) ^ -1
            registers[_SCRATCH] = 0

    def tripped(self) -> bool:
        return mem32[self._scratch] == _TRIPPED

    def forget(self) -> None:
        if self.tripped():
            mem32[self._scratch] = 0
