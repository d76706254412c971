"""Real MicroPython on an emulated RP2040, with simulated motors wired to its pins.

Emulated time passes only inside this class's methods, so every run is repeatable.
"""

import ast
import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from littlefs import LittleFS, LittleFSError, UserContext
from rp2040py.boards import BoardSpec
from rp2040py.device.base_device import BaseDevice
from rp2040py.gpio_pin import FUNCTION_PWM

from motorloop_tools.sim.wiring import Hookup

IMAGE = Path.home() / ".cache" / "motorloop" / "rp2040.uf2"

_FLASH_START = 0x10000000
_FILES_START, _BLOCK_BYTES, _BLOCKS = 0xA0000, 4096, 352
_PLANT_STEP_S = 0.00025
_PACKET_BYTES = 64


class BoardError(RuntimeError):
    """Code on the board raised; the message is its traceback."""


class EmulatedBoard:
    """An RP2040 that boots `IMAGE` with the given files, and stops at the friendly REPL."""

    def __init__(self, files: Mapping[str, bytes] | None = None, full: bool = False) -> None:
        """With `full`, the rest of the flash is taken up by other files."""
        self._device = BaseDevice(board=BoardSpec(image=IMAGE))
        self.mcu = self._device.mcu
        self.output = bytearray()
        self._clock = self._device.simulator.clock
        self._pause = self._clock.create_alarm(self._device.simulator.stop)
        self._pio_steps = [self._clock.create_alarm(int) for _ in range(7)]
        self._alarms: list[Any] = []
        self._raw = False
        self._load_files(files or {}, full)
        self._attach_usb_host()
        for channel in self.mcu.pwm.channels:
            # Motors read the compare registers, so the 60,000 edges a second need no events.
            channel.alarm_a.enable = channel.alarm_b.enable = channel.alarm_bottom.enable = False
        self.mcu.core.pc = _FLASH_START
        self.banner = self.await_restart()

    @property
    def seconds(self) -> float:
        return float(self._clock.nanos) / 1e9

    def run(self, seconds: float) -> None:
        simulator = self._device.simulator
        self._pause.schedule(seconds * 1e9)
        simulator.stopped = False
        while not simulator.stopped:
            self._pump_usb()
            simulator._execute_batch()

    def run_until(self, condition: Callable[[], object], timeout_s: float = 5.0) -> float:
        """Run until the condition holds, and return the seconds that it took."""
        start = self.seconds
        while not condition():
            if self.seconds - start > timeout_s:
                raise TimeoutError(
                    f"gave up after {timeout_s} s; board said {bytes(self.output)!r}"
                )
            self.run(0.001)
        return self.seconds - start

    def send(self, data: bytes) -> None:
        self._unsent.extend(data)

    def read_until(self, ending: bytes, timeout_s: float = 10.0) -> str:
        self.run_until(lambda: ending in self.output, timeout_s)
        length = self.output.index(ending) + len(ending)
        text = self.output[:length].decode(errors="replace")
        del self.output[:length]
        return text.replace("\r\n", "\n")

    def type(self, line: str, timeout_s: float = 10.0) -> str:
        """Type a line at the friendly REPL, and return what it prints."""
        self.leave_raw_repl()
        self.send(line.encode() + b"\r")
        return self.read_until(b"\n>>> ", timeout_s).partition("\n")[2].removesuffix(">>> ")

    def leave_raw_repl(self) -> None:
        if self._raw:
            self._raw = False
            self.send(b"\x02")
            self.read_until(b">>> ")

    def start(self, code: str) -> None:
        """Begin to run code in the raw REPL; `finish` collects its output."""
        if not self._raw:
            self._raw = True
            self.send(b"\x01")
            self.read_until(b"to exit\r\n>")
        self.send(code.encode() + b"\x04")
        self.read_until(b"OK")

    def finish(self, timeout_s: float = 10.0) -> str:
        printed, error = self.read_until(b"\x04>", timeout_s).split("\x04")[:2]
        if error:
            raise BoardError(printed + error)
        return printed

    def exec(self, code: str, timeout_s: float = 10.0) -> str:
        self.start(code)
        return self.finish(timeout_s)

    def eval(self, expression: str) -> Any:
        return ast.literal_eval(self.exec(f"print(repr({expression}))").strip())

    def await_restart(self) -> str:
        """Wait for the prompt after a hard reset, and return what came before it."""
        self._raw = False
        self.run_until(lambda: self._device.cdc._initialized)
        self.run(0.03)
        self.send(b"#ready\r")  # what a board prints before a host connects waits for a key
        return self.read_until(b"#ready\r\n>>> ").rpartition(">>> #ready")[0]

    def soft_reset(self) -> str:
        """Ctrl-D at the friendly REPL. Returns what is printed before the next prompt."""
        self.leave_raw_repl()
        self.send(b"\x04")
        return self.read_until(b">>> ")

    def level(self, pin: int) -> float:
        """The share of time for which a pin is high. A floating pin counts as low."""
        gpio = self.mcu.gpio[pin]
        if gpio.function_select != FUNCTION_PWM:
            return float(gpio.output_enable and gpio.output_value)
        channel = self.mcu.pwm.channels[pin // 2 % 8]
        compare = channel.cc >> 16 * (pin % 2) & 0xFFFF
        if not channel.csr & 1:
            return float(compare > 0)  # a stopped slice freezes: assume the worse level
        return float(min(1, compare / (channel.top + 1)))

    def connect(self, hookup: Hookup) -> Hookup:
        """Wire a motor to the pins. Its edges are spread evenly over each step of the model."""
        plant = hookup.plant
        shown, gap_ns = plant.counts, 0.0

        def show_next_edge() -> None:
            nonlocal shown
            shown += (plant.counts > shown) - (plant.counts < shown)
            self.set_encoder(hookup.encoder, hookup.encoder_levels(shown))
            if shown != plant.counts:
                edge.schedule(gap_ns)

        def step() -> None:
            nonlocal gap_ns
            plant.advance(_PLANT_STEP_S, *hookup.drive(self.level))
            gap_ns = _PLANT_STEP_S * 1e9 / max(1, abs(plant.counts - shown))
            edge.schedule(gap_ns / 2)
            stepper.schedule(_PLANT_STEP_S * 1e9)

        edge = self._clock.create_alarm(show_next_edge)
        stepper = self._clock.create_alarm(step)
        self._alarms += edge, stepper
        show_next_edge()
        step()
        return hookup

    def disconnect(self) -> None:
        """Remove every motor and repeated action."""
        while self._alarms:
            self._alarms.pop().cancel()

    def set_encoder(self, pins: tuple[int, int], levels: tuple[int, int]) -> None:
        for pin, level in zip(pins, levels, strict=True):
            self.mcu.gpio[pin].set_input_value(bool(level))
        # While the processor sleeps, the emulator gives PIO one step for each event.
        for cycle, event in enumerate(self._pio_steps, 1):
            event.schedule(16 * cycle)

    def every(self, seconds: float, action: Callable[[], object]) -> Callable[[], None]:
        """Repeat an action in emulated time. Returns the function that ends it."""

        def repeat() -> None:
            alarm.schedule(seconds * 1e9)
            action()

        alarm = self._clock.create_alarm(repeat)
        self._alarms.append(alarm)
        alarm.schedule(seconds * 1e9)
        return lambda: alarm.cancel()

    def files(self) -> dict[str, bytes]:
        context = UserContext(_BLOCK_BYTES * _BLOCKS)
        context.buffer[:] = self.mcu.flash[_FILES_START : _FILES_START + len(context.buffer)]
        disk = LittleFS(context, block_size=_BLOCK_BYTES, block_count=_BLOCKS, prog_size=256)
        found = {}
        for folder, _, names in disk.walk("/"):
            for name in names:
                with disk.open(f"{folder}/{name}", "rb") as file:
                    found[f"{folder}/{name}".lstrip("/")] = file.read()
        return found

    @contextmanager
    def serve(self) -> Iterator[str]:
        """Run freely in a thread, with the serial line on a local port that mpremote can open."""
        self.leave_raw_repl()
        done = threading.Event()
        with socket.create_server(("127.0.0.1", 0)) as server:
            thread = threading.Thread(target=self._relay, args=(server, done))
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                done.set()
                thread.join()
        self.send(b"\x03\x02")
        self.run(0.05)
        self.output.clear()

    def _relay(self, server: socket.socket, done: threading.Event) -> None:
        client = None
        while not done.is_set():
            self.run(0.002)
            try:
                if select.select([client or server], [], [], 0)[0]:
                    if client is None:
                        client = server.accept()[0]
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    elif data := client.recv(4096):
                        self.send(data)
                    else:
                        raise ConnectionResetError
                if client:
                    client.sendall(self.output)
            except ConnectionError:
                assert client
                client.close()
                client = None
            self.output.clear()
        if client:
            client.close()

    def _load_files(self, files: Mapping[str, bytes], full: bool) -> None:
        context = UserContext(_BLOCK_BYTES * _BLOCKS)
        disk = LittleFS(
            context, block_size=_BLOCK_BYTES, block_count=_BLOCKS, prog_size=256,
            disk_version=0x20000,
        )  # fmt: skip
        for path, content in files.items():
            disk.makedirs("/" + path.rpartition("/")[0], exist_ok=True)
            with disk.open(path, "wb") as file:
                file.write(content)
        for number, size_blocks in enumerate(
            2**n for n in range(8, -1, -1) for _ in range(3) if full
        ):
            with suppress(LittleFSError), disk.open(f"filler{number}", "wb", buffering=0) as filler:
                filler.write(bytes(size_blocks * (_BLOCK_BYTES - 8)))
        self.mcu.flash[_FILES_START : _FILES_START + len(context.buffer)] = context.buffer

    def _attach_usb_host(self) -> None:
        """Send packets only when there is data, as a real host does.

        The emulator's own host answers each read at once with an empty packet, which keeps the
        processor in its USB interrupt and makes the emulation ten times slower.
        """
        cdc, usb = self._device.cdc, self.mcu.usb_ctrl
        self._unsent: deque[int] = deque()
        self._read_pending = False
        on_other_read = usb.on_endpoint_read

        def on_read(endpoint: int, size: int) -> None:
            if endpoint == cdc._out_endpoint:
                self._read_pending = True
                self._pump_usb()
            else:
                on_other_read(endpoint, size)

        usb.on_endpoint_read = on_read
        cdc.on_serial_data = self.output.extend

    def _pump_usb(self) -> None:
        endpoint = self._device.cdc._out_endpoint
        if endpoint < 0:
            self._read_pending = False  # off the bus, during a reset
        elif self._read_pending and self._unsent:
            self._read_pending = False
            size = min(_PACKET_BYTES, len(self._unsent))
            packet = bytes(self._unsent.popleft() for _ in range(size))
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, packet)
