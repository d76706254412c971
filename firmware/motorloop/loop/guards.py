"""Notices when a driven motor is out of control.

A stall is judged by time, so at a crawl the integral alone would be too slow to tell a blocked
shaft from a stiff one. Once the shaft is overdue, the guards therefore ask for a growing nudge to
the set point: a healthy shaft breaks away well before its time is up.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, faults.py and stage.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_FULL_DUTY = const(1 << 15)
_DUTY = const(2)
_PRESSING = const(1)
_HOMING = const(4)
_TICKS = const(2)
_MOVED = const(4)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_FAULT = const(10)
_QUIET_TICKS = const(11)
_SETPOINT = const(18)
_NUDGE = const(19)
_APPLIED = const(22)
_START_DUTY = const(24)
_LIMITED = const(44)
_TIMED_OUT = const(1)
_STALL_FAULT = const(2)
_REVERSED_FAULT = const(3)
_OVERSPEED_FAULT = const(4)
_SIGNALS = const(0)

_TRAVEL = const(1)  # counts since the shaft last made progress
_ASKED = const(2)  # the distance asked for since then
_OVERDUE_TICKS = const(3)
_AGAINST_TICKS = const(4)  # of turning against the drive without slowing
_AGAINST_SPEED = const(5)
_FAST_TICKS = const(6)
_TIMEOUT_TICKS = const(7)  # 0 for none
_MAX_SPEED = const(8)
_MAX_FAST_TICKS = const(9)
_STALL_TICKS = const(10)
_HARD_DUTY = const(11)  # a duty that ought to turn the shaft
_MAX_DUTY = const(12)
_OVERDUE_DISTANCE = const(13)
_NUDGE_PER_TICK = const(14)
_HOMING_TICKS = const(15)
_WORDS = const(16)

_PROGRESS_COUNTS = const(3)  # more than backlash or one dead channel can fake
_MAX_NUDGE = const(1 << 15)  # a quarter of the top speed
_MIN_SPEED = const(1 << 10)


@micropython.viper
def watch(state: ptr32) -> object:
    """Set FAULT if there is a reason to stop, and NUDGE if the shaft is overdue."""
    signals = ptr32(state[_SIGNALS])
    if state[_TIMEOUT_TICKS]:
        signals[_QUIET_TICKS] = signals[_QUIET_TICKS] + signals[_TICKS]
        if signals[_QUIET_TICKS] > state[_TIMEOUT_TICKS]:
            signals[_FAULT] = _TIMED_OUT

    travel = state[_TRAVEL] + signals[_MOVED]
    if (_PROGRESS_COUNTS - 1 - travel | travel + (_PROGRESS_COUNTS - 1)) >> 31 or (
        signals[_MANNER] == _PRESSING
    ):
        state[_TRAVEL] = 0
        state[_ASKED] = 0
        state[_OVERDUE_TICKS] = 0
        signals[_NUDGE] = 0
    else:
        state[_TRAVEL] = travel
        overdue = (
            state[_OVERDUE_DISTANCE] - state[_ASKED] | state[_OVERDUE_DISTANCE] + state[_ASKED]
        ) >> 31
        if not signals[_SETPOINT] or (state[_ASKED] and (signals[_SETPOINT] ^ state[_ASKED]) >> 31):
            state[_ASKED] = 0
            signals[_NUDGE] = 0
        elif not overdue:
            # This stays below 2^26 + 2^19 * 2^10.
            state[_ASKED] = signals[_SETPOINT] * signals[_TICKS] + state[_ASKED]
        else:
            nudge = state[_OVERDUE_TICKS] * state[_NUDGE_PER_TICK]
            if nudge > _MAX_NUDGE:
                nudge = _MAX_NUDGE
            signals[_NUDGE] = ((state[_ASKED] >> 31) | 1) * nudge
        effort = ((signals[_APPLIED] >> 31) | 1) * signals[_APPLIED]
        if signals[_LIMITED]:
            effort = _FULL_DUTY  # it is all that is allowed
        if not overdue and effort < state[_MAX_DUTY]:
            state[_OVERDUE_TICKS] = 0
        elif state[_OVERDUE_TICKS] << 1 < state[_STALL_TICKS] or (
            effort >= state[_HARD_DUTY]
            and (effort >= signals[_START_DUTY] or signals[_MODE] == _DUTY)
        ):
            # At least the second half of the time must be spent pushing hard. In open loop nothing
            # will raise a duty that is too low to start the shaft, and it heats the motor.
            state[_OVERDUE_TICKS] = state[_OVERDUE_TICKS] + signals[_TICKS]
            if state[_OVERDUE_TICKS] > state[_STALL_TICKS]:
                # Homing needs time to see a hard stop first.
                if signals[_MANNER] != _HOMING or state[_OVERDUE_TICKS] > state[_HOMING_TICKS]:
                    signals[_FAULT] = _STALL_FAULT

    # The speed in the direction of the drive. Between 0 and the limit, all is well.
    sign = (signals[_APPLIED] >> 31) | 1
    speed = signals[_MEASURED] * sign
    if not (state[_MAX_SPEED] - speed | speed) >> 31:
        state[_FAST_TICKS] = 0
        state[_AGAINST_TICKS] = 0
        return
    fast_ticks = 0
    if speed > state[_MAX_SPEED] or speed + state[_MAX_SPEED] < 0:
        fast_ticks = state[_FAST_TICKS] + signals[_TICKS]
        if fast_ticks > state[_MAX_FAST_TICKS]:
            signals[_FAULT] = _OVERSPEED_FAULT
    state[_FAST_TICKS] = fast_ticks

    # Turning against the drive is healthy while slowing down, or while lowering a load as asked.
    effort = _FULL_DUTY if signals[_LIMITED] == sign else signals[_APPLIED] * sign
    if (
        speed + _MIN_SPEED < 0
        and effort >= state[_HARD_DUTY]
        and (speed < (signals[_SETPOINT] * sign) << 1 or effort >= state[_MAX_DUTY])
    ):
        if not state[_AGAINST_TICKS] or speed > state[_AGAINST_SPEED]:
            state[_AGAINST_SPEED] = speed - (speed >> 5)
            state[_AGAINST_TICKS] = 0
        state[_AGAINST_TICKS] = state[_AGAINST_TICKS] + signals[_TICKS]
        if state[_AGAINST_TICKS] << 1 > state[_STALL_TICKS]:
            signals[_FAULT] = _REVERSED_FAULT
    else:
        state[_AGAINST_TICKS] = 0


@micropython.viper
def start(state: ptr32) -> object:
    """A motor that was off has no past."""
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] < _DUTY:
        state[_TRAVEL] = 0
        state[_ASKED] = 0
        state[_OVERDUE_TICKS] = 0
        state[_AGAINST_TICKS] = 0
        state[_FAST_TICKS] = 0
        signals[_NUDGE] = 0


class Guards(Stage):
    words = _WORDS
    reads = ("timeout", "overspeed_rpm", "stall_time", "stall_duty", "max_duty")

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        state = self.block
        state[_MAX_FAST_TICKS] = round(0.02 / units.period_s)
        state[_HOMING_TICKS] = round(0.45 / units.period_s)
        state[_OVERDUE_DISTANCE] = 5 * units.per_count - 1
        state[_NUDGE_PER_TICK] = round(_TOP_SPEED * units.period_s)  # all of it in a second

    def configure(self, settings: "Values") -> "dict[int, float]":
        period_s = self.units.period_s
        return {
            _TIMEOUT_TICKS: (settings["timeout"] or 0) / period_s,
            _MAX_SPEED: settings["overspeed_rpm"] * self.units.per_rpm,
            _STALL_TICKS: settings["stall_time"] / period_s,
            _HARD_DUTY: min(settings["stall_duty"], settings["max_duty"]) * _FULL_DUTY,
            _MAX_DUTY: settings["max_duty"] * _FULL_DUTY,
        }

    def tolerate(self) -> None:
        """Let a stalled or reversed shaft pass, until the next `configure`."""
        self.block[_HARD_DUTY] = 2 * _FULL_DUTY
