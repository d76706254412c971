"""Makes a board's files match a built tree. Running it again mends an interrupted run."""

import ast
import base64
import contextlib
import hashlib
import itertools
import time
from pathlib import PurePosixPath
from typing import Any

from motorloop.config.pins import as_pins
from motorloop.config.wiring import PIN_KEYWORDS
from motorloop.startup import ENTRY_FILE, PROGRAM_FOLDER, SERVING_ON_UART
from motorloop_tools import build, raw_repl
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import Profile
from motorloop_tools.program import Program

_CHUNK_BYTES = 3072
_DRAFT = ".part"
# The SHA-256 of each main.py that an earlier version deployed, which is not the user's to keep.
_EARLIER_MAINS = (
    "39183dae77f5ea1f80312b8d31c6141031e49e2a251a73e99726d129126b9cda",
    "0cfba94106591766587a0704fead3861b2b7a81ca8f427e2af359579ba88e7c8",
)
_START_PATIENCE_S = 60
_MAIN_IS_KEPT = (
    "main.py is as it was. Begin a program with `from motorloop.deployed import *`, "
    "or one for XRPLib with `import motorloop.xrp`."
)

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


def _check_chip(board: raw_repl.Link, profile: Profile) -> None:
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
    uart_pins = [pin for key, pin in (profile.serve or {}).items() if key in ("tx", "rx")]
    for pin in [pin for motor in profile.motors for pin in _pins(motor)] + uart_pins:
        if not board.value(f"has_pin({pin!a})"):
            raise UserError(
                f"the board has no pin {pin!r}, which {profile.name} uses; "
                "choose another --board, or flash MicroPython's build for this one"
            )


def _pins(keywords: dict[str, Any]) -> list[int | str]:
    pins = (pin for key in PIN_KEYWORDS for pin in as_pins(keywords.get(key)))
    return [pin if isinstance(pin, str) else int(pin) for pin in pins]


def _keep_copy(board: raw_repl.Link, name: str, present: dict[str, str | None]) -> None:
    candidates = (f"{name}.bak{number if number > 1 else ''}" for number in itertools.count(1))
    backup = next(path for path in candidates if present.get(path, present[name]) == present[name])
    board.run(f"os.rename({name!r}, {backup!r})")
    print(f"The board had its own {name}. It is kept as {backup}.")
    if name == "main.py":
        print(
            f"To start it at power-up again: `mpremote cp :{backup} mine.py`, "
            "then deploy with `--main mine.py`."
        )


def _copy_as_draft(
    board: raw_repl.Link, name: str, content: bytes, present: dict[str, str | None]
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


def _survey(board: raw_repl.Link, *prefixes: str) -> dict[str, str | None]:
    """The digest of each file whose path starts with one of these, and None for each folder."""
    board.run(_HELPERS)
    # A line at a time: gathered on the board, the list would not fit its scattered heap.
    return dict(map(ast.literal_eval, board.run(f"survey('', {prefixes!r})").splitlines()))


def exists(board: raw_repl.Link, *paths: str) -> bool:
    return set(paths) <= set(_survey(board, *paths))


def mirror(board: raw_repl.Link, folder: str, files: dict[str, bytes]) -> bool:
    """Make a program's folder hold these files alone, or remove it. Returns whether it changed."""
    present = _survey(board, folder + "/")
    wanted = {name: _digest(content) for name, content in files.items()}
    if files and wanted == {name: digest for name, digest in present.items() if digest}:
        return False
    # The entry goes first and comes back last, so that a mix of two programs never starts.
    for path in sorted(present, key=lambda path: (path == ENTRY_FILE, path), reverse=True):
        board.run(f"os.{'remove' if present[path] else 'rmdir'}({path.rstrip('/')!r})")
    made: dict[str, str | None] = {}
    for name, content in files.items():
        _copy_as_draft(board, name, content, made)
        board.run(f"os.rename({name + _DRAFT!r}, {name!r})")
    return bool(present or files)


def synchronise(board: raw_repl.Link, files: dict[str, bytes]) -> None:
    prefixes = (
        build.LIBRARY_FOLDER + "/",
        build.PROFILE_FILE,
        *build.STARTUP_FILES,
        "motorloop/__init__",
    )
    present = _survey(board, *prefixes)
    if "motorloop/" in present:
        raise UserError("the board's /motorloop would hide /lib/motorloop; rename or remove it")
    for path in [path for path in present if _is_stale(path, files)]:
        print(f"removing {path}", flush=True)
        board.run(f"os.remove({path!r})")

    changed = [name for name in files if present.get(name) != _digest(files[name])]
    for number, name in enumerate(changed, 1):
        print(f"[{number}/{len(changed)}] {name}", flush=True)
        _copy_as_draft(board, name, files[name], present)
        if name in build.STARTUP_FILES and present.get(name) not in (None, *_EARLIER_MAINS):
            _keep_copy(board, name, present)
        board.run(f"os.rename({name + _DRAFT!r}, {name!r})")
    print(f"{len(changed)} files copied and verified, {len(files) - len(changed)} unchanged")


def _make_names(board: raw_repl.Link) -> str:
    board.soft_reset()
    try:
        return board.run(raw_repl.MAKE_NAMES)
    except UserError as error:
        raise UserError(f"the files are in place, but the profile failed; {error}") from None


def _get_ready(board: raw_repl.Link, serves: bool) -> str:
    """Make the motors, but leave the program unstarted: the robot is on a desk, on its cable."""
    entry = board.value(f"open({ENTRY_FILE!r}).read()")
    _make_names(board)
    return (
        f"{entry} starts at the next power-up or reset, and at Ctrl-D in `motorloop repl`. "
        f"{'The board serves once it has ended. ' if serves else ''}"
        "`deploy --no-main` removes it.\n"
    )


def _start_serving(port: str, on_uart: bool) -> str:
    """Run main.py from the prompt, and wait for a sign of life, since no prompt will follow."""
    device = raw_repl.find_port(port)
    sign = SERVING_ON_UART.encode() if on_uart else b"57600"
    with contextlib.closing(raw_repl.open_port(device)) as transport:
        transport.serial.write(b"\x04")
        transport.read_until(1, b"soft reboot\r\n", timeout_overall=_START_PATIENCE_S)
        if not on_uart:
            transport.serial.write(b"b\r")
        said, end_s = b"", time.monotonic() + _START_PATIENCE_S
        while b">>> " not in said and time.monotonic() < end_s:
            said += transport.read_until(1, b"\n", timeout=1)
            if sign + b"\r\n" in said:
                return f"The board is serving on {'its UART' if on_uart else device}.\n"
    if b"Traceback" in said:
        return said.decode(errors="replace").partition("MicroPython v")[0]
    raise UserError("the files are in place, but the board did not start serving; reset it")


def deploy(
    profile: Profile,
    port: str,
    program: Program | None = None,
    remove_program: bool = False,
    keep_main: bool = False,
) -> None:
    """With `keep_main`, the board's main.py stays, and so nothing of ours starts at power-up."""
    if keep_main and profile.serve:
        raise UserError(
            f"{profile.name} serves from motorloop's main.py; leave out --keep-main, or [serve]"
        )
    files = build.tree(profile, program)
    if keep_main:
        del files["main.py"]
    own = {name: files.pop(name) for name in list(files) if name.startswith(PROGRAM_FOLDER + "/")}
    with raw_repl.connect(port) as board:
        _check_chip(board, profile)
        print("Comparing files", flush=True)
        synchronise(board, files)
        if program:
            print(f"Copying {', '.join(program.files)}", flush=True)
            mirror(board, PROGRAM_FOLDER, own)
        elif remove_program:
            removed = mirror(board, PROGRAM_FOLDER, {})
            print("The program is removed." if removed else "The board had no program to remove.")
        if keep_main:
            _make_names(board)  # only to check the profile: the board's own program is not started
            board.soft_reset()
            print(_MAIN_IS_KEPT)
            return
        has_program = exists(board, ENTRY_FILE)
        if has_program:
            said = _get_ready(board, bool(profile.serve))
        else:
            said = _make_names(board) if profile.serve else board.restart()
    if profile.serve and not has_program:
        said += _start_serving(port, "uart" in profile.serve)
    if "Traceback" in said:
        raise UserError(
            f"the files are in place, but main.py failed: {said.strip().splitlines()[-1]}"
        )
    print(said, end="")
