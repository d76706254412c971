"""An emulated chip's time, pins and serial lines, and the motors wired to it.

Emulated time passes only inside this class's methods, so every run is repeatable.
"""

import base64
import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from motorloop_tools.emulator import flash
from motorloop_tools.emulator.images import BLOCK_BYTES, Image
from motorloop_tools.emulator.node import Node
from motorloop_tools.sim.hookup import Hookup

_PLANT_STEP_S = 0.0005
_ADC_FULL_SCALE_V = 3.3


class Chip:
    def __init__(self, image: Image, files: Mapping[str, bytes], full: bool) -> None:
        self.image = image
        self.output = bytearray()  # from USB
        self.uart_output: dict[int, bytearray] = defaultdict(bytearray)
        self.connected = False  # to USB
        self._now_ns = 0
        self._levels: dict[int, float | None] = {}
        self._request: dict[str, Any] = {}  # what the chip has yet to be told
        self._events: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        content = image.flash()
        content[image.files_start :] = flash.pack(files, image.files_blocks, full)
        self._node = Node(image.chip, content)

    def close(self) -> None:
        self._node.close()

    @property
    def seconds(self) -> float:
        return self._now_ns / 1e9

    def run(self, seconds: float) -> None:
        end_ns = self._now_ns + round(seconds * 1e9)
        while self._now_ns < end_ns:
            self._now_ns = min(end_ns, self._events[0][0]) if self._events else end_ns
            self._ask(until=self._now_ns)
            while self._events and self._events[0][0] <= self._now_ns:
                heapq.heappop(self._events)[2]()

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

    def every(self, seconds: float, action: Callable[[], object]) -> Callable[[], None]:
        """Repeat an action in emulated time. Returns the function that ends it."""

        def schedule() -> None:
            due_ns = self._now_ns + round(seconds * 1e9)
            heapq.heappush(self._events, (due_ns, next(self._order), repeat))

        def repeat() -> None:
            schedule()
            action()

        def end() -> None:
            self._events[:] = sorted(event for event in self._events if event[2] is not repeat)

        schedule()
        return end

    def send(self, data: bytes) -> None:
        self._request["usb"] = self._request.get("usb", "") + data.decode("latin-1")

    def send_uart(self, number: int, data: bytes) -> None:
        unsent = self._request.setdefault("uart", {})
        unsent[number] = unsent.get(number, "") + data.decode("latin-1")

    def level(self, pin: int) -> float:
        """The share of time for which a pin is high. A floating pin counts as low."""
        return self._levels.get(pin) or 0.0

    def outputs(self) -> set[int]:
        """The pins that the chip drives."""
        return {pin for pin, level in self._levels.items() if level is not None}

    def set_input(self, pin: int, level: int, after_s: float = 0.0) -> None:
        edge = self._now_ns + round(after_s * 1e9), pin, level
        self._request.setdefault("edges", []).append(edge)

    def spike(self, pin: int, level: int, seconds: float, after_s: float = 0.0) -> None:
        """Force an input to a level for a time, whatever is driving it."""
        start_ns = self._now_ns + round(after_s * 1e9)
        edges = (start_ns, pin, level), (start_ns + round(seconds * 1e9), pin, None)
        self._request.setdefault("spikes", []).extend(edges)

    def bounce(self, pin: int, level: int, gaps_s: Iterable[float], after_s: float = 0.0) -> None:
        """Go to a level as a contact does: flip after each of the gaps, and end at that level."""
        for flips, at_s in enumerate(itertools.accumulate(gaps_s, initial=after_s)):
            self.set_input(pin, level ^ flips & 1, at_s)
        self.set_input(pin, level, at_s)

    def set_encoder(
        self, pins: tuple[int, ...], levels: tuple[int, ...], after_s: float = 0.0
    ) -> None:
        for pin, level in zip(pins, levels, strict=True):
            self.set_input(pin, level, after_s)

    def set_adc(self, channel: int, volts: float, when: dict[int, int] | None = None) -> None:
        """`when` gives the levels of a multiplexer's pins that select this voltage."""
        key = " ".join([str(channel), *(f"{pin}={high}" for pin, high in (when or {}).items())])
        reading = min(4095, max(0, round(volts / _ADC_FULL_SCALE_V * 4096)))
        self._request.setdefault("adc", {})[key] = reading

    def word(self, address: int) -> int:
        """Read a register or memory, as a debugger would."""
        return int(self._ask(word=address)["word"])

    def files(self) -> dict[str, bytes]:
        start = self.image.files_start
        reply = self._ask(flash=(start, start + self.image.files_blocks * BLOCK_BYTES))
        return flash.unpack(base64.b64decode(reply["flash"]))

    def connect(self, hookup: Hookup) -> Hookup:
        """Wire a motor to the pins. Its edges are spread evenly over each step of the model."""
        plant = hookup.plant
        shown = plant.counts

        def step() -> None:
            nonlocal shown
            plant.advance(_PLANT_STEP_S, *hookup.drive(self.level))
            self._show_sensors(hookup)
            moved = plant.counts - shown
            for edge in range(abs(moved)):
                shown += 1 if moved > 0 else -1
                after_s = (edge + 0.5) / abs(moved) * _PLANT_STEP_S
                levels = hookup.encoder_levels(shown)
                if len(levels) == 1:
                    self.bounce(hookup.encoder[0], levels[0], [hookup.chatter_s / 6] * 6, after_s)
                else:
                    self.set_encoder(hookup.encoder, levels, after_s)

        self.set_encoder(hookup.encoder, hookup.encoder_levels(shown))
        self._show_sensors(hookup)
        self.every(_PLANT_STEP_S, step)
        return hookup

    def _show_sensors(self, hookup: Hookup) -> None:
        for pin, selecting, volts in hookup.sensors.outputs(hookup.plant):
            if (pin,) == hookup.sensors.fault:
                self.set_input(pin, int(volts > 0))
            else:
                self.set_adc(pin - (40 if pin >= 40 else 26), volts, selecting)

    def disconnect(self) -> None:
        """Remove every motor and repeated action."""
        self._events.clear()
        self.run(_PLANT_STEP_S)  # for the edges that are on their way

    def _ask(self, **request: Any) -> dict[str, Any]:
        reply = self._node.ask(self._request | request)
        self._request = {}
        self.connected = "offline" not in reply
        for pin, level in reply.get("levels", {}).items():
            self._levels[int(pin)] = level
        self.output += reply.get("usb", "").encode("latin-1")
        for number, received in reply.get("uart", {}).items():
            self.uart_output[int(number)] += received.encode("latin-1")
        return reply
