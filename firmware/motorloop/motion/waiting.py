"""`until_done`: waiting for moves under asyncio."""

import asyncio

from motorloop.control.compat import const, micropython, ptr32
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import object
    from motorloop.motion.mover import Mover

# Copied from signals.py by `make generate`.
_CLOCK_MASK = const((1 << 30) - 1)
_OFF = const(0)
_AWAITED = const(1)
_HOMING = const(15)
_SUBMODE = const(29)
_COMMAND = const(56)

_PATIENCE_S = const(0.1)  # longer than a collection of garbage, or a write to flash


class _Lookout:
    """Stops the awaited moves if MicroPython's event loop has ended under them.

    Ctrl-C ends that loop and tells none of its tasks. A waiter that is long overdue may only be
    held up by another task, but then that task is the loop's current one, and was due first.
    """

    def __init__(self, movers: "list[Mover]") -> None:
        self._axes = [mover.axis for mover in movers]
        self._loop: object = asyncio.core  # type: ignore[attr-defined]
        self._task: object = False
        self._commands: list[tuple[Mover, int]] = []
        self._looks = 0
        self._most_looks = int(_PATIENCE_S / max(0.003, self._axes[0].units.period_s))
        self.kernels = ((_Lookout.look, self),)

    def watch(self, commands: "list[tuple[Mover, int]]") -> None:
        self._looks, self._task = 0, self._loop.cur_task
        self._commands = commands
        if commands:
            self._axes[0].board.follow("lookout", self._axes, self)

    @micropython.viper
    def look(self) -> object:
        if not self._commands:
            return
        self._looks = int(self._looks) + 1
        if int(self._looks) < int(self._most_looks):
            return
        task = self._loop.cur_task
        if task and task is not self._task and not task.data:
            later_ms = (int(task.ph_key) - int(self._task.ph_key) - 1) & _CLOCK_MASK
            if later_ms > _CLOCK_MASK >> 1:
                return
        for mover, command in self._commands:
            signals = ptr32(mover.axis.handle)
            if signals[_COMMAND] == int(command) and signals[_SUBMODE] & _AWAITED:
                mover.axis.orders.cancel(_OFF)


class Waiting:
    """A coroutine that, when it is cancelled, stops the moves that it waited for and no others.

    It is a class because a task that is cancelled before it starts runs nothing of an `async def`.
    """

    def __init__(self, movers: "list[Mover]", meanwhile: "Callable[[], object]" = int) -> None:
        self._movers = movers
        self._commands: list[tuple[Mover, int]] = []  # as they were at the last look
        self._note([mover for mover in movers if not mover.axis.arrived()])
        self._coroutine: object = None
        self._meanwhile = meanwhile
        self._lookout = _Lookout(movers) if hasattr(asyncio, "core") else None

    def _note(self, movers: "list[Mover]") -> None:
        self._commands = [(mover, mover.axis.signals[_COMMAND]) for mover in movers]
        self._goals = [mover.ordered for mover in movers]  # a move that is queued changes only this

    def _watch(self, asleep: bool) -> None:
        if self._lookout:
            self._lookout.watch(self._commands if asleep else [])

    def _stop(self) -> None:
        self._watch(False)
        for (mover, command), goal in zip(self._commands, self._goals):
            signals = mover.axis.signals
            if signals[_COMMAND] == command and signals[_SUBMODE] & _AWAITED:
                if not (mover.path and mover.path.skip_to_after(goal)):
                    mover.axis.stop()

    async def _wait(self) -> None:
        # A wheel that rests now may have a part in the moves that wait their turn.
        commands = [mover.axis.signals[_COMMAND] for mover in self._movers if not mover.done()]
        movers = [mover for mover in self._movers if mover.axis.signals[_COMMAND] in commands]
        homings = [mover.homing for mover in movers if mover.axis.signals[_SUBMODE] == _HOMING]
        while not all([mover.finished() for mover in movers]):
            self._note(movers)
            await asyncio.sleep(0.005)
            self._meanwhile()
        for homing in homings:
            homing.require_found()  # a move that took over may have ended, but not at home

    def send(self, value: object) -> object:
        self._coroutine = self._coroutine or self._wait()
        try:
            self._watch(False)
            awaited = self._coroutine.send(value)
            self._watch(True)
            return awaited
        except (StopIteration, MotorError):
            self._commands = []  # they are done, or stopped, or another command has them now
            raise
        except BaseException:
            self._stop()
            raise

    def throw(self, error: object, *details: object) -> object:
        self._stop()
        if self._coroutine:
            return self._coroutine.throw(error)
        raise error

    def close(self) -> None:
        self._stop()
        if self._coroutine:
            self._coroutine.close()

    def __next__(self) -> object:
        return self.send(None)

    def __iter__(self) -> object:
        return self

    __await__ = __iter__
