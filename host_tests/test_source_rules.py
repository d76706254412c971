"""Rules that the compilers cannot enforce."""

import ast
import re
import runpy

from support.int32 import LIBRARY, kernels

CONSTANT = r"^_?(\w+) = const\((.*?)\)(?:  #.*)?$"


def test_constants_that_a_module_repeats_are_equal_to_their_owners():
    """They stand under a line `# From owner.py.`"""
    checked = 0
    for path in LIBRARY.rglob("*.py"):
        for owner, lines in re.findall(
            r"^# From (\w+\.py)\.\n((?:_.*\n)+)", path.read_text(), re.M
        ):
            (source,) = LIBRARY.rglob(owner)
            owned = dict(re.findall(CONSTANT, source.read_text(), re.M))
            for name, value in re.findall(CONSTANT, lines, re.M):
                assert owned[name] == value, f"{name} in {path.name}"
                checked += 1
    assert checked > 80


def test_no_kernel_negates_a_variable():
    """Up to MicroPython 1.28, viper's -x and ~x overwrite x."""
    offenders = [
        f"{module}: {ast.unparse(node)}"
        for module, definition in kernels()
        for node in ast.walk(definition)
        if isinstance(node, ast.UnaryOp)
        and isinstance(node.op, ast.USub | ast.Invert)
        and not isinstance(node.operand, ast.Constant)
    ]
    assert kernels() and offenders == []


def bare_indexes(definition):
    """Subscripts of a local, whose index may be a local's own register."""

    def is_bare(index):
        if isinstance(index, ast.Call):  # a cast
            return any(map(is_bare, index.args))
        return isinstance(index, ast.Name) and not index.id.isupper()

    return [
        ast.unparse(node)
        for node in ast.walk(definition)
        if isinstance(node, ast.Subscript)
        and not isinstance(node.value, ast.Attribute)
        and is_bare(node.slice)
    ]


def test_no_kernel_indexes_by_a_bare_variable():
    """Up to MicroPython 1.27, on Arm, `block[i]` multiplies i by 4. `block[i + 0]` does not."""
    assert [(m, found) for m, kernel in kernels() for found in bare_indexes(kernel)] == []
    sample = "a[i] = b[int(j)] + c[i + 0] + d[_WORD]; ptr32(e)[k] += 1"
    assert sorted(bare_indexes(ast.parse(sample))) == ["a[i]", "b[int(j)]", "ptr32(e)[k]"]


def test_package_json_lists_every_module():
    root = LIBRARY.parents[1]
    expected = runpy.run_path(root / ".ci" / "package_json.py")["content"]()
    assert (root / "package.json").read_text() == expected, "run: python .ci/package_json.py"
