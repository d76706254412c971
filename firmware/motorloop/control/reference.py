"""Turns a target speed into the set point that the PID sees, and the feed-forward duty.

    target -> acceleration limit -> smoothing -+-> feed-forward
                                               +-> the lag of motor and estimate -> set point

The set point is the speed that should be measured if the feed-forward is right. So the PID
corrects only what the feed-forward misses, and a step does not wind up the integral.
"""

from motorloop.control.blocks import edit, stage
from motorloop.control.compat import const, micropython, ptr32
from motorloop.control.units import FULL_DUTY, TOP_SPEED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit, object
    from motorloop.control.units import Units

# From axis.py.
_SETPOINT = const(0)
_FED_FORWARD = const(5)
_TICKS = const(13)

_SIGNALS = const(0)  # the address of the axis's block
_RAMP = const(1)  # speed << 6, so that gentle ramps still move
_SMOOTH = const(2)  # speed << 12
_EXPECTED = const(3)  # speed << 12
_WAIT = const(4)  # stand still for a tick, while the PID takes over the duty
_TRIM = const(5)  # a speed from the position loop, added after the filters
_TARGET = const(6)  # speed << 6
_ACCELERATION = const(7)  # _RAMP per tick
_SMOOTH_ALPHA = const(8)  # Q12
_EXPECTED_ALPHA = const(9)  # Q12
_PER_SPEED = const(10)  # duty per speed, Q12
_PER_GAP = const(11)  # duty per speed that the smoothing has yet to cover, Q12
_MAX_GAP = const(12)  # keeps that product within 2^29
_FRICTION = const(13)  # duty
_WORDS = const(14)

_FRICTION_SHIFT = const(10)  # friction is fully paid from 1/128 of the top speed, not at once
_FRICTION_SPEED = const(1 << _FRICTION_SHIFT)


@micropython.viper
def follow(state: ptr32) -> object:
    """SETPOINT and FED_FORWARD, after TICKS more. Speeds are within 2^18, and gaps within 2^19."""
    signals = ptr32(state[_SIGNALS])
    ticks = signals[_TICKS]
    gap = 0
    if state[_WAIT]:
        state[_WAIT] = 0
        ticks = 0
    while ticks:
        gap = state[_TARGET] - state[_RAMP]
        if gap:
            if (state[_ACCELERATION] - gap | state[_ACCELERATION] + gap) >> 31:
                gap = state[_ACCELERATION] if gap > 0 else 0 - state[_ACCELERATION]
            state[_RAMP] = state[_RAMP] + gap
        gap = (state[_RAMP] >> 6) - (state[_SMOOTH] >> 12)
        state[_SMOOTH] = state[_SMOOTH_ALPHA] * gap + state[_SMOOTH]
        state[_EXPECTED] = ((state[_SMOOTH] >> 12) - (state[_EXPECTED] >> 12)) * state[
            _EXPECTED_ALPHA
        ] + state[_EXPECTED]
        ticks -= 1
    signals[_SETPOINT] = (state[_EXPECTED] >> 12) + state[_TRIM]

    speed = (state[_SMOOTH] >> 12) + state[_TRIM]
    if gap:
        if (state[_MAX_GAP] - gap | state[_MAX_GAP] + gap) >> 31:
            gap = state[_MAX_GAP] if gap > 0 else 0 - state[_MAX_GAP]
        gap *= state[_PER_GAP]
    signals[_FED_FORWARD] = (state[_PER_SPEED] * speed + gap) >> 12
    if state[_FRICTION]:
        if (speed + _FRICTION_SPEED) >> (_FRICTION_SHIFT + 1):
            speed = ((speed >> 31) | 1) << _FRICTION_SHIFT
        signals[_FED_FORWARD] = ((state[_FRICTION] * speed) >> _FRICTION_SHIFT) + signals[
            _FED_FORWARD
        ]


def create(signals: "Block") -> "Block":
    return stage(_WORDS, signals)


def start(state: "Block", speed: int) -> "Edit":
    """Begin from the shaft's present speed."""
    speed = min(2 * TOP_SPEED - 1, max(1 - 2 * TOP_SPEED, speed))
    return edit(state, _RAMP, speed << 6, speed << 12, speed << 12, 1)


def aim(state: "Block", speed: float) -> "Edit":
    return edit(state, _TRIM, 0, round(speed) << 6)


def fastest(state: "Block") -> int:
    return max(abs(state[_RAMP]) >> 6, abs(state[_SMOOTH]) >> 12)


def configure(
    state: "Block", units: "Units", settings: "dict[str, Any]", lag_s: float, smoothing_s: float
) -> "Edit":
    """`lag_s` is the lag of the speed estimate."""
    ramp_per_tick = 8 * TOP_SPEED << 6
    if settings["acceleration"]:
        ramp_per_tick = min(
            ramp_per_tick, settings["acceleration"] * units.per_rpm * units.period_s * 64
        )
    alpha = units.alpha(smoothing_s, 4096)
    per_speed = settings["kf"] * FULL_DUTY / units.per_rpm * 4096
    per_gap = per_speed * settings["tau"] / units.period_s * alpha / 4096
    return edit(
        state,
        _ACCELERATION,
        max(1, ramp_per_tick),
        alpha,
        units.alpha(lag_s + settings["delay"], 4096),
        per_speed,
        per_gap,
        (1 << 29) / (per_gap + 1),
        settings["friction"] * FULL_DUTY,
    )
