"""A modest `machine` for programs on the simulator: pins, ADC, PWM and timers."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType, SimpleNamespace
from typing import Any, ClassVar

from motorloop_tools.sim.hookup import sensor_volts
from motorloop_tools.sim.motor_sensors import FULL_SCALE_V
from motorloop_tools.sim.pin_numbers import number_of
from motorloop_tools.sim.world import PRESS_S, Button, NotSimulated, World

_FULL = 65535
_FULL_10_BIT, _FULL_12_BIT = 1023, 4095  # the ESP32's `duty` and `read`
_ROOM_TEMPERATURE_V = 0.706  # what an RP2's own sensor gives at 27 C
_IRQ_POLL_US = 1000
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

    _world: World
    _fittings: Fittings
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

    def _button(self, number: int) -> Button:
        return self._world.button(self._fittings.buttons.get(number, f"the button on pin {number}"))

    def _is_a_motors(self, number: int) -> bool:
        board = self._world.board
        return sensor_volts(board.hookups, number, board.level) is not None or any(
            number in (*h.pwm, *h.direction, *h.enable, *h.encoder) for h in board.hookups
        )

    def _drive(self, number: int, level: float) -> None:
        board = self._world.board
        board.levels[number] = level
        if level and not any(number in (*h.pwm, *h.direction, *h.enable) for h in board.hookups):
            self._world.skip("the LED" if number == _LED else f"what pin {number} drives")


class Controls(_Part):
    """What a user can do to the simulated board's inputs."""

    def __init__(self, world: World, fittings: Fittings) -> None:
        self._world, self._fittings = world, fittings

    def press(self, pin: Any, after: float = 0, seconds: float = PRESS_S) -> None:
        """Press the button on a pin, `after` seconds from now, and hold it for `seconds`."""
        self._button(self._input(pin)).plan(_check_time(after), _check_time(seconds))

    def set_volts(self, pin: Any, volts: float, after: float = 0) -> None:
        """Hold a pin at a voltage, from `after` seconds from now. `ADC` and `Pin` both read it."""
        if not isinstance(volts, int | float) or not 0 <= volts <= FULL_SCALE_V:
            raise ValueError(f"a pin takes 0 to {FULL_SCALE_V:g} volts, not {volts!r}")
        from_us = self._world.board.program_us() + round(_check_time(after) * 1e6)
        self._world.voltages.setdefault(self._input(pin), []).append((from_us, volts))

    def _input(self, pin: Any) -> int:
        number = self._number(pin)
        if number == _LED or self._is_a_motors(number):
            user = "the LED" if number == _LED else "a motor or its sensors"
            raise ValueError(f"pin {pin} is wired to {user}; choose a free pin")
        return number


def _check_time(seconds: Any) -> float:
    if not isinstance(seconds, int | float) or not 0 <= seconds * 1e6 < math.inf:
        raise ValueError(f"a time must be 0 seconds or more, not {seconds!r}")
    return seconds


class _Interrupting(_Part):
    """Calls a function of the program's. As on a board, these take turns."""

    _due: ClassVar[list["_Interrupting"]]
    _running: ClassVar[list["_Interrupting"]]
    _callback: Callable[[Any], object] | None = None

    def _interrupt(self) -> None:
        if self._callback and self not in self._due:
            self._due.append(self)
            self._world.board.schedule(self._call_back, 0)

    def _call_back(self, _argument: int) -> None:
        """A callback that sleeps holds up the others, but not the motors."""
        if self._running:
            return
        try:
            while self._due:
                self._running[:] = [source := self._due.pop(0)]
                if source._callback:
                    source._callback(source)
        finally:
            self._running.clear()
            if self._due:  # one has raised, and the others still wait
                self._world.board.schedule(self._call_back, 0)


class Pin(_Interrupting):
    _watchers: ClassVar[dict[int, Any]]  # the timer that looks for each pin's edges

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
        if (volts := self._world.volts_on(number)) is not None:
            return int(volts > FULL_SCALE_V / 2)
        if number in self._fittings.buttons:
            return int(not self._button(number).is_pressed())
        sensed = sensor_volts(board.hookups, number, board.level) is not None
        if sensed or any(number in hookup.encoder for hookup in board.hookups):
            return board.Pin(number).value()
        if number in self._pulls:
            pressed = self._button(number).is_pressed()
            return int(pressed != (self._pulls[number] == self.PULL_UP))
        return round(board.level(number))

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self._world.board.level(self.number))

    __call__, high, low = value, on, off

    def irq(self, handler: Any = None, trigger: int = IRQ_FALLING | IRQ_RISING, **_: Any) -> None:
        """Edges are looked for each millisecond, which suits a button but not an encoder."""
        if handler and self._is_a_motors(self.number):
            raise NotSimulated("Pin.irq on a motor's pin", "read motor.degrees, or use a board")
        if watcher := self._watchers.pop(self.number, None):
            watcher.deinit()
        self._callback, level = handler, self.value() if handler else None

        def look(_timer: object) -> None:
            nonlocal level
            before, level = level, self.value()
            if level != before and trigger & (self.IRQ_RISING if level else self.IRQ_FALLING):
                self._interrupt()

        if handler:
            self._watchers[self.number] = self._world.board.start_timer(_IRQ_POLL_US, look, 0)

    def __repr__(self) -> str:
        return "Pin(LED)" if self.number == _LED else f"Pin({self.number})"


class ADC(_Part):
    ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)
    WIDTH_12BIT = 12
    CORE_TEMP = "CORE_TEMP"

    def __init__(self, pin: Any, **_: Any) -> None:
        board = self._world.board
        # An RP2 also takes a channel's number. The XRP's RP2350B has eight, from pin 40.
        channels = range(40, 48) if 40 in self._fittings.names.values() else range(26, 30)
        self._pin: int | None
        if board.NAME.startswith("rp2") and pin in (*range(len(channels) + 1), self.CORE_TEMP):
            self._pin = dict(enumerate(channels)).get(pin)  # or None, for the thermometer
        else:
            self._pin = self._number(pin)
            if self._pin not in board.rules.analog_pins(board.NAME):
                raise ValueError(f"pin {self._pin} has no ADC")

    def atten(self, _attenuation: int) -> None:
        """The range is always the whole one."""

    def width(self, _bits: int) -> None:
        """`read` always has 12 bits."""

    def _volts(self) -> float:
        world, pin = self._world, self._pin
        if pin is None:
            return _ROOM_TEMPERATURE_V
        if (volts := world.volts_on(pin)) is None:
            board, fitted = world.board, self._fittings.volts.get(pin)
            volts = fitted() if fitted else sensor_volts(board.hookups, pin, board.level)
        if volts is None and pin not in world.voltages:
            how = f"set_volts({pin}, 1.5)" if world.at_prompt else f"--volts {pin}=1.5"
            world.say(f"what is on pin {pin} is not simulated; its ADC reads 0, or try {how}")
        return volts or 0

    def read_uv(self) -> int:
        return round(self._volts() * 1e6)

    def read(self) -> int:
        return round(self._volts() / FULL_SCALE_V * _FULL_12_BIT)

    def read_u16(self) -> int:
        return round(self._volts() / FULL_SCALE_V * _FULL)


class PWM(_Part):
    def __init__(self, pin: Any, freq: int | None = None, **keywords: Any) -> None:
        self._pin, self._hertz, self._share = self._number(pin), 1000, 0.0
        self.init(freq=freq, **keywords)

    def init(
        self,
        *,
        freq: int | None = None,
        duty: int | None = None,
        duty_u16: int | None = None,
        duty_ns: int | None = None,
    ) -> None:
        self.freq(freq)
        self.duty(duty)
        self.duty_u16(duty_u16)
        self.duty_ns(duty_ns)

    def freq(self, hertz: int | None = None) -> int | None:
        if hertz is None:
            return self._hertz
        if hertz <= 0:
            raise ValueError("freq too small")
        self._hertz = hertz
        return None

    def duty(self, duty: int | None = None) -> int | None:
        return self._duty(duty, _FULL_10_BIT)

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


class Timer(_Interrupting):
    ONE_SHOT, PERIODIC = 0, 1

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
        self._interrupt()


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
    shared: dict[str, Any] = {"_world": world, "_fittings": fittings}
    shared |= {"_pulls": {}, "_watchers": {}, "_due": [], "_running": []}
    members: dict[str, Any] = {name: missing(f"machine.{name}") for name in _NEEDS_A_BOARD}
    members |= {k.__name__: type(k.__name__, (k,), shared) for k in (Pin, ADC, PWM, Timer)}
    pin = members["Pin"]
    pin.board = SimpleNamespace(**{name: pin(name) for name in (*fittings.names, *_LED_NAMES)})
    if world.board.NAME.startswith("rp2"):
        for number in range(world.board.rules.LAST_PINS[world.board.NAME] + 1):
            setattr(pin.board, f"GP{number}", pin(number))
    machine = ModuleType("machine")
    vars(machine).update(
        members,
        freq=lambda hertz=None: None if hertz else 125_000_000,
        idle=lambda: world.board.run(0.001),
        disable_irq=lambda: 0,
        enable_irq=lambda state=0: None,
    )
    return machine
