"""Imports point one way: each folder of the firmware may use those listed for it."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

FIRMWARE = Path(__file__).parents[1] / "firmware"

_BASE = {"control", "errors"}
MAY_IMPORT = {
    "program": {"public", "xrp"},
    "xrp": {"xrp", "public", "control"},
    "public": {"public", "remote", "console", "motion", "config", "loop", "hardware"} | _BASE,
    "remote": {"remote", "public", "motion", "config", "loop"} | _BASE,
    "console": {"console", "tuning", "motion", "config", "loop"} | _BASE,
    "tuning": {"tuning", "loop"} | _BASE,
    "motion": {"motion", "config", "loop"} | _BASE,
    "config": {"config", "feedback"} | _BASE,
    "feedback": {"feedback", "loop", "hardware"} | _BASE,
    "loop": {"loop", "hardware"} | _BASE,
    "hardware": {"hardware"} | _BASE,
    "control": {"control"},
    "errors": {"control", "messages"},
    "messages": {"control"},
}
CHIP_MODULES = {"machine", "rp2", "esp32", "vfs", "_thread"}
NETWORK_MODULES = {"network", "socket"}
ON_EVERY_PORT = set(
    "array asyncio binascii builtins collections errno gc hashlib heapq io json math micropython "
    "os random re select struct sys time uctypes".split()
)


def layer(module):
    package, _, inside = module.partition(".")
    if package != "motorloop":
        return "program"  # boot.py, main.py and the examples
    folder = inside.partition(".")[0]
    return folder if folder in MAY_IMPORT else "public"


def firmware_sources():
    """Each module's source, by dotted name. A package's name ends in `.__init__`."""
    return {
        ".".join(path.relative_to(FIRMWARE).with_suffix("").parts): path.read_text(encoding="utf-8")
        for path in sorted([*FIRMWARE.rglob("*.py"), *FIRMWARE.rglob("protocols.pyi")])
    }


def import_statements(nodes, runs=True):
    """Each import, and whether it runs, as opposed to being there for the type checker."""
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node, runs
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            yield from import_statements(node.body, False)
            yield from import_statements(node.orelse, runs)
        else:
            yield from import_statements(ast.iter_child_nodes(node), runs)


def imports(module, sources):
    """(module imported, whether that runs)."""

    def known(name):
        return next((n for n in (name, name + ".__init__") if n in sources), None)

    for node, runs in import_statements(ast.parse(sources[module]).body):
        for alias in node.names:
            if isinstance(node, ast.Import):
                yield known(alias.name) or alias.name, runs
            else:
                parents = module.split(".")[: -node.level] if node.level else []
                base = ".".join(parents + ([node.module] if node.module else []))
                yield known(f"{base}.{alias.name}") or known(base) or base, runs


def allowed(module, imported, runs):
    package = imported.partition(".")[0]
    if package == "motorloop":
        # An object may be handed one from any folder, but `control` knows nothing of motors.
        only_a_type = (not runs or module.endswith("protocols")) and layer(module) != "control"
        return only_a_type or layer(imported) in MAY_IMPORT[layer(module)]
    if package in CHIP_MODULES:
        return layer(module) == "hardware" or (module, package) == ("boot", "machine")
    if package in NETWORK_MODULES:
        return module.startswith("examples.")
    if package == "motorloop_profile":  # written by the build
        return layer(module) in ("program", "xrp") or module == "motorloop.deployed"
    if package == "XRPLib":
        return layer(module) in ("xrp", "program")
    if package == "motorloop_tools":
        return False
    is_cpython_shim = module.startswith("motorloop.control.compat") or module.endswith("protocols")
    return imported in ON_EVERY_PORT or not runs or is_cpython_shim


def violations(sources):
    return [
        f"{module} imports {imported}"
        for module in sources
        for imported, runs in imports(module, sources)
        if not allowed(module, imported, runs)
    ]


def cycle(sources):
    graph = {module: {imported for imported, _ in imports(module, sources)} for module in sources}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_imports_point_one_way():
    sources = firmware_sources()
    assert {layer(module) for module in sources} == set(MAY_IMPORT)
    assert violations(sources) == []


def test_there_are_no_import_cycles():
    assert cycle(firmware_sources()) == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("motorloop.control.new", "from motorloop.errors import MotorError"),
        ("motorloop.control.new", "from motorloop import hardware"),
        ("motorloop.control.new", "from ..hardware import chip"),
        ("motorloop.control.new", "if TYPE_CHECKING:\n from motorloop import Motor"),
        ("motorloop.hardware.new", "def late():\n import motorloop.loop.axis as axis"),
        ("motorloop.loop.new", "from motorloop.console import status"),
        ("motorloop.console.new", "from machine import Pin"),
        ("motorloop.new", "import motorloop_tools.sim"),
        ("motorloop.new", "from collections.abc import Callable"),
        ("motorloop.new", "if TYPE_CHECKING:\n pass\nelse:\n import typing"),
        ("boot", "import rp2"),
        ("motorloop.new", "import XRPLib"),
        ("motorloop.xrp.new", "from motorloop.loop import board"),
        ("motorloop.new", "import socket"),
        ("motorloop.new", "import _thread"),
        ("examples.new", "from motorloop.control.pid_kernel import PID"),
    ],
)
def test_a_wrong_import_is_caught(module, source):
    packages = dict.fromkeys(["motorloop.__init__", "motorloop.hardware.__init__"], "")
    (found,) = violations({**packages, module: source})
    assert found.startswith(f"{module} imports")


def test_a_cycle_is_caught_even_if_it_is_only_for_types():
    one, other = "from motorloop import other", "import motorloop.one"
    sources = {"motorloop.one": one, "motorloop.other": f"def late():\n {other}"}
    assert set(cycle(sources)) == set(sources)
    assert cycle({**sources, "motorloop.other": f"if TYPE_CHECKING:\n {other}"})
