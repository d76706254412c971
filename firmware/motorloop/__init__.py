"""Closed-loop control of brushed DC motors on MicroPython.

The names in `__all__` are the public interface, as is `deployed`. Each name loads on
first use, so that `PID` alone costs no motor or hardware code.
"""

import sys

__version__ = "0.1.0"
__all__ = (
    "PID",
    "DriveBase",
    "Group",
    "MecanumBase",
    "Motor",
    "MotorError",
    "serve",
    "spline_error",
)

try:
    _motorloop  # type: ignore[name-defined]  # noqa: B018 (`loop/board.py` adds this builtin)
except NameError:
    pass
else:  # an editor has deleted the modules, but not reset the board
    from motorloop import takeover

    takeover.retire_old_copy()
    globals().pop("motor", None)  # a reused module; see below
    del takeover, sys.modules["motorloop.takeover"]  # its work is done, and the heap is small


def __getattr__(name: str) -> object:
    home = {
        "PID": "pid",
        "spline_error": "control.spline",
        "Motor": "motor" if sys.implementation.version >= (1, 26) else "too_old",
        "Group": "group",
        "DriveBase": "drive_base",
        "MecanumBase": "mecanum_base",
        "MotorError": "errors",
        "serve": "remote.serve",
        "deployed": "deployed",  # MicroPython would not go on to look for the submodule
    }.get(name, "config.unknown_name")
    from motorloop.control.compat import collect_every

    # Each file that is read leaves a gap, which the next one can use only after a collection.
    # With none, a robot's modules would split a Pico W's free heap into pieces of 1 KB.
    usual_bytes = collect_every()
    try:
        collect_every(usual_bytes if 0 < usual_bytes < 24000 else 24000)
        module = __import__("motorloop." + home, None, None, (name,))
        globals().pop("motor", None)  # or `from motorloop import motor` would give that module
        return module if name == home else getattr(module, name)
    finally:
        collect_every(usual_bytes)
