"""Builds the tree of files that goes to the root of a board."""

import ast
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from motorloop.startup import ENTRY_FILE, PROGRAM_FOLDER
from motorloop_tools import data_files
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import Profile
from motorloop_tools.program import Program, warn_of_missing_imports

LIBRARY_FOLDER = "lib/motorloop"
PROFILE_FILE = "motorloop_profile.py"
STARTUP_FILES = ("boot.py", "main.py")
_COMPILERS_NAMES = (b"const", b"ptr32", b"micropython")


def _source(path: Path) -> bytes:
    """The same bytes on every host, though git on Windows may have changed the line ends."""
    return path.read_bytes().replace(b"\r\n", b"\n")


def _for_board(source: bytes) -> bytes:
    """Without the names that only a compiler reads, which would each stay on the heap.

    MicroPython knows `const`, `ptr32` and `micropython` by their spelling, and keeps no constant
    whose name starts with an underscore.
    """

    def needed(line: re.Match[bytes]) -> bytes:
        names = [name for name in line[2].split(b", ") if name not in _COMPILERS_NAMES]
        return line[1] + b", ".join(names) if names else b""

    source = re.sub(rb"(?m)^(from motorloop\.control\.compat import )([\w, ]+)$", needed, source)
    return re.sub(rb"\bTYPE_CHECKING\b", b"_TYPE_CHECKING", source)


def _compile(source: Path, text: bytes, scratch: Path, options: list[str]) -> bytes:
    # mpy-cross gets bare names: on Windows it cannot open a path outside the local code page.
    (scratch / "module.py").write_bytes(text)
    try:
        compiler = mpy_cross.run(
            *options, "-o", "module.mpy", "module.py", cwd=scratch, stderr=subprocess.PIPE
        )
    except OSError as error:
        raise UserError(
            f"mpy-cross does not start ({error.strerror}); check that no virus scanner blocks it, "
            "or run `pip install --force-reinstall mpy-cross`"
        ) from None
    complaint = compiler.communicate()[1].decode(errors="replace")
    if compiler.returncode:
        raise UserError(f"mpy-cross cannot compile {source}:\n{complaint}")
    return (scratch / "module.mpy").read_bytes()


def library(architecture: str) -> dict[str, bytes]:
    """Every firmware module compiled by mpy-cross, keyed by its path on the board."""
    compiled = {}
    # A virus scanner may still hold a new file when the folder is removed.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for source in sorted(data_files.LIBRARY.rglob("*.py")):
            if source.name == "compat_host.py":
                continue  # CPython only
            if len(ast.parse(_source(source)).body) == 1 and source.name == "__init__.py":
                continue  # only a docstring; MicroPython needs none, and each costs heap and time
            name = f"{LIBRARY_FOLDER}/{source.relative_to(data_files.LIBRARY).as_posix()[:-3]}.mpy"
            # Line numbers would take 1.4 KB of heap. A traceback gives the path that the board has.
            options = [f"-march={architecture}", "-O3", "-s", "/" + name]
            compiled[name] = _compile(source, _for_board(_source(source)), Path(scratch), options)
    return compiled


def check_program(program: Program, architecture: str) -> None:
    """Find what MicroPython cannot compile now, and not at power-up with nobody watching."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        for name, text in program.files.items():
            if not name.endswith(".mpy"):
                options = [f"-march={architecture}", "-s", Path(name).name]
                try:
                    _compile(program.folder / name, text, Path(scratch), options)
                except UserError as error:
                    raise UserError(str(error).replace('"module.py"', f'"{name}"')) from None


def _profile_module(profile: Profile) -> bytes:
    # Only checked numbers, flags and keywords reach this point, and are written as literals.
    motors = "".join(f"    {ascii(motor)},\n" for motor in profile.motors)
    return (
        "# Written by `motorloop deploy`. Change the board's profile, not this file.\n"
        f"BRIDGE_PINS = {ascii(profile.bridge_pins)}\n"
        f"MOTORS = (\n{motors})\n"
        f"ROBOT = {ascii(profile.robot)}\n"
        f"{_serve_source(profile.serve)}"
    ).encode()


def _serve_source(serve: dict[str, int] | None) -> str:
    if not serve:
        return "SERVE = None\n"
    opener = "None"
    if "uart" in serve:
        arguments = "{uart:d}, {baud:d}, tx={tx:d}, rx={rx:d}".format(**serve)
        opener = f"lambda: machine.UART({arguments})"
    wheels = "'left': {left:d}, 'right': {right:d}".format(**serve)
    return f"import machine\nSERVE = {{{wheels}, 'open_uart': {opener}}}\n"


def tree(profile: Profile, program: Program | None = None) -> dict[str, bytes]:
    """The files in the order to copy them: each comes after those that it imports."""
    files = library(profile.architecture)
    files[PROFILE_FILE] = _profile_module(profile)
    for name in STARTUP_FILES:
        files[name] = _source(data_files.STARTUP / name)
    if program:
        check_program(program, profile.architecture)
        warn_of_missing_imports(program)
        files |= program.inside(PROGRAM_FOLDER)
        files[ENTRY_FILE] = program.entry.encode()  # last, so that half a program never starts
    return files


def write(files: dict[str, bytes], folder: Path) -> None:
    for name in STARTUP_FILES:
        target = folder / name
        if target.exists() and not (folder / PROFILE_FILE).exists():
            raise UserError(f"{target} is not from an earlier build; give --out an empty folder")
    for stale in (folder / LIBRARY_FOLDER).rglob("*.mpy"):
        stale.unlink()
    if (folder / ENTRY_FILE).exists():
        shutil.rmtree(folder / PROGRAM_FOLDER)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
