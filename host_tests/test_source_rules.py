"""Rules that the compilers cannot enforce."""

import ast
import re
import runpy
from collections import Counter

from motorloop.loop import signals
from support.int32 import LIBRARY, kernels

FIRMWARE = {path: path.read_text(encoding="utf-8") for path in LIBRARY.parent.rglob("*.py*")
            if path.suffix != ".pyc"}  # fmt: skip


def test_what_is_generated_is_up_to_date():
    files = runpy.run_path(LIBRARY.parents[1] / ".ci" / "generate.py")["files"]()
    stale = [path.name for path in files if path.read_text(encoding="utf-8") != files[path]]
    assert len(files) > 40 and stale == [], "run: make generate"


def nodes(kind):
    trees = {path: ast.parse(source) for path, source in FIRMWARE.items()}
    return [(p.name, n) for p, tree in trees.items() for n in ast.walk(tree) if isinstance(n, kind)]


def test_few_objects_use_another_ones_private_names():
    uses = [
        f"{file}: {ast.unparse(node)}"
        for file, node in nodes(ast.Attribute)
        if re.fullmatch(r"_[a-z]\w*", node.attr) and ast.unparse(node.value) != "self"
    ]
    assert len(uses) <= 15, uses


def test_no_folder_has_more_than_14_files():
    assert max(Counter(path.parent for path in FIRMWARE).values()) <= 14


def test_each_signal_has_the_one_writer_that_it_names():
    loop, named = LIBRARY / "loop", {}
    for part in FIRMWARE[loop / "signals.py"].split("# Written by ")[1:]:
        writer, _, words = part.partition("# The next command")[0].partition("\n")
        named |= {word: {loop / writer} for word in re.findall(r"(?m)^(\w+) = const", words)}

    def is_signals(node):
        return ast.unparse(node).endswith(("signals", "ptr32(self.handle)", "state[_SIGNALS])"))

    found = {word: set() for word in named}
    for path, source in FIRMWARE.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
                word = ast.unparse(node.slice).removeprefix("_")
                if is_signals(node.value) and word in found:
                    found[word].add(path)
    assert {word: found[word] for word in named if found[word] - named[word]} == {}
    assert sum(map(bool, found.values())) > 50  # the rest are copied from an order, or configured


def test_the_signals_do_not_overlap():
    source = FIRMWARE[LIBRARY / "loop" / "signals.py"].partition("# Written by")[2]
    *words, order = [int(n) for n in re.findall(r"= const\((\d+)\)", source)]
    assert sorted(words) == list(range(len(words))) and signals.MODE + order == len(words)


def test_only_the_public_names_are_imported_by_string():
    found = {file for file, node in nodes(ast.Name) if node.id in ("__import__", "import_module")}
    assert found == {"__init__.py", "loading.py"}  # which stands in for it on an ESP32


def test_one_helper_does_all_the_unloading():
    """XRPCode deletes modules between runs, so the XRP layer and the takeover must deal in them."""
    found = {
        path.relative_to(LIBRARY).as_posix()
        for path, source in FIRMWARE.items()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute) and node.attr == "modules"
    }
    assert found == {
        "__init__.py",  # which drops takeover.py
        "borrowing.py",
        "hardware/esp32/loading.py",  # which only looks
        "startup.py",  # which only looks
        "takeover.py",
        "xrp/__init__.py",
        "xrp/late_webserver.py",
        "xrp/stand_in.py",
    }


def test_a_stage_declares_the_settings_that_it_reads(bench):
    class Noting(dict):
        def __getitem__(self, name):
            read.add(name)
            return super().__getitem__(name)

    axis = bench(
        limits=(0, 90), acceleration=500, kd=1e-5, start_duty=0.5, rated_torque=1
    ).motor._axis
    for stage in axis.pipeline.stages:
        read = set()
        stage.configure(Noting(axis.settings.values))
        assert read == set(stage.reads), stage


def test_no_object_that_a_tick_reads_gains_an_attribute_while_it_runs(bench):
    """While MicroPython rebuilds an object's table, an interrupt finds none of its attributes."""

    def assigned(tree, owner):
        return {
            node.attr
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and ast.unparse(node.value).rpartition(".")[2] == owner
        }

    axis = bench().motor._axis
    served = {"Pipeline": axis.pipeline}
    for path in (LIBRARY / "loop").rglob("*.py"):
        for kind in ast.parse(FIRMWARE[path]).body:
            if isinstance(kind, ast.ClassDef):
                made = [
                    assigned(f, "self") for f in kind.body if getattr(f, "name", 0) == "__init__"
                ]
                first = vars(served[kind.name]) if kind.name in served else set().union(*made)
                assert assigned(kind, "self") <= set(first), kind.name
    for owner in (axis.pipeline, axis.board.ticker, axis.board.supervisor):
        for _, module in nodes(ast.Module):
            assert assigned(module, type(owner).__name__.lower()) <= set(vars(owner))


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
