"""CPython's stand-ins for viper's names. A `ptr32` is the array itself. No board loads this."""

from array import array
from itertools import count
from typing import TypeVar
from weakref import ref

_Same = TypeVar("_Same")
_blocks: "dict[int, ref[array[int]]]" = {}
_addresses: dict[int, int] = {}  # by the block's id, which a later block may be given too
_unused = count(1)


def const(value: _Same) -> _Same:
    return value


def address(block: "array[int]") -> int:
    known = _blocks.get(_addresses.get(id(block), 0))
    if known is None or known() is not block:
        _addresses[id(block)] = number = next(_unused)
        _blocks[number] = ref(block, lambda _: _blocks.pop(number))
    return _addresses[id(block)]


def handle(block: "array[int]") -> "array[int]":
    return block


def ptr32(where: "int | array[int]") -> "array[int] | None":
    return _blocks[where]() if isinstance(where, int) else where


def tidy_heap() -> None:
    """CPython's heap needs none."""


def collect_every(allocated_bytes: int = -1, /) -> int:
    return -1


class micropython:
    viper = native = staticmethod(const)
