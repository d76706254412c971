"""What the loop asks of a chip. A chip is a folder's `chip.py`, or the simulator's `Board`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from motorloop.control.compat import Block, object

Reader = tuple[object, object]  # a viper function that gives a pin's millivolts, and its argument

class Wiring(Protocol):
    """One motor's checked pins, as `config/wiring.py` gives them."""

    pwm_pins: tuple[int, ...]
    encoder_pins: tuple[int, ...]
    inputs: tuple[int, ...]
    enables: tuple[int, ...]
    pwm_hz: int
    fast_decay: bool
    invert_motor: bool

class Rules(Protocol):
    LAST_PINS: dict[str, int]  # by the chip's NAME
    USUAL_RATE: int
    def most_rate(self, motors: int, /) -> int: ...
    def trouble(self, chip: str, pin: int, output: bool, /) -> str | None:
        """Why the pin cannot be used."""

    def analog_pins(self, chip: str, /) -> list[int]: ...
    def why_missing(self, chip: str, pin: int, /) -> str:
        """What to add to the news that the running build lacks the pin."""

    def check_together(self, motors: Sequence[Wiring], /) -> None:
        """Raise ValueError if these motors' pins do not go together."""

class Feedback(Protocol):
    """`read(parts)` is viper, and returns the counts since it was last called."""

    @property
    def read(self) -> Callable[[object], int]: ...
    @property
    def parts(self) -> object: ...
    def close(self) -> None: ...

class Sensor(Protocol):
    """A kind of feedback from `feedback/`. Only `open` may touch a pin, and the rest may refuse."""

    pins: tuple[int, ...]  # that it needs for itself, besides any of `encoder`
    steps_per_count: int  # the loop's counts, for each of `Motor.counts`
    def units(self, counts_per_rev: float, max_rpm: float, period_us: int, /) -> object: ...
    def prepare(self, axis: object, /) -> None:
        """Add any stage that it has."""

    def open(self, axis: object, /) -> Feedback: ...

class Bridge(Protocol):
    """`drive(parts, duty)` is viper, and also takes BRIDGE_OFF or BRIDGE_BRAKE."""

    @property
    def drive(self) -> Callable[[object, int], None]: ...
    @property
    def parts(self) -> object: ...
    def close(self) -> None: ...

class Timer(Protocol):
    def deinit(self) -> None: ...

class Watchdog(Protocol):
    stops: bool  # or it must still be fed when it is disarmed
    def arm(self, milliseconds: int, /) -> Callable[[], None]:
        """Start it, and return the function that feeds it."""

    def disarm(self) -> None:
        """This is viper, as the supervisor's interrupt calls it."""

    def tripped(self) -> bool: ...
    def forget(self) -> None: ...

_Watchdog = Watchdog

class Chip(Protocol):
    NAME: str  # as in a profile
    SETTINGS_FILE: str
    CLOCK_PAGE: int  # the address >> 12 of a timer whose word 10 counts microseconds, or 0
    @property
    def rules(self) -> Rules: ...
    @property
    def Pin(self) -> object:
        """As in `machine`."""

    @property
    def PWM(self) -> object:
        """As in `machine`."""

    def shut_down(self) -> None:
        """Free what outlasts the motors, for a new copy of motorloop."""

    def release_pwm(self, pwm: object, /) -> None: ...
    def quick_bridge(self, pins: list[int], /) -> tuple[object, Block] | None:
        """A kernel and its block that drive two pins in slow decay, if registers can do so."""

    def analog_reader(
        self, pin: int, mux: tuple[int, ...], address: int | None, pull_up: bool, /
    ) -> Reader:
        """With an address, the pin is behind a multiplexer, which a read leaves as it was."""

    def Encoder(self, pins: tuple[int, ...], invert: bool, per_s: float, /) -> Feedback: ...
    def Watchdog(self) -> _Watchdog: ...
    def ResetHook(self, action: Callable[[], None], /) -> object: ...
    def start_timer(self, period_us: int, callback: object, number: int, /) -> Timer:
        """Number 0 is the ticker's, and 1 the supervisor's."""

    @property
    def schedule(self) -> object:
        """As in `micropython`."""

    @property
    def disable_irq(self) -> object:
        """With `enable_irq`, holds the tick off. Both are called from viper."""

    @property
    def enable_irq(self) -> object: ...
    @property
    def ticks_us(self) -> object:
        """As in `time`, as are the next two."""

    def sleep_ms(self, milliseconds: int, /) -> None: ...
    def sleep_us(self, microseconds: int, /) -> None: ...
