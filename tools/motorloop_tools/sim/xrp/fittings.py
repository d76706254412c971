"""XRPLib's `Board`, and the parts that have nothing simulated behind them."""

import importlib
from typing import Any

from motorloop_tools.sim.world import NotSimulated
from motorloop_tools.sim.xrp.robot import BUTTON, Part


class Board(Part):
    @classmethod
    def get_default_board(cls) -> "Board":
        return cls._default()

    def __init__(
        self,
        vin_pin: Any = "BOARD_VIN_MEASURE",
        button_pin: Any = "BOARD_USER_BUTTON",
        rgb_led_pin: Any = "BOARD_NEOPIXEL",
        led_pin: Any = "LED",
    ) -> None:
        machine = importlib.import_module("machine")
        self.on_switch = machine.ADC(machine.Pin(vin_pin))
        self.button = machine.Pin(button_pin, machine.Pin.IN, machine.Pin.PULL_UP)
        self.led = machine.Pin(led_pin, machine.Pin.OUT)
        self.is_led_blinking = False

    def are_motors_powered(self) -> bool:
        return True

    def is_button_pressed(self) -> bool:
        return not self.button.value()

    def wait_for_button(self) -> None:
        self._xrp.world.button(BUTTON).wait()

    def led_on(self) -> None:
        self.is_led_blinking = False
        self.led.on()

    def led_off(self) -> None:
        self.is_led_blinking = False
        self.led.off()

    def led_blink(self, frequency: float = 0) -> None:
        self.is_led_blinking = bool(frequency)
        self.led.value(self.is_led_blinking)

    def set_rgb_led(self, r: int, g: int, b: int) -> None:
        if "BOARD_NEOPIXEL" not in self._xrp.pins:
            raise NotImplementedError("the XRP Beta has no RGB LED")
        self._xrp.world.skip("the RGB LED")


class Servo(Part):
    @classmethod
    def get_default_servo(cls, index: int) -> "Servo":
        if f"SERVO_{index}" not in cls._xrp.pins:
            raise ValueError(f"there is no servo {index!r}: an XRP has 1 to 4, and a Beta 1 and 2")
        return cls._default(f"SERVO_{index}")

    def __init__(self, signal_pin: Any) -> None:
        self._pin = signal_pin

    def set_angle(self, degrees: float) -> None:
        self._xrp.world.skip(f"the servo on {self._pin}")

    def free(self) -> None:
        """It holds nothing."""


class Gamepad(Part):
    """Nobody touches it."""

    X1, Y1, X2, Y2, BUTTON_A, BUTTON_B, BUTTON_X, BUTTON_Y, BUMPER_L, BUMPER_R = range(10)
    TRIGGER_L, TRIGGER_R, BACK, START, DPAD_UP, DPAD_DN, DPAD_L, DPAD_R = range(10, 18)
    _IDLE = "the gamepad is not simulated; its sticks read 0, and no button is pressed"

    @classmethod
    def get_default_gamepad(cls) -> "Gamepad":
        return cls._default()

    def start(self) -> None:
        """There is no computer to tell."""

    stop = start

    def get_value(self, index: int) -> float:
        self._xrp.world.say(self._IDLE)
        return 0.0

    def is_button_pressed(self, index: int) -> bool:
        self._xrp.world.say(self._IDLE)
        return False


class Webserver(Part):
    """A program may prepare its page, but cannot serve it."""

    @classmethod
    def get_default_webserver(cls) -> "Webserver":
        return cls._default()

    def start_server(self) -> None:
        raise NotSimulated("the web server")

    def stop_server(self) -> None:
        """It never started."""

    def _skip(self, *_arguments: Any, **_keywords: Any) -> None:
        self._xrp.world.skip("the web server's network or page")

    start_network = connect_to_network = log_data = add_button = registerStopButton = _skip
    registerForwardButton = registerBackwardButton = _skip
    registerLeftButton = registerRightButton = _skip


class _BareMotorPart(Part):
    """The motors' pins are motorloop's."""

    def __init__(self, *_arguments: Any, **_keywords: Any) -> None:
        raise NotSimulated(
            f"a {type(self).__name__} made by hand",
            "use EncodedMotor.get_default_encoded_motor(index)",
        )


class SinglePWMMotor(_BareMotorPart):
    pass


class DualPWMMotor(_BareMotorPart):
    pass


class Encoder(_BareMotorPart):
    resolution = 585
