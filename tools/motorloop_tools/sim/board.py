"""A simulated board: it stands where a chip does, and keeps its own time."""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any

from motorloop.hardware import analog
from motorloop.loop import board as firmware_board
from motorloop_tools.sim.chassis import Chassis
from motorloop_tools.sim.hookup import Hookup, sensor_volts
from motorloop_tools.sim.pin_numbers import NamedPin, number_of, rules_for

_MAX_STEP_US = 500
_CLOCK_WRAP_US = 1 << 30


class _Timer:
    def __init__(self, board: "Board", period_us: int, callback: Callable[..., None]) -> None:
        self.period_us = period_us
        self.callback = callback
        self.due_us = board.now_us + period_us
        self._timers = board.timers
        self._timers.append(self)

    def deinit(self) -> None:
        if self in self._timers:
            self._timers.remove(self)


class _Pins:
    """Plays the part of the class `machine.Pin`."""

    OUT, IN, PULL_UP = 1, 0, 1

    def __init__(self, board: "Board") -> None:
        self._pins = [
            _Pin(board, number) for number in range(board.rules.LAST_PINS[board.NAME] + 1)
        ]
        self._chip = board.NAME
        self._profile_names: dict[str, int] = {}

    def __call__(
        self, which: "int | str | _Pin", mode: int = -1, pull: int = -1, value: int | None = None
    ) -> "_Pin":
        if isinstance(which, NamedPin):
            self._profile_names[which] = which.number
        else:
            which = getattr(which, "number", which)  # a program's own `machine.Pin`
        if isinstance(which, str):
            which = self._profile_names.get(which, number_of(self._chip, which))
        pin = self._pins[which] if isinstance(which, int) and which < len(self._pins) else which
        if not isinstance(pin, _Pin):
            raise ValueError("invalid pin")
        if value is not None:
            pin.value(value)
        return pin


class _Pin:
    """A `machine.Pin`, and the `machine.PWM` or `machine.ADC` on it."""

    def __init__(self, board: "Board", number: int) -> None:
        self._board = board
        self._number = number
        self._hertz = 0

    def value(self, level: int | None = None) -> int:
        if level is not None:
            self._board.levels[self._number] = float(bool(level))
        for hookup in self._board.hookups:
            if self._number in hookup.encoder:
                return hookup.level_now(self._number)
        volts = sensor_volts(self._board.hookups, self._number, self._board.level)
        return round(self._board.level(self._number)) if volts is None else int(volts > 1.6)

    def read_uv(self) -> int:
        volts = sensor_volts(self._board.hookups, self._number, self._board.level)
        return round((volts or 0) * 1e6)

    def freq(self, hertz: int | None = None) -> int:
        self._hertz = hertz or self._hertz
        return self._hertz

    def duty_u16(self, duty: int) -> None:
        assert 0 <= duty <= 65535, "a real PWM would wrap"
        self._board.levels[self._number] = int(duty) / 65535


class _Watchdog:
    """When it runs out, the pins fall and the timers stop, as in a reset."""

    stops = True

    def __init__(self, board: "Board") -> None:
        self._board = board
        self.deadline_us: int | None = None
        self._tripped = False

    def disarm(self) -> None:
        self.deadline_us = None

    def arm(self, timeout_ms: int) -> Callable[[], None]:
        def feed() -> None:
            self.deadline_us = self._board.now_us + timeout_ms * 1000

        feed()
        return feed

    def check(self) -> None:
        if self.deadline_us is not None and self._board.now_us > self.deadline_us:
            self.deadline_us, self._tripped = None, True
            self._board.levels.clear()
            self._board.timers.clear()

    def tripped(self) -> bool:
        return self._tripped

    def forget(self) -> None:
        self._tripped = False


class _Encoder:
    def __init__(self, hookups: list[Hookup], pins: tuple[int, ...], inverted: bool) -> None:
        self.parts = None
        self._hookup = next((h for h in hookups if set(h.encoder) == set(pins)), None)
        crossed = self._hookup is not None and self._hookup.encoder != pins
        self._sign = -1 if inverted != crossed else 1
        self._last = self._hookup.plant.counts if self._hookup else 0

    def read(self, _parts: object) -> int:
        if not self._hookup:
            return 0
        before, self._last = self._last, self._hookup.plant.counts
        return self._sign * self._hookup.counted(before, self._last)

    def close(self) -> None:
        self._hookup = None


class Board:
    """Inside `with Board(...)`, a `Motor` runs on this board. Time passes in `run`."""

    CLOCK_PAGE = 0

    def __init__(
        self, *hookups: Hookup, chip: str = "rp2040", settings_file: Path | None = None
    ) -> None:
        self.NAME = chip
        self.rules = rules_for(chip)
        self._flash = tempfile.TemporaryDirectory()
        self.SETTINGS_FILE = str(settings_file or Path(self._flash.name, "motorloop.json"))
        self.watchdog = _Watchdog(self)
        self.hookups = list(hookups)
        self.bodies: list[Chassis] = []
        self.levels: dict[int, float] = {}
        self.timers: list[_Timer] = []
        self._scheduled: list[Callable[[], None]] = []
        self.now_us = 0
        self.Pin = _Pins(self)
        self._interrupts = threading.RLock()

    def __enter__(self) -> "Board":
        self._outer = firmware_board.present
        self._firmware = firmware_board.present = firmware_board.Board(self)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for axis in self._firmware.axes:
            axis.close()
        firmware_board.present = self._outer
        self._flash.cleanup()

    def run(self, seconds: float) -> None:
        end_us = self.now_us + round(seconds * 1e6)
        while self.now_us < end_us:
            with self._interrupts:
                self._advance_to(min([end_us] + [timer.due_us for timer in self.timers]))
                for timer in list(self.timers):
                    # As on rp2, late callbacks are replayed back to back.
                    if timer.due_us <= self.now_us and timer in self.timers:
                        timer.due_us += timer.period_us
                        timer.callback(timer)
            while self._scheduled:
                self._scheduled.pop(0)()

    def stall(self, seconds: float) -> None:
        """Let time pass with no callbacks, as while interrupts are masked."""
        self._advance_to(self.now_us + round(seconds * 1e6))

    def level(self, pin: int) -> float:
        """The share of time for which a pin is high."""
        return self.levels.get(pin, 0.0)

    def _advance_to(self, time_us: int) -> None:
        while self.now_us < time_us:
            step_us = min(_MAX_STEP_US, time_us - self.now_us)
            self.now_us += step_us
            self.watchdog.check()
            for hookup in self.hookups:
                hookup.plant.advance(step_us / 1e6, *hookup.drive(self.level))
            for body in self.bodies:
                body.advance(step_us / 1e6)

    # What the firmware asks of a chip.

    def PWM(self, pin: _Pin, freq: int, duty_u16: int) -> _Pin:
        pin.freq(freq)
        pin.duty_u16(duty_u16)
        return pin

    def shut_down(self) -> None:
        """Nothing outlasts the motors."""

    def release_pwm(self, _pwm: _Pin) -> None:
        """There are no channels to free."""

    def quick_bridge(self, _pins: list[int]) -> None:
        """There are no registers."""

    def analog_reader(
        self, pin: int, mux: tuple[int, ...], address: int | None, _pull_up: bool
    ) -> tuple[Any, Any]:
        return analog.reader(self.Pin, self.Pin(pin), mux, address)

    def Encoder(self, pins: tuple[int, ...], inverted: bool, _per_s: float = 0) -> _Encoder:
        return _Encoder(self.hookups, pins, inverted)

    def start_timer(self, period_us: int, callback: Callable[..., None], _number: int) -> _Timer:
        return _Timer(self, period_us, callback)

    def schedule(self, function: Callable[[int], None], argument: int) -> None:
        self._scheduled.append(lambda: function(argument))

    def Watchdog(self) -> _Watchdog:
        return self.watchdog

    def ResetHook(self, action: Callable[[], None]) -> None:
        self.before_reset = action

    def ticks_us(self) -> int:
        return self.now_us % _CLOCK_WRAP_US

    def sleep_ms(self, milliseconds: int) -> None:
        self.run(milliseconds / 1000)

    def sleep_us(self, microseconds: int) -> None:
        """Returns at once: it only keeps callbacks apart, and here they take no time."""

    def disable_irq(self) -> None:
        self._interrupts.acquire()

    def enable_irq(self, _before: None) -> None:
        self._interrupts.release()
