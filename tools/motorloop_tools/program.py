"""A user's program: one file, and the modules beside it that it imports."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from motorloop_tools import profiles
from motorloop_tools.errors import UserError

_MAX_BYTES = 1_000_000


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
