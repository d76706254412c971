"""Makes the package `XRPLib` for one run, a module at a time as the program imports it."""

import contextlib
import importlib
import importlib.abc
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any
from unittest import mock

import motorloop
from motorloop_tools.program import Program
from motorloop_tools.sim.xrp import control, fittings, imu, sensors
from motorloop_tools.sim.xrp.robot import Xrp

_LAYER = "motorloop.xrp"
_CLASSES: dict[str, tuple[type, ...]] = {
    "board": (fittings.Board,),
    "controller": (control.Controller,),
    "encoder": (fittings.Encoder,),
    "gamepad": (fittings.Gamepad,),
    "imu": (imu.IMU,),
    "motor": (fittings.SinglePWMMotor, fittings.DualPWMMotor),
    "pid": (control.PID, control.Controller),
    "rangefinder": (sensors.Rangefinder,),
    "reflectance": (sensors.Reflectance,),
    "servo": (fittings.Servo,),
    "timeout": (control.Timeout,),
    "webserver": (fittings.Webserver,),
}
_NUMBERS = ("one", "two", "three", "four")


def _get(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"XRPLib.{module}"), name)


def _defaults(xrp: Xrp) -> dict[str, Any]:
    names = {
        kind.__name__: _get(module, kind.__name__)
        for module, kinds in _CLASSES.items()
        if module not in ("controller", "gamepad", "pid", "timeout")
        for kind in kinds
    }
    names["Pin"] = importlib.import_module("machine").Pin
    motors = names["EncodedMotor"] = _get("encoded_motor", "EncodedMotor")
    drive = names["DifferentialDrive"] = _get("differential_drive", "DifferentialDrive")
    for index, name in enumerate(("left_motor", "right_motor", "motor_three", "motor_four"), 1):
        names[name] = motors.get_default_encoded_motor(index)
    for kind in ("IMU", "Rangefinder", "Reflectance", "Webserver", "Board"):
        names[kind.lower()] = getattr(names[kind], f"get_default_{kind.lower()}")()
    names["drivetrain"] = drive.get_default_differential_drive()
    for index, number in enumerate(_NUMBERS, 1):
        if f"SERVO_{index}" in xrp.pins:
            names[f"servo_{number}"] = names["Servo"].get_default_servo(index)
    return names


def _resetbot() -> dict[str, Any]:
    """Importing it stops the motors. Nothing else has any state to reset."""

    def reset_motors() -> None:
        for index in range(1, 5):
            motor = _get("encoded_motor", "EncodedMotor").get_default_encoded_motor(index)
            motor.set_speed(0)
            motor.reset_encoder_position()

    reset_motors()
    idle = ("reset_led", "reset_servos", "reset_webserver", "reset_gamepad")
    names: dict[str, Any] = dict.fromkeys(idle, lambda: None)
    return names | {"reset_motors": reset_motors, "reset_hard": reset_motors}


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, xrp: Xrp, program: Program) -> None:
        self._xrp, self._program = xrp, program

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in ("XRPLib", _LAYER):
            self._xrp.start()
        package, _, inside = name.partition(".")
        if package == "XRPLib" and inside in ("", "defaults", "resetbot", *_CLASSES):
            return ModuleSpec(name, self, is_package=not inside)
        return None

    def exec_module(self, module: ModuleType) -> None:
        inside = module.__name__.partition(".")[2]
        if not inside:
            self._fill_package(module)
        elif inside == "defaults":
            vars(module).update(_defaults(self._xrp))
        elif inside == "resetbot":
            vars(module).update(_resetbot())
        else:
            vars(module).update({kind.__name__: self._own(kind) for kind in _CLASSES[inside]})

    def _own(self, kind: type) -> type:
        if kind is control.Controller:
            return kind  # shared, so that a PID is one
        return type(kind.__name__, (kind,), {"_xrp": self._xrp})

    def _fill_package(self, package: ModuleType) -> None:
        if any(name.startswith("XRPLib/") for name in self._program.files):
            self._xrp.world.say("its own XRPLib stands in for the one beside the program")
            # Modules that the user has added to that folder are still found.
            package.__path__ = [str(self._program.folder.resolve() / "XRPLib")]
        importlib.import_module(_LAYER)  # which adds the motors' modules


def _take_out() -> dict[str, ModuleType]:
    """The layer keeps its state in its modules, so each run needs new ones."""
    vars(motorloop).pop("xrp", None)
    ours = [name for name in sys.modules if f"{name}.".startswith(("XRPLib.", f"{_LAYER}."))]
    return {name: sys.modules.pop(name) for name in ours}


@contextlib.contextmanager
def offered(xrp: Xrp | None, program: Program) -> Iterator[None]:
    """While this lasts, a program on an XRP can import XRPLib."""
    hidden = _take_out()
    importers = [_Importer(xrp, program)] if xrp else []
    try:
        with mock.patch.object(sys, "meta_path", [*importers, *sys.meta_path]):
            yield
    finally:
        _take_out()
        sys.modules.update(hidden)
        if _LAYER in hidden:
            vars(motorloop)["xrp"] = hidden[_LAYER]
