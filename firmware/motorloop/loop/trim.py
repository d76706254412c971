"""The position loop: the gap between the profile and the shaft adds a trim to the speed.

The profile may not leave the shaft behind. Past a limit, it is dragged back and slowed.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.reference import PROFILE_SMOOTHING_S
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_POSITION = const(4)
_PRESSING = const(1)
_IN_STEP = const(16)
_PID = const(1)
_TICKS = const(2)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_RAMP = const(15)
_SMOOTH = const(16)
_TRIM = const(17)
_SETPOINT = const(18)
_DONE = const(27)
_TO_GO = const(29)
_LEAD = const(30)
_FOLLOWING_ERROR = const(31)
_ARRIVED = const(32)
_DRAGGED = const(33)
_OUT_OF_STEP = const(35)
_SOFTNESS = const(39)
_INTEGRAL_ORDER = const(41)
_ORDER_VALUE = const(53)
_TEAM_TRANSIT_TICKS = const(65)
_KEEP_INTEGRAL = const(1)
_RESTORE_INTEGRAL = const(2)
_SIGNALS = const(0)
_I_TERM = const(1)

_GAIN = const(1)  # trim per distance, Q16
_TRANSIT_TICKS = const(2)  # from the profile to the shaft, Q4
_MAX_TRIM = const(3)
_STRAINED = const(4)  # the error is over a quarter of its limit
_HELD_BACK = const(5)  # the direction in which the shaft was left behind, or 0
_STARTING_TICKS = const(6)  # left of a move's start
_START_TICKS = const(7)
_REST_INTEGRAL = const(8)  # as the move began
_WAY = const(9)  # of a move from rest: 2 until it is known, and 0 once that has been used
_WORDS = const(10)

_OVERSHOOT_COUNTS = const(2)
_FREED_SPEED = const(1 << 12)  # this far over the set point, a shaft has been let go


@micropython.viper
def correct(state: ptr32) -> object:
    """FOLLOWING_ERROR and TRIM, from LEAD."""
    signals = ptr32(state[_SIGNALS])
    in_transit = state[_TRANSIT_TICKS]
    if signals[_MANNER] >= _IN_STEP:  # or the one with more delay would stay behind
        in_transit = signals[_TEAM_TRANSIT_TICKS]
    in_transit *= signals[_SMOOTH] >> 16  # below 2^15 * 2^14
    if signals[_MANNER] == _PRESSING and not signals[_ARRIVED]:
        signals[_LEAD] = in_transit  # a push has no lost ground to make up
    error = signals[_LEAD] - in_transit
    sign = (error >> 31) | 1
    gain = state[_GAIN]
    most = (state[_MAX_TRIM] << 16) // gain
    if signals[_MANNER] >= _IN_STEP:
        most += most - (most >> 2)  # the pacer holds them all back before that
    if signals[_SOFTNESS]:
        gain = (gain << 8) // signals[_SOFTNESS] + 1
    signals[_DRAGGED] = 0
    if error * sign < most >> 2:
        state[_STRAINED] = 0
        state[_HELD_BACK] = 0
    elif not state[_STRAINED]:
        state[_STRAINED] = 1
        if state[_STARTING_TICKS] <= 0:
            signals[_INTEGRAL_ORDER] = _KEEP_INTEGRAL
    if state[_STARTING_TICKS] > 0:
        state[_STARTING_TICKS] -= signals[_TICKS]

    if state[_WAY]:
        if signals[_RAMP]:
            state[_WAY] = (signals[_RAMP] >> 31) | 1
        elif signals[_TO_GO] * state[_WAY] + _OVERSHOOT_COUNTS < 0 and state[_WAY] != 2:
            # What the integral took on for the speed would now hold the shaft past its goal.
            pid = ptr32(signals[_PID])
            if (pid[_I_TERM] - state[_REST_INTEGRAL]) * state[_WAY] > 0:
                pid[_I_TERM] = state[_REST_INTEGRAL]
            state[_WAY] = 0
        elif signals[_DONE]:
            state[_WAY] = 0

    measured = signals[_MEASURED]
    if error * sign > most:
        error = sign * most
        state[_HELD_BACK] = sign
        signals[_LEAD] = error + in_transit
        signals[_ARRIVED] = 0
        signals[_DRAGGED] = 1
        if (signals[_RAMP] - (measured << 6)) * sign > 0 and signals[_RAMP] * sign > 0:
            signals[_RAMP] = measured << 6 if measured * sign > 0 else 0
    if (measured - signals[_SETPOINT]) * state[_HELD_BACK] > _FREED_SPEED:
        # What the integral gathered meanwhile would make the shaft lunge.
        if not signals[_INTEGRAL_ORDER]:
            signals[_INTEGRAL_ORDER] = _RESTORE_INTEGRAL
        state[_HELD_BACK] = 0
    signals[_FOLLOWING_ERROR] = error
    if signals[_OUT_OF_STEP]:
        error += signals[_OUT_OF_STEP]
        if (most - error | most + error) >> 31:
            error = ((error >> 31) | 1) * most
    signals[_TRIM] = (error * gain) >> 16  # within 2^31, as _MAX_TRIM is at most 2^14


@micropython.viper
def aim(state: ptr32) -> object:
    signals = ptr32(state[_SIGNALS])
    if signals[_MODE] != _POSITION:  # the profile starts where the shaft should be, with no error
        signals[_RAMP] = (signals[_SMOOTH] >> 12) << 6
        signals[_LEAD] = (signals[_SMOOTH] >> 16) * state[_TRANSIT_TICKS]
        state[_STRAINED] = 0
        state[_HELD_BACK] = 0
    if signals[_MODE] != _POSITION or signals[_DONE]:
        # The strain of getting under way is no sign of what the integral should be.
        signals[_INTEGRAL_ORDER] = _KEEP_INTEGRAL
        state[_STARTING_TICKS] = state[_START_TICKS]
        state[_REST_INTEGRAL] = ptr32(signals[_PID])[_I_TERM]
        state[_WAY] = 0 if signals[_MEASURED] else 2
    most = signals[_ORDER_VALUE] >> 7  # half of the move's speed
    if most > _TOP_SPEED // 8:
        most = _TOP_SPEED // 8
    state[_MAX_TRIM] = most if most > _TOP_SPEED // 16 else _TOP_SPEED // 16


def transit_ticks(delay_s: float, period_s: float) -> int:
    return round(16 * (PROFILE_SMOOTHING_S + delay_s) / period_s)


class Trim(Stage):
    words = _WORDS
    reads = ("position_kp", "delay")

    def configure(self, settings: "Values") -> "dict[int, float]":
        period_s = self.units.period_s
        return {
            _GAIN: max(2, settings["position_kp"] * period_s * 65536),
            _START_TICKS: 0.2 / period_s,
            _TRANSIT_TICKS: transit_ticks(settings["delay"], period_s),
        }
