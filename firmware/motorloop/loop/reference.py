"""Turns a target speed into the set point that the PID sees, and the feed-forward duty.

    target -> acceleration limit -> smoothing -+-> feed-forward
                                               +-> the lag of motor and estimate -> set point

The set point is the speed that should be measured if the feed-forward is right. So the PID
corrects only what the feed-forward misses, and a step does not wind up the integral.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py and stage.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_FULL_DUTY = const(1 << 15)
_SPEED = const(3)
_TICKS = const(2)
_MEASURED = const(7)
_MODE = const(8)
_ASKED_SPEED = const(13)
_CRAWLING = const(14)
_RAMP = const(15)
_SMOOTH = const(16)
_TRIM = const(17)
_SETPOINT = const(18)
_FED_FORWARD = const(20)
_LEAN = const(40)
_SIGNALS = const(0)

_EXPECTED = const(1)  # speed << 12
_WAIT = const(2)  # stand still for a tick, while the PID takes over the duty
_ACCELERATION = const(3)  # RAMP per tick
_PER_SPEED = const(4)  # duty per speed, Q12
_FRICTION = const(5)  # duty
_EXPECTED_ALPHA = const(6)  # Q12; the next word is for CRAWLING
# These three are for SPEED mode, and the word after each is for the modes after it.
_SMOOTH_ALPHA = const(8)  # Q12
_PER_GAP = const(10)  # duty per speed that the smoothing has yet to cover, Q12
_MAX_GAP = const(12)  # keeps that product within 2^29
_WORDS = const(14)

_FRICTION_SHIFT = const(10)  # friction is fully paid from 1/128 of the top speed, not at once
_FRICTION_SPEED = const(1 << _FRICTION_SHIFT)
_MAX_SPEED = const((1 << 18) - 1)
PROFILE_SMOOTHING_S = 0.008  # rounds a move's corners


@micropython.viper
def follow(state: ptr32) -> object:
    """SETPOINT and FED_FORWARD, after TICKS more. Speeds are within 2^18, and gaps within 2^19."""
    signals = ptr32(state[_SIGNALS])
    ticks = signals[_TICKS]
    gap = 0
    moving = signals[_MODE] >> 2  # 1 from POSITION on, where another stage sets RAMP
    if state[_WAIT]:
        state[_WAIT] = 0
        ticks = 0
    while ticks:
        if not moving:
            gap = (signals[_ASKED_SPEED] << 6) - signals[_RAMP]
            if gap:
                if (state[_ACCELERATION] - gap | state[_ACCELERATION] + gap) >> 31:
                    gap = state[_ACCELERATION] if gap > 0 else 0 - state[_ACCELERATION]
                signals[_RAMP] = signals[_RAMP] + gap
        gap = (signals[_RAMP] >> 6) - (signals[_SMOOTH] >> 12)
        signals[_SMOOTH] = state[_SMOOTH_ALPHA + moving] * gap + signals[_SMOOTH]
        state[_EXPECTED] = ((signals[_SMOOTH] >> 12) - (state[_EXPECTED] >> 12)) * state[
            _EXPECTED_ALPHA + signals[_CRAWLING]
        ] + state[_EXPECTED]
        ticks -= 1
    signals[_SETPOINT] = (state[_EXPECTED] >> 12) + signals[_TRIM]

    speed = (signals[_SMOOTH] >> 12) + signals[_TRIM]
    if gap:
        most = state[_MAX_GAP + moving]
        if (most - gap | most + gap) >> 31:
            gap = most if gap > 0 else 0 - most
        gap *= state[_PER_GAP + moving]
    signals[_FED_FORWARD] = (state[_PER_SPEED] * speed + gap) >> 12
    if moving:
        signals[_FED_FORWARD] = signals[_FED_FORWARD] + signals[_LEAN]
    if state[_FRICTION]:
        if (speed + _FRICTION_SPEED) >> (_FRICTION_SHIFT + 1):
            speed = ((speed >> 31) | 1) << _FRICTION_SHIFT
        signals[_FED_FORWARD] = ((state[_FRICTION] * speed) >> _FRICTION_SHIFT) + signals[
            _FED_FORWARD
        ]


@micropython.viper
def start(state: ptr32) -> object:
    """A loop that closes begins from the shaft's present speed."""
    signals = ptr32(state[_SIGNALS])
    signals[_TRIM] = 0
    if signals[_MODE] < _SPEED:
        speed = signals[_MEASURED]
        if (_MAX_SPEED - speed | _MAX_SPEED + speed) >> 31:
            speed = _MAX_SPEED if speed > 0 else 0 - _MAX_SPEED
        signals[_RAMP] = speed << 6
        signals[_SMOOTH] = speed << 12
        state[_EXPECTED] = speed << 12
        state[_WAIT] = 1


class Reference(Stage):
    words = _WORDS
    reads = ("acceleration", "smoothing", "kf", "tau", "delay", "friction")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        ramp_per_tick = 8 * _TOP_SPEED << 6
        if settings["acceleration"]:
            ramp_per_tick = min(ramp_per_tick, settings["acceleration"] * units.per_rpm_per_s)
        per_speed = settings["kf"] * _FULL_DUTY / units.per_rpm * 4096
        words = {
            _ACCELERATION: max(1, ramp_per_tick),
            _PER_SPEED: per_speed,
            _FRICTION: settings["friction"] * _FULL_DUTY,
            _EXPECTED_ALPHA: units.alpha(units.fast_lag_s + settings["delay"], 4096),
            _EXPECTED_ALPHA + 1: units.alpha(units.slow_lag_s + settings["delay"], 4096),
        }
        for moving, smoothing_s in enumerate((settings["smoothing"], PROFILE_SMOOTHING_S)):
            alpha = words[_SMOOTH_ALPHA + moving] = units.alpha(smoothing_s, 4096)
            per_gap = per_speed * settings["tau"] / units.period_s * alpha / 4096
            words[_PER_GAP + moving] = per_gap
            words[_MAX_GAP + moving] = (1 << 29) / (per_gap + 1)
        return words
