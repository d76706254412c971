"""`MecanumBase`: a robot on four mecanum wheels, which can also go sideways."""

from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.robots.base import Base

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Unchecked
    from motorloop.motor import Motor


class MecanumBase(Base):
    """Seen from above, the wheels' top rollers make an X. `base_mm` is between the axles."""

    PLACES = "front_left", "front_right", "back_left", "back_right"
    SIZES = "wheel_mm", "track_mm", "base_mm"

    def __init__(
        self,
        front_left: "Motor",
        front_right: "Motor",
        back_left: "Motor",
        back_right: "Motor",
        wheel_mm: float,
        track_mm: float,
        base_mm: float,
        *,
        mm_per_s: "float | None" = None,
        mm_per_s2: "float | None" = None,
        braking_mm_per_s2: "float | None" = None,
        degrees_per_s: "float | None" = None,
        degrees_per_s2: "float | None" = None,
        heading: "Callable[[], float] | None" = None,
    ) -> None:
        values = {
            "wheel_mm": wheel_mm,
            "track_mm": track_mm,
            "base_mm": base_mm,
            "mm_per_s": mm_per_s,
            "mm_per_s2": mm_per_s2,
            "braking_mm_per_s2": braking_mm_per_s2,
            "degrees_per_s": degrees_per_s,
            "degrees_per_s2": degrees_per_s2,
            "heading": heading,
        }
        names = [place.replace("_", " ") for place in self.PLACES]
        super().__init__(names, (front_left, front_right, back_left, back_right), values)

    def drive(self, mm_per_s: float, degrees_per_s: float, left_mm_per_s: float = 0) -> None:
        """Returns at once. Asked for more than the motors have, it slows and keeps its curve."""
        try:
            left = self._forwards(left_mm_per_s)
        except ValueError as error:
            raise ValueError(f"left_{error}")
        self._run(self._forwards(mm_per_s), left, self._turning(degrees_per_s))

    def strafe(self, mm: float, wait: bool = True, **options: "Unchecked") -> None:
        """Go to the left, without turning. Keywords are as for `straight`."""
        self._move(0, number("mm", mm, -1e6, 1e6), 0, wait, options)

    def _mix(self, forwards: float, left: float, turning: float) -> "tuple[float, ...]":
        return (
            forwards - left - turning,
            forwards + left + turning,
            forwards + left - turning,
            forwards - left + turning,
        )

    def _lever_mm(self) -> float:
        return (self._values["track_mm"] + self._values["base_mm"]) / 2
