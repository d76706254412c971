"""Takes the place of XRPLib's `webserver` on a Beta, and loads that only if a program uses it.

`XRPLib.defaults` imports it for every program, and beside motorloop it would fill the heap.
"""

import sys

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked


def _is_in_place() -> bool:
    return getattr(sys.modules.get("XRPLib.webserver"), "__name__", None) == __name__


def _own() -> "Unchecked":
    if _is_in_place():
        del sys.modules["XRPLib.webserver"]
    try:
        from XRPLib.webserver import Webserver as Own
    except MemoryError:
        raise MemoryError("a Beta has no room for both the web server and `import motorloop.xrp`")
    return Own.get_default_webserver()


class Webserver:
    @classmethod
    def get_default_webserver(cls) -> "Webserver":
        return webserver

    def stop_server(self) -> None:
        if not _is_in_place():  # `resetbot` calls this after every program
            _own().stop_server()

    def __getattr__(self, name: str) -> "Unchecked":
        return getattr(_own(), name)

    def __setattr__(self, name: str, value: object) -> None:
        setattr(_own(), name, value)


webserver = Webserver()
