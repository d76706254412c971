"""Lets the same source run on a board and on CPython.

MicroPython's compiler knows `const`, `ptr32` and `@micropython.viper` by their spelling and never
looks them up, so on a board they need only exist. Viper makes a pointer from an address quicker
than from an array: `address` gives one to store, and `handle` one to pass as a `ptr32` argument.
Neither keeps the block alive.

Call `tidy_heap` before a late import. A module that lands amid garbage splits the free heap.

Modules write `TYPE_CHECKING = const(False)`, so that the compiler leaves their typing imports out.
"""

from array import array

try:
    from gc import collect, threshold

    from uctypes import addressof as address

    tidy_heap = collect
    collect_every = threshold
    handle = address
    const = micropython = ptr32 = None
except ImportError:
    from motorloop.control.compat_host import *  # noqa: F403


def block(words: int) -> "array[int]":
    """Zeroed 32-bit words, which is how viper keeps state without allocating."""
    return array("i", bytes(4 * words))
