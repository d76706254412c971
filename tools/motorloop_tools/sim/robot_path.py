"""Records and draws where a simulated robot's body goes."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from motorloop_tools.sim.arena import Arena
from motorloop_tools.sim.board import Board
from motorloop_tools.sim.chassis import Chassis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EVERY_US = 10_000
_ARROWS = 24


class RobotPath:
    """Follows the chassis itself, so it owes nothing to the firmware's `pose`."""

    def __init__(self, board: Board) -> None:
        self.poses = [(0.0, 0.0, 0.0)]  # x and y in mm, and the heading in degrees
        self.chassis: Chassis | None = None
        self.arena = Arena()
        self._board = board

    def follow(self, chassis: Chassis) -> None:
        if not self.chassis:
            self._board.start_timer(_EVERY_US, self.advance, 0)
        self.chassis = chassis

    def advance(self, _timer: object = None) -> None:
        if self.chassis and self.chassis.pose != self.poses[-1]:
            self.poses.append(self.chassis.pose)

    def describe(self) -> str:
        x, y, heading = (round(value, 1) + 0.0 for value in self.poses[-1])  # no -0.0
        return f"ends at ({x}, {y}) mm, heading {heading} degrees"

    def draw(self, title: str) -> "Figure":
        import numpy as np

        from motorloop_tools import plots

        sheet, (floor,) = plots.figure(f"{title}\n{self.describe()}")
        sheet.set_size_inches(7, 7)
        self._draw_arena(floor)
        x, y, heading = np.array(self.poses).T
        floor.plot(x, y, label="midway between the wheels")
        travelled = np.cumsum(np.hypot(np.diff(x, prepend=0), np.diff(y, prepend=0)))
        marks = np.searchsorted(travelled, (np.arange(_ARROWS) + 0.5) / _ARROWS * travelled[-1])
        marks = np.append(marks, -1)
        facing = np.radians(heading[marks])
        floor.quiver(
            x[marks], y[marks], np.cos(facing), np.sin(facing),
            color="grey", scale=28, width=0.004, zorder=3, label="heading",
        )  # fmt: skip
        floor.plot(0, 0, "o", color="tab:green", markersize=12, fillstyle="none", label="start")
        floor.plot(x[-1], y[-1], "x", color="tab:red", markersize=8, zorder=4, label="end")
        floor.update_datalim([(-50, -50), (50, 50)])  # a turn on the spot is not magnified
        floor.margins(0.1)
        floor.set_aspect("equal", adjustable="datalim")
        floor.set(xlabel="x (mm)", ylabel="y (mm)")
        if self.arena.walls:  # inside, it would hide some of the arena
            floor.legend(fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.08))
        return sheet

    def _draw_arena(self, floor: "Axes") -> None:
        for label, pieces, colour, width in (
            ("wall", self.arena.walls, "saddlebrown", 3),
            ("line", self.arena.tape, "silver", 5),
        ):
            if pieces:
                gap = math.nan, math.nan
                x, y = zip(*(point for piece in pieces for point in (*piece, gap)), strict=True)
                floor.plot(x, y, color=colour, linewidth=width, label=label)

    def save(self, title: str, file: Path) -> None:
        from motorloop_tools import plots

        plots.save(self.draw(title), file)
