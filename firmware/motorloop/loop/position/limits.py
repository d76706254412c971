"""The trajectory generator's soft limits. Loaded only if there are some.

They narrow the task in the trajectory's block, whatever the command: the goal to within the limits,
and the speed to one from which the shaft can stop at the limit ahead.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.errors import message
from motorloop.loop.position.trajectory import approach
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, stage.py, trajectory.py and messages.py by `make generate`.
_UNFENCED = const(8)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_RAMP = const(10)
_SUBMODE = const(29)
_MOST_STEP = const(66)
_SIGNALS = const(0)
_DIRECTION = const(4)
_LEAD = const(7)
_AWAY_COUNTS = const(8)
_AHEAD = const(9)
_GOAL_SPEED = const(10)
_LOW_SPEED = const(11)
_HIGH_SPEED = const(12)
_FALL = const(13)
_PER_COUNT = const(16)
_BEYOND_LIMITS = const(28)

_LOW_LIMIT = const(1)  # each is a high word and a low word, like the position
_HIGH_LIMIT = const(3)
_MARGIN_COUNTS = const(5)  # by which all but a goal of its own stop short
_WORDS = const(6)


def margin_counts(units: "Units", settings: "Values") -> int:
    """By which a speed stops short of a soft limit."""
    degrees = settings["tolerance"] + settings["backlash"] / 2  # the load may be so far ahead
    return units.whole_counts(degrees) + 4 + int(units.top_counts_per_s / 2000)


class Limits(Stage):
    words = _WORDS
    reads = ("limits", "tolerance", "backlash")

    def __init__(self, signals: "Block", trajectory: Stage) -> None:
        super().__init__(signals, trajectory.units)
        self._task = trajectory.handle

    def configure(self, settings: "Values") -> "dict[int, float]":
        words: dict[int, float] = {_MARGIN_COUNTS: margin_counts(self.units, settings)}
        for at, degrees in zip((_LOW_LIMIT, _HIGH_LIMIT), settings["limits"] or ()):
            words[at], words[at + 1] = divmod(self.units.place(degrees)[0], 1 << 24)
        return words

    def require_within(self, settings: "Values", counts: int) -> None:
        low, high = settings["limits"]
        if not self.units.place(low)[0] <= counts <= self.units.place(high)[0]:
            raise ValueError(message(_BEYOND_LIMITS, low, high, self.units.degrees(counts)))

    @micropython.viper
    def bound(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        task = ptr32(self._task)
        if signals[_SUBMODE] & _UNFENCED:
            return
        # The counts from the shaft to each limit, or about 2^28.
        low = state[_LOW_LIMIT] - signals[_COUNTS_HIGH]
        low = (((low >> 31) | 1) << 4 if (low + 16) >> 5 else low) << 24
        low += state[_LOW_LIMIT + 1] - signals[_COUNTS_LOW]
        high = state[_HIGH_LIMIT] - signals[_COUNTS_HIGH]
        high = (((high >> 31) | 1) << 4 if (high + 16) >> 5 else high) << 24
        high += state[_HIGH_LIMIT + 1] - signals[_COUNTS_LOW]
        away = task[_AWAY_COUNTS]
        if not task[_DIRECTION] and (away < low or away > high):
            # New limits may leave it at rest outside, and are no reason to move.
            here = (task[_LEAD] + (task[_PER_COUNT] >> 1)) // task[_PER_COUNT]
            low_end = low if low < here else here
            high_end = high if high > here else here
            away = low_end if away < low_end else high_end if away > high_end else away
            task[_AWAY_COUNTS] = away
            task[_AHEAD] = task[_GOAL_SPEED] = 0

        speed = signals[_RAMP]
        sign = ((speed or task[_DIRECTION] or task[_GOAL_SPEED] or away) >> 31) | 1
        room = high - state[_MARGIN_COUNTS] if sign > 0 else low + state[_MARGIN_COUNTS]
        if not task[_DIRECTION] and (away - room) * sign > 0:
            room = away
        most = int(approach(self._task, room, task[_LEAD], speed)) * sign
        most = most if most > 0 else 0
        bound = _HIGH_SPEED if sign > 0 else _LOW_SPEED
        if task[bound + 0] * sign > most:
            task[bound + 0] = most * sign
        # However gentle the command, the limit matters more. Twice the plan is all the torque.
        if speed * sign - task[_FALL] > most and task[_FALL] < signals[_MOST_STEP] << 1:
            task[_FALL] = signals[_MOST_STEP] << 1
