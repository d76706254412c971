"""Runs the viper kernels on integers that raise where the board would wrap or allocate."""

import ast
import inspect
import operator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType

import pytest

import motorloop
from motorloop.control.compat import micropython, ptr32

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
    def __init__(self, where):
        self._words = ptr32(where)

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


def _is_kernel(node):
    return "micropython.viper" in map(ast.unparse, getattr(node, "decorator_list", []))


@cache
def _definitions():
    """(module name, class name or None, function) for each function that is or makes a kernel."""
    found = []
    for path in sorted(LIBRARY.rglob("*.py")):
        module = ".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts)
        tree = ast.parse(path.read_text())
        for owner in [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]:
            for node in owner.body:
                if isinstance(node, ast.FunctionDef) and any(map(_is_kernel, ast.walk(node))):
                    found.append((module, getattr(owner, "name", None), node))
    return found


def kernels():
    """(module name, definition) for each viper function in the firmware."""
    return [
        (m, node) for m, _, outer in _definitions() for node in filter(_is_kernel, ast.walk(outer))
    ]


def _strict(function):
    """The same code object, with viper's casts in place of the host's identities."""
    names = {**function.__globals__, "int": _small, "ptr32": _Pointer}
    inner = FunctionType(function.__code__, names, closure=function.__closure__)
    by_type = {int: _small, ptr32: _Pointer}
    casts = [
        by_type.get(function.__annotations__.get(name), lambda value: value)
        for name in inspect.signature(function).parameters
    ]

    def call(*arguments):
        result = inner(*(cast(value) for cast, value in zip(casts, arguments, strict=True)))
        is_int = isinstance(result, int) and not isinstance(result, bool)
        return int.__int__(_small(result)) if is_int else result

    return call


def _needs_a_chip(module_name):
    return module_name.startswith("motorloop.hardware.") and module_name.count(".") > 2


@contextmanager
def checked_kernels():
    for module_name, _, _ in _definitions():
        if not _needs_a_chip(module_name):
            import_module(module_name)  # before the patch, which must not outlive this block
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(micropython, "viper", _strict)  # for the closures that are made from now on
        for module_name, class_name, definition in _definitions():
            if _needs_a_chip(module_name) or not _is_kernel(definition):
                continue
            owner = import_module(module_name)
            owner = getattr(owner, class_name) if class_name else owner
            patch.setattr(owner, definition.name, _strict(getattr(owner, definition.name)))
        yield
