"""Faults a driven shaft that runs out past a soft limit, in any mode.

It shares nothing with the trajectory, whose job is to see that this never happens. Open loop cannot
slow down, so a duty may not pass a limit at all. A shaft that starts beyond a limit may stay there
or come in, and may first be braked.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py, faults.py and stage.py by `make generate`.
_DUTY = const(2)
_UNFENCED = const(8)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_MEASURED = const(5)
_TORQUE = const(7)
_SUBMODE = const(29)
_ASKED_DUTY = const(32)
_FROM_MODE = const(18)
_LIMIT_FAULT = const(9)
_SIGNALS = const(0)

_LOW_LIMIT = const(1)  # each limit is a high word and a low word, like the position
_HIGH_LIMIT = const(3)
_ALLOWED_COUNTS = const(5)  # the least by which it has been outside, since it was driven
_SLACK_COUNTS = const(6)
_WORDS = const(7)

_ANYWHERE = const(1 << 29)


@micropython.viper
def start(state: ptr32) -> object:
    if ptr32(state[_SIGNALS])[_FROM_MODE] < _DUTY:
        state[_ALLOWED_COUNTS] = _ANYWHERE


class Fence(Stage):
    words = _WORDS
    reads = ("limits", "tolerance", "backlash")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        slack = max(10, units.top_counts_per_s // 1500) + units.whole_counts(settings["tolerance"])
        slack += units.whole_counts(settings["backlash"])  # the shaft goes round a load at a limit
        words = {_ALLOWED_COUNTS: _ANYWHERE, _SLACK_COUNTS: slack}
        for at, degrees in zip((_LOW_LIMIT, _HIGH_LIMIT), settings["limits"] or ()):
            words[at], words[at + 1] = divmod(units.place(degrees)[0], 1 << 24)
        return words

    @micropython.viper
    def check(self) -> int:
        """The fault, if there is one."""
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        if signals[_SUBMODE] & _UNFENCED:
            state[_ALLOWED_COUNTS] = _ANYWHERE
            return 0
        side = 2
        while side:
            side -= 1
            outwards = side + side - 1
            past = signals[_COUNTS_HIGH] - state[_LOW_LIMIT + side + side]
            past = (((past >> 31) | 1) << 4 if (past + 16) >> 5 else past) << 24
            past = (past + signals[_COUNTS_LOW] - state[_LOW_LIMIT + side + side + 1]) * outwards
            if past >= 0:
                if signals[_ASKED_DUTY] * outwards > 0:
                    return _LIMIT_FAULT
                is_braking = signals[_MEASURED] * outwards > 0 and signals[_TORQUE] * outwards <= 0
                if past < state[_ALLOWED_COUNTS] and not is_braking:
                    state[_ALLOWED_COUNTS] = past
                return _LIMIT_FAULT if past > state[_ALLOWED_COUNTS] + state[_SLACK_COUNTS] else 0
        state[_ALLOWED_COUNTS] = 0
        return 0
