from array import array
from typing import Any, TypeAlias, TypeVar

_Same = TypeVar("_Same")

ptr32: TypeAlias = Any
object: TypeAlias = Any  # viper's word for any Python value, and the only one for None
Block: TypeAlias = array[int]
Edit: TypeAlias = tuple[Block, dict[int, float]]  # new values for a block, by the word's name
Unchecked: TypeAlias = Any  # as a person gave it
Values: TypeAlias = dict[str, Any]  # settings or options, by name

def const(value: _Same) -> _Same: ...
def block(words: int) -> Block: ...
def address(block: Block) -> int: ...
def handle(block: Block) -> ptr32: ...
def tidy_heap() -> None: ...
def collect_every(allocated_bytes: int = ..., /) -> int: ...  # with none, says what it is

class micropython:
    @staticmethod
    def viper(function: _Same) -> _Same: ...
    @staticmethod
    def native(function: _Same) -> _Same: ...
