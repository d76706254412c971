"""The files in an emulated board's flash."""

from collections.abc import Mapping
from contextlib import suppress

from littlefs import LittleFS, LittleFSError, UserContext

from motorloop_tools.emulator.images import BLOCK_BYTES


def _mount(content: bytearray) -> LittleFS:
    blocks = len(content) // BLOCK_BYTES
    context = UserContext(buffer=content)
    return LittleFS(context, block_size=BLOCK_BYTES, block_count=blocks, prog_size=256)


def pack(files: Mapping[str, bytes], blocks: int, full: bool) -> bytearray:
    """A littlefs disk. With `full`, the rest of it is taken up by other files."""
    content = bytearray(b"\xff" * (BLOCK_BYTES * blocks))
    disk = _mount(content)
    for path, data in files.items():
        disk.makedirs("/" + path.rpartition("/")[0], exist_ok=True)
        with disk.open(path, "wb") as file:
            file.write(data)
    for number, size_blocks in enumerate(2**n for n in range(8, -1, -1) for _ in range(3) if full):
        with suppress(LittleFSError), disk.open(f"filler{number}", "wb", buffering=0) as filler:
            filler.write(bytes(size_blocks * (BLOCK_BYTES - 8)))
    return content


def unpack(content: bytes) -> dict[str, bytes]:
    disk = _mount(bytearray(content))
    found = {}
    for folder, _, names in disk.walk("/"):
        for name in names:
            with disk.open(f"{folder}/{name}", "rb") as file:
                found[f"{folder}/{name}".lstrip("/")] = file.read()
    return found
