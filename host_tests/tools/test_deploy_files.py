"""What deploy does to a board's files, with a folder for the board and CPython for its REPL."""

import binascii
import contextlib
import hashlib
import io
import os
from types import SimpleNamespace

import pytest

from motorloop.startup import ENTRY_FILE, PROGRAM_FOLDER
from motorloop_tools import raw_repl
from motorloop_tools.commands.common import board_files
from motorloop_tools.errors import UserError

TREE = {
    "lib/motorloop/a.mpy": bytes(range(256)) * 30,
    "lib/motorloop/control/b.mpy": b"b",
    "motorloop_profile.py": b"profile",
    "boot.py": b"boot",
    "main.py": b"main",
}


class FolderBoard(raw_repl.Link):
    def __init__(self, root, commands=10**6):
        self.root, self.commands = root, commands

        def at(path):
            return root / path.lstrip("/")

        fake_os = SimpleNamespace(
            chdir=lambda _: None,
            mkdir=lambda path: at(path).mkdir(),
            remove=lambda path: at(path).unlink(),
            rmdir=lambda path: at(path).rmdir(),
            rename=lambda old, new: os.replace(at(old), at(new)),
            ilistdir=lambda path: [(p.name, 0x4000 * p.is_dir()) for p in at(path).iterdir()],
        )
        self.names = {"os": fake_os, "hashlib": hashlib, "binascii": binascii}
        self.names["open"] = lambda path, mode: open(at(path), mode, buffering=0)

    def run(self, code, extra_s=0):
        self.commands -= 1
        if self.commands < 0:
            raise ConnectionError
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code.removeprefix("import binascii, hashlib, os"), self.names)
        return printed.getvalue()


def fill(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def contents(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def test_only_what_changed_is_copied(tmp_path, capsys):
    fill(tmp_path, {**TREE, "lib/motorloop/a.mpy": b"old"})
    board_files.synchronise(FolderBoard(tmp_path), TREE)
    assert (
        capsys.readouterr().out
        == "[1/1] lib/motorloop/a.mpy\n1 files copied and verified, 4 unchanged\n"
    )
    assert contents(tmp_path) == TREE


def test_stale_modules_go_and_everything_else_stays(tmp_path):
    kept = {
        "motorloop.json": b"{}",
        "lib/other.py": b"",
        "lib/motorloop/notes.txt": b"",
        "a.part": b"",
    }
    fill(tmp_path, {**kept, "lib/motorloop/a.py": b"", "lib/motorloop/gone/old.mpy": b""})
    board_files.synchronise(FolderBoard(tmp_path), TREE)
    assert contents(tmp_path) == {**TREE, **kept}


def test_a_users_startup_files_are_kept_each_time(tmp_path, capsys):
    for mine in (b"first", b"second", b"first"):
        fill(tmp_path, {"main.py": mine})
        board_files.synchronise(FolderBoard(tmp_path), TREE)
        assert "its own main.py. It is kept as main.py.bak" in capsys.readouterr().out
    assert contents(tmp_path) == {**TREE, "main.py.bak": b"first", "main.py.bak2": b"second"}


def test_a_deploy_cut_at_any_step_is_mended_by_the_next(tmp_path):
    for commands in range(100):
        root = tmp_path / str(commands)
        fill(root, {"main.py": b"mine", "boot.py": b"my boot", "lib/motorloop/a.mpy": b"old"})
        try:
            board_files.synchronise(FolderBoard(root, commands), TREE)
            break
        except ConnectionError:
            assert contents(root)["lib/motorloop/a.mpy"] in (b"old", TREE["lib/motorloop/a.mpy"])
            board_files.synchronise(FolderBoard(root), TREE)
        assert contents(root) == {**TREE, "main.py.bak": b"mine", "boot.py.bak": b"my boot"}
    assert 10 < commands < 99


def test_a_damaged_copy_is_never_put_in_place(tmp_path):
    board = FolderBoard(tmp_path)
    board.names["binascii"] = SimpleNamespace(
        hexlify=binascii.hexlify, a2b_base64=lambda _: b"noise"
    )
    with pytest.raises(UserError, match="arrived damaged"):
        board_files.synchronise(board, TREE)
    assert not set(contents(tmp_path)) & set(TREE)


def test_an_earlier_versions_main_is_not_taken_for_the_users(tmp_path):
    earlier = (
        '"""Builds `motor` and `motors` from the profile, switched off, and returns to the prompt.'
        '"""\n\nfrom motorloop_profile import MOTORS\n\nfrom motorloop import Motor\n\n'
        "motors = [Motor(**_keywords) for _keywords in MOTORS]\nmotor = motors[0]\nprint("
        '"motorloop: the motor is off. Try motor.speed(60), motor.stop() or motor.help()")\n'
    )
    fill(tmp_path, {"main.py": earlier.encode()})
    board_files.synchronise(FolderBoard(tmp_path), TREE)
    assert contents(tmp_path) == TREE


def test_nor_is_the_main_from_before_serving(tmp_path):
    earlier = (
        '"""Makes `motor`, `motors` and `robot` from the profile, switched off, and starts your '
        "program.\n\nGive it one with `motorloop deploy --main FILE`. A deploy replaces this file."
        '\n"""\n\nfrom motorloop_profile import MOTORS, ROBOT\n\n'
        "import motorloop.startup as _startup\n\n"
        "globals().update(_startup.make(MOTORS, ROBOT))\n_startup.start(globals())\n"
    )
    fill(tmp_path, {"main.py": earlier.encode()})
    board_files.synchronise(FolderBoard(tmp_path), TREE)
    assert contents(tmp_path) == TREE


def test_a_cut_while_changing_programs_never_leaves_a_mix_to_start(tmp_path):
    folder = PROGRAM_FOLDER
    old = {f"{folder}/a.py": b"old", f"{folder}/z/b.py": b"old", ENTRY_FILE: b"a.py"}
    new = {f"{folder}/a.py": b"new", f"{folder}/z.py": b"new", ENTRY_FILE: b"a.py"}
    for commands in range(16):
        root = tmp_path / str(commands)
        fill(root, old)
        with contextlib.suppress(ConnectionError):
            board_files.mirror(FolderBoard(root, commands), folder, new)
        assert contents(root) in (old, new) or ENTRY_FILE not in contents(root)
        board_files.mirror(FolderBoard(root), folder, new)
        assert contents(root) == new and not (root / folder / "z").exists()
