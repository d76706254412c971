"""The board's end of `connect` and the scope: answers requests over USB, until Ctrl-C.

Every blocking command waits in the chip's `sleep_ms`. The link stands in for that while it runs,
and so goes on listening and sending, and can end the command by raising there. Long sums and
imports never sleep; on chips whose tick is a hard interrupt, a scheduled callback covers those.
"""

import json

from motorloop.control.checks import whole
from motorloop.control.compat import collect_every, const, micropython, tidy_heap
from motorloop.errors import MotorError
from motorloop.loop import board
from motorloop.loop.safety.deadman import Deadman
from motorloop.loop.signals import CLOCK_MASK, FAULT
from motorloop.remote import frames, requests
from motorloop.remote.lines import Lines

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked, Values, object
    from motorloop.loop.axis import Axis
    from motorloop.remote.tap import Tap

_MOST_QUEUED = const(8)
_MOST_LINES = const(16)  # at one go
_STATE_EVERY_US = const(50000)
_BATCH_ROWS = const(16)
_SLOW_ROW_US = const(20000)  # 115200 baud carries 125 frames of one row a second
_GARBAGE_BYTES = const(28000)
# Of the RP2040's 7936 bytes of stack. Deeper, as in nested imports, a reminder and a tick on top of
# it might not fit, so it waits for the next.
_DEEPEST_BYTES = const(5600)
_STOPPED = "the command was cut short by a stop"
_SILENT = "the command was cut short: the computer fell silent, so every motor was stopped"


def _ticks_are_hard() -> bool:
    return board.current().chip.NAME.startswith("rp")


def _scheduler(callback: "Callable[[object], None]") -> "Callable[[], object] | None":
    """Where ticks are scheduled too, as on the ESP32, a callback would hold them up."""
    try:
        from micropython import schedule
    except ImportError:
        return None

    @micropython.viper
    def remind() -> object:
        schedule(callback, False)

    return remind if _ticks_are_hard() else None


def _stack_gauge() -> "Callable[[], int]":
    try:
        from micropython import stack_use
    except ImportError:
        return int  # which gives 0
    return stack_use


class _NoFollower:
    kernels = ()


class Link:
    def __init__(self, names: "Values") -> None:
        self._board = board.current()
        self._targets: dict[int | str, Unchecked] = dict(enumerate(names["motors"]))
        self._axes: list[Axis] = [motor._axis for motor in names["motors"]]
        self._robot = names.get("robot")
        if self._robot:
            self._targets["robot"] = self._robot
        self._lines = Lines(None, b"\n", frames.LONGEST_REQUEST)
        self._sleep_ms = self._board.chip.sleep_ms
        period_us = self._axes[0].units.period_us
        self._deadman = Deadman(self._board.ticker, period_us, _scheduler(self._reminded))
        self._queue: list[Unchecked] = []
        self._in_hand: list[int] = []  # the numbers of the requests that are being carried out
        self._cut_short: str | None = None  # why the command in hand must end
        self._beat: int | None = None  # the number of a heartbeat that awaits its answer
        self._state_us = 0
        self._talking = False  # a reminder must not break into a frame
        self._interrupted = False
        self._stack_use = _stack_gauge()
        self._collects_early = False
        self._tapped: Axis | None = None
        self._tap: Tap | None = None
        self._scale: object = None

    def run(self) -> None:
        chip = self._board.chip
        try:
            self._board.follow("deadman", [], self._deadman)
            chip.sleep_ms = self._wait  # type: ignore[method-assign]
            rate = self._axes[0].wiring.rate
            sizes = [(axis.units.counts_per_rev, axis.units.max_rpm) for axis in self._axes]
            self._say(["hello", frames.VERSION, rate, sizes, bool(self._robot)])
            while True:
                self._attend()
                if self._queue:
                    self._cut_short = None
                    self._answer(self._queue[0])
                else:
                    self._collect_early(False)
                    self._sleep_ms(1)
        finally:
            self._release()
            chip.sleep_ms = self._sleep_ms  # type: ignore[method-assign]
            self._board.follow("deadman", [], _NoFollower)
            self._untap()
            self._collect_early(False)

    def _wait(self, milliseconds: int) -> None:
        """The chip's `sleep_ms`, for a blocking command. Time spent here counts as sleep."""
        ticks_us = self._board.chip.ticks_us
        began_us = ticks_us()
        while True:
            self._attend()
            if self._cut_short:
                raise MotorError(self._cut_short)
            for request in self._queue:
                if request[1] == "halt":  # a stop() or brake(), which must not wait its turn
                    self._stop(_STOPPED)
                    raise MotorError(_STOPPED)
                if request[1] in requests.READ_ONLY:
                    self._answer(request)
                    break
            left_ms = milliseconds - (((ticks_us() - began_us) & CLOCK_MASK) + 500) // 1000
            if left_ms > 0:
                self._sleep_ms(min(left_ms, 5))
            if left_ms <= 5:
                return

    def _reminded(self, _nothing: object) -> None:
        try:
            if self._talking or self._stack_use() > _DEEPEST_BYTES:
                self._deadman.listening()
            else:
                self._collect_early(True)
                self._attend()
        except KeyboardInterrupt:  # raised in a callback, it would only be printed
            self._interrupted = True
            self._stop(_STOPPED)

    def _collect_early(self, early: bool) -> None:
        """Long sums strew floats that live over all the heap, until no gap is left for a list."""
        if early != self._collects_early:
            self._collects_early = early
            collect_every(_GARBAGE_BYTES if early else -1)

    def _attend(self) -> None:
        """Listen, stop if told to, and send what is due. This never starts a command."""
        if self._interrupted:
            raise KeyboardInterrupt
        self._talking = True
        try:
            self._listen()
            if self._deadman.lapsed() and self._in_hand:
                self._stop(_SILENT)
            if self._tap:
                self._send_samples(self._tap.batches())
            if self._beat is not None:
                self._send_state()
        finally:
            self._deadman.listening()  # only now, so that a command gets time between reminders
            self._talking = False

    def _listen(self) -> None:
        left = _MOST_LINES
        while left:  # a `for` would put this frame on the heap
            left -= 1
            line = self._lines.read()
            if line is None:
                return
            request = _parse(line)
            if not request:
                continue  # the host learns of its loss from the next state
            self._deadman.heard()
            if len(request) == 1:
                self._beat = request[0]
            elif request[1] == "stop":
                self._stop(_STOPPED)
                self._say(["ok", request[0], None])
            elif len(self._queue) < _MOST_QUEUED:
                self._queue.append(request)
            else:
                self._say(["error", request[0], "MotorError", "too many requests at once"])

    def _stop(self, why: str) -> None:
        """Commands that came before the stop must not run after it."""
        self._cut_short = why
        self._release()
        for request in self._queue:
            if request[1] == "call":
                request[1] = "cancelled"

    def _release(self) -> None:
        for axis in self._board.axes:
            axis.stop()

    def _answer(self, request: "Unchecked") -> None:
        number = request[0]
        self._in_hand.append(number)
        self._queue.remove(request)
        try:
            result = self._carry_out(request[1], request[2], request[3], request[4])
            if self._cut_short and request[1] == "call":
                raise MotorError(self._cut_short)  # the stop may have come before the motor started
            reply = ["ok", number, result]
        except Exception as error:
            message = str(error)
            if isinstance(error, MotorError) and not self._cut_short and self._deadman.lapsed():
                self._stop(_SILENT)  # the command saw its motor stop before `_attend` saw why
                message = _SILENT
            if self._cut_short:
                self._release()
            reply = ["error", number, type(error).__name__, message]
        self._say(reply)
        self._in_hand.pop()

    def _carry_out(
        self, verb: str, which: "Unchecked", name: "Unchecked", value: "Unchecked"
    ) -> "Unchecked":
        if verb == "get" and which == "robot" and self._holds_motors(name):
            motors = [self._targets[index] for index in range(len(self._axes))]
            return requests.wheels(self._robot, name, motors)
        if verb in requests.VERBS:
            return requests.VERBS[verb](self._target(which), name, value)
        if verb == "watch":
            return self._watch(which, value)
        raise MotorError(_STOPPED if verb == "cancelled" else "the link has no such verb")

    def _holds_motors(self, name: "Unchecked") -> bool:
        return name == "wheels" or name in self._target("robot").PLACES

    def _target(self, which: "Unchecked") -> "Unchecked":
        if which not in self._targets:
            raise ValueError(f"the board's profile has no target {repr(which)}")
        return self._targets[which]

    def _watch(self, which: "Unchecked", every_ticks: "Unchecked") -> None:
        axis = None if which is None else self._target(which)._axis
        every_ticks = whole("every_ticks", every_ticks, 1, 1000)
        self._talking = True
        try:
            if self._tapped and self._tap:
                self._tap.stop()
                self._send_samples(self._tap.batches() + 2)  # the rest may be on two pages
            self._untap()
        finally:
            self._talking = False
        if axis:
            tidy_heap()
            from motorloop.remote.tap import Tap

            batch_rows = _BATCH_ROWS
            if not _ticks_are_hard():  # its ticks wait while a UART sends more than its FIFO holds
                every_ticks, batch_rows = max(every_ticks, _SLOW_ROW_US // axis.units.period_us), 1
            self._say(["watch", which, every_ticks])
            self._tapped = axis
            self._tap = Tap(axis.pipeline, every_ticks, batch_rows)

    def _untap(self) -> None:
        if self._tap:
            self._tap.stop()
        self._tapped = self._tap = self._scale = None

    def _send_samples(self, batches: int) -> None:
        axis, tap = self._tapped, self._tap
        if not (batches and axis and tap):
            return
        scale = ["scale", axis.counts() >> 24 << 24, axis.wiring.fast_decay]  # rows' counts wrap
        if scale != self._scale:
            self._scale = scale
            self._say(scale)
        for _ in range(batches):
            rows = tap.take()
            if rows:
                self._lines.write(frames.before_rows(rows))
                self._lines.write(rows)
                self._lines.write(b"\n")

    def _send_state(self) -> None:
        now_us = self._board.chip.ticks_us()
        if (now_us - self._state_us) & CLOCK_MASK >= _STATE_EVERY_US:
            beat, self._beat, self._state_us = self._beat, None, now_us
            self._scale = None  # so that a lost one is made good
            held = self._in_hand + [request[0] for request in self._queue]
            faults = [max(0, axis.signals[FAULT]) for axis in self._axes]
            driven = [axis.driven() for axis in self._axes]
            pose = self._robot and self._robot.pose
            self._say(["state", beat, held, faults, driven, pose, self._board.ticker.timing()[0]])

    def _say(self, message: "Unchecked") -> None:
        before, self._talking = self._talking, True
        try:
            if message[0] == "ok" and message[2] is None:  # the usual answer, the quick way
                body = b'["ok", %d, null]' % message[1]
            else:
                body = json.dumps(message).encode()
            self._lines.write(frames.wrap(frames.TO_HOST, body))
        finally:
            self._talking = before


def _parse(line: bytes) -> "Unchecked":
    body = frames.unwrap(frames.TO_BOARD, line)
    try:
        request = body and json.loads(body)
    except ValueError:
        return None
    if type(request) is list and len(request) in (1, 5) and type(request[0]) is int:
        return request if len(request) == 1 or type(request[1]) is str else None
    return None
