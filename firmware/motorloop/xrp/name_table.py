"""Importing this makes MicroPython's table of names grow now, while a Beta's heap is in one piece.

The table doubles when it is full. The next time takes 8 KB in one block, and would otherwise fall
in the first move or fault, when there is no such block.
"""

import gc

_GROWTH_BYTES = 5000
_MOST_NAMES = 500  # with room for more, the table has grown already
_NAMES_AT_ONCE = 50


def _grow() -> None:
    for first in range(0, _MOST_NAMES, _NAMES_AT_ONCE):
        gc.collect()
        free_bytes = gc.mem_free()
        for number in range(first, first + _NAMES_AT_ONCE):
            hasattr(gc, str(number))  # which adds the name
        gc.collect()
        if free_bytes - gc.mem_free() > _GROWTH_BYTES:
            return


_grow()
