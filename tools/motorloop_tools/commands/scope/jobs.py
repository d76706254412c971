"""What each of the page's buttons asks of the board. A job runs in a thread, one at a time."""

import itertools
import re
import threading
from collections.abc import Callable
from typing import Any

from motorloop import MotorError
from motorloop_tools.commands.scope.rig import Rig
from motorloop_tools.commands.scope.wording import with_buttons
from motorloop_tools.remote.session import Session, Target

Message = dict[str, Any]

_REST_S = 0.5  # between repeats: for the eye, and for settings that wait their turn
_RESEND_S = 0.05  # while a key is held, so that a motor's `timeout` does not end the drive
_STEP_NUMBERS = itertools.count(1)
_FIGURES = re.compile(
    r"rise time (?P<rise>.+), overshoot (?P<overshoot>.+), "
    r"settling time (?P<settling>.+), steady error (?P<error>.*\S)"
)

# What the page shows while each runs.
DOING = {
    "step": "Stepping", "move": "Moving", "speed": "Driving", "straight": "Driving",
    "turn": "Driving", "check": "Checking", "autotune": "Tuning", "save": "Saving",
    "defaults": "Setting", "clear": "Clearing", "keys": "Driving",
    "robot_check": "Checking", "robot_autotune": "Tuning",
}  # fmt: skip


class Job:
    """The board checks every number, so the page's go to it as they came."""

    def __init__(
        self,
        session: Session,
        rig: Rig,
        motor: int,
        request: Message,
        post: Callable[[Message], None],
    ) -> None:
        self.name: str = request["do"]
        self.cancelled = threading.Event()
        self.released = threading.Event()  # the last key was let go
        self.repeat = request.get("repeat") is True
        self.next_step: Message | None = None  # describes the recording that is about to begin
        self.speeds: Any = request.get("speeds")  # for `robot.drive`, as the held keys ask
        self._session = session
        self._rig = rig
        self._motor = motor
        self._request = request
        self._post = post
        self._partial_line = ""

    def run(self) -> None:
        given = self._request.get
        match self.name:
            case "step":
                self._steps("rpm")
            case "move":
                self._moves()
            case "speed":
                self._call(self._motor, "speed", given("rpm"))
            case "straight":
                self._call("robot", "straight", given("mm"), wait=False)
            case "turn":
                self._call("robot", "turn", given("degrees"), wait=False)
            case "keys":
                self._follow_keys()
            case "clear":
                for motor in range(len(self._session.units)):
                    self._call(motor, "clear")
            case "save":
                for motor in range(len(self._session.units)):
                    self._rig.save(motor)
                whose = "Every motor's" if len(self._session.units) > 1 else "The"
                self._say(f"{whose} settings are saved, for the next start.")
            case "defaults":
                self._call(self._motor, "defaults")
                name = self._rig.names[self._motor]
                self._say(f"{name} has the profile's settings again. Press Save to keep them.")
            case "check" | "autotune":
                self._report(self._motor, self.name)
            case "robot_check" | "robot_autotune":
                self._report("robot", self.name.removeprefix("robot_"))

    def _say(self, text: str) -> None:
        self._post({"type": "said", "text": with_buttons(text)})

    def _report(self, target: Target, name: str) -> None:
        try:
            self._session.run(target, name, (), {}, self._say_whole_lines)
        finally:
            if self._partial_line:
                self._say(self._partial_line)

    def _say_whole_lines(self, text: str) -> None:
        """The board's text comes in pieces, which may split the name of a call."""
        lines, newline, self._partial_line = (self._partial_line + text).rpartition("\n")
        if newline:
            self._say(lines + newline)

    def _follow_keys(self) -> None:
        try:
            while not self.released.is_set():
                if not isinstance(speeds := self.speeds, list):
                    raise ValueError("the speeds for the keys must be a list of numbers")
                self._call("robot", "drive", *speeds)
                self.released.wait(_RESEND_S)
        finally:  # after an error too, since no job would then be left to hear of the release
            self._session.halt("robot", brake=self.released.is_set())

    def _call(self, target: Target, name: str, *arguments: Any, **keywords: Any) -> str:
        if self.cancelled.is_set():
            raise MotorError("the command was cut short by a stop")
        return self._session.call(target, name, *arguments, **keywords).text

    def _moves(self) -> None:
        was_off = not self._session.state.driven[self._motor]
        self._call(self._motor, "hold")  # so that the move outlasts the recording, and holds
        try:
            self._steps("degrees")
        except (TypeError, ValueError):
            if was_off:
                self._call(self._motor, "stop")
            raise

    def _steps(self, size_name: str) -> None:
        size, seconds = self._request.get(size_name), self._request.get("seconds")
        if not isinstance(size, int | float):  # None would ask for the board's default step
            raise ValueError(f"{size_name} must be a number")
        first = True
        while True:
            number = next(_STEP_NUMBERS)
            self.next_step = dict(number=number, kind=self.name, seconds=seconds, first=first)
            printed = self._call(self._motor, "step", seconds=seconds, **{size_name: size})
            if figures := _FIGURES.search(printed):
                self._post({"type": "figures", "number": number, "figures": figures.groupdict()})
            if not self.repeat or self.cancelled.wait(_REST_S) or not self.repeat:
                return
            if self.name == "move":
                self._call(self._motor, "move_by", -size)
            first = False
