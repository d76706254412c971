"""Copies a built tree to a board."""

import base64
from pathlib import PurePosixPath

from motorloop_tools import build, link
from motorloop_tools.errors import UserError
from motorloop_tools.profiles import Profile

_CHUNK_BYTES = 1536


def _copy(board: link.Link, name: str, content: bytes) -> None:
    for folder in reversed(PurePosixPath(name).parents[:-1]):
        board.run(f"try: os.mkdir({'/' + str(folder)!r})\nexcept OSError: pass")
    board.run(f"file = open({'/' + name!r}, 'wb')")
    for start in range(0, len(content), _CHUNK_BYTES):
        chunk = base64.b64encode(content[start : start + _CHUNK_BYTES])
        board.run(f"file.write(binascii.a2b_base64({chunk!r}))")
    board.run("file.close()")


def deploy(profile: Profile, port: str) -> None:
    files = build.tree(profile)
    with link.connect(port) as board:
        architecture = board.check_micropython()
        if architecture != profile.architecture:
            raise UserError(
                f"the board's architecture is {architecture}, but {profile.name} is for "
                f"{profile.architecture}; choose the right profile with --board"
            )
        board.run("import binascii, os")
        for number, (name, content) in enumerate(files.items(), 1):
            print(f"[{number}/{len(files)}] {name}", flush=True)
            _copy(board, name, content)
        print(board.restart(), end="")
