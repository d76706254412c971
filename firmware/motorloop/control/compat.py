"""Lets the viper kernels run unchanged on CPython.

MicroPython's compiler knows `const`, `ptr32` and `@micropython.viper` by their spelling and never
looks them up, so on a board they need only exist. Viper makes a pointer from an address quicker
than from an array: `address` gives one to store, and `handle` one to pass as a `ptr32` argument.
Neither keeps the block alive.

Modules write `TYPE_CHECKING = const(False)`, so that the compiler leaves their typing imports out.
"""

try:
    from uctypes import addressof as address

    handle = address
    const = micropython = ptr32 = None
except ImportError:
    from motorloop.control.compat_host import *  # noqa: F403
