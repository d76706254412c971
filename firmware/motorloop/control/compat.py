"""Lets the viper kernels run unchanged on CPython.

MicroPython's compiler knows `const`, `ptr32` and `@micropython.viper` by their spelling and never
looks them up. On CPython they are these identities, and a `ptr32` is the array itself.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any, TypeAlias, TypeVar

    _Same = TypeVar("_Same")
    ptr32: TypeAlias = Any
    object: TypeAlias = Any  # viper's word for any Python value, and the only one for None
    Block: TypeAlias = array[int]
    Edit: TypeAlias = tuple[Block, int, Block]  # copy the last block into the first, at an index


def const(value: "_Same") -> "_Same":
    return value


class micropython:
    viper = staticmethod(const)


if not TYPE_CHECKING:
    ptr32 = const
