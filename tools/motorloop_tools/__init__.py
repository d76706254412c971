"""The host side of motorloop. Its public interface is the `motorloop` command, and `connect`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from motorloop_tools.remote.connection import connect

__all__ = ["connect"]


def __getattr__(name: str) -> object:
    """`connect` loads on first use, so that the command starts without numpy."""
    if name != "connect":
        raise AttributeError(f"motorloop_tools has no {name}")
    from motorloop_tools import errors, light_install

    try:
        light_install.require(["numpy"], "connect()")
    except errors.UserError as error:
        raise ImportError(error) from None
    from motorloop_tools.remote.connection import connect

    return connect
