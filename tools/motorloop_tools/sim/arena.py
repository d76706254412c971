"""What stands on the simulated floor: walls, and a line of black tape."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from motorloop_tools.sim.chassis import Point, Wall

TAPE_MM = 19  # electrical tape
_BLUR_MM = 12  # the width of the spot that a line sensor sees


@dataclass(frozen=True)
class Arena:
    """In mm. A robot starts at (0, 0), facing along x."""

    walls: tuple[Wall, ...] = ()
    tape: tuple[Wall, ...] = ()  # the middle of each straight piece

    def moved(self, x_mm: float, y_mm: float) -> "Arena":
        def shift(pieces: tuple[Wall, ...]) -> tuple[Wall, ...]:
            return tuple(
                ((x0 + x_mm, y0 + y_mm), (x1 + x_mm, y1 + y_mm)) for (x0, y0), (x1, y1) in pieces
            )

        return Arena(shift(self.walls), shift(self.tape))

    def encloses(self, point: Point, margin_mm: float) -> bool:
        ways = (self.wall_mm(point, degrees) for degrees in (0, 90, 180, 270))
        return all(margin_mm < mm < math.inf for mm in ways)

    def wall_mm(self, start: Point, degrees: float) -> float:
        """How far a ray goes before it meets a wall."""
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        nearest_mm = math.inf
        for (x0, y0), (x1, y1) in self.walls:
            run, rise, x, y = x1 - x0, y1 - y0, x0 - start[0], y0 - start[1]
            if across := cos * rise - sin * run:
                mm, share = (x * rise - y * run) / across, (x * sin - y * cos) / across
                if mm >= 0 and -1e-9 <= share <= 1 + 1e-9:
                    nearest_mm = min(nearest_mm, mm)
        return nearest_mm

    def darkness(self, point: Point) -> float:
        """The share of a line sensor's spot that is on tape."""
        mm = min((_mm_from(piece, point) for piece in self.tape), default=math.inf)
        return max(0.0, min(1.0, 0.5 + (TAPE_MM / 2 - mm) / _BLUR_MM))


def _mm_from(piece: Wall, point: Point) -> float:
    (x0, y0), (x1, y1) = piece
    run, rise, x, y = x1 - x0, y1 - y0, point[0] - x0, point[1] - y0
    share = max(0, min(1, (x * run + y * rise) / (run * run + rise * rise)))
    return math.hypot(x - share * run, y - share * rise)


def _loop(corners: list[Point]) -> tuple[Wall, ...]:
    return tuple(pairwise([*corners, corners[0]]))


def _bend(x_mm: float, from_degrees: int) -> list[Point]:
    angles = [math.radians(from_degrees + degrees) for degrees in range(0, 181, 10)]
    return [(x_mm + 300 * math.cos(angle), 300 + 300 * math.sin(angle)) for angle in angles]


ROOM = Arena(walls=_loop([(-800, -500), (1200, -500), (1200, 1200), (-800, 1200)]))
_CROSSING: Wall = (200, 520), (200, 680)
TRACK = replace(ROOM, tape=(*_loop(_bend(600, -90) + _bend(-200, 90)), _CROSSING))
ARENAS = {"open": Arena(), "room": ROOM, "track": TRACK}
