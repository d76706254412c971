"""Notices when a driven motor is out of control. It only watches."""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values

# Copied from signals.py, faults.py and stage.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_DUTY = const(2)
_MAY_STALL = const(16)
_MAY_REVERSE = const(32)
_TICKS = const(0)
_APPLIED = const(2)
_LIMITED = const(3)
_MEASURED = const(5)
_STUCK_TICKS = const(8)
_SETPOINT = const(12)
_START_DUTY = const(16)
_MODE = const(28)
_SUBMODE = const(29)
_DUTY_CAP = const(38)
_HEARD = const(19)
_TIMED_OUT = const(1)
_STALL_FAULT = const(2)
_REVERSED_FAULT = const(3)
_OVERSPEED_FAULT = const(4)
_SIGNALS = const(0)

_LAST_HEARD = const(1)
_QUIET_TICKS = const(2)  # since then
_STRAINED_TICKS = const(3)  # of being stuck under a hard drive
_AGAINST_TICKS = const(4)  # of turning against the drive without slowing
_AGAINST_SPEED = const(5)
_FAST_TICKS = const(6)
_TIMEOUT_TICKS = const(7)  # 0 for none
_MAX_SPEED = const(8)
_MAX_FAST_TICKS = const(9)
_STALL_TICKS = const(10)
_HARD_DUTY = const(11)  # a duty that ought to turn the shaft
_HOMING_TICKS = const(12)  # homing needs time to see a hard stop first
_STALL_CODE = const(13)
_WORDS = const(14)

_MIN_SPEED = const(1 << 10)


@micropython.viper
def watch(state: ptr32) -> int:
    """The fault, if there is a reason to stop."""
    signals = ptr32(state[_SIGNALS])
    if state[_TIMEOUT_TICKS]:
        if state[_LAST_HEARD] - signals[_HEARD]:
            state[_LAST_HEARD] = signals[_HEARD]
            state[_QUIET_TICKS] = 0
        state[_QUIET_TICKS] += signals[_TICKS]
        if state[_QUIET_TICKS] > state[_TIMEOUT_TICKS]:
            return 0 - _TIMED_OUT

    sign = (signals[_APPLIED] >> 31) | 1
    if not signals[_STUCK_TICKS] or signals[_SUBMODE] & _MAY_STALL:
        state[_STRAINED_TICKS] = 0
    else:
        # In open loop nothing will raise a duty that is too low to start the shaft, and it heats.
        effort = _FULL_DUTY if signals[_LIMITED] else signals[_APPLIED] * sign
        if effort >= state[_HARD_DUTY] and (
            effort >= signals[_START_DUTY] or signals[_MODE] == _DUTY
        ):
            state[_STRAINED_TICKS] += signals[_TICKS]
        patience = state[_STALL_TICKS]
        if signals[_DUTY_CAP] and patience < state[_HOMING_TICKS]:
            patience = state[_HOMING_TICKS]
        stuck_ticks = ((signals[_STUCK_TICKS] >> 31) | 1) * signals[_STUCK_TICKS]
        if stuck_ticks > patience and state[_STRAINED_TICKS] << 1 > state[_STALL_TICKS]:
            # A command may come before the next tick, and is owed the whole stall time.
            state[_STRAINED_TICKS] = 0 - (state[_STALL_TICKS] >> 1)
            return state[_STALL_CODE]

    # The speed in the direction of the drive. Between 0 and the limit, all is well.
    speed = signals[_MEASURED] * sign
    if not (state[_MAX_SPEED] - speed | speed) >> 31:
        state[_FAST_TICKS] = state[_AGAINST_TICKS] = 0
        return 0
    too_fast = speed > state[_MAX_SPEED] or speed + state[_MAX_SPEED] < 0
    state[_FAST_TICKS] = state[_FAST_TICKS] + signals[_TICKS] if too_fast else 0
    if state[_FAST_TICKS] > state[_MAX_FAST_TICKS]:
        state[_FAST_TICKS] = 0
        return _OVERSPEED_FAULT

    # Turning against the drive is healthy while slowing down, or while lowering a load as asked.
    unasked = signals[_MODE] == _DUTY or speed < (signals[_SETPOINT] * sign) << 1
    if (
        speed + _MIN_SPEED < 0
        and (
            signals[_LIMITED] == sign or (unasked and signals[_APPLIED] * sign >= state[_HARD_DUTY])
        )
        and not signals[_SUBMODE] & _MAY_REVERSE
    ):
        if not state[_AGAINST_TICKS] or speed > state[_AGAINST_SPEED]:
            state[_AGAINST_SPEED] = speed - (speed >> 5)
            state[_AGAINST_TICKS] = 0
        state[_AGAINST_TICKS] += signals[_TICKS]
        if state[_AGAINST_TICKS] << 1 <= state[_STALL_TICKS]:
            return 0
        state[_AGAINST_TICKS] = 0
        return _REVERSED_FAULT
    state[_AGAINST_TICKS] = 0
    return 0


class Guards(Stage):
    words = _WORDS
    reads = ("timeout", "overspeed_rpm", "stall_time", "stall_duty", "latch_stall")

    def configure(self, settings: "Values") -> "dict[int, float]":
        period_s = self.units.period_s
        return {
            _TIMEOUT_TICKS: (settings["timeout"] or 0) / period_s,
            _MAX_SPEED: settings["overspeed_rpm"] * self.units.per_rpm,
            _MAX_FAST_TICKS: 0.02 / period_s,
            _STALL_TICKS: settings["stall_time"] / period_s,
            _HARD_DUTY: settings["stall_duty"] * _FULL_DUTY,
            _HOMING_TICKS: 0.45 / period_s,
            _STALL_CODE: _STALL_FAULT if settings["latch_stall"] else -_STALL_FAULT,
        }
