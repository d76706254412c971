"""Writes what is derived from the firmware: the copies of constants, and package.json.

Viper folds only a module's own constants. A module that needs another's writes `_NAME` where it
means that module's `NAME` or `_NAME`, and names the owners in a line like `MARKER`.
"""

import ast
import json
import re
from pathlib import Path

import motorloop

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = ROOT / "firmware" / "motorloop"
MARKER = re.compile(r"^(# Copied from (.+) by `make generate`\.\n)(?:_\w+ = const\(.*\)\n)*", re.M)
CONSTANT = re.compile(r"^(\w+) = const\((.*?)\)(?:  #.*)?$", re.M)


def _constants(owner: str) -> dict[str, str]:
    """An owner's constants, by the names of their copies."""
    (path,) = LIBRARY.rglob(owner)
    values: dict[str, int] = {}
    spelt = {}
    for name, text in CONSTANT.findall(MARKER.sub("", path.read_text(encoding="utf-8"))):
        values[name] = eval(text, {}, values)
        spelt["_" + name.lstrip("_")] = str(values[name]) if re.search("[A-Z]", text) else text
    return spelt


def _with_copies(path: Path) -> str:
    source = path.read_text(encoding="utf-8")
    marker = MARKER.search(source)
    if not marker:
        return source
    names = [n for n in ast.walk(ast.parse(MARKER.sub("", source))) if isinstance(n, ast.Name)]
    wanted = {n.id for n in names} - {n.id for n in names if isinstance(n.ctx, ast.Store)}
    copies = ""
    for owner in re.findall(r"\w+\.py", marker[2]):
        for name, value in _constants(owner).items():
            if name in wanted:
                wanted.remove(name)
                copies += f"{name} = const({value})\n"
    return source[: marker.end(1)] + copies + source[marker.end() :]


def files() -> dict[Path, str]:
    """What each file should hold."""
    sources = sorted(path for path in LIBRARY.rglob("*.py") if path.name != "compat_host.py")
    names = sorted(path.relative_to(ROOT).as_posix() for path in sources)
    urls = ",\n".join(f"    {json.dumps([name.removeprefix('firmware/'), name])}" for name in names)
    package = f'{{\n  "version": "{motorloop.__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'
    return {path: _with_copies(path) for path in sources} | {ROOT / "package.json": package}


if __name__ == "__main__":
    for path, content in files().items():
        if path.read_text(encoding="utf-8") != content:
            path.write_text(content, encoding="utf-8", newline="\n")
            print(f"wrote {path.relative_to(ROOT)}")
