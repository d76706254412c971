"""Bounds the duty by the torque allowed and by the supply. Loaded only if either is in use.

A brushed motor's torque is its duty less the duty that its speed generates. APPLIED is a duty at
the nominal supply, so the stages before this one need not know the real one.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_SPEED = const(3)
_PRESSING = const(1)
_BRAKING = const(2)
_PID = const(1)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_APPLIED = const(22)
_LIMITING = const(25)
_DONE = const(27)
_LIMITED = const(44)
_SUPPLY = const(45)
_PRESS_TORQUE = const(46)
_PRESS_SPEED = const(47)
_PRESS_START_TORQUE = const(64)
_SIGNALS = const(0)
_OUT_LOW = const(26)
_OUT_HIGH = const(27)

_PER_SPEED = const(1)  # duty per speed, Q11
_MAX_TORQUE = const(2)  # as a duty, or 0
_MAX_DUTY = const(3)
_WORDS = const(4)


@micropython.viper
def limit(state: ptr32) -> int:
    """Bound APPLIED, say in LIMITED if that bites, and return the duty for the bridge."""
    signals = ptr32(state[_SIGNALS])
    supply = signals[_SUPPLY]
    most = (state[_MAX_DUTY] * supply) >> 12 if supply else state[_MAX_DUTY]
    high = most
    low = 0 - most
    torque = state[_MAX_TORQUE]
    if torque:
        generated = (signals[_MEASURED] * state[_PER_SPEED]) >> 11  # within 2^19 * 2^11
        high = generated + torque
        high = most if high > most else low if high < low else high
        generated -= torque
        low = high if generated > high else generated if generated > low else low
    if signals[_MANNER] == _PRESSING:  # only its own way, so that it can still brake for a limit
        generated = (signals[_MEASURED] * state[_PER_SPEED]) >> 11
        torque = signals[_PRESS_START_TORQUE]
        if torque < signals[_PRESS_TORQUE]:
            torque = signals[_PRESS_TORQUE]
        if signals[_PRESS_SPEED] > 0:
            generated += torque
            high = high if generated > high else generated if generated > low else low
        else:
            generated -= torque
            low = high if generated > high else generated if generated > low else low
    elif not torque | supply:
        signals[_LIMITING] = 0  # this tick puts the PID's limits back

    duty = signals[_APPLIED]
    pid = ptr32(signals[_PID])
    signals[_LIMITED] = 0
    if signals[_MODE] >= _SPEED:
        # The PID keeps to the last tick's bounds, which stops its integral winding up.
        if duty >= pid[_OUT_HIGH]:
            duty = high
        elif duty <= pid[_OUT_LOW]:
            duty = low
    pid[_OUT_HIGH] = high
    pid[_OUT_LOW] = low
    if duty >= high or duty <= low:
        signals[_LIMITED] = signals[_LIMITING] if duty >= high else 0 - signals[_LIMITING]
        duty = high if duty >= high else low
    elif signals[_MANNER] == _BRAKING:
        signals[_DONE] = 1  # it is slow enough for the winding to be shorted
    signals[_APPLIED] = duty
    return (duty << 12) // supply if supply else duty


@micropython.viper
def start(state: ptr32) -> object:
    """Bounds from before the motor was last off say nothing about now."""
    signals = ptr32(state[_SIGNALS])
    pid = ptr32(signals[_PID])
    pid[_OUT_HIGH] = state[_MAX_DUTY]
    pid[_OUT_LOW] = 0 - state[_MAX_DUTY]


class Limiter(Stage):
    words = _WORDS
    reads = ("max_torque", "max_duty", "kf")

    def configure(self, settings: "Values") -> "dict[int, float]":
        units = self.units
        return {
            _PER_SPEED: (settings["kf"] or 1 / units.max_rpm) * _FULL_DUTY / units.per_rpm * 2048,
            _MAX_TORQUE: (settings["max_torque"] or 0) * _FULL_DUTY,
            _MAX_DUTY: settings["max_duty"] * _FULL_DUTY,
        }
