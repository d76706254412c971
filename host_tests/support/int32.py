"""Runs the viper kernels on integers that raise where the board would wrap or allocate."""

import ast
import builtins
import operator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import motorloop

LIBRARY = Path(motorloop.__file__).parent


class Int32(int):
    def __new__(cls, value):
        if not -(2**31) <= value < 2**31:
            raise OverflowError(f"{value} leaves int32")
        return super().__new__(cls, value)

    def __neg__(self):
        raise AssertionError("in viper, -x overwrites x: write 0 - x")

    __invert__ = __neg__


def _checked(name, reflected):
    operation = getattr(operator, f"__{name}__")

    def method(self, other):
        if not isinstance(other, int):
            raise TypeError(f"viper cannot mix int and {type(other).__name__}")
        left, right = int.__int__(self), int.__int__(other)
        if reflected:
            left, right = right, left
        if name.endswith("shift") and not 0 <= right < 32:
            raise OverflowError(f"a shift by {right} differs from chip to chip")
        return Int32(operation(left, right))

    return method


for _name in "add sub mul floordiv mod lshift rshift and or xor".split():
    setattr(Int32, f"__{_name}__", _checked(_name, False))
    setattr(Int32, f"__r{_name}__", _checked(_name, True))


class _Pointer:
    def __init__(self, words):
        self._words = words._words if isinstance(words, _Pointer) else words

    def __getitem__(self, index):
        assert index >= 0
        return Int32(self._words[index])

    def __setitem__(self, index, value):
        assert index >= 0
        self._words[index] = value


def _small(value):
    """An integer that crosses a call is an object, and more than 31 bits would allocate."""
    if not -(2**30) <= value < 2**30:
        raise OverflowError(f"{value} would allocate")
    return Int32(value)


@cache
def kernels():
    """(module name, class name or None, definition) for each viper function in the firmware."""
    found = []
    for path in sorted(LIBRARY.rglob("*.py")):
        module = ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts)
        tree = ast.parse(path.read_text())
        for owner in [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]:
            for node in owner.body:
                if "micropython.viper" in map(ast.unparse, getattr(node, "decorator_list", [])):
                    found.append((module, getattr(owner, "name", None), node))
    return found


def _strict(function, definition):
    """The same code object, with viper's casts in place of the host's identities."""
    names = {**function.__globals__, "int": _small, "ptr32": _Pointer, "__builtins__": builtins}
    inner = type(function)(function.__code__, names)
    casts = {"int": _small, "ptr32": _Pointer}
    types = [getattr(argument.annotation, "id", None) for argument in definition.args.args]

    def call(*arguments):
        result = inner(
            *(casts.get(t, lambda v: v)(a) for t, a in zip(types, arguments, strict=True))
        )
        return int.__int__(_small(result)) if isinstance(result, int) else result

    return call


@contextmanager
def checked_kernels():
    with pytest.MonkeyPatch.context() as patch:
        for module_name, class_name, definition in kernels():
            if ".rp2_" in module_name or ".esp32_" in module_name:
                continue  # these need the chip
            owner = import_module(module_name)
            owner = getattr(owner, class_name) if class_name else owner
            patch.setattr(
                owner, definition.name, _strict(getattr(owner, definition.name), definition)
            )
        yield
