"""Takes the place of XRPLib's three motor modules, and gives it back.

XRPCode keeps XRPLib's modules from one Run to the next, and so this one. It therefore finds out
at each import whether this run has `import motorloop.xrp`.
"""

import sys

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked

__all__ = ("DifferentialDrive", "EncodedMotor", "MotorGroup")  # noqa: F822
_PLACES = "differential_drive", "encoded_motor", "motor_group"
_last_reset: object = None


def install() -> None:
    global _last_reset
    try:
        import XRPLib
    except ImportError:
        raise ImportError("motorloop.xrp needs XRPLib on the board. XRPCode installs it")
    for motor in left_running("encoded_motor", "EncodedMotor"):  # they would go on using our pins
        motor.set_speed(0)
        motor.updateTimer.deinit()
    _forget_defaults()
    _forget("resetbot")
    _last_reset = None
    for place in _PLACES:
        sys.modules["XRPLib." + place] = sys.modules[__name__]
        setattr(XRPLib, place, sys.modules[__name__])


def left_running(place: str, name: str) -> "list[Unchecked]":
    """The singletons of one of XRPLib's own classes that an earlier run has made."""
    module = sys.modules.get("XRPLib." + place)
    kind: Unchecked = module and module.__dict__.get(name)
    if not isinstance(kind, type):
        return []
    return [each for each in kind.__dict__.values() if isinstance(each, kind)]


def _forget(place: str) -> None:
    if sys.modules.pop("XRPLib." + place, None) and hasattr(sys.modules["XRPLib"], place):
        delattr(sys.modules["XRPLib"], place)


def _forget_defaults() -> None:
    """It holds one run's motors. Its other objects are XRPLib's singletons, which live on."""
    if hasattr(sys.modules.get("XRPLib.defaults"), "drivetrain"):
        _forget("defaults")


def _give_back(name: str) -> object:
    """This run is XRPLib's own."""
    for place in _PLACES + ("webserver",):
        if getattr(sys.modules.get("XRPLib." + place), "__name__", "").startswith("motorloop."):
            _forget(place)
    if "motorloop" not in sys.modules:
        from motorloop.takeover import free_kept_modules  # which closes an earlier run's motors

        free_kept_modules(__name__)

    if name == "EncodedMotor":
        import XRPLib.encoded_motor as own
    elif name == "MotorGroup":
        import XRPLib.motor_group as own
    else:
        import XRPLib.differential_drive as own
    return getattr(own, name)


def __getattr__(name: str) -> object:
    global _last_reset
    if name not in __all__:
        raise AttributeError(f"under motorloop.xrp, import {name} from its own module")
    layer = sys.modules.get("motorloop.xrp")
    if not layer:
        return _give_back(name)
    reset = sys.modules.get("XRPLib.resetbot")
    if reset is not _last_reset:  # XRPCode imports it afresh when a program has ended
        _last_reset = reset
        _forget_defaults()
        from motorloop.startup import stop_all

        stop_all()
    return getattr(layer, name)
