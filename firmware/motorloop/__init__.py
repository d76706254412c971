"""Closed-loop control of brushed DC motors on MicroPython.

The names in `__all__` are the public interface; every submodule is private. Each name loads on
first use, so that `PID` alone costs no motor or hardware code.
"""

import sys

__version__ = "0.1.0"
__all__ = ("PID", "DriveBase", "Group", "Motor", "MotorError", "serve", "spline_error")


def _too_old(*_arguments: object, **_keywords: object) -> None:
    from motorloop.errors import MotorError

    version = ".".join(str(number) for number in sys.implementation.version[:3])
    raise MotorError(
        "Motor needs MicroPython 1.26 or later, not " + version + "; "
        "flash a newer one from https://micropython.org/download/"
    )


def __getattr__(name: str) -> object:
    # Judged here, because an old MicroPython may not even compile the motor's modules.
    if name == "Motor" and sys.implementation.version < (1, 26):
        return _too_old
    home = {
        "PID": "pid",
        "spline_error": "control.spline",
        "Motor": "motor",
        "Group": "group",
        "DriveBase": "drive_base",
        "MotorError": "errors",
        "serve": "remote.serve",
    }.get(name)
    if home is None:
        raise AttributeError(f"motorloop has no {name}")
    return getattr(__import__("motorloop." + home, None, None, (name,)), name)
