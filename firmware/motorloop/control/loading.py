"""Loads modules when they are used, since on a board all code that is loaded takes heap."""

import gc
import sys

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_dropped: "list[str]" = []


def load(name: str) -> "Any":
    path = "motorloop." + name
    if path not in sys.modules:
        gc.collect()  # or the module lands amid garbage, and splits the free heap for good
    return __import__(path, None, None, ("__name__",))


def absent(*names: str) -> "list[str]":
    return [name for name in names if "motorloop." + name not in sys.modules]


def drop(names: "list[str]") -> None:
    """Free modules that have done their setting up. One that is needed a second time stays."""
    for name in names if sys.implementation.name == "micropython" else ():
        path = "motorloop." + name
        if name not in _dropped and path in sys.modules:
            _dropped.append(name)
            del sys.modules[path]
            package, leaf = path.rsplit(".", 1)
            delattr(sys.modules[package], leaf)
