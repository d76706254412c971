"""Closed-loop control of brushed DC motors on MicroPython.

The names in `__all__` are the public interface; every submodule is private. Each name loads on
first use, so that `PID` alone costs no motor or hardware code.
"""

__version__ = "0.1.0"
__all__ = ("PID", "Group", "Motor", "MotorError", "spline_error")


def __getattr__(name: str) -> object:
    # On MicroPython this hook hides unloaded submodules from `from motorloop import axis`, so the
    # firmware writes `import motorloop.axis as axis`.
    home = {
        "PID": "control.pid",
        "spline_error": "control.spline",
        "Motor": "motor",
        "Group": "group",
        "MotorError": "errors",
    }.get(name)
    if home is None:
        raise AttributeError(f"motorloop has no {name}")
    return getattr(__import__("motorloop." + home, None, None, (name,)), name)
