"""`DriveBase`: a robot that steers by driving its two sides at different speeds."""

from motorloop.control.compat import const
from motorloop.errors import message
from motorloop.robots.base import Base

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from motorloop.control.compat import Unchecked
    from motorloop.motor import Motor

# Copied from messages.py by `make generate`.
_UNLIKE_SIDES = const(32)


class DriveBase(Base):
    """Each side is a motor, or a list of two: front and back. All count up going forwards."""

    PLACES = "left", "right"
    SIZES = "wheel_mm", "track_mm"

    def __init__(
        self,
        left: "Motor | Sequence[Motor]",
        right: "Motor | Sequence[Motor]",
        wheel_mm: float,
        track_mm: float,
        *,
        mm_per_s: "float | None" = None,
        mm_per_s2: "float | None" = None,
        braking_mm_per_s2: "float | None" = None,
        degrees_per_s: "float | None" = None,
        degrees_per_s2: "float | None" = None,
        heading: "Callable[[], float] | None" = None,
    ) -> None:
        lefts: Unchecked = left if isinstance(left, (list, tuple)) else [left]
        rights: Unchecked = right if isinstance(right, (list, tuple)) else [right]
        if len(lefts) != len(rights) or len(lefts) not in (1, 2):
            raise ValueError(message(_UNLIKE_SIDES))
        self._four = len(lefts) == 2
        names = (
            ("left front", "right front", "left back", "right back") if self._four else self.PLACES
        )
        values = {
            "wheel_mm": wheel_mm,
            "track_mm": track_mm,
            "mm_per_s": mm_per_s,
            "mm_per_s2": mm_per_s2,
            "braking_mm_per_s2": braking_mm_per_s2,
            "degrees_per_s": degrees_per_s,
            "degrees_per_s2": degrees_per_s2,
            "heading": heading,
        }
        super().__init__(names, sum(zip(lefts, rights), ()), values)

    def drive(self, mm_per_s: float, degrees_per_s: float) -> None:
        """Returns at once. Asked for more than the motors have, it slows and keeps its curve."""
        self._run(self._forwards(mm_per_s), 0, self._turning(degrees_per_s))

    def _mix(self, forwards: float, left: float, turning: float) -> "tuple[float, ...]":
        sides = forwards - turning, forwards + turning
        return sides + sides if self._four else sides

    def _lever_mm(self) -> float:
        return self._values["track_mm"] / 2
