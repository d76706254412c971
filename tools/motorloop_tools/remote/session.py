"""A conversation with the link on a board or the simulator. Any thread may use it.

    with Session.open("sim", "pico") as session:
        session.watch(0)
        session.call(0, "speed", 60)
        print(session.get(0, "rpm"), session.call(0, "status").text, session.samples()["duty"])

A target is a motor's index, from 0, or "robot". What the board raises is raised here, by type.
"""

import builtins
import collections
import contextlib
import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from motorloop.console import glossary
from motorloop.errors import MotorError
from motorloop.loop.safety.faults import FAULTS
from motorloop.loop.units import Units
from motorloop_tools import profiles
from motorloop_tools.errors import UserError
from motorloop_tools.remote import disturbance, ports, wire
from motorloop_tools.remote.samples import SAMPLE, Decoder, Samples

Target = int | Literal["robot"]

_BEAT_S = 0.1  # the board gives up after 0.6 s of its own time
_VOUCH_S = 0.6
_SILENCE_S = 30  # an ESP32 says nothing during a long sum, and the emulator is slow
_KEPT_BATCHES = 2000  # half a minute at 1 kHz
_KEPT_TEXT = 1 << 16
_STOP_TRIES = 3
_OUT_OF_MEMORY = (
    "the board has no memory left for this. Connect again, which frees it, "
    "or run the command at `motorloop repl`, which needs less"
)


class LinkError(MotorError, ConnectionError):
    """The link is closed or broken, or a request was lost on it. The motors stop."""


class Reply(NamedTuple):
    value: Any
    text: str  # what the command printed


class Fault(NamedTuple):
    name: str
    explanation: str


@dataclass(frozen=True)
class State:
    """What the board reports about ten times a second, during blocking commands too."""

    faults: tuple[Fault | None, ...]  # for each motor
    driven: tuple[bool, ...]
    pose: tuple[float, float, float] | None = None  # with a robot
    overruns: int = 0


@dataclass
class _Request:
    on_text: Callable[[str], object] | None
    text: str = ""
    value: Any = None
    error: BaseException | None = None
    answered: threading.Event = field(default_factory=threading.Event)


def _rebuilt(kind: str, message: str) -> Exception:
    if kind == "MemoryError":
        message = f"{_OUT_OF_MEMORY} ({message})"
    found = MotorError if kind == "MotorError" else getattr(builtins, kind, None)
    if isinstance(found, type) and issubclass(found, Exception):
        with contextlib.suppress(TypeError):
            return found(message)
    return RuntimeError(f"{kind}: {message}")


class Session:
    """Sends a heartbeat from a thread. Without it, the board stops every motor within 1 s.

    Attributes: `units`, one `Units` for each motor (`max_rpm`, `counts_per_rev`, `period_s`);
    `has_robot`; `state`, the latest `State`; `lost`, None until the link has ended, then why; and
    `disturbances`, one for each simulated motor, and none on a board.
    """

    units: tuple[Units, ...]
    has_robot: bool
    state: State

    @classmethod
    def open(
        cls, port: str = "auto", profile: profiles.Profile | str = "pico", *, vouched: bool = False
    ) -> "Session":
        """`profile` is for "sim"; a board has its own. Raises UserError if there is no link.

        With `vouched`, motors run only while `vouch` keeps being called.
        """
        if port == "sim" and isinstance(profile, str):
            profile = profiles.load(profile)  # so that a mistake in it is reported from here
        with contextlib.ExitStack() as stack:
            opened = ports.simulated(profile) if port == "sim" else ports.on_board(port)
            session = cls(stack.enter_context(opened), vouched)
            session._closing = stack.pop_all()
        if port == "sim":
            session.disturbances = [disturbance.Disturbance()] * len(session.units)
        return session

    def __init__(self, port: ports.Port, vouched: bool = False) -> None:
        self.lost: str | None = None
        self.disturbances: list[disturbance.Disturbance] = []
        self._port = port
        self._closing = contextlib.ExitStack()
        # Counted in beats, so that a pause of this whole process is held against nobody.
        self._unvouched_s = np.inf if vouched else -np.inf
        self._heard_s = time.monotonic()
        self._numbers = itertools.count(1)
        self._sending = threading.RLock()  # numbers must go out in order
        self._commanding = threading.Lock()  # one command at a time
        self._stops = 0
        self._pending: dict[int, _Request] = {}
        self._printing: _Request | None = None
        self._stray_text = ""
        self._batches: collections.deque[Samples] = collections.deque(maxlen=_KEPT_BATCHES)
        self._last_tick: int | None = None
        self._decoder: Decoder | None = None
        self.every_ticks = 1
        self._sink: Callable[[Samples], object] = self._batches.append
        self._next_sink: Callable[[Samples], object] = self._sink
        self._greeted = threading.Event()
        self._ended = threading.Event()
        self._reader = threading.Thread(target=self._read, name="motorloop reader", daemon=True)
        self._reader.start()
        try:
            if not self._greeted.wait(_SILENCE_S) or self.lost:
                raise UserError(f"the link did not start: {self.lost or 'no answer'}")
        except BaseException:
            self._end("it did not start")
            raise
        threading.Thread(target=self._beat, name="motorloop heartbeat", daemon=True).start()

    def call(self, target: Target, name: str, /, *arguments: Any, **keywords: Any) -> Reply:
        """Run a command, and wait for it. Others wait their turn. Ctrl-C stops every motor."""
        return self.run(target, name, arguments, keywords)

    def run(
        self,
        target: Target,
        name: str,
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
        on_text: Callable[[str], object] | None = None,
    ) -> Reply:
        """As `call`. `on_text` gets the text as it is printed, in the thread that called."""
        value = [arguments, keywords] if keywords else [arguments]
        return self._command("call", target, name, value, on_text)

    def get(self, target: Target, name: str) -> Any:
        """A reading or a setting. This does not wait for a blocking command."""
        return self._ask("get", target, name).value

    def set(
        self, target: Target, name: str, value: Any, on_text: Callable[[str], object] | None = None
    ) -> None:
        """Assign a setting, or the robot's pose. For the spline, `call(0, "spline", True)`."""
        self._command("set", target, name, value, on_text)

    def finished(self, target: Target, began: bool) -> bool:
        """Whether a move has ended. Once it has `began`, raises if it was cut short."""
        return bool(self._ask("finished", target, None, began).value)

    def table(self, motor: int) -> dict[str, glossary.Setting]:
        """Each setting's topic, unit, default, low, high and meaning, in the table's order."""
        return dict(glossary.table(self.units[motor]))

    def values(self, motor: int) -> dict[str, Any]:
        """Every setting's present value. This does not wait for a blocking command."""
        return {name: _tupled(v) for name, v in self._ask("values", motor).value.items()}

    def stop_all(self) -> None:
        """Switch every motor off at once. Commands under way or waiting raise MotorError."""
        for tries_left in reversed(range(_STOP_TRIES)):
            try:
                self._ask("stop")
                return
            except LinkError:
                if self.lost or not tries_left:
                    raise

    def halt(self, target: Target, brake: bool = False) -> None:
        """The target's `stop()` or `brake()`. During a blocking command, `stop_all` comes first."""
        self._ask("halt", target, None, brake)

    def require_open(self) -> None:
        if self.lost:
            raise self._link_error()

    def busy(self) -> bool:
        """Whether a command is under way."""
        return self._commanding.locked()

    def vouch(self) -> None:
        """Say that someone is still in charge: every 0.2 s or so, if opened with `vouched`.

        After 0.6 s without it every motor is stopped, and `call` is refused until the next.
        """
        self._unvouched_s = min(self._unvouched_s, 0)

    def disturb(self, motor: int, load: float, blocked: bool) -> None:
        """Load or block a simulated shaft. This does not wait for a blocking command."""
        if not self.disturbances:
            raise ValueError("only a simulated motor can be loaded or blocked; use the port sim")
        wanted = disturbance.Disturbance(load, blocked)
        line = disturbance.encode(motor, wanted)
        self.disturbances[motor] = wanted
        with self._sending:
            self._write(line)

    def watch(
        self,
        motor: int | None,
        every_ticks: int = 1,
        sink: Callable[[Samples], object] | None = None,
    ) -> None:
        """Stream this motor's ticks, counting from 1 again; or with None, end the stream.

        An ESP32 sends 50 a second at most. `every_ticks` then says what the board chose.

        They are kept for `samples`, or else given to `sink` in the reading thread.
        """
        self._next_sink = sink or self._batches.append
        self._command("watch", motor, None, every_ticks)

    def samples(self) -> Samples:
        """The samples since the last call, with the fields of `samples.SAMPLE`.

        Only the last 30 s are kept. `lost` counts those missing before a row, for any reason.
        """
        batches = []
        with contextlib.suppress(IndexError):
            while True:
                batches.append(self._batches.popleft())
        if not batches:
            return np.zeros(0, SAMPLE)
        rows = np.concatenate(batches)
        before = 1 - self.every_ticks if self._last_tick is None else self._last_tick
        rows["lost"][0] = max(0, (rows["tick"][0] - before) // self.every_ticks - 1)
        self._last_tick = int(rows["tick"][-1])
        return rows

    def close(self) -> None:
        """Stop every motor, and leave the board at its prompt."""
        try:
            with contextlib.suppress(LinkError):
                self._send("stop", None, None, None, request := _Request(None))
                request.answered.wait(2)
        finally:
            self._end("it was closed")
            self._reader.join(0.2)  # a serial port must not be closed in mid-read
            self._closing.close()

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def _is_vouched(self) -> bool:
        return self._unvouched_s < _VOUCH_S

    def _command(
        self,
        verb: str,
        target: Target | None,
        name: str | None,
        value: Any,
        on_text: Callable[[str], object] | None = None,
    ) -> Reply:
        stops = self._stops
        with self._commanding:
            request = self._printing = _Request(on_text)
            try:
                with self._sending:
                    if verb == "call" and not self.lost:
                        if stops != self._stops:
                            raise MotorError("the command was cut short by a stop")
                        if not self._is_vouched():
                            raise MotorError("nobody is watching the motors, so they stay off")
                    self._send(verb, target, name, value, request)
                return self._await(request)
            finally:
                self._printing = None

    def _ask(
        self, verb: str, target: Target | None = None, name: str | None = None, value: Any = None
    ) -> Reply:
        request = _Request(None)
        self._send(verb, target, name, value, request)
        return self._await(request)

    def _send(
        self, verb: str, target: Target | None, name: str | None, value: Any, request: _Request
    ) -> None:
        with self._sending:
            number = next(self._numbers)
            frame = wire.encode([number, verb, target, name, value])
            self._stops += verb == "stop"
            self._pending[number] = request
            self._write(frame)
            if self.lost:
                self._pending.pop(number, None)
                raise self._link_error()

    def _send_stop(self) -> None:
        with contextlib.suppress(LinkError):
            self._send("stop", None, None, None, _Request(None))

    def _await(self, request: _Request) -> Reply:
        try:
            while True:
                answered = request.answered.wait(0.02)  # Windows cannot interrupt a longer wait
                if request.on_text and request.text:
                    with self._sending:
                        text, request.text = request.text, ""
                    request.on_text(text)
                if answered:
                    break
        except BaseException:
            self._send_stop()
            request.answered.wait(1)
            raise
        if request.error:
            raise request.error
        return Reply(_tupled(request.value), request.text)

    def _write(self, frame: bytes) -> None:
        try:
            if not self.lost:
                self._port.write(frame)
        except (OSError, ValueError) as error:
            self._end(str(error))

    def _link_error(self) -> LinkError:
        return LinkError(f"the link to the board has ended ({self.lost}); connect again")

    def _end(self, why: str) -> None:
        self.lost = self.lost or why
        self._ended.set()
        self._greeted.set()
        for number in list(self._pending):
            self._settle(number, error=self._link_error())

    def _settle(self, number: int, value: Any = None, error: Exception | None = None) -> None:
        if request := self._pending.pop(number, None):
            request.value, request.error = value, error
            request.answered.set()

    def _beat(self) -> None:
        unanswered = 0  # counted in beats, so that a pause of this process is not held against it
        heard_s, was_vouched = self._heard_s, False
        while not self._ended.wait(_BEAT_S):
            vouched = self._is_vouched()
            self._unvouched_s += _BEAT_S
            if not vouched and (was_vouched or any(self.state.driven)):
                self._send_stop()
            was_vouched = vouched
            with self._sending:
                self._write(wire.encode([next(self._numbers)]))
            unanswered = unanswered + 1 if heard_s == self._heard_s else 0
            heard_s = self._heard_s
            if unanswered > _SILENCE_S / _BEAT_S:
                self._end("the board does not answer")

    def _read(self) -> None:
        splitter = wire.Splitter()
        try:
            while not self._ended.is_set():
                for item in splitter.feed(self._port.read()):
                    if isinstance(item, str):
                        self._take_text(item)
                        continue
                    self._heard_s = time.monotonic()
                    if isinstance(item, list):
                        with contextlib.suppress(TypeError, ValueError, LookupError):
                            self._take_message(*item)
                    elif self._decoder and len(rows := self._decoder.decode(item)):
                        self._sink(rows)
        except Exception as error:  # with nobody reading, the heartbeat must end too
            self._end(str(error))

    def _take_text(self, text: str) -> None:
        if request := self._printing:
            with self._sending:
                request.text = (request.text + text)[-_KEPT_TEXT:]
        # The raw REPL puts a traceback between two Ctrl-Ds, and a restart ends at a prompt.
        self._stray_text = tail = (self._stray_text + text)[-500:]
        if tail.endswith("\x04>"):
            self._end("the board says: " + tail[:-2].strip().rpartition("\n")[2].strip("\x04"))
        elif tail.endswith("\n>>> "):
            self._end("the board restarted")

    def _take_message(self, kind: str, *parts: Any) -> None:
        if kind == "ok":
            self._settle(parts[0], parts[1])
        elif kind == "error":
            self._settle(parts[0], error=_rebuilt(str(parts[1]), str(parts[2])))
        elif kind == "state":
            self._take_state(*parts)
        elif kind == "scale" and self._decoder:
            self._decoder.scale(int(parts[0]), bool(parts[1]))
        elif kind == "watch":
            self._decoder = Decoder(self.units[parts[0]], max(1, int(parts[1])))
            self._batches.clear()
            self.every_ticks, self._last_tick = max(1, int(parts[1])), None
            self._sink = self._next_sink
        elif kind == "hello" and not self._greeted.is_set():
            _, rate, sizes, self.has_robot = parts
            self.units = tuple(Units(counts, rpm, round(1e6 / rate)) for counts, rpm in sizes)
            self.state = State((None,) * len(sizes), (False,) * len(sizes))
            self._greeted.set()

    def _take_state(
        self,
        beat: int,
        held: list[int],
        faults: list[int],
        driven: list[bool],
        pose: Any,
        late: int,
    ) -> None:
        explained = tuple(Fault(*FAULTS[code]) if code in FAULTS else None for code in faults)
        self.state = State(explained, tuple(driven), _tupled(pose), late)
        # The board has seen all that went before this beat. What it does not hold, it has answered.
        for number in list(self._pending):
            if number < beat and number not in held:
                self._send_stop()
                lost = "a request or its answer was damaged on the way; check the cable"
                self._settle(number, error=LinkError(lost))


def _tupled(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
