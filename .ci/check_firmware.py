"""Type-checks the firmware against each port's stubs, and compiles it for every architecture."""

import os
import subprocess
import sys
from pathlib import Path

from motorloop_tools import build

ROOT = Path(__file__).resolve().parents[1]
PORTS = ("rp2", "esp32")
ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin", "rv32imc")


def type_check(port: str) -> None:
    stubs = ROOT / ".venv" / "stubs" / port
    others = [
        f"--exclude=/hardware/{other}/|/examples/{other}_" for other in PORTS if other != port
    ]
    options = [f"--custom-typeshed-dir={stubs}", f"--cache-dir=.mypy_cache/{port}"]
    subprocess.run(
        [sys.executable, "-m", "mypy", "--config-file=.ci/mypy_firmware.ini"]
        + [*options, *others, "--exclude=compat_host", "firmware"],
        env={**os.environ, "MYPYPATH": str(stubs)},
        cwd=ROOT,
        check=True,
    )


if __name__ == "__main__":
    for port in PORTS:
        type_check(port)
    for architecture in ARCHITECTURES:
        print(f"mpy-cross -march={architecture}: {len(build.library(architecture))} modules")
