"""The moving half of a robot's check: each motor alone rolls a little way, and back."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.tuning.wheels import Wheels

ROLL_MM = 60  # enough to see
_DUTY_PER_S = 1.0
_MOST_DUTY = 0.7  # with no count to stop it, the robot must still not get far
_ABOVE_START = 0.12
_MOST_S = 1.5
_SILENT_S = 0.15  # at the most duty
_PAUSE_MS = 250  # for the eye, and for a gyro that lags


class Probe:
    """What driving one motor did. `out` and `back` have every encoder's counts."""

    def __init__(self, wheels: "Wheels", index: int) -> None:
        self._wheels, self._index = wheels, index
        start_duty = wheels.axes[index].settings.values["start_duty"]
        self.most_duty = min(wheels.most_duties[index], max(_MOST_DUTY, start_duty + _ABOVE_START))
        before = self._degrees()
        self.out = self._roll(1)
        between = self._degrees()
        self.back = self._roll(-1)
        # Anticlockwise, on the way out. A gyro's drift cancels between the two.
        self.degrees = (_wrapped(between - before) - _wrapped(self._degrees() - between)) / 2

    def _degrees(self) -> float:
        return self._wheels.heading() if self._wheels.heading else 0

    def _roll(self, sign: int) -> "list[int]":
        """Any encoder ends it, since the motor's own may be in another's socket."""
        wheels = self._wheels
        began_s, first = wheels.sample()
        duties = [0.0] * len(first)
        most, seen_mm, seen_s = self.most_duty, 0.0, 0.0
        duty = then_s = 0.0
        while True:
            now_s = wheels.sample()[0] - began_s
            counts = max(abs(each) for each in wheels.moved(first))
            mm = counts * wheels.mm_per_count if counts > 1 else 0
            if mm >= ROLL_MM or now_s > (_MOST_S if mm else most / _DUTY_PER_S + _SILENT_S):
                break
            # The duty stops rising once the wheel is under way, so that it does not skid.
            if now_s - seen_s > 0.05:
                most = duty if mm - seen_mm > 4 else self.most_duty
                seen_mm, seen_s = mm, now_s
            duty, then_s = min(most, duty + _DUTY_PER_S * (now_s - then_s)), now_s
            duties[self._index] = sign * duty
            wheels.drive(duties)
            wheels.wait(4)
        wheels.rest()
        wheels.wait(_PAUSE_MS)
        return wheels.moved(first)


def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180
