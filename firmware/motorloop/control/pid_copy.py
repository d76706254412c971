"""A PID under CPython's `copy` and `pickle`: a copy needs a kernel and a block of its own."""

from motorloop.control.compat import const
from motorloop.control.pid_options import connect

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def reduce(pid: "Any") -> "Any":
    kept = dict(pid.__dict__)
    del kept["_kernel"], kept["_adopt"]
    direct = kept.pop("step", None) is not None
    return _restore, (type(pid), kept, direct)


def _restore(kind: "Any", kept: "dict[str, Any]", direct: bool) -> "Any":
    pid = kind.__new__(kind)
    pid.__dict__.update(kept)
    connect(pid, pid._state[:], direct)
    return pid
