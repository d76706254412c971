"""The observer's slow half: learns inertia and load during moves, so that they need no tuning.

    torque = time constant * acceleration + load

That is a line through the observer's torque and acceleration. The time constant is its slope, by
least squares about running means. Friction is part of the load and changes when the shaft starts or
turns round, so the means start afresh then. Noise only lowers the slope, and a slope near or below
`tau` changes nothing.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object
    from motorloop.loop.units import Units

# Copied from signals.py and stage.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_POSITION = const(4)
_TICKS = const(0)
_MOVED = const(1)
_LIMITED = const(3)
_MEASURED = const(5)
_MEAN_SPEED = const(6)
_TORQUE = const(7)
_STUCK_TICKS = const(8)
_RAMP = const(10)
_SMOOTH = const(11)
_P_TERM = const(13)
_I_TERM = const(14)
_MODE = const(28)
_FROM_MODE = const(18)
_TO_GO = const(22)
_ARRIVED = const(23)
_SHORT = const(26)
_LAG_TICKS = const(63)
_INERTIA_DUTY = const(64)
_INTEGRAL_PULL = const(65)
_MOST_STEP = const(66)
_MOST_POSITION_GAIN = const(67)
_SIGNALS = const(0)

_LAST_SMOOTH = const(1)
_DUE_TICKS = const(2)  # until the next sample
_LEARN_WINDOW_TICKS = const(3)  # left, since the trajectory last accelerated
_TRAVEL = const(4)  # counts in one direction, up to _UNDER_WAY_COUNTS
_EXTRA_TICKS = const(5)  # of time constant, beyond the setting
_EXTRA_GAIN = const(6)  # Q8 of kp
_SAMPLE_TORQUE = const(7)  # duty << 4
_SAMPLE_GAP = const(8)  # speed << 4, from its mean: the acceleration times the mean's lag
_MEAN_TORQUE = const(9)
_MEAN_GAP = const(10)
_SAMPLES = const(11)  # in the means
_COVARIANCE = const(12)
_VARIANCE = const(13)
_SAMPLE_TICKS = const(14)
_MEAN_LAG_TICKS = const(15)
_SECOND_TICKS = const(16)
_SET_TICKS = const(17)
_MOST_TORQUE = const(18)  # as a duty
_LOOP_GAIN = const(19)  # Q8 of full duty per top speed
_FRICTION = const(20)
_GUESS = const(21)  # at the time constant, in ticks << 4
_BLIND_TICKS = const(22)
_EXPLAINED_TICKS = const(23)  # the slope that the settings account for
_MEAN_SAMPLES = const(24)
_FIRST_SHARE = const(25)
_WORDS = const(26)

_UNDER_WAY_COUNTS = const(2)
_MAX_SAMPLE = const(1 << 11)  # keeps products within 2^23
_MAX_EXTRA_GAIN = const(427)  # stable even if the load comes off
_FRESH_WEIGHT = const(28)  # Q8: how far the means are trusted against the first sample
_LEAST_VARIANCE = const(128)  # little evidence counts for little
_GUESS_FADE = const(7)  # it fades in 2^7 samples
_RIPPLE = const(80)  # 4% of the stall torque
_KNOCK = const(1 << 14)  # the torque rose as the acceleration fell, or the reverse
_BRAKING_SHARE = const(141)  # Q8 of the torque; the rest is left for the loop


@micropython.viper
def fit(state: ptr32) -> int:
    """Take a sample. Returns the slope of the line, Q6."""
    torque: int  # declared first, to be kept in registers
    gap: int
    signals = ptr32(state[_SIGNALS])
    second = state[_SECOND_TICKS]
    state[_DUE_TICKS] = state[_SAMPLE_TICKS]
    state[_SAMPLE_TORQUE] += ((signals[_TORQUE] >> 4) - state[_SAMPLE_TORQUE]) >> 2
    gap = (signals[_MEASURED] << 4) - (signals[_MEAN_SPEED] >> 4)
    state[_SAMPLE_GAP] += (gap - state[_SAMPLE_GAP]) >> 2
    torque = (state[_SAMPLE_TORQUE] - state[_MEAN_TORQUE]) >> 8
    gap = (state[_SAMPLE_GAP] - state[_MEAN_GAP]) >> 8

    # A shaft that is knocked or held would pass for a heavy one, for a while.
    held = ((second >> 4) - signals[_STUCK_TICKS] | (second >> 4) + signals[_STUCK_TICKS]) >> 31
    if held or (torque + _MAX_SAMPLE | gap + _MAX_SAMPLE) >> 12 or torque * gap + _KNOCK < 0:
        state[_BLIND_TICKS] = second >> 3
    weight = _FRESH_WEIGHT
    if state[_BLIND_TICKS] > 0:
        state[_BLIND_TICKS] -= state[_SAMPLE_TICKS]
        state[_LEARN_WINDOW_TICKS] = 0
    elif state[_TRAVEL] * state[_TRAVEL] >= _UNDER_WAY_COUNTS * _UNDER_WAY_COUNTS:
        state[_SAMPLES] += 1 if state[_SAMPLES] < state[_MEAN_SAMPLES] else 0
        weight = 256 - 256 // state[_SAMPLES]
    if weight == _FRESH_WEIGHT:
        state[_SAMPLES] = 1
    state[_MEAN_TORQUE] += torque * (256 - weight)
    state[_MEAN_GAP] += gap * (256 - weight)

    state[_GUESS] -= (state[_GUESS] + (1 << _GUESS_FADE) - 1) >> _GUESS_FADE
    # At a steady speed, a change of torque is one of load. A small one is the encoder's ripple.
    if state[_LEARN_WINDOW_TICKS] > 0:
        state[_LEARN_WINDOW_TICKS] -= state[_SAMPLE_TICKS]
        if torque * torque > _RIPPLE * _RIPPLE:
            weight = (gap * weight) >> 8
            torque = state[_COVARIANCE] + torque * weight
            gap = state[_VARIANCE] + gap * weight
            forget = 1 if gap >> 24 or torque >> 27 > 0 else 0  # half of the past
            state[_COVARIANCE] = torque >> forget if torque > 0 else 0
            state[_VARIANCE] = gap >> forget
        # A torque that is at its limit shows no slope. So guess on the heavy side, as a load may be
        # helping. The trajectory then eases off, and the slope shows.
        torque = (state[_SAMPLE_TORQUE] >> 4) * signals[_LIMITED]
        gap = (state[_SAMPLE_GAP] >> 10) * signals[_LIMITED]
        if (
            torque << 2 > state[_MOST_TORQUE] * 3
            and gap > 0
            and state[_TRAVEL] * signals[_LIMITED] > 1
        ):
            torque = (torque + (torque >> 1)) // gap
            torque = (torque if torque < 1 << 13 else 1 << 13) * state[_MEAN_LAG_TICKS]
            state[_GUESS] += (
                (torque if torque < second << 4 else second << 4) - state[_GUESS]
            ) >> 2
    return state[_COVARIANCE] // ((state[_VARIANCE] >> 6) + _LEAST_VARIANCE)


@micropython.viper
def adapt(state: ptr32, slope: int) -> object:
    """Work out all that follows from the line."""
    signals = ptr32(state[_SIGNALS])
    second = state[_SECOND_TICKS]
    lag = ((slope if slope < 1 << 13 else 1 << 13) * state[_MEAN_LAG_TICKS]) >> 4
    extra = (lag if lag < second else second) - state[_EXPLAINED_TICKS]
    lag = state[_SET_TICKS] + (extra if extra > 0 else 0)
    doubt = (state[_SET_TICKS] >> 2) + (second >> 5)  # less than half of this counts for nothing
    if extra < doubt:
        extra = (extra << 1) - doubt if extra << 1 > doubt else 0
    state[_EXTRA_TICKS] = extra

    slope = (lag << 4) // state[_MEAN_LAG_TICKS]

    signals[_MOST_POSITION_GAIN] = 1 << 16
    signals[_INTEGRAL_PULL] = 0
    if extra:
        gain = (extra << 8) // (state[_SET_TICKS] * 3 + 1)
        gain = state[_EXTRA_GAIN] = gain if gain < _MAX_EXTRA_GAIN else _MAX_EXTRA_GAIN
        # The position loop must stay at a quarter of the speed loop's bandwidth.
        loop_gain = 256 + (((256 + gain) * state[_LOOP_GAIN]) >> 8)
        signals[_MOST_POSITION_GAIN] = (loop_gain << 6) // extra + 1
        # The integral has been standing in for this inertia, and should hold the load alone.
        unsettled = state[_LEARN_WINDOW_TICKS] > 0 or signals[_SHORT] != 0
        if unsettled and state[_SAMPLES] > 2 and not signals[_STUCK_TICKS]:
            load = (state[_SAMPLE_TORQUE] >> 4) - (state[_SAMPLE_GAP] >> 10) * slope
            excess = signals[_I_TERM] + state[_FRICTION] * (state[_TRAVEL] >> 31 | 1) - load
            signals[_INTEGRAL_PULL] = 0 - (excess >> 8) * gain * 16 // second

    # A load that pulls the shaft on leaves less torque to brake with.
    lag = signals[_LAG_TICKS] = lag if lag > state[_GUESS] >> 4 else state[_GUESS] >> 4
    load = (state[_MEAN_TORQUE] >> 4) - (state[_MEAN_GAP] >> 10) * slope
    load *= ((signals[_RAMP] or signals[_TO_GO]) >> 31) | 1
    torque = state[_MOST_TORQUE]
    if load < 0:
        torque = torque + load if torque + load > torque >> 3 else torque >> 3
    # Until it has braked, a pull may be hiding the inertia. Under a cap, there is little to spare.
    share = _BRAKING_SHARE if state[_VARIANCE] >> 21 else state[_FIRST_SHARE]
    signals[_MOST_STEP] = torque * share // (lag + 1) + 1


@micropython.viper
def compensate(state: ptr32) -> bool:
    """INERTIA_DUTY. Says if it is time to `fit` and `adapt`, which is every 5 ms."""
    signals = ptr32(state[_SIGNALS])
    faster = (signals[_SMOOTH] >> 12) - state[_LAST_SMOOTH]
    state[_LAST_SMOOTH] += faster
    if faster:
        state[_LEARN_WINDOW_TICKS] = state[_SECOND_TICKS] >> 2
    if signals[_MOVED]:
        travel = signals[_MOVED] + (
            0 if (signals[_MOVED] ^ state[_TRAVEL]) >> 31 else state[_TRAVEL]
        )
        state[_TRAVEL] = ((travel >> 31) | 1) * _UNDER_WAY_COUNTS if (travel + 2) >> 2 else travel
    signals[_INERTIA_DUTY] = 0
    if state[_EXTRA_TICKS] and not (faster + 65536 | (signals[_P_TERM] >> 5) + 65536) >> 17:
        duty = (faster * state[_EXTRA_TICKS]) >> 2
        signals[_INERTIA_DUTY] = duty + ((signals[_P_TERM] * state[_EXTRA_GAIN]) >> 8)
    state[_DUE_TICKS] -= signals[_TICKS]
    return state[_DUE_TICKS] <= 0


@micropython.viper
def start(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    if signals[_FROM_MODE] - _POSITION | signals[_MODE] - _POSITION:
        state[_LAST_SMOOTH] = signals[_SMOOTH] >> 12
        state[_SAMPLE_TORQUE] = state[_MEAN_TORQUE] = signals[_TORQUE] >> 4
        gap = (signals[_MEASURED] << 4) - (signals[_MEAN_SPEED] >> 4)
        state[_SAMPLE_GAP] = state[_MEAN_GAP] = gap
        state[_DUE_TICKS] = signals[_INTEGRAL_PULL] = 0
    if signals[_FROM_MODE] - _POSITION or signals[_ARRIVED]:
        state[_TRAVEL] = 0
        if state[_VARIANCE] >> 20:  # the load may have changed
            state[_COVARIANCE] >>= 2
            state[_VARIANCE] >>= 2


def _most_torque(settings: "Values") -> float:
    return min(settings["max_duty"], settings["max_torque"] or 1)


def most_rpm_per_s(units: "Units", settings: "Values", lag_ticks: int) -> float:
    """MOST_STEP in people's units, for this time constant or the set one, and no load."""
    lag_s = max(settings["tau"], lag_ticks * units.period_s) + units.period_s
    return _most_torque(settings) * _BRAKING_SHARE / 256 * units.max_rpm / lag_s


class Load(Stage):
    words = _WORDS
    reads = ("tau", "kp", "max_duty", "max_torque", "friction", "start_duty", "delay")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units, period_s = self.units, self.units.period_s
        # A delay, and the friction that a start takes up, both pass for some inertia.
        friction = max(settings["friction"], settings["start_duty"])
        explained_s = settings["tau"] + 4 * settings["delay"] + 0.3 * friction
        return {
            # Under a cap, the torque changes less and more slowly, so the means must be longer.
            _MEAN_SAMPLES: min(64, 18 / _most_torque(settings)),
            _FIRST_SHARE: _BRAKING_SHARE * (0.375 + 0.625 * _most_torque(settings)),
            _EXPLAINED_TICKS: explained_s / period_s,
            _SAMPLE_TICKS: max(1, 0.005 / period_s),
            _MEAN_LAG_TICKS: max(1, units.mean_lag_s / period_s),
            _SECOND_TICKS: 1 / period_s,
            _SET_TICKS: settings["tau"] / period_s,
            _MOST_TORQUE: _most_torque(settings) * _FULL_DUTY,
            _FRICTION: settings["friction"] * _FULL_DUTY,
            _LOOP_GAIN: settings["kp"] * units.top_rpm * 256,
        }
