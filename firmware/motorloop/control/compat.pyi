from array import array
from typing import Any, TypeAlias, TypeVar

_Same = TypeVar("_Same")

ptr32: TypeAlias = Any
object: TypeAlias = Any  # viper's word for any Python value, and the only one for None
Block: TypeAlias = array[int]
Edit: TypeAlias = list[int]  # see blocks.edit

def const(value: _Same) -> _Same: ...
def address(block: Block) -> int: ...
def handle(block: Block) -> Any: ...

class micropython:
    @staticmethod
    def viper(function: _Same) -> _Same: ...
