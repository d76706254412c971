"""A user's program: one file, and the modules beside it that it imports."""

import ast
import symtable
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from motorloop_tools import profiles
from motorloop_tools.errors import NO_ROBOT, UserError

_MAX_BYTES = 1_000_000
# A program's first file starts with these names. Its other modules must import them from here.
_GIVEN_NAMES = {
    "motor": "motorloop.deployed",
    "motors": "motorloop.deployed",
    "robot": "motorloop.deployed",
    "Motor": "motorloop",
}


@dataclass(frozen=True)
class Program:
    folder: Path
    entry: str
    files: dict[str, bytes]  # by path within the folder; sources are UTF-8, as a board wants

    def inside(self, folder: str) -> dict[str, bytes]:
        return {f"{folder}/{name}": content for name, content in self.files.items()}


def _imported(source: str, path: Path) -> Iterator[str]:
    """The first part of each name that is imported anywhere in it."""
    try:
        tree = ast.parse(source)
    except SyntaxError as error:
        raise UserError(f"{path}, line {error.lineno}: SyntaxError: {error.msg}") from None
    except ValueError:
        raise UserError(f"{path} is not Python source; check the path") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def _module_files(folder: Path, name: str) -> list[Path]:
    """A package goes whole."""
    if name in ("motorloop", "motorloop_profile"):
        return []  # the board has its own
    for found in (
        sorted([*(folder / name).rglob("*.py"), *(folder / name).rglob("*.mpy")]),
        [folder / f"{name}.py"],
        [folder / f"{name}.mpy"],
    ):
        if found and found[0].is_file():
            return found
    return []


def _how_to_import(name: str) -> str:
    return f"an imported module gets `{name}` with `from {_GIVEN_NAMES[name]} import {name}`"


def advice_on_name(name: str, has_robot: bool) -> str:
    """What to add to the message when a program fails because this name is not defined."""
    if name == "robot" and not has_robot:
        return f"; {NO_ROBOT}"
    return f"; {_how_to_import(name)}" if name in _GIVEN_NAMES else ""


def _never_defined(source: str) -> list[str]:
    """The given names that a module reads, but neither imports nor sets."""
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    if any(node.names[0].name == "*" for node in imports):
        return []  # any name may come from there
    try:
        scopes = [symtable.symtable(source, "module", "exec")]
    except SyntaxError:
        return []  # the compiler reports it
    read: set[str] = set()
    defined: set[str] = set()
    for scope in scopes:  # which grows as it is read
        scopes += scope.get_children()
        for symbol in scope.get_symbols():
            if scope is scopes[0] or symbol.is_global():
                is_set = symbol.is_assigned() or symbol.is_imported()
                (defined if is_set else read).add(symbol.get_name())
    return [name for name in _GIVEN_NAMES if name in read - defined]


def warn_of_missing_imports(program: Program) -> None:
    """For a program that starts at power-up, when nobody will see its traceback."""
    for name, text in program.files.items():
        if name != program.entry and name.endswith(".py"):
            for missing in _never_defined(text.decode()):
                where = f"{program.folder / name}: warning: `{missing}` is not defined here"
                print(f"{where}; {_how_to_import(missing)}", file=sys.stderr)


def load(path: Path) -> Program:
    if not path.is_file():
        raise UserError(f"{path} is not a file; give the program's .py file")
    files: dict[str, bytes] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        name = file.relative_to(path.parent).as_posix()
        if name in files:
            continue
        if file.stat().st_size > _MAX_BYTES:
            raise UserError(f"{file} is too large for a board; check the path")
        files[name] = file.read_bytes()
        if file == path or file.suffix == ".py":
            source = profiles.decode(files[name])
            files[name] = source.encode()
            for module in _imported(source, file):
                waiting += _module_files(path.parent, module)
    return Program(path.parent, path.name, files)
