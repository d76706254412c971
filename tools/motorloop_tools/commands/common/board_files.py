"""Makes a board's files match a built tree. Running it again mends an interrupted run."""

import ast
import base64
import hashlib
import itertools
from pathlib import PurePosixPath

from motorloop.startup import ENTRY_FILE
from motorloop_tools import build, raw_repl
from motorloop_tools.errors import UserError

_CHUNK_BYTES = 3072
_DRAFT = ".part"
# The SHA-256 of each main.py that an earlier version deployed, which is not the user's to keep.
_EARLIER_MAINS = (
    "39183dae77f5ea1f80312b8d31c6141031e49e2a251a73e99726d129126b9cda",
    "0cfba94106591766587a0704fead3861b2b7a81ca8f427e2af359579ba88e7c8",
)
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
