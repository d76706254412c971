"""Learns the time constant during moves, so that a heavy load needs no tuning to arrive safely.

Torque is the duty less what the speed takes, and it is the time constant times the acceleration,
plus friction and load. So the time constant is the slope of torque against acceleration, once each
has its mean taken off. Noise only lowers that slope, which errs towards the default gains. It
learns only while `tau`, `kp` and `ki` all have their defaults.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_POSITION = const(4)
_MOVED = const(4)
_MEASURED = const(7)
_MODE = const(8)
_SMOOTH = const(16)
_SETPOINT = const(18)
_APPLIED = const(22)
_DONE = const(27)
_LAG_TICKS = const(38)
_SOFTNESS = const(39)
_LEAN = const(40)
_INTEGRAL_ORDER = const(41)
_LIMITED = const(44)
_RESTORE_INTEGRAL = const(2)
_SIGNALS = const(0)

# Torque and speed go through the same two low-pass stages, whose gap is the acceleration.
_FIRST_TORQUE = const(1)  # duty << 8
_TORQUE = const(2)
_FIRST_SPEED = const(3)  # speed << 8
_SECOND_SPEED = const(4)
_MEAN_TORQUE = const(5)
_MEAN_GAP = const(6)
_TRAVEL = const(7)  # counts in one direction, up to _UNDER_WAY_COUNTS
_STILL_TICKS = const(8)  # under strain; once the shaft counts as held, it stays there for the move
_TELLING_TICKS = const(9)  # left, since the profile last accelerated
_COVARIANCE = const(10)
_VARIANCE = const(11)
_LAST_SMOOTH = const(12)
_EXTRA_TICKS = const(13)  # learned, beyond the setting
_TICKS_BEFORE = const(14)  # that, as the move began
_TICKS_RESTORED = const(15)  # and when the integral was last put back
_LEARNS = const(16)
_SET_TICKS = const(17)
_ALPHA = const(18)  # Q8
_FILTER_TICKS = const(19)
_SECOND_TICKS = const(20)
_POSITION_KP = const(21)  # per second
_OBSERVING = const(22)
_TORQUE_BEFORE = const(23)  # as that began
_GAP = const(24)
_WORDS = const(25)

_UNDER_WAY_COUNTS = const(2)
_STRAIN = const(1 << 21)  # a quarter of the stall torque
_TELLING_TORQUE = const(48)  # a change of 5% of it, after the shift by 13
_MAX_GAP = const(1 << 12)  # keeps the sums within 2^28
_MAX_EXTRA_GAIN = const(640)  # Q8 of full duty per top speed; stable even if the load comes off


@micropython.viper
def _observe(state: ptr32) -> bool:
    """Filter the last tick's torque and speed. Says if the shaft is turning freely."""
    signals = ptr32(state[_SIGNALS])
    alpha = state[_ALPHA]
    torque = signals[_APPLIED] - (signals[_MEASURED] >> 2)  # within 2^18
    if not state[_OBSERVING]:
        state[_OBSERVING] = 1
        state[_TORQUE] = torque << 8
        state[_FIRST_TORQUE] = torque << 8
        state[_TORQUE_BEFORE] = torque << 8
        state[_FIRST_SPEED] = signals[_MEASURED] << 8
        state[_SECOND_SPEED] = state[_FIRST_SPEED]
        state[_TRAVEL] = 0
    state[_FIRST_TORQUE] += (torque - (state[_FIRST_TORQUE] >> 8)) * alpha
    state[_TORQUE] += ((state[_FIRST_TORQUE] - state[_TORQUE]) >> 8) * alpha
    state[_FIRST_SPEED] += (signals[_MEASURED] - (state[_FIRST_SPEED] >> 8)) * alpha
    state[_GAP] = state[_FIRST_SPEED] - state[_SECOND_SPEED]
    state[_SECOND_SPEED] += (state[_GAP] >> 8) * alpha

    if state[_STILL_TICKS] > state[_FILTER_TICKS] * 4:
        # A shaft that sticks, or is held, would pass for a heavy one.
        state[_EXTRA_TICKS] = state[_TICKS_BEFORE]
        state[_COVARIANCE] = 0
        state[_VARIANCE] = 0
        return False
    strained = (_STRAIN - state[_TORQUE] | _STRAIN + state[_TORQUE]) >> 31
    state[_STILL_TICKS] = state[_STILL_TICKS] + 1 if strained and not signals[_MOVED] else 0

    travel = state[_TRAVEL]
    if signals[_MOVED] and (signals[_MOVED] ^ travel) >> 31:
        travel = 0  # friction has changed its sign
    if not (_UNDER_WAY_COUNTS - 1 - travel | _UNDER_WAY_COUNTS - 1 + travel) >> 31:
        state[_TRAVEL] = travel + signals[_MOVED]
        state[_MEAN_TORQUE] = state[_TORQUE]
        state[_MEAN_GAP] = state[_GAP]
        return False
    if signals[_LIMITED]:  # a torque that is capped shows no slope but that of its first step
        state[_MEAN_TORQUE] = state[_TORQUE_BEFORE]
        state[_MEAN_GAP] = 0
    return True


@micropython.viper
def _fit(state: ptr32) -> object:
    """Add this sample to the slope, and make _EXTRA_TICKS of that."""
    torque = (state[_TORQUE] - state[_MEAN_TORQUE]) >> 13  # within 2^14
    gap = (state[_GAP] - state[_MEAN_GAP]) >> 12  # within 2^17
    state[_MEAN_TORQUE] += torque * state[_ALPHA] << 2
    state[_MEAN_GAP] += gap * state[_ALPHA] << 1
    if not (_TELLING_TORQUE - torque | _TELLING_TORQUE + torque) >> 31:
        return
    if (gap + _MAX_GAP) >> 13:
        gap = _MAX_GAP if gap > 0 else 0 - _MAX_GAP
    second = state[_SECOND_TICKS]
    covariance = state[_COVARIANCE] + torque * gap
    variance = state[_VARIANCE] + gap * gap
    if variance > second << 12 or covariance >> 27:  # forget half of the past
        covariance >>= 1
        variance >>= 1
    state[_COVARIANCE] = covariance if covariance > 0 else 0
    state[_VARIANCE] = variance

    # The shifts make the slope 8 times their ratio, in filter lags. Little evidence counts little.
    lag = state[_COVARIANCE] // (((variance >> 4) + second) >> 4)
    lag = ((lag if lag < 16384 else 16384) * state[_FILTER_TICKS]) >> 5
    lag = (lag if lag < second else second) - state[_SET_TICKS]
    if lag < second >> 5:
        lag >>= 1  # the defaults are nearly right, and a change would be a jerk
    state[_EXTRA_TICKS] = lag if lag > 0 else 0


@micropython.viper
def learn(state: ptr32) -> object:
    """LAG_TICKS and SOFTNESS, from the last tick's duty, and a duty to LEAN with."""
    signals = ptr32(state[_SIGNALS])
    smooth = signals[_SMOOTH] >> 12
    faster = smooth - state[_LAST_SMOOTH]
    state[_LAST_SMOOTH] = smooth
    second = state[_SECOND_TICKS]
    if faster and state[_LEARNS]:
        state[_TELLING_TICKS] = second >> 2
    if state[_TELLING_TICKS]:  # at a steady speed, a change of torque is a change of load
        state[_TELLING_TICKS] -= 1
        if _observe(state):
            _fit(state)
    else:
        state[_OBSERVING] = 0

    extra = state[_EXTRA_TICKS]
    signals[_LAG_TICKS] = state[_SET_TICKS] + extra
    signals[_LEAN] = 0
    signals[_SOFTNESS] = 0
    if extra:
        if extra > state[_TICKS_RESTORED] + (second >> 5):
            # The integral has been standing in for this inertia, and would now overshoot.
            state[_TICKS_RESTORED] = extra
            signals[_INTEGRAL_ORDER] = _RESTORE_INTEGRAL
        gain = (extra << 12) // second  # 1 for each 60 ms
        gain = gain if gain < _MAX_EXTRA_GAIN else _MAX_EXTRA_GAIN
        error = signals[_SETPOINT] - signals[_MEASURED]
        faster = faster if not (faster + 65536) >> 17 else 0  # so that the product fits
        signals[_LEAN] = (faster * extra + ((error * gain) >> 8)) >> 2
        # The position loop must stay at a quarter of the speed loop's (2.5 + gain) / lag.
        softness = (state[_POSITION_KP] * ((signals[_LAG_TICKS] << 8) // second) << 10) // (
            640 + gain
        )
        signals[_SOFTNESS] = softness if softness > 256 and not signals[_DONE] else 0


@micropython.viper
def aim(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    state[_LAST_SMOOTH] = signals[_SMOOTH] >> 12
    if signals[_MODE] != _POSITION or signals[_DONE]:
        state[_OBSERVING] = 0
        state[_STILL_TICKS] = 0
        if state[_VARIANCE] > state[_SECOND_TICKS] << 10:  # the load may have changed
            state[_COVARIANCE] >>= 2
            state[_VARIANCE] >>= 2
        state[_TICKS_BEFORE] = state[_EXTRA_TICKS]
        state[_TICKS_RESTORED] = state[_EXTRA_TICKS]


class Inertia(Stage):
    words = _WORDS
    reads = ("tau", "kp", "ki", "position_kp")

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.block[_ALPHA] = alpha = units.alpha(units.slow_lag_s, 256)
        self.block[_FILTER_TICKS] = (256 + alpha // 2) // alpha
        self.block[_SECOND_TICKS] = round(1 / units.period_s)

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        learns = (
            settings["kp"] == units.default_kp
            and settings["ki"] == units.default_ki
            and settings["tau"] == units.default_tau
        )
        words = {
            _LEARNS: learns,
            _SET_TICKS: round(settings["tau"] / units.period_s),
            _POSITION_KP: round(min(64, settings["position_kp"])),
        }
        for index in (_LEARNS, _SET_TICKS, _POSITION_KP):
            if self.block[index] == words[index]:
                del words[index]  # most changes of a gain leave nothing to commit
        if _LEARNS in words and not learns:
            words.update({_TELLING_TICKS: 0, _EXTRA_TICKS: 0, _COVARIANCE: 0, _VARIANCE: 0})
        return words
