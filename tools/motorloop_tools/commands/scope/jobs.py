"""What each of the page's buttons asks of the board. A job runs in a thread, one at a time."""

import re
import threading
from collections.abc import Callable
from typing import Any

from motorloop import MotorError
from motorloop_tools.remote.session import Session, Target

Message = dict[str, Any]

_REST_S = 0.5  # between repeats: for the eye, and for settings that wait their turn
_FIGURES = re.compile(
    r"rise time (?P<rise>.+), overshoot (?P<overshoot>.+), "
    r"settling time (?P<settling>.+), steady error (?P<error>.*\S)"
)

# What the page shows while each runs.
DOING = {
    "step": "Stepping", "move": "Moving", "speed": "Driving", "straight": "Driving",
    "turn": "Driving", "check": "Checking", "autotune": "Tuning", "save": "Saving",
    "defaults": "Setting", "clear": "Clearing",
}  # fmt: skip


class Job:
    """The board checks every number, so the page's go to it as they came."""

    def __init__(
        self, session: Session, motor: int, request: Message, post: Callable[[Message], None]
    ) -> None:
        self.name: str = request["do"]
        self.cancelled = threading.Event()
        self.repeat = request.get("repeat") is True
        self.next_step: Message | None = None  # describes the recording that is about to begin
        self._session = session
        self._motor = motor
        self._request = request
        self._post = post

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
            case "clear":
                for motor in range(len(self._session.units)):
                    self._call(motor, "clear")
            case "save":
                self._call(self._motor, "save")
                self._say("The settings are saved, for the next start.")
            case "defaults":
                self._call(self._motor, "defaults")
                self._say("The settings are the profile's again. Save makes that last.")
            case "check" | "autotune":
                self._session.run(self._motor, self.name, (), {}, self._say)

    def _say(self, text: str) -> None:
        self._post({"type": "said", "text": text})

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
            self.next_step = {"kind": self.name, "seconds": seconds, "first": first}
            printed = self._call(self._motor, "step", seconds=seconds, **{size_name: size})
            if figures := _FIGURES.search(printed):
                self._post({"type": "figures", "figures": figures.groupdict()})
            if not self.repeat or self.cancelled.wait(_REST_S) or not self.repeat:
                return
            if self.name == "move":
                self._call(self._motor, "move_by", -size)
            first = False
