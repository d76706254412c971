"""Runs the viper kernels with checks that raise where the board would wrap or allocate."""

import ast
import copy
import inspect
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

import pytest

import motorloop
from motorloop.control.compat import micropython

LIBRARY = Path(motorloop.__file__).parent
_checked_globals = {}  # by module


def _expression(template, **parts):
    class Fill(ast.NodeTransformer):
        def visit_Name(self, node):
            return parts.get(node.id, node)

    return Fill().visit(ast.parse(template, mode="eval").body)


class _AddChecks(ast.NodeTransformer):
    """Checks each result, shift and index in line, which is far quicker than a class of integer."""

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            check = "shift_ if 0 <= (shift_ := IT) < 32 else bad_shift_(shift_)"
            node.right = _expression(check, IT=node.right)
        check = "sum_ if -2147483648 <= (sum_ := IT) < 2147483648 else wraps_(sum_)"
        return _expression(check, IT=node)

    def visit_AugAssign(self, node):
        before = copy.deepcopy(node.target)
        before.ctx = ast.Load()
        return self.visit(ast.Assign([node.target], ast.BinOp(before, node.op, node.value)))

    def visit_Subscript(self, node):
        self.generic_visit(node)
        check = "index_ if (index_ := IT) >= 0 else bad_index_(index_)"
        node.slice = _expression(check, IT=node.slice)
        return node


def _wraps(value):
    raise OverflowError(f"{value} leaves int32")


def _bad_shift(bits):
    raise OverflowError(f"a shift by {bits} differs from chip to chip")


def _bad_index(index):
    raise IndexError(f"a pointer does not count {index} from its end")


def _small(value):
    """An integer that crosses a call is an object, and more than 31 bits would allocate."""
    if not isinstance(value, int):
        raise TypeError(f"viper cannot make an int of {type(value).__name__}")
    if not -(2**30) <= value < 2**30:
        raise OverflowError(f"{value} would allocate")
    return value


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


@cache
def _checked_code(code):
    """A kernel's code, compiled again with the checks in it."""
    lines, first_line = inspect.getsourcelines(code)
    cells = " = ".join([*code.co_freevars, "unused", "None"])
    indent = "" if lines[0][0] == " " else "    "
    tree = ast.parse("def outer():\n" + "".join(indent + line for line in lines))
    outer = tree.body[0]
    header = f"global {code.co_name}\n{cells}"
    outer.body = [*ast.parse(header).body, _AddChecks().visit(outer.body[0])]
    ast.increment_lineno(tree, first_line - 2)
    for node in ast.walk(tree):
        if getattr(node, "lineno", first_line) < first_line or not hasattr(node, "lineno"):
            node.lineno = node.end_lineno = first_line
            node.col_offset = node.end_col_offset = 0
    found = compile(tree, code.co_filename, "exec")
    for name in ("outer", code.co_name):  # from Python 3.14, annotations have code of their own
        found = next(c for c in found.co_consts if isinstance(c, CodeType) and c.co_name == name)
    return found


def _strict(function):
    """The same function, with the checks, and viper's casts in place of the host's identities."""
    checks = {"int": _small, "wraps_": _wraps, "bad_shift_": _bad_shift, "bad_index_": _bad_index}
    names = _checked_globals.setdefault(function.__module__, {})
    names.update(function.__globals__, **checks)
    inner = FunctionType(_checked_code(function.__code__), names, closure=function.__closure__)
    types = [function.__annotations__.get(name) for name in inspect.signature(function).parameters]
    integers = [i for i, kind in enumerate(types) if kind is int]

    def call(*arguments):
        for i in integers:
            _small(arguments[i])
        result = inner(*arguments)
        return _small(result) if type(result) is int else result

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
        for module_name, names in _checked_globals.items():  # so that kernels call checked kernels
            names.update(vars(import_module(module_name)))
        yield
