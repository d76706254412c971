"""An analogue angle, from a potentiometer or an AS5600: its keywords, its zero and its track.

`angle_reading.py` has the part that runs in the tick.
"""

from math import sqrt

from motorloop.control.checks import flag, number
from motorloop.control.compat import const, micropython
from motorloop.feedback import angle_reading as words
from motorloop.loop.speed.observer import recount
from motorloop.loop.stage import Stage
from motorloop.loop.units import Units

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values, object

# Copied from signals.py by `make generate`.
_FULL_DUTY = const(1 << 15)

_COUNTS = const(2048)  # in the range: two steps of the ADC each, which is what filtering can save
_FULL_SCALE_MV = const(3300)
_USUAL_COUNTS_PER_REV = const(1200)  # Motor's default
# Beyond these millivolts a chip's ADC is blind, or cannot tell the track from a broken wire.
_TRUSTED_MV = {"esp32": (170, 3050), "esp32s3": (40, 3050)}
_RP2_TRUSTED_MV = (25, 3275)
_QUICK_LAG_S = 0.001
_SLOW_LAG_S = 0.005
_REST_S = 0.02
_PATIENCE_S = 0.015
_LEAVING_S = 0.06  # at full duty, in which a shaft must begin to come off an end
_SEAM_GAP_DEGREES = const(20)  # besides what the ADC cannot see
_USUAL_NOISE = const(2 << 12)  # two counts, until it has been measured


def _checked_range(given: "Unchecked") -> "tuple[float, float]":
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise ValueError(
            "angle_range must be the degrees at 0 V and at 3.3 V, such as (0, 270), "
            f"not {repr(given)}"
        )
    first, last = (number("each end of angle_range", end, -36000, 36000) for end in given)
    number("the degrees between the ends of angle_range", abs(last - first), 10, 36000)
    return first, last


class Reading(Stage):
    words = words.WORDS
    reads = ("wrap",)
    span_degrees = 0.0

    def configure(self, settings: "Values") -> "dict[int, float]":
        if not settings["wrap"]:
            return {words.TURN: 0}
        if self.span_degrees < 360:
            raise ValueError(
                f"wrap needs a sensor that sees a whole turn, and angle_range spans only "
                f"{self.span_degrees:g} degrees. Leave wrap off, and set limits"
            )
        return {words.TURN: self.units.counts_per_rev * 256}


class AngleSensor:
    steps_per_count = 1

    def __init__(self, chip: "object", wiring: "object") -> None:
        keywords = wiring.keywords
        pin, analog = keywords["angle_pin"], chip.rules.analog_pins(chip.NAME)
        if pin not in analog:
            raise ValueError(
                f"angle_pin {pin} has no ADC that motorloop can use; choose from {analog}"
            )
        if pin in wiring.pins + wiring.enables:
            raise ValueError(f"pin {pin} is used twice, once as angle_pin; give it its own")
        if wiring.encoder_pins:
            raise ValueError("give encoder or angle_pin, not both")
        first, last = keywords["angle_range"] = _checked_range(keywords["angle_range"])
        if flag("invert_encoder", keywords["invert_encoder"]):
            first, last = last, first
        self.ends_degrees = first, last
        # A whole number, so that the seam loses nothing however often it is passed.
        self._per_rev = round(_COUNTS * 360 / abs(last - first))
        if keywords["counts_per_rev"] not in (_USUAL_COUNTS_PER_REV, self._per_rev):
            raise ValueError("counts_per_rev follows from angle_range, so leave it out")
        keywords["counts_per_rev"] = self._per_rev
        self.pins = (pin,)
        self.read = words.read
        self.parts: object = None
        self._sign = 1 if last > first else -1
        self._origin = round(first * self._per_rev / 360)  # the loop's count, at the sensor's 0

    def units(self, _counts_per_rev: float, max_rpm: float, period_us: int) -> Units:
        units = Units(self._per_rev, max_rpm, period_us)
        units.tolerance = max(1, units.tolerance)  # noise makes the count go in twos
        return units

    def prepare(self, axis: "object") -> None:
        units, (first, last) = axis.units, self.ends_degrees
        self._stage = stage = Reading(axis.signals, units)
        stage.span_degrees = abs(last - first)
        per_mv = stage.span_degrees * units.per_degree / _FULL_SCALE_MV
        low_mv, high_mv = _TRUSTED_MV.get(axis.chip.NAME, _RP2_TRUSTED_MV)
        blind = (_FULL_SCALE_MV - high_mv + low_mv) * per_mv
        quick, slow = units.alpha(_QUICK_LAG_S, 256), units.alpha(_SLOW_LAG_S, 256)
        left_over = self._sign * (first * units.per_degree - self._origin)
        for index, value in (
            (words.SIGN, self._sign),
            (words.PER_MV, per_mv * (1 << 14)),
            (words.AT_0_MV, (left_over + per_mv / 2) * 256),  # millivolts come rounded down
            (words.LOW_END, low_mv * per_mv),
            (words.HIGH_END, high_mv * per_mv),
            (words.GAP, (blind + _SEAM_GAP_DEGREES * units.per_degree) * 256),
            (words.READS, 2 if units.period_us < 2000 else 4),
            (words.QUICK_ALPHA, quick),
            (words.SLOW_ALPHA, slow),
            (words.LAG_TICKS, _QUICK_LAG_S / units.period_s),
            # Each is so many times the noise that its filter lets through.
            (words.BAND_PER_NOISE, 3 * 256 * sqrt(quick / (512 - quick))),
            (words.PLAY_PER_NOISE, 1.7 * 256 * sqrt(slow / (512 - slow))),
            (words.REST_TICKS, _REST_S / units.period_s),
            (words.NOISE, _USUAL_NOISE),
            (words.PATIENCE_TICKS, max(1, _PATIENCE_S / units.period_s)),
            (words.MOST_EFFORT, _LEAVING_S / units.period_s * _FULL_DUTY),
            (words.TOP_FINES, units.top_counts_per_s * units.period_s * 256),
            (words.PER_COUNT, units.per_count),
        ):
            stage.block[index] = round(value)
        axis.pipeline.add(stage, axis.settings.values)

    def open(self, axis: "object") -> "AngleSensor":
        state = self._stage.block
        millivolts, source = axis.chip.analog_reader(self.pins[0], (), None, False)
        # Between ticks, as another motor's may use the ADC. A mean would be wrong at the seam.
        median = sorted(axis.board.ticker.between_ticks(millivolts, source) for _ in range(15))[7]
        state[words.COUNT] = ((median * state[words.PER_MV] >> 6) + state[words.AT_0_MV] + 128) >> 8
        self.parts = self._stage.handle, millivolts, source, axis.orders
        self.restore_zero(axis, 0)
        return self

    def close(self) -> None:
        """It holds only a pin."""

    def _sensed(self, axis: "object") -> "tuple[int, int]":
        """The count that the sensor itself gives, and what the loop's count is above that."""
        state = self._stage.block
        while True:  # read again if a tick changed them in between
            count, owed, counts = state[words.COUNT], state[words.OWED], axis.counts()
            if (count, owed, counts) == (state[words.COUNT], state[words.OWED], axis.counts()):
                sensed = self._origin + self._sign * (count - (owed >> 8))
                return sensed, counts - sensed

    def zero_counts(self, axis: "object") -> int:
        """What `zero` and `home` have added to the sensor's angle."""
        zero = self._sensed(axis)[1]
        return zero % self._per_rev if self._stage.block[words.TURN] else zero

    def restore_zero(self, axis: "object", zero: int) -> None:
        """For a new motor. On a circle, it starts in the turn that `angle_range` names."""
        sensed, present = self._sensed(axis)
        if self._stage.block[words.TURN]:
            middle = sum(self.ends_degrees) / 2
            above = sensed + zero - axis.units.place(middle - 180)[0]
            zero -= above - above % self._per_rev
        high, low = divmod(zero - present, 1 << 24)
        axis.board.ticker.between_ticks(_recount, (axis.handle, high, low))

    def count_variance(self) -> float:
        """Of the count about the true angle, with the noise that there is now."""
        state = self._stage.block
        return (0.6 + state[words.NOISE] * state[words.PLAY_PER_NOISE] / (1 << 20)) ** 2 / 3

    def track_counts(self, axis: "object") -> "list[int]":
        """The loop's counts at the two ends of the track, or none for a circle."""
        state = self._stage.block
        at_0 = self._origin + self._sensed(axis)[1]
        ends = (at_0 + self._sign * state[end] for end in (words.LOW_END, words.HIGH_END))
        return [] if state[words.TURN] else sorted(ends)


@micropython.viper
def _recount(arguments: object) -> object:
    signals, high, low = arguments
    recount(signals, high, low)
