"""All that is around a program on the simulator: the robot's body, the floor, and a person."""

import math
import sys
import threading

from motorloop_tools.sim import arena
from motorloop_tools.sim.chassis import Chassis, Point, Triple
from motorloop_tools.sim.clock import ProgramBoard

DEFAULT_LIMIT_S = 60.0
_TRACTION = 0.6  # tyres slip before motors stall, so a wall does no harm

_STILL_US = 1_000_000
PRESS_S = 0.2
_PRESS_US = round(PRESS_S * 1e6)
_POLL_S = 0.01
_PRESSES_TOLD = 5


class NotSimulated(NotImplementedError):
    """The program cannot go on without something that only a board has."""

    __module__ = "builtins"  # so that a traceback gives the name alone

    def __init__(self, what: str, instead: str = "run this program on a board") -> None:
        super().__init__(f"{what} is not simulated; {instead}")


class World:
    def __init__(
        self, board: ProgramBoard, arena_name: str | None, at_prompt: bool = False
    ) -> None:
        self.board = board
        self.at_prompt = at_prompt
        self.voltages: dict[int, list[tuple[int, float]]] = {}  # by pin: from when in us, and volts
        self.arena = arena.ARENAS[arena_name or "open"]
        self._may_furnish = arena_name is None
        self._room_at: Point | None = None
        self._said: set[str] = set()
        self._buttons: dict[str, Button] = {}
        if self.arena.walls:
            self.limit_time()

    @property
    def chassis(self) -> Chassis | None:
        return self.board.bodies[0] if self.board.bodies else None

    @property
    def pose(self) -> Triple:
        return self.chassis.pose if self.chassis else (0.0, 0.0, 0.0)

    def on_floor(self, ahead_mm: float, left_mm: float) -> Point:
        """Where a point of the robot is."""
        x, y, degrees = self.pose
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        return x + ahead_mm * cos - left_mm * sin, y + ahead_mm * sin + left_mm * cos

    def say(self, text: str) -> None:
        """Each thing is said once, and apart from the program's own output."""
        if text not in self._said:
            self._said.add(text)
            sys.stdout.flush()
            print(f"simulator: {text}", file=sys.stderr, flush=True)

    def skip(self, what: str) -> None:
        self.say(f"{what} is not simulated; the program goes on")

    def limit_time(self) -> None:
        """For the kinds of program that often run for ever."""
        if self.board.limit_s is None:
            self.board.limit_s = round(self.board.now_us / 1e6) + DEFAULT_LIMIT_S

    def place_walls(self) -> None:
        if self.chassis and self.arena.walls:
            self.chassis.walls = list(self.arena.walls)
            self.chassis.traction = min(self.chassis.traction, _TRACTION)

    def furnish(self, name: str, sensor: str) -> None:
        """Unless the user chose an arena, give a sensor one with something to see."""
        wanted = arena.ARENAS[name]
        if self.arena.tape if wanted.tape else self.arena.walls:
            return
        if not self._may_furnish:
            self.say(f"this arena has nothing for the {sensor} to see; try --arena {name}")
            return
        if not self._room_at:  # a robot that has driven off gets the room where it stands
            at, radius_mm = self.pose[:2], self.chassis.radius_mm if self.chassis else 0
            self._room_at = (0.0, 0.0) if wanted.encloses(at, radius_mm) else at
        self.arena = wanted.moved(*self._room_at)
        self.place_walls()
        self.say(f"the program reads the {sensor}, so the arena is '{name}'; --arena chooses")

    def button(self, name: str) -> "Button":
        if name not in self._buttons:
            self._buttons[name] = Button(self, name)
        return self._buttons[name]

    def forget_watching(self) -> None:
        for button in list(self._buttons.values()):
            button.watched_from_us = None

    def volts_on(self, pin: int) -> float | None:
        """What the user has set it to by now, if anything."""
        now_us = self.board.program_us()
        steps = sorted(self.voltages.get(pin, ()), key=lambda step: step[0])
        return next((volts for from_us, volts in reversed(steps) if from_us <= now_us), None)


class Button:
    """Pressed when the user has said, or else when the program seems to be waiting for it.

    A program that watches it with the motors still is waiting to start, and is soon let through.
    One that watches as it drives is waiting to be stopped, and gets half of the run's time.
    """

    def __init__(self, world: World, name: str) -> None:
        self._world, self._name = world, name
        self.watched_from_us: int | None = None
        self._still_from_us = self._release_us = self._presses = 0
        self._counts: list[int] = []
        self._planned_us: list[tuple[float, float]] = []  # when each press starts and ends

    def plan(self, after_s: float, held_s: float) -> None:
        start_us = self._world.board.program_us() + after_s * 1e6
        self._planned_us.append((start_us, start_us + held_s * 1e6))

    def is_pressed(self) -> bool:
        board = self._world.board
        now_us = board.program_us()
        if self._planned_us:
            if all(end_us <= now_us for _, end_us in self._planned_us):
                self._world.limit_time()  # or a wait for one more press would never end
            return any(start_us <= now_us < end_us for start_us, end_us in self._planned_us)
        if now_us < self._release_us:
            return True
        if self._world.at_prompt and threading.current_thread() is not threading.main_thread():
            return False  # a callback watches it, so the user is free to type press()
        counts = [hookup.plant.counts for hookup in board.hookups]
        if self.watched_from_us is None:
            self.watched_from_us = self._still_from_us = now_us
        if counts != self._counts:
            self._counts, self._still_from_us = counts, now_us
        patience_us = (board.limit_s or DEFAULT_LIMIT_S) * 1e6 / 2
        if now_us - self._still_from_us >= _STILL_US:
            self._press("the program was waiting for it")
        elif now_us - self.watched_from_us >= patience_us:
            self._press("the program was running until then; --seconds gives it longer")
        return now_us < self._release_us

    def wait(self) -> None:
        """For a press and its release."""
        if self._planned_us:
            for level in (False, True):
                while self.is_pressed() == level:
                    self._world.board.run(_POLL_S)
            return
        self._world.board.run(_STILL_US / 1e6)
        self._press("the program was waiting for it")
        self._world.board.run(_PRESS_US / 1e6)
        self._release_us = 0

    def _press(self, why: str) -> None:
        now_us = self._world.board.program_us()
        self._release_us, self.watched_from_us = now_us + _PRESS_US, None
        self._presses += 1
        if self._presses <= _PRESSES_TOLD:
            self._world.say(f"pressed {self._name} at {now_us / 1e6:.1f} s, as {why}")
            how = "press(PIN, after=SECONDS)" if self._world.at_prompt else "--press PIN@SECONDS"
            self._world.say(f"to choose when a button is pressed, use {how}")
        else:
            self._world.say(f"further presses of {self._name} are not reported")
