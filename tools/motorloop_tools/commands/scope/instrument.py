"""The scope itself: answers the page's requests, and passes on what the board reports.

Everything here runs in the event loop and never waits there, so that Stop is always heard.
"""

import asyncio
import contextlib
import time
from collections.abc import Callable, Coroutine
from typing import Any

import numpy as np

from motorloop import MotorError
from motorloop_tools.commands.scope import watchdog, widgets, wording
from motorloop_tools.commands.scope.jobs import DOING, Job, Message
from motorloop_tools.commands.scope.readings import SAVED, Readings
from motorloop_tools.commands.scope.rig import Rig
from motorloop_tools.remote.disturbance import MOST_LOAD
from motorloop_tools.remote.samples import Samples
from motorloop_tools.remote.session import Session

_READ_EVERY_S = 0.05
_TUNING = ("autotune", "robot_autotune")


class Instrument:
    """`session` must be `vouched`: then the motors stop even if this loop hangs."""

    def __init__(self, session: Session, title: str) -> None:
        self._session = session
        self._title = title
        self._loop = asyncio.get_running_loop()
        self._to_page: Callable[[bytes | Message], None] | None = None
        self._rig = Rig(session)  # this waits for the board, but nothing is driven yet
        self._watchdog = watchdog.Watchdog(simulated=bool(session.disturbances))
        self._active_since_beat = False  # the session may stop the motors before we look
        self._motor = 0
        self._watching: Readings | None = None  # the stream that the page has been told of
        self._stepping = False
        self._state: Message | None = None
        self._job: Job | None = None
        self._job_task: asyncio.Task[None] | None = None
        self._changes: dict[tuple[int, str], Any] = {}  # only a setting's latest value waits
        self._changing = asyncio.Lock()
        self._halts: set[asyncio.Task[None]] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def failure(self) -> str | None:
        return self._session.lost and f"The link to the board has ended ({self._session.lost})"

    async def run(self) -> None:
        """Until the link ends."""
        self._start(self._keep_reading())
        while not self._session.lost:
            self._active_since_beat |= self._active()
            if why := self._watchdog.reason_to_stop(time.monotonic()):
                self._abandoned(why)
            elif self._watchdog.armed:
                self._session.vouch()
            self._post_state()
            await asyncio.sleep(watchdog.POLL_S)

    def attach(self, to_page: Callable[[bytes | Message], None]) -> None:
        self._to_page = to_page
        self._start(self._watch(self._motor))

    def detach(self) -> None:
        self._to_page = self._watching = None
        self._watchdog.disarm()
        self._halt()

    def handle(self, request: Message) -> None:
        match request:
            case {"do": "beat"}:
                self._watchdog.beat(time.monotonic())
                self._active_since_beat = self._active()
                self._session.vouch()
            case {"do": "stop"}:
                self._halt()
            case {"do": "hidden"}:
                self._abandoned("this tab was hidden")
            case {"do": "repeat", "on": bool(on)}:
                if self._job:
                    self._job.repeat = on
            case {"do": "steer", "speeds": speeds}:  # after a stop, only a new press drives again
                if self._job and self._job.name == "keys":
                    self._job.speeds = speeds
            case {"do": "release"}:
                self._release_keys()
            case {"do": "disturb", "load": load, "blocked": bool(blocked)}:
                self._start(self._disturb(load, blocked))
            case {"do": "watch", "motor": int(motor)} if 0 <= motor < len(self._session.units):
                if self._job:
                    self._halt()
                self._start(self._watch(int(motor)))
            case {"do": "set", "name": str(name), "value": value}:
                self._changes[self._motor, name] = value
                self._start(self._change())
            case {"do": str(name)} if name in DOING:
                self._begin(request)
            case _:
                self._complain("The scope does not know that request. Reload the page.")

    def _post(self, message: bytes | Message) -> None:
        if self._to_page:
            self._to_page(message)

    def _post_from_thread(self, message: Message) -> None:
        self._loop.call_soon_threadsafe(self._post, message)

    def _complain(self, text: str, of_motor: bool = False) -> None:
        self._post({"type": "problem", "text": wording.with_buttons(text), "of_motor": of_motor})

    def _start(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        async def reporting() -> None:
            try:
                await work
            except Exception as error:  # the board may raise anything
                self._complain(str(error), type(error) is MotorError)

        task = asyncio.create_task(reporting())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _active(self) -> bool:
        return bool(self._job) or any(self._session.state.driven)

    def _abandoned(self, why: str) -> None:
        if self._active_since_beat or self._active():
            self._complain(f"The motors were stopped, because {why}.")
        self._watchdog.disarm()
        self._halt()

    def _release_keys(self) -> None:
        """The job brakes the wheels alone, so an arm on the robot goes on holding."""
        if self._job and self._job_task and self._job.name == "keys":
            self._job.released.set()
            self._end_job(self._job_task)

    def _halt(self) -> None:
        if self._job:
            self._job.cancelled.set()
        self._end_job(self._start(self._stop_until_over(self._job_task)))

    def _end_job(self, halt: "asyncio.Task[None]") -> None:
        """The next job may be asked for at once, and starts when `halt` is over."""
        self._job = None
        self._halts.add(halt)
        halt.add_done_callback(self._halts.discard)

    async def _stop_until_over(self, job: "asyncio.Task[None] | None") -> None:
        """A job's thread may send its command just after a stop, so the last stop comes later."""
        while job and not job.done():
            await asyncio.to_thread(self._session.stop_all)
            await asyncio.wait([job], timeout=watchdog.POLL_S)
        await asyncio.to_thread(self._session.stop_all)

    def _begin(self, request: Message) -> None:
        if self._job:  # a command that waited its turn would start when nobody expects it
            self._complain(f"Still {DOING[self._job.name].lower()}. Wait, or press Stop first.")
            return
        self._job = Job(self._session, self._rig, self._motor, request, self._post_from_thread)
        self._job_task = self._start(self._do(self._job, list(self._halts)))

    async def _do(self, job: Job, earlier_halts: "list[asyncio.Task[None]]") -> None:
        try:
            await asyncio.gather(*earlier_halts)
            await self._change()  # a value typed just before the click
            if not job.cancelled.is_set():
                await asyncio.to_thread(job.run)
        except MotorError:
            if not job.cancelled.is_set():
                raise
        finally:
            if self._job is job:
                self._job = None
            if job.name in (*_TUNING, "defaults", "save"):  # one that failed may have done a part
                await self._post_values(*range(len(self._session.units)))

    async def _change(self) -> None:
        async with self._changing:
            if not self._changes:
                return
            changed = set()
            try:
                while self._changes:
                    motor, name = key = next(iter(self._changes))
                    changed.add(motor)
                    await asyncio.to_thread(self._set, motor, name, self._changes.pop(key))
            finally:
                await self._post_values(*changed)

    def _set(self, motor: int, name: str, value: Any) -> None:
        if name == "spline":
            self._session.call(motor, "spline", value)
        else:
            self._session.set(motor, name, value)

    async def _post_values(self, *changed_motors: int) -> None:
        await asyncio.to_thread(self._rig.refresh, *changed_motors)
        if self._watching and not self._changes:
            values = self._rig.values[self._motor]
            self._post({"type": "values", "values": values, "unsaved": self._rig.unsaved()})

    async def _disturb(self, load: Any, blocked: bool) -> None:
        self._session.disturb(self._motor, load, blocked)

    async def _keep_reading(self) -> None:
        while not self._session.lost:
            if readings := self._watching:
                if self._job and self._job.name in _TUNING:  # which needs the board's whole heap
                    readings.forget()
                else:
                    try:
                        await asyncio.to_thread(readings.poll)
                    except (MotorError, MemoryError) as error:
                        readings.forget()
                        self._complain(str(error))
            await asyncio.sleep(_READ_EVERY_S)

    async def _watch(self, motor: int) -> None:
        self._watching = None
        stream, to_page = Readings(self._session, self._rig, motor), self._to_page

        def sink(rows: Samples) -> None:
            with contextlib.suppress(RuntimeError):  # the loop ends before the session
                self._loop.call_soon_threadsafe(self._post_samples, stream, rows)

        async with self._changing:
            await asyncio.to_thread(self._session.watch, motor, 1, sink)
        if to_page is not self._to_page:
            return
        self._motor, self._watching, self._stepping, self._state = motor, stream, False, None
        units, disturbances = self._session.units, self._session.disturbances
        simulated = disturbances and {**disturbances[motor]._asdict(), "most_load": MOST_LOAD}
        self._post(
            {
                "type": "hello",
                "board": self._title,
                "motors": self._rig.names,
                "motor": motor,
                "robot": self._session.has_robot,
                "strafes": self._rig.strafes,
                "simulated": simulated or None,
                "max_rpm": units[motor].max_rpm,
                "period_s": units[motor].period_s,
                "every_ticks": self._session.every_ticks,
                "columns": stream.columns,
                "saved_columns": SAVED,
                "settings": widgets.describe(self._session.table(motor)),
            }
        )
        await self._post_values(motor)

    def _post_samples(self, stream: Readings, rows: Samples) -> None:
        if stream is not self._watching:
            return
        self._post(stream.pack(rows))
        for row in rows[np.diff(rows["stepping"], prepend=self._stepping)]:
            if not row["stepping"]:
                self._post({"type": "step_ended", "tick": int(row["tick"])})
            elif self._job and self._job.next_step:
                self._post({"type": "step_began", "tick": int(row["tick"]), **self._job.next_step})
        self._stepping = bool(rows["stepping"][-1])

    def _post_state(self) -> None:
        state = self._session.state
        message = {
            "type": "state",
            "faults": wording.fault_lines(self._rig.names, state.faults),
            "doing": self._job and DOING[self._job.name],
            "driven": any(state.driven),
            "pose": state.pose,
        }
        if message != self._state:
            self._state = message
            self._post(message)
