"""Makes a board's files match a built tree. Running it again mends an interrupted run."""

import ast
import base64
import hashlib
import itertools
from pathlib import PurePosixPath
from typing import Any

from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS
from motorloop_tools import build, link
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import Profile

_CHUNK_BYTES = 3072
_DRAFT = ".part"

_HAS_PIN = """\
import machine
def has_pin(pin):
    try:
        return machine.Pin(pin) is not None
    except ValueError:
        return False
"""
_HELPERS = """\
import binascii, hashlib, os
os.chdir('/')
def digest(path):
    sha = hashlib.sha256()
    with open(path, 'rb') as file:
        while chunk := file.read(1024):
            sha.update(chunk)
    return binascii.hexlify(sha.digest()).decode()
def survey(folder, prefixes):
    for entry in os.ilistdir('/' + folder):
        path = folder + entry[0]
        if entry[1] & 0x4000:
            path += '/'
            if any(path.startswith(p) or p.startswith(path) for p in prefixes):
                print((path, None))
                survey(path, prefixes)
        elif any(path.startswith(p) for p in prefixes):
            print((path, digest(path)))
"""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _check_chip(board: link.Link, profile: Profile) -> None:
    architecture = board.check_micropython()
    if architecture != profile.architecture:
        advice = "flash the Arm image" if architecture == "rv32imc" else "choose another --board"
        raise UserError(
            f"the board's architecture is {architecture}, but {profile.name} is for "
            f"{profile.chip} ({profile.architecture}); {advice}"
        )
    machine = board.value("sys.implementation._machine").rpartition(" with ")[2]
    if profile.chip.startswith("esp32") and ("S3" in machine) != (profile.chip == "esp32s3"):
        raise UserError(
            f"the board is an {machine}, but {profile.name} is for {profile.chip}; "
            "choose another --board"
        )
    board.run(_HAS_PIN)
    for pin in (pin for motor in profile.motors for pin in _pins(motor)):
        if not board.value(f"has_pin({pin!a})"):
            raise UserError(
                f"the board has no pin {pin!r}, which {profile.name} uses; "
                "choose another --board, or flash MicroPython's build for this one"
            )


def _pins(keywords: dict[str, Any]) -> list[int | str]:
    pins = (pin for key in PIN_KEYWORDS for pin in as_pins(keywords.get(key)))
    return [pin if isinstance(pin, str) else int(pin) for pin in pins]


def _keep_copy(board: link.Link, name: str, present: dict[str, str | None]) -> None:
    candidates = (f"{name}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    backup = next(path for path in candidates if present.get(path, present[name]) == present[name])
    board.run(f"os.rename({name!r}, {backup!r})")
    print(f"The board had its own {name}. It is kept as {backup}.")


def _copy_as_draft(
    board: link.Link, name: str, content: bytes, present: dict[str, str | None]
) -> None:
    code = ""
    for folder in reversed(PurePosixPath(name).parents[:-1]):
        if f"{folder}/" not in present:
            present[f"{folder}/"] = None
            code += f"os.mkdir({str(folder)!r})\n"
    code += f"file = open({name + _DRAFT!r}, 'wb')\n"
    for start in range(0, len(content), _CHUNK_BYTES):
        if start:
            board.run(code)
            code = ""
        chunk = base64.b64encode(content[start : start + _CHUNK_BYTES])
        code += f"file.write(binascii.a2b_base64({chunk!r}))\n"
    arrived = board.run(f"{code}file.close()\nprint(digest({name + _DRAFT!r}))").strip()
    if arrived != _digest(content):
        raise UserError(f"{name} arrived damaged; check the cable and free space, and deploy again")


def _is_stale(path: str, files: dict[str, bytes]) -> bool:
    """An old module, a source from mip that would hide its compiled twin, or a broken-off copy."""
    ours = path.startswith(build.LIBRARY_FOLDER + "/") and path.endswith((".py", ".mpy", _DRAFT))
    return path not in files and (ours or path.removesuffix(_DRAFT) in files)


def synchronise(board: link.Link, files: dict[str, bytes]) -> None:
    board.run(_HELPERS)
    prefixes = (
        build.LIBRARY_FOLDER + "/",
        build.PROFILE_FILE,
        *build.STARTUP_FILES,
        "motorloop/__init__",
    )
    # A line at a time: gathered on the board, the list would not fit its scattered heap.
    present = dict(map(ast.literal_eval, board.run(f"survey('', {prefixes!r})").splitlines()))
    if "motorloop/" in present:
        raise UserError("the board's /motorloop would hide /lib/motorloop; rename or remove it")
    for path in [path for path in present if _is_stale(path, files)]:
        print(f"removing {path}", flush=True)
        board.run(f"os.remove({path!r})")

    changed = [name for name in files if present.get(name) != _digest(files[name])]
    for number, name in enumerate(changed, 1):
        print(f"[{number}/{len(changed)}] {name}", flush=True)
        _copy_as_draft(board, name, files[name], present)
        if name in build.STARTUP_FILES and name in present:
            _keep_copy(board, name, present)
        board.run(f"os.rename({name + _DRAFT!r}, {name!r})")
    print(f"{len(changed)} files copied and verified, {len(files) - len(changed)} unchanged")


def deploy(profile: Profile, port: str) -> None:
    files = build.tree(profile)
    with link.connect(port) as board:
        _check_chip(board, profile)
        print("Comparing files", flush=True)
        synchronise(board, files)
        said = board.restart()
    if "Traceback" in said:
        raise UserError(
            f"the files are in place, but main.py failed: {said.strip().splitlines()[-1]}"
        )
    print(said, end="")
