"""MicroPython's `time` and `asyncio` for a program on the simulator, in simulated time."""

import asyncio
import contextlib
import dis
import functools
import selectors
import sys
from collections.abc import Callable, Collection, Iterator
from types import CodeType, FrameType, ModuleType
from typing import Any
from unittest import mock

from motorloop_tools.sim.board import Board

_TICKS_WRAP = 1 << 30
_LINE_US = 25  # nominal: what matters is that a loop which only polls still lets time pass
_CALL_US = 250  # nominal too
_BATCH_US = 500
_LEAST_WAIT_S = 0.0002
_IDLE_WAIT_S = 0.01


@functools.lru_cache(maxsize=256)
def _spins(code: CodeType) -> set[int]:
    """Where it jumps on the spot, as `while True: pass` does. Python reports no line there."""
    steps = dis.get_instructions(code)
    return {step.offset for step in steps if "JUMP" in step.opname and step.argval == step.offset}


class TimeUp(SystemExit):
    """Ends a program that has had its time."""

    def __init__(self, when_dropped: Callable[[], None]) -> None:
        super().__init__()
        self._when_dropped = when_dropped

    def __del__(self) -> None:
        self._when_dropped()


class ProgramBoard(Board):
    """Time passes in sleeps and waits, and a little for each line of the program."""

    limit_s: float | None = None  # when to end the program
    ran_out = False
    slow_modules: tuple[str, ...] = ()  # a call from the program into these takes time too
    _owed_us = 0
    _files: Collection[str] = ()  # the program's, while it runs

    def program_us(self) -> int:
        return self.now_us + self._owed_us

    def run(self, seconds: float) -> None:
        tracer = sys.gettrace()
        sys.settrace(None)  # it would halve the simulation's speed
        try:
            self._run_within_limit(seconds)
        finally:
            sys.settrace(tracer)

    def _run_within_limit(self, seconds: float) -> None:
        if self.limit_s is None or not self._files or self.now_us / 1e6 + seconds < self.limit_s:
            super().run(seconds)
            return
        super().run(self.limit_s - self.now_us / 1e6)
        self.ran_out = True
        raise TimeUp(self._end_at_next_line)

    def _end_at_next_line(self) -> None:
        """A bare `except` has swallowed TimeUp, and the next line is outside its `try`."""
        if self._files:
            self._owed_us = _BATCH_US
            sys.settrace(self._on_call)  # Python drops a tracer that raises
            frame: FrameType | None = sys._getframe()
            while frame:
                if frame.f_code.co_filename in self._files:
                    frame.f_trace = self._on_line
                frame = frame.f_back

    def _on_call(self, frame: FrameType, _event: str, _argument: Any) -> Any:
        if frame.f_code.co_filename in self._files:
            frame.f_trace_opcodes = bool(_spins(frame.f_code))
            return self._on_line
        if self.slow_modules and frame.f_back and frame.f_back.f_code.co_filename in self._files:
            if frame.f_globals.get("__name__", "").startswith(self.slow_modules):
                self._owed_us += _CALL_US
        return None

    def _on_line(self, frame: FrameType, event: str, _argument: Any) -> Any:
        if event == "opcode" and frame.f_lasti not in _spins(frame.f_code):
            return self._on_line
        self._owed_us += _LINE_US
        if self._owed_us >= _BATCH_US:
            owed_us, self._owed_us = self._owed_us, 0
            self._run_within_limit(owed_us / 1e6)
        return self._on_line

    @contextlib.contextmanager
    def counting_lines(self, files: set[str]) -> Iterator[None]:
        before = sys.gettrace()
        self._files = files
        sys.settrace(self._on_call)
        try:
            yield
        finally:
            self._files = ()
            sys.settrace(before)


def _module(name: str, **members: Any) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members)
    return module


def _time(board: ProgramBoard) -> ModuleType:
    import time

    half, start_ns = _TICKS_WRAP // 2, time.time_ns()
    members = {name: getattr(time, name) for name in dir(time) if name[0] != "_"} | {
        "sleep": board.run,
        "sleep_ms": board.sleep_ms,
        "sleep_us": lambda us: board.run(us / 1e6),
        "ticks_ms": lambda: board.program_us() // 1000 % _TICKS_WRAP,
        "ticks_us": lambda: board.program_us() % _TICKS_WRAP,
        "ticks_cpu": lambda: board.program_us() % _TICKS_WRAP,
        "ticks_add": lambda ticks, delta: (ticks + delta) % _TICKS_WRAP,
        "ticks_diff": lambda new, old: (new - old + half) % _TICKS_WRAP - half,
        "time": lambda: (start_ns + board.program_us() * 1000) // 10**9,
        "time_ns": lambda: start_ns + board.program_us() * 1000,
        "monotonic": lambda: board.program_us() / 1e6,
        "perf_counter": lambda: board.program_us() / 1e6,
    }
    return _module("time", **members)


def _event_loop(board: ProgramBoard) -> asyncio.AbstractEventLoop:
    class Selector(selectors.SelectSelector):
        def select(self, timeout: float | None = None) -> list[Any]:
            board.run(_IDLE_WAIT_S if timeout is None else max(timeout, _LEAST_WAIT_S))
            return super().select(0)

    class Loop(asyncio.SelectorEventLoop):
        def time(self) -> float:
            return board.program_us() / 1e6

    return Loop(Selector())


@contextlib.contextmanager
def modules(board: ProgramBoard) -> Iterator[dict[str, ModuleType]]:
    """What a program should get for each of these names when it imports them."""
    loop, time = _event_loop(board), _time(board)
    # As on a board there is one loop, which takes tasks before it runs.
    as_on_a_board: dict[str, Any] = {
        "run": loop.run_until_complete,
        "create_task": loop.create_task,
        "get_event_loop": lambda: loop,
        "new_event_loop": lambda: loop,
        "sleep_ms": lambda ms: asyncio.sleep(ms / 1000),
        "wait_for_ms": lambda awaitable, ms: asyncio.wait_for(awaitable, ms / 1000),
    }
    unchanged = dict.fromkeys(("const", "native", "viper"), lambda value: value)
    micropython = _module(
        "micropython",
        schedule=board.schedule,
        alloc_emergency_exception_buf=lambda _size: None,
        **unchanged,
    )
    asyncio.set_event_loop(loop)
    try:
        with mock.patch.multiple(asyncio, create=True, **as_on_a_board):
            yield {"time": time, "utime": time, "uasyncio": asyncio, "micropython": micropython}
    finally:
        for task in asyncio.all_tasks(loop):
            task.cancel()
        loop.set_exception_handler(lambda *_: None)  # the program's traceback is already shown
        loop.call_soon(loop.stop)
        loop.run_forever()
        asyncio.set_event_loop(None)
        loop.close()
