"""A modest `machine` for programs on the simulator: pins, ADC, PWM and timers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType, SimpleNamespace
from typing import Any, ClassVar

from motorloop_tools.sim.hookup import sensor_volts
from motorloop_tools.sim.motor_sensors import FULL_SCALE_V
from motorloop_tools.sim.pin_numbers import number_of
from motorloop_tools.sim.world import NotSimulated, World

_FULL = 65535
_LED = -1  # on a board with a radio it is no pin of the chip's
_LED_NAMES = ("LED", "BOARD_LED", "BRD_LED")
_NEEDS_A_BOARD = (
    "I2C I2S RTC SPI Signal SoftI2C SoftSPI UART USBDevice WDT bitstream bootloader deepsleep "
    "lightsleep mem8 mem16 mem32 reset reset_cause soft_reset time_pulse_us unique_id"
).split()


@dataclass
class Fittings:
    """What a board has on its pins, beside the motors."""

    names: dict[str, int] = field(default_factory=dict)
    buttons: dict[int, str] = field(default_factory=dict)  # these read low when pressed
    volts: dict[int, Callable[[], float]] = field(default_factory=dict)


class _Part:
    """`module` gives each run its own subclasses, which have these."""

    _world: ClassVar[World]
    _fittings: ClassVar[Fittings]
    _pulls: ClassVar[dict[int, int | None]]  # of the pins that are inputs

    def _number(self, which: Any) -> int:
        if isinstance(which, Pin):
            return which.number
        if which in _LED_NAMES:
            return _LED
        board = self._world.board
        if isinstance(which, str):
            which = self._fittings.names.get(which, number_of(board.NAME, which))
        if isinstance(which, str):
            raise ValueError(f'unknown named pin "{which}"; check it and --board, or give a number')
        if not isinstance(which, int) or not 0 <= which <= board.rules.LAST_PINS[board.NAME]:
            raise ValueError(f"invalid pin: the {board.NAME} has no pin {which!r}")
        return which

    def _drive(self, number: int, level: float) -> None:
        board = self._world.board
        board.levels[number] = level
        if level and not any(number in (*h.pwm, *h.direction, *h.enable) for h in board.hookups):
            self._world.skip("the LED" if number == _LED else f"what pin {number} drives")


class Pin(_Part):
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: Any, *arguments: Any, **keywords: Any) -> None:
        self.number = self._number(id)
        self.init(*arguments, **keywords)

    def init(
        self, mode: int | None = None, pull: int | None = None, *, value: Any = None, **_: Any
    ) -> None:
        if mode == self.IN or (mode is None and pull):
            self._pulls[self.number] = pull
        elif mode is not None:
            self._pulls.pop(self.number, None)
        if value is not None:
            self.value(value)

    def value(self, level: Any = None) -> int | None:
        board, number = self._world.board, self.number
        if level is not None:
            self._drive(number, float(bool(level)))
            return None
        if button := self._fittings.buttons.get(number):
            return int(not self._world.button(button).is_pressed())
        sensed = sensor_volts(board.hookups, number, board.level) is not None
        if sensed or any(number in hookup.encoder for hookup in board.hookups):
            return board.Pin(number).value()
        if number in self._pulls:
            pressed = self._world.button(f"the button on pin {number}").is_pressed()
            return int(pressed != (self._pulls[number] == self.PULL_UP))
        return round(board.level(number))

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self._world.board.level(self.number))

    __call__, high, low = value, on, off

    def irq(self, handler: Any = None, *_: Any, **__: Any) -> None:
        if handler:
            raise NotSimulated("Pin.irq", "read value() in a loop or a Timer, or use a board")

    def __repr__(self) -> str:
        return "Pin(LED)" if self.number == _LED else f"Pin({self.number})"


class ADC(_Part):
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

    def __init__(self, pin: Any, **_: Any) -> None:
        board = self._world.board
        analog = sorted(board.rules.analog_pins(board.NAME))
        self._pin = self._number(pin)
        if isinstance(pin, int) and board.NAME.startswith("rp2") and pin <= len(analog):
            first = 40 if 40 in self._fittings.names.values() else 26
            self._pin = first + pin  # a channel's number
        elif self._pin not in analog:
            raise ValueError(f"pin {self._pin} has no ADC")

    def atten(self, _attenuation: int) -> None:
        """The range is always the whole one."""

    def read_uv(self) -> int:
        board, fitted = self._world.board, self._fittings.volts.get(self._pin)
        volts = fitted() if fitted else sensor_volts(board.hookups, self._pin, board.level)
        if volts is None:
            self._world.say(f"what is on pin {self._pin} is not simulated; its ADC reads 0")
        return round((volts or 0) * 1e6)

    def read_u16(self) -> int:
        return round(self.read_uv() / 1e6 / FULL_SCALE_V * _FULL)


class PWM(_Part):
    def __init__(self, pin: Any, **keywords: Any) -> None:
        self._pin, self._hertz, self._share = self._number(pin), 1000, 0.0
        self.init(**keywords)

    def init(
        self, *, freq: int | None = None, duty_u16: int | None = None, duty_ns: int | None = None
    ) -> None:
        self.freq(freq)
        self.duty_u16(duty_u16)
        self.duty_ns(duty_ns)

    def freq(self, hertz: int | None = None) -> int | None:
        if hertz is None:
            return self._hertz
        if hertz <= 0:
            raise ValueError("freq too small")
        self._hertz = hertz
        return None

    def duty_u16(self, duty: int | None = None) -> int | None:
        return self._duty(duty, _FULL)

    def duty_ns(self, duty: int | None = None) -> int | None:
        return self._duty(duty, 1e9 / self._hertz)

    def deinit(self) -> None:
        self.duty_u16(0)

    def _duty(self, duty: int | None, full: float) -> int | None:
        if duty is None:
            return round(self._share * full)
        self._share = max(0.0, min(1.0, duty / full))
        self._drive(self._pin, self._share)
        return None


class Timer(_Part):
    ONE_SHOT, PERIODIC = 0, 1
    _due: ClassVar[list["Timer"]]
    _in_callback: ClassVar[bool] = False

    def __init__(self, id: int = -1, **keywords: Any) -> None:
        self._timer: Any = None
        if keywords:
            self.init(**keywords)

    def init(
        self,
        *,
        mode: int = PERIODIC,
        freq: float | None = None,
        period: float = 1000,
        callback: Callable[["Timer"], object] | None = None,
        hard: bool = False,
    ) -> None:
        if (freq is not None and not freq > 0) or not period >= 0:
            raise ValueError("a Timer needs a freq above 0 Hz, or a period of 0 ms or more")
        self.deinit()
        self._mode, self._callback = mode, callback
        period_us = max(100, round(1e6 / freq if freq else period * 1000))
        self._timer = self._world.board.start_timer(period_us, self._expire, 0)

    def deinit(self) -> None:
        if self in self._due:
            self._due.remove(self)
        if self._timer:
            self._timer.deinit()

    def _expire(self, _timer: object) -> None:
        if self._mode == self.ONE_SHOT:
            self._timer.deinit()
        if self._callback and self not in self._due:
            self._due.append(self)
            self._world.board.schedule(self._call_back, 0)

    def _call_back(self, _argument: int) -> None:
        """As on a board, a callback that sleeps holds up the others, but not the motors."""
        kind = type(self)
        if kind._in_callback:
            return
        kind._in_callback = True
        try:
            while self._due:
                timer = self._due.pop(0)
                if timer._callback:
                    timer._callback(timer)
        finally:
            kind._in_callback = False


class _Missing(type):
    """Importing the name is harmless, and using it is an error."""

    def _refuse(cls, *_: Any, **__: Any) -> Any:
        raise NotSimulated(cls.__name__)

    __call__ = __getitem__ = __setitem__ = _refuse

    def __getattr__(cls, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return cls._refuse()


def missing(name: str) -> type:
    return _Missing(name, (), {})


def absent_module(name: str) -> ModuleType:
    """One that only a board has. It may be imported, but not used."""

    def member(attribute: str) -> type:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return missing(f"{name}.{attribute}")

    module = ModuleType(name)
    vars(module)["__getattr__"] = member
    return module


def module(world: World, fittings: Fittings) -> ModuleType:
    shared = {"_world": world, "_fittings": fittings, "_pulls": {}, "_due": []}
    members: dict[str, Any] = {name: missing(f"machine.{name}") for name in _NEEDS_A_BOARD}
    members |= {k.__name__: type(k.__name__, (k,), shared) for k in (Pin, ADC, PWM, Timer)}
    pin = members["Pin"]
    pin.board = SimpleNamespace(**{name: pin(name) for name in (*fittings.names, *_LED_NAMES)})
    machine = ModuleType("machine")
    vars(machine).update(
        members,
        freq=lambda hertz=None: None if hertz else 125_000_000,
        idle=lambda: world.board.run(0.001),
        disable_irq=lambda: 0,
        enable_irq=lambda state=0: None,
    )
    return machine
