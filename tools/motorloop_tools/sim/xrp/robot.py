"""The XRP's body, and what its sensors see. Sizes and masses are estimates, not measurements."""

import functools
import math
from typing import Any, ClassVar, TypeVar

from motorloop.config.pins import as_pins
from motorloop_tools.profiles import Profile
from motorloop_tools.sim.machine import Fittings
from motorloop_tools.sim.motor_sensors import FULL_SCALE_V
from motorloop_tools.sim.pin_numbers import number_of, xrp_names
from motorloop_tools.sim.world import World

_MASS_KG = 0.45  # with batteries
_RADIUS_MM = 110
_STALL_NM = 0.15
_FRICTION = 0.15  # of the stall torque, as `motorloop.xrp` assumes when it converts an effort
_TRACTION = 0.6
_SENSORS_AHEAD_MM = 90  # of the axle
_LINE_SENSOR_LEFT_MM = {"LINE_L": 11, "LINE_R": -11}
_WHITE, _BLACK = 0.05, 0.95
_BEAM_DEGREES = (-7.5, 0, 7.5)
_IMU_PERIOD_S = 1 / 208
_MM_PER_S2_PER_MG = 9.81


BUTTON = "the user button"
_SENSOR_PINS = {
    "rp2350": {
        "LINE_L": 44, "LINE_R": 45, "RANGE_TRIGGER": 0, "RANGE_ECHO": 1, "BOARD_NEOPIXEL": 37,
        "I2C_SDA_0": 4, "I2C_SCL_0": 5, "I2C_SDA_1": 38, "I2C_SCL_1": 39,
    },
    "rp2040": {
        "LINE_L": 26, "LINE_R": 27, "RANGE_TRIGGER": 20, "RANGE_ECHO": 21,
        "I2C_SDA_1": 18, "I2C_SCL_1": 19,
    },
}  # fmt: skip
_OTHER_NAMES = {
    "REFLECTANCE_L": "LINE_L", "REFLECTANCE_R": "LINE_R", "BRD_USR_BTN": "BOARD_USER_BUTTON",
    "DISTANCE_TRIGGER": "RANGE_TRIGGER", "DISTANCE_ECHO": "RANGE_ECHO",
    "NEOPIXEL": "BOARD_NEOPIXEL", "BRD_RGB_LED": "BOARD_NEOPIXEL",
    **{f"S{n}": f"SERVO_{n}" for n in range(1, 5)},
    **{f"{line}_{bus}": f"I2C_{line}_{bus}" for line in ("SDA", "SCL") for bus in (0, 1)},
}  # fmt: skip


def is_xrp(profile: Profile) -> bool:
    """By its wiring, so that a copy counts whatever it is called."""
    names = xrp_names(profile.chip)
    encoders = {number_of(profile.chip, p) for m in profile.motors for p in as_pins(m["encoder"])}
    wheels = [f"MOTOR_{side}_ENCODER_{channel}" for side in "LR" for channel in "AB"]
    return bool(names) and all(names[name] in encoders for name in wheels)


class Xrp:
    def __init__(self, world: World) -> None:
        self.world = world
        self.pins = xrp_names(world.board.NAME) | _SENSOR_PINS[world.board.NAME]
        self.pins |= {new: self.pins[old] for new, old in _OTHER_NAMES.items() if old in self.pins}
        self.fittings = Fittings(
            self.pins,
            buttons={self.pins["BOARD_USER_BUTTON"]: BUTTON},
            volts={
                self.pins[name]: functools.partial(self._line_volts, name)
                for name in _LINE_SENSOR_LEFT_MM
            },
        )
        self.defaults: dict[object, Any] = {}
        self.ahead_mg = self.left_mg = 0.0
        self._in_use = False
        self._sampled_mm_per_s, self._since_sample_s = (0.0, 0.0), 0.0

    def start(self) -> None:
        """The program has turned out to be one for XRPLib."""
        self._in_use = True
        self.world.limit_time()
        self.world.board.slow_modules = "motorloop.xrp", __package__ or ""
        self.fit_body()

    def fit_body(self) -> None:
        chassis = self.world.chassis
        if chassis and (self._in_use or chassis.walls):
            chassis.mass_kg, chassis.radius_mm = _MASS_KG, _RADIUS_MM
            chassis.stall_nm, chassis.traction = _STALL_NM, _TRACTION
            for wheel in chassis.wheels:
                wheel.plant.friction = _FRICTION
            if self._sample not in chassis.after_step:
                chassis.after_step.append(self._sample)

    def name_of(self, pin: Any, *expected: str) -> str | None:
        """Which of these pins it is, if any."""
        number = self.pins.get(pin, number_of(self.world.board.NAME, pin))
        return next((name for name in expected if self.pins.get(name) == number), None)

    def reflectance(self, pin_name: str) -> float:
        self.world.furnish("track", "line sensors")
        spot = self.world.on_floor(_SENSORS_AHEAD_MM, _LINE_SENSOR_LEFT_MM[pin_name])
        return _WHITE + (_BLACK - _WHITE) * self.world.arena.darkness(spot)

    def range_mm(self) -> float:
        self.world.furnish("room", "rangefinder")
        start, degrees = self.world.on_floor(_SENSORS_AHEAD_MM, 0), self.world.pose[2]
        return min(self.world.arena.wall_mm(start, degrees + off) for off in _BEAM_DEGREES)

    def _line_volts(self, pin_name: str) -> float:
        return self.reflectance(pin_name) * FULL_SCALE_V

    def _sample(self, seconds: float) -> None:
        self._since_sample_s += seconds
        if self._since_sample_s >= _IMU_PERIOD_S and (chassis := self.world.chassis):
            ahead, left, turn = chassis.velocity
            was_ahead, was_left = self._sampled_mm_per_s
            inwards = ahead * math.radians(turn)
            self.ahead_mg = (ahead - was_ahead) / self._since_sample_s / _MM_PER_S2_PER_MG
            self.left_mg = ((left - was_left) / self._since_sample_s + inwards) / _MM_PER_S2_PER_MG
            self._sampled_mm_per_s, self._since_sample_s = (ahead, left), 0.0


_Kind = TypeVar("_Kind", bound="Part")


class Part:
    """A class of XRPLib's. Each run has its own subclass, which knows that run's robot."""

    _xrp: ClassVar[Xrp]

    @classmethod
    def _default(cls: type[_Kind], *arguments: Any) -> _Kind:
        made = cls._xrp.defaults
        if (cls, arguments) not in made:
            made[cls, arguments] = cls(*arguments)
        return made[cls, arguments]
