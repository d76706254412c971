"""The `wrap` setting: of all the places that an angle names, the one nearest to the shaft."""

from math import floor

from motorloop.control.checks import number
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object
    from motorloop.loop.units import Place


class Circle:
    def __init__(self, axis: object, settings: "Values") -> None:
        if settings["limits"]:
            raise ValueError(
                "wrap and limits cannot both be set, as an axis with ends is no circle: "
                "set limits = None, or wrap = False"
            )
        self._counts = axis.counts
        self._units = units = axis.units
        # A shaft rests a little to either side of its goal, which must not decide a half turn.
        doubt = units.whole_counts(settings["tolerance"]) + 1.5
        self._most_ahead = units.counts_per_rev / 2 + min(doubt, units.counts_per_rev / 16)
        self._turn: tuple[int, Place] = 0, (0, 0.0)  # the one that the shaft is in, and its start

    def place(self, degrees: float) -> "Place":
        """Floats hold only a few turns here, so it is as exact after any number of them."""
        units, here = self._units, self._counts()
        per_turn = units.counts_per_rev
        turns = floor(here / per_turn)
        if turns != self._turn[0]:
            self._turn = turns, units.place(360 * turns)
        start, fraction = self._turn[1]
        ahead = number("degrees", degrees, -1e12, 1e12) % 360 * units.per_degree
        ahead += start - here + fraction
        ahead += floor((self._most_ahead - ahead) / per_turn) * per_turn
        whole = floor(ahead + 0.5)
        return here + whole, ahead - whole
