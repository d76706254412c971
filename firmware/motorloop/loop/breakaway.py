"""Frees a shaft that sticks. Loaded only for a motor whose `start_duty` says that it does.

An integral that grew to the starting duty would still be there once the shaft let go, and make it
lunge. So this stage overrides the PID with pulses of `max_duty`, which are gone by then.

    running  a shaft that is overdue gets a kick, and a wider one each time that fails
    parked   at the end of a move the PID is frozen, and single pulses close the last counts

A pulse's size is its duty times its ticks. What is left over for the last tick is a lower duty.
"""

from math import sqrt

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, Values, object
    from motorloop.loop.units import Units

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_FAR_COUNTS = const(1 << 28)
_FULL_DUTY = const(1 << 15)
_SPEED = const(3)
_POSITION = const(4)
_PID = const(1)
_TICKS = const(2)
_MOVED = const(4)
_MODE = const(8)
_RAMP = const(15)
_SMOOTH = const(16)
_SETPOINT = const(18)
_NUDGE = const(19)
_APPLIED = const(22)
_DONE = const(27)
_TO_GO = const(29)
_FOLLOWING_ERROR = const(31)
_ARRIVED = const(32)
_DRAGGED = const(33)
_RESTING = const(34)
_SIGNALS = const(0)
_I_TERM = const(1)

_PARKED = const(1)
_PULSE_LEFT = const(2)  # a size
_PULSE_SIGN = const(3)
_WAIT_TICKS = const(4)  # until the last pulse has had its effect
_STILL_TICKS = const(5)  # since the last count
_FAILURES = const(6)  # pulses since the last count
_HELD_INTEGRAL = const(7)
_OWED = const(8)  # distance
_DEFERRED = const(9)  # more of that, set aside to give each kick its chance
_KICK = const(10)  # the size of the last, or 0 if a count has come since
_AIMED_COUNTS = const(11)  # what the pulse in hand is to cover, or 0
_NEAREST_COUNTS = const(12)  # since that pulse had its effect
_OVERSHOOTS = const(13)
_STRENGTH = const(14)  # Q8: how much more than the model says a parked shaft's pulses need
_PER_COUNT = const(15)
_MAX_DUTY = const(16)
_LEAST_PULSE = const(17)  # the size that just starts the shaft
_COUNT_PULSE = const(18)  # and the further size that moves it a count
_MAX_PULSE = const(19)  # outlasts stall_time
_BRAKE_DUTY = const(20)  # too little to start the shaft backwards
_STOPPING_DUTY = const(21)  # that, and friction
_DOUBT_DUTY = const(22)  # an integral within this is taken for friction, not for a load
_DELAY_TICKS = const(23)
_REST_TICKS = const(24)  # a coasting shaft that gives no count for this long has stopped
_MAX_BRAKE_TICKS = const(25)
_TOLERANCE_COUNTS = const(26)
_WORDS = const(27)

_SLOW_SPEED = const(1 << 11)
_CREDIT_TICKS = const(128)  # how far a kick may put a crawl ahead, and still be waited out
_SLIP_COUNTS = const(3)  # a parked shaft that loses more is being moved by its load
_SLIDE_DUTY = const(1 << 7)
_MAX_ROOT = const(32)
_AS_MODELLED = const(256)
_MIN_STRENGTH = const(16)
_MAX_FREE_STRENGTH = const(1 << 11)
_MAX_STRENGTH = const(1 << 20)
_SIZE_BOUND = const(1 << 28)


@micropython.viper
def free(state: ptr32) -> object:
    """Replace the PID's APPLIED, if the shaft needs a pulse or is parked."""
    signals = ptr32(state[_SIGNALS])
    pid = ptr32(signals[_PID])
    if signals[_MOVED]:
        state[_STILL_TICKS] = 0
    elif state[_STILL_TICKS] < state[_REST_TICKS]:
        state[_STILL_TICKS] += signals[_TICKS]
    if state[_WAIT_TICKS] > 0 and not state[_PULSE_LEFT]:
        state[_WAIT_TICKS] -= signals[_TICKS]

    # Within soft limits, a speed of 0 is a profile that stands still without having ARRIVED.
    smooth = signals[_SMOOTH] >> 12
    should_rest = (
        signals[_MODE] == _POSITION
        and signals[_RAMP] | signals[_DRAGGED] == 0
        and smooth < _SLOW_SPEED
        and smooth + _SLOW_SPEED > 0
    )
    signals[_RESTING] = 0
    if not should_rest:
        if state[_PARKED]:
            start(state)
        state[_HELD_INTEGRAL] = pid[_I_TERM]
        _kick(state)
    elif state[_PARKED]:
        _inch(state)
        pid[_I_TERM] = state[_HELD_INTEGRAL]
    else:
        state[_PULSE_LEFT] = 0
        if signals[_MOVED]:
            state[_HELD_INTEGRAL] = pid[_I_TERM]
        elif state[_STILL_TICKS] >= state[_REST_TICKS]:
            start(state)
            state[_PARKED] = 1

    if state[_PULSE_LEFT]:
        duty = state[_PULSE_LEFT] if state[_PULSE_LEFT] < state[_MAX_DUTY] else state[_MAX_DUTY]
        state[_PULSE_LEFT] -= duty
        if duty > signals[_APPLIED] * state[_PULSE_SIGN]:
            signals[_APPLIED] = duty * state[_PULSE_SIGN]


@micropython.viper
def _kick(state: ptr32) -> object:
    """Start a pulse once a count and a half are owed, and none has come."""
    signals = ptr32(state[_SIGNALS])
    speed = signals[_SETPOINT] + signals[_NUDGE]
    sign = (speed >> 31) | 1
    speed *= sign
    if sign != state[_PULSE_SIGN] or not speed:
        state[_PULSE_SIGN] = sign
        state[_PULSE_LEFT] = 0
        state[_OWED] = 0
        state[_DEFERRED] = 0
        state[_KICK] = 0
    owed = state[_OWED] + speed  # within 2^27
    moved = signals[_MOVED] * sign
    if moved:
        # Counts that a kick gave too soon stay in credit, or a crawl would run fast.
        deferred = state[_DEFERRED]
        owed += deferred
        credit = speed * _CREDIT_TICKS if signals[_MODE] == _SPEED else 0
        if moved < 0:
            owed = 0
        elif moved > (owed + credit) // state[_PER_COUNT]:
            owed = 0 - credit
        else:
            owed -= moved * state[_PER_COUNT]
        # What a shaft that turns by itself owes is the integral's business.
        most = state[_PER_COUNT] if state[_KICK] else 0
        state[_OWED] = owed if owed < most else most
        owed -= state[_OWED]
        if credit and deferred:  # a crawl that goes in steps keeps its debt
            deferred = state[_PER_COUNT] << 2
        state[_DEFERRED] = owed if owed < deferred else deferred
        state[_PULSE_LEFT] = 0
        state[_KICK] = 0
    elif owed < state[_PER_COUNT] + (state[_PER_COUNT] >> 1):
        state[_OWED] = owed
    elif state[_WAIT_TICKS] <= 0:
        size = state[_KICK] << 1
        if not size:  # a crawl that kicks have not kept up with gets a wider one
            size = state[_LEAST_PULSE] * (2 + state[_DEFERRED] // state[_PER_COUNT])
        state[_KICK] = size if size < state[_MAX_PULSE] else state[_MAX_PULSE]
        state[_PULSE_LEFT] = state[_KICK]
        state[_WAIT_TICKS] = state[_DELAY_TICKS]
        state[_OWED] = state[_PER_COUNT]
        if state[_DEFERRED] < state[_PER_COUNT] << 2:
            state[_DEFERRED] += state[_PER_COUNT] >> 1


@micropython.viper
def _inch(state: ptr32) -> object:
    """While parked: pulse, brake, wait for rest, learn from how far it went, and pulse again."""
    signals = ptr32(state[_SIGNALS])
    to_go = signals[_TO_GO]
    if not signals[_ARRIVED]:
        to_go = (signals[_FOLLOWING_ERROR] + (state[_PER_COUNT] >> 1)) // state[_PER_COUNT]
    sign = (to_go >> 31) | 1
    away = sign * to_go
    aimed = state[_AIMED_COUNTS]
    went = aimed - to_go * state[_PULSE_SIGN]
    signals[_SETPOINT] = 0  # the guards need expect nothing, until a pulse lasts stall_time

    duty = state[_HELD_INTEGRAL]
    doubt = state[_DOUBT_DUTY]
    if state[_WAIT_TICKS] <= 0 and away and signals[_MOVED] * sign < 0:
        # It slides away by itself, so there is more load than the integral knew of.
        if duty * sign < state[_MAX_DUTY]:
            duty += (_SLIDE_DUTY + (doubt >> 4)) * sign
            state[_HELD_INTEGRAL] = duty
    duty = duty - doubt if duty > doubt else duty + doubt if duty + doubt < 0 else 0
    if state[_PULSE_LEFT] and went << 1 >= aimed:
        state[_PULSE_LEFT] = 0
    if state[_WAIT_TICKS] > state[_DELAY_TICKS]:
        duty -= state[_BRAKE_DUTY] * state[_PULSE_SIGN]
    if duty > state[_MAX_DUTY] or duty + state[_MAX_DUTY] < 0:
        duty = ((duty >> 31) | 1) * state[_MAX_DUTY]
    signals[_APPLIED] = duty

    if state[_WAIT_TICKS] > 0 or away < state[_NEAREST_COUNTS]:
        state[_NEAREST_COUNTS] = away
    elif away > state[_NEAREST_COUNTS] + _SLIP_COUNTS:
        if aimed and went > aimed:
            state[_STRENGTH] -= state[_STRENGTH] >> 2
        start(state)
        return
    if state[_WAIT_TICKS] > 0 or state[_STILL_TICKS] < state[_REST_TICKS]:
        return

    strength = state[_STRENGTH]
    if aimed:
        state[_AIMED_COUNTS] = 0
        state[_FAILURES] = 0 if went else state[_FAILURES] + 1
        if went > aimed:
            state[_OVERSHOOTS] += 1
            strength -= strength >> (2 if went >= aimed << 1 else 3)
        elif state[_FAILURES] > 4:
            strength <<= 1
        elif went << 1 < aimed:
            strength += strength >> 2
    # Only a shaft that is held needs very much, and it must not get that once it is let go.
    most = _MAX_STRENGTH if state[_FAILURES] else _MAX_FREE_STRENGTH
    strength = most if strength > most else _MIN_STRENGTH if strength < _MIN_STRENGTH else strength
    state[_STRENGTH] = strength

    # As in `settle`, one more count is let pass once the move is done, or if it cannot be hit.
    slack = 1 if signals[_DONE] or state[_OVERSHOOTS] > 1 or not signals[_ARRIVED] else 0
    if away <= state[_TOLERANCE_COUNTS] + slack:
        signals[_RESTING] = 1
        if signals[_DONE]:
            state[_OVERSHOOTS] = 0
        return

    # Distance goes with the square of a pulse's size.
    root = 4  # Q2
    while root * root < away << 4 and root < _MAX_ROOT:
        root += 1
    size = ((state[_LEAST_PULSE] + (state[_COUNT_PULSE] >> 2) * root) >> 8) + 1
    size = size * strength if size < state[_MAX_PULSE] // strength else state[_MAX_PULSE]
    braking_ticks = size // state[_STOPPING_DUTY] + 1
    if braking_ticks > state[_MAX_BRAKE_TICKS]:
        braking_ticks = state[_MAX_BRAKE_TICKS]
    state[_PULSE_LEFT] = size
    state[_PULSE_SIGN] = sign
    state[_AIMED_COUNTS] = away
    state[_WAIT_TICKS] = braking_ticks + state[_DELAY_TICKS]


@micropython.viper
def start(state: ptr32) -> object:
    """Leave the shaft to the PID, with no pulse in hand."""
    state[_PARKED] = 0
    state[_PULSE_LEFT] = 0
    state[_WAIT_TICKS] = 0
    state[_STILL_TICKS] = 0
    state[_FAILURES] = 0
    state[_OWED] = 0
    state[_DEFERRED] = 0
    state[_KICK] = 0
    state[_AIMED_COUNTS] = 0
    state[_NEAREST_COUNTS] = _FAR_COUNTS << 1


class Breakaway(Stage):
    words = _WORDS
    reads = ("start_duty", "friction", "max_duty", "kf", "tau", "delay", "tolerance", "stall_time")

    def __init__(self, signals: "Block", units: "Units") -> None:
        super().__init__(signals, units)
        self.block[_PER_COUNT] = units.per_count
        self.block[_STRENGTH] = _AS_MODELLED

    def configure(self, settings: "Values") -> "dict[int, float]":
        units, period_s = self.units, self.units.period_s
        start_duty, most, tau_s = settings["start_duty"], settings["max_duty"], settings["tau"]
        friction = max(0.03, settings["friction"])
        brake = 0.3 * start_duty
        rpm_per_duty = 1 / settings["kf"] if settings["kf"] else units.max_rpm
        # From rest, a net duty d covers a count in the root of this over d, in seconds.
        inertia = 120 * tau_s / rpm_per_duty / units.counts_per_rev
        net = max(0.1, most - friction)
        count_s = sqrt(inertia / net / (1 + net / (friction + brake)))
        per_duty_s = _FULL_DUTY / period_s
        return {
            _MAX_DUTY: most * _FULL_DUTY,
            _LEAST_PULSE: min(most, start_duty) * max(_FULL_DUTY, 0.001 * per_duty_s),
            _COUNT_PULSE: min(0.7 * most * count_s * per_duty_s, _SIZE_BOUND >> 3),
            _MAX_PULSE: min(2 * most * settings["stall_time"] * per_duty_s, _SIZE_BOUND),
            _BRAKE_DUTY: brake * _FULL_DUTY,
            _STOPPING_DUTY: (friction + brake) * _FULL_DUTY,
            _DOUBT_DUTY: friction / 2 * _FULL_DUTY,
            _DELAY_TICKS: (settings["delay"] + 0.004) / period_s + 1,
            _REST_TICKS: (min(0.25, sqrt(inertia / friction)) + 0.008) / period_s + 1,
            _MAX_BRAKE_TICKS: min(0.1, tau_s) / period_s + 1,
            _TOLERANCE_COUNTS: int(settings["tolerance"] * units.counts_per_rev / 360 + 0.001),
        }
