"""The host package's shape: its names, its commands, and what a light install needs."""

import ast
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from motorloop_tools import cli

ROOT = Path(__file__).parents[2]
HOST, FIRMWARE = ROOT / "tools/motorloop_tools", ROOT / "firmware/motorloop"
HEAVY = {"aiohttp", "control", "matplotlib", "numpy", "scipy"}


def trees(folder):
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in folder.rglob("*.py")}


def defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", None) or getattr(node, "id", "")


def reached_for(tree):
    """Names used on anything but `self`, also by getattr and in code that is sent as text."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in ("self", "cls"):
            yield node.attr
        elif isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield from re.findall(r"[\w)\]](?<!sys.implementation)\.(_\w+)", node.value)
        elif isinstance(node, ast.Call) and re.search("attr$|patch", ast.unparse(node.func)):
            yield from (each.value for each in node.args if isinstance(each, ast.Constant))


@pytest.fixture(scope="module")
def private():
    names = {name for tree in trees(FIRMWARE).values() for name in defined(tree)}
    return {name for name in names if re.match(r"_[A-Za-z]", name)}


def trespasses(tree, private):
    """A name that the module itself defines is taken to be its own."""
    return set(reached_for(tree)) & private - set(defined(tree))


def test_the_host_uses_none_of_the_firmwares_private_names(private):
    found = {path.name: trespasses(tree, private) for path, tree in trees(HOST).items()}
    assert {name: used for name, used in found.items() if used} == {}


@pytest.mark.parametrize(
    "source",
    [
        "motor._axis.units",
        "getattr(robot, '_team')",
        "board.run('motors[0]._axis.stop()')",
        "from motorloop.motor import _connect",
    ],
)
def test_a_private_name_is_caught(source, private):
    assert trespasses(ast.parse(source), private)


def test_shared_modules_have_names_of_their_own():
    folders = ("", "commands", "commands/common", "on_board", "profiles", "sim")
    names = Counter(path.stem for folder in folders for path in (HOST / folder).glob("[!_]*.py"))
    assert [name for name, count in names.items() if count > 1] == []
    # Each of these is the host's counterpart of the firmware's module.
    counterparts = {"board", "errors", "gyro", "serve"}
    assert names.keys() & {path.stem for path in FIRMWARE.rglob("*.py")} == counterparts


def test_the_light_requirements_are_the_projects_less_the_heavy_ones():
    project = (ROOT / "pyproject.toml").read_text().partition("\ndependencies = [")[2]
    needed = re.findall(r'"((\w[\w-]*).*?)"', project.partition("\n]")[0])
    light = re.findall(r"(?m)^\w.*", (ROOT / "requirements-light.txt").read_text())
    assert light == [line for line, name in needed if name not in HEAVY]
    assert {name for command in cli.COMMANDS for name in command.needs} == HEAVY


@pytest.fixture
def light(monkeypatch):
    for name in HEAVY:
        monkeypatch.setitem(sys.modules, name, None)


@pytest.mark.parametrize(
    "arguments",
    ["demo", "step", "scope", "identify a.csv", "analyze", "run a.py --port sim --plot a.png"],
)
def test_in_a_light_install_a_heavy_command_says_what_to_add(arguments, command, light):
    assert re.search(r"`pip install [a-z ]*numpy", command(*arguments.split(), status=1))
    assert list(Path().iterdir()) == []


def test_in_a_light_install_connect_says_what_to_add(light):
    with pytest.raises(ImportError, match="pip install numpy"):
        from motorloop_tools import connect  # noqa: F401


def test_each_command_loads_with_only_the_packages_that_it_lists():
    """In one process, so the commands that need the least go first."""
    script = f"""
import importlib, sys
sys.modules.update(dict.fromkeys({HEAVY}))
from motorloop_tools import cli
from motorloop_tools.sim import prompt, runner
cli._parser()
for command in sorted(cli.COMMANDS, key=lambda command: len(command.needs)):
    for name in {HEAVY}:
        if name not in command.needs:
            sys.modules.setdefault(name, None)
        elif sys.modules.get(name) is None:
            sys.modules.pop(name, None)
    assert command.module("command").run
    if command.name == "scope":
        import motorloop_tools.commands.scope.command
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=100)
