"""Writes package.json, the list of files for `mpremote mip install`."""

import json
from pathlib import Path

import motorloop

ROOT = Path(__file__).resolve().parents[1]


def content() -> str:
    sources = sorted(
        path.relative_to(ROOT).as_posix()
        for path in ROOT.glob("firmware/motorloop/**/*.py")
        if path.name != "compat_host.py"
    )
    urls = ",\n".join(
        f"    {json.dumps([path.removeprefix('firmware/'), path])}" for path in sources
    )
    return f'{{\n  "version": "{motorloop.__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    (ROOT / "package.json").write_text(content(), encoding="utf-8", newline="\n")
