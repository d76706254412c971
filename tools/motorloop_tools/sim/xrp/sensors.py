"""XRPLib's `Rangefinder` and `Reflectance`, in the simulated arena."""

from typing import Any

from motorloop_tools.sim.world import NotSimulated
from motorloop_tools.sim.xrp.robot import Part

_NEAREST_CM, _FARTHEST_CM = 2.0, 400.0
_ECHO_US_PER_CM = 58.2
_USUAL_PINS = "use the default one, or a board"


class Rangefinder(Part):
    MAX_VALUE = 65535  # no echo

    @classmethod
    def get_default_rangefinder(cls) -> "Rangefinder":
        return cls._default()

    def __init__(
        self,
        trigger_pin: Any = "RANGE_TRIGGER",
        echo_pin: Any = "RANGE_ECHO",
        timeout_us: int = 30_000,
    ) -> None:
        self._echo_pin, self.timeout_us = echo_pin, timeout_us

    def distance(self) -> float:
        """In cm. It takes as long as the echo does."""
        if not self._xrp.name_of(self._echo_pin, "RANGE_ECHO"):
            raise NotSimulated(f"a rangefinder on pin {self._echo_pin}", _USUAL_PINS)
        cm = max(_NEAREST_CM, self._xrp.range_mm() / 10)
        heard = cm <= _FARTHEST_CM and cm * _ECHO_US_PER_CM <= self.timeout_us
        self._xrp.world.board.run((cm * _ECHO_US_PER_CM if heard else self.timeout_us) / 1e6)
        return cm if heard else self.MAX_VALUE


class Reflectance(Part):
    """From 0 for white to 1 for black."""

    MAX_ADC_VALUE = 65536

    @classmethod
    def get_default_reflectance(cls) -> "Reflectance":
        return cls._default()

    def __init__(self, leftPin: Any = "LINE_L", rightPin: Any = "LINE_R") -> None:
        self._left_pin, self._right_pin = leftPin, rightPin

    def get_left(self) -> float:
        return self._read(self._left_pin)

    def get_right(self) -> float:
        return self._read(self._right_pin)

    def _read(self, pin: Any) -> float:
        name = self._xrp.name_of(pin, "LINE_L", "LINE_R")
        if not name:
            raise NotSimulated(f"a line sensor on pin {pin}", _USUAL_PINS)
        return self._xrp.reflectance(name)
