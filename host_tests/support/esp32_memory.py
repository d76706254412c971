"""A faked classic ESP32 with no PSRAM, which knows its two heaps and what an import costs.

The figures are those of MicroPython 1.27 on an emulated chip. Viper's size is read from the
compiled modules, and the rest of a module's cost is an estimate. No heap here has gaps.
"""

import ast
import builtins
import contextlib
import functools
import importlib
import io
import sys
from types import SimpleNamespace

import pytest

from motorloop import borrowing
from motorloop_tools import build, data_files
from support.esp32_fake import STEP_US, FakeESP32
from support.mpy import Module

# In the order that they are used: free bytes, and whether they can hold data and code.
REGIONS = (10408, False, True), (4552, True, False), (11328, True, False)
REGIONS += (14656, True, True), (112968, True, True)
FIRST_HEAP_BYTES = 56000
HEAP_PER_FILE_BYTE = 1.88  # of what is not viper; with the objects that a robot makes
LOOKUP_US = 16000  # to find a file; an import looks four times
COLLECTION_US = 9000
WIFI_INIT_BYTES, WIFI_START_BYTES, WIFI_PIECE_BYTES = 40000, 8000, 1600
FOLDER = "/lib/motorloop"


class Crash(BaseException):
    """The system has aborted."""


@functools.cache
def library():
    """Each module's compiled file, by dotted name."""
    return {
        path[4:-4].replace("/", ".").removesuffix(".__init__"): content
        for path, content in build.library("xtensawin").items()
    }


@functools.cache
def kernel_sizes(name):
    return [len(code) for code in Module(library()[name]).kernels] if name in library() else []


def source_of(name):
    path = data_files.LIBRARY.parent.joinpath(*name.split("."))
    return next((p for p in (path.with_suffix(".py"), path / "__init__.py") if p.exists()), None)


def named_by(module, names):
    """The modules that `from module import names` loads."""
    return [name for name in [module, *(f"{module}.{n}" for n in names or ())] if source_of(name)]


@functools.cache
def imported_by(name):
    found = []
    for node in ast.parse(source_of(name).read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            found += named_by(node.module, [alias.name for alias in node.names])
    return found


class Flash:
    def __init__(self, board):
        self._board = board

    def readblocks(self, block, data, offset):
        self._board.pause(STEP_US / 1e6)

    def ioctl(self, request, value):
        return 0


class ClassicESP32(FakeESP32):
    """With `managed` false, motorloop's stand-in for `__import__` is left out."""

    def __init__(self, folder, managed=True):
        super().__init__("esp32", folder)
        self.free = [size for size, _, _ in REGIONS]
        self.heap_bytes, self.loose_bytes, self.wifi = FIRST_HEAP_BYTES, 0, None
        self.modules = {"flashbdev": SimpleNamespace(bdev=Flash(self))}
        self.mounts, self._stacks, self._managed = {}, {}, managed
        self._builtins = SimpleNamespace(__import__=self._load)

    # The system's heap

    def system_free(self):
        return sum(region[1] for region in self._heap_info(None))

    def _heap_info(self, _kind):
        return [(0, n, n, 0) for n, (_, data, _) in zip(self.free, REGIONS, strict=True) if data]

    def _largest(self):
        return max(region[2] for region in self._heap_info(None))

    def take(self, size, code=False, error=MemoryError):
        for index, (_, for_data, for_code) in enumerate(REGIONS):
            if self.free[index] >= size and (for_code if code else for_data):
                self.free[index] -= size
                return index
        raise error

    def _start_thread(self, function, arguments):
        region = self.take(self.stack_bytes, error=OSError)
        number = super()._start_thread(function, arguments)
        self._stacks[number] = region, self.stack_bytes
        return number

    def _forget_thread(self, thread):
        super()._forget_thread(thread)
        region, size = self._stacks.pop(thread.id)
        self.free[region] += size

    def _wlan(self, _interface):
        def take(size, error):
            for _ in range(size // WIFI_PIECE_BYTES):
                self.take(WIFI_PIECE_BYTES, error=error)

        def active(on=None):
            if on and not self.wifi:
                take(WIFI_START_BYTES, Crash)
                self.wifi = True
            return self.wifi

        if self.wifi is None:
            take(WIFI_INIT_BYTES, OSError("WiFi Out of Memory"))
            self.wifi = False
        return SimpleNamespace(active=active)

    # Python's heap

    def heap_used(self):
        files = [name for name in self.modules if name in library()]
        file_bytes = sum(len(library()[name]) - sum(kernel_sizes(name)) for name in files)
        return round(file_bytes * HEAP_PER_FILE_BYTE) + self.loose_bytes

    def _grow_to_fit(self):
        while self.heap_used() > self.heap_bytes:
            size = min(self._largest(), self.heap_bytes)
            if size < 2048:
                raise MemoryError
            self.take(size)
            self.heap_bytes += size

    def _bytearray(self, size):
        board = self

        class Piece:
            def __del__(self):
                board.loose_bytes -= size

        self.loose_bytes += size
        piece = Piece()
        self._grow_to_fit()
        return piece

    # Imports

    def _littlefs(self):
        board = self

        class VfsLfs2(sys.modules["vfs"].VfsLfs2):
            def stat(self, path):
                for _ in range(LOOKUP_US // STEP_US):
                    self._disk.readblocks(0, None, 0)
                    if not isinstance(self._disk, Flash):  # so it is bytecode
                        board._run_python()

            def open(self, path, mode):
                if not path.startswith(FOLDER):
                    return super().open(path, mode)
                self.stat(path)
                name = path[5:-4].replace("/", ".")
                return io.BytesIO(library().get(name, bytes(4)))

        return VfsLfs2

    def _read(self, name):
        path = f"/lib/{name.replace('.', '/')}.mpy"
        files = self.mounts["/"]
        if FOLDER in self.mounts:
            files, path = self.mounts[FOLDER], path.removeprefix(FOLDER)
        for _ in range(3):
            with contextlib.suppress(BaseException):  # as MicroPython does
                files.stat(path)
        files.open(path, "rb")

    def _load(self, name, *_details):
        """MicroPython's own `__import__`. It only counts the cost: CPython runs the code."""
        if name == "network":
            return sys.modules[name]
        package, _, last = name.rpartition(".")
        if package:
            self._load(package)
        if name in self.modules:
            return None
        self._read(name)
        self.modules[name] = module = SimpleNamespace()
        try:
            self._grow_to_fit()
            for size in kernel_sizes(name):
                self.take(size, code=True)
            for other in imported_by(name):
                self._builtins.__import__(other)
        except BaseException:
            del self.modules[name]
            raise
        if package:
            setattr(self.modules[package], last, module)
        if name == "motorloop.hardware" and self._managed:
            self._load("motorloop.hardware.esp32.loading")
            self._loading.install()
        return None

    @contextlib.contextmanager
    def installed(self):
        real_import = builtins.__import__

        def both_imports(name, globals=None, locals=None, fromlist=(), level=0):
            if name == "network":
                self._builtins.__import__(name)
            elif name.partition(".")[0] == "motorloop":
                for module in named_by(name, fromlist):
                    self._builtins.__import__(module)
            return real_import(name, globals, locals, fromlist, level)

        with super().installed(), pytest.MonkeyPatch.context() as patch:
            vfs = sys.modules["vfs"]
            vfs.VfsLfs2, vfs.mount, vfs.umount = self._littlefs(), self._mount, self._unmount
            self.mounts["/"] = vfs.VfsLfs2(self.modules["flashbdev"].bdev)
            vars(sys.modules["esp32"]).update(HEAP_DATA=4, idf_heap_info=self._heap_info)
            network = SimpleNamespace(WLAN=self._wlan, STA_IF=0, AP_IF=1)
            patch.setitem(sys.modules, "network", network)
            gc = SimpleNamespace(
                collect=lambda: self.pause(COLLECTION_US / 1e6),
                mem_alloc=self.heap_used,
                mem_free=lambda: self.heap_bytes - self.heap_used() + self._largest(),
            )
            its_sys = SimpleNamespace(
                modules=self.modules, implementation=SimpleNamespace(name="micropython")
            )
            self._loading = importlib.import_module("motorloop.hardware.esp32.loading")
            vars(self._loading).update(
                sys=its_sys, gc=gc, builtins=self._builtins, __import__=self._load
            )
            vars(self._loading.heaps).update(gc=gc, bytearray=self._bytearray)
            patch.setattr(borrowing, "sys", its_sys)
            library()
            patch.setattr(builtins, "__import__", both_imports)
            yield self

    def _mount(self, files=None, point=None):
        if files:
            self.mounts[point] = files
        return [(files, point) for point, files in self.mounts.items()]

    def _unmount(self, files):
        self.mounts = {point: other for point, other in self.mounts.items() if other is not files}
