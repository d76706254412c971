"""Homing's search for a switch or a hard stop. It runs after the limiter, and caps the duty.

It changes no setting and needs no foreground, so any other command, or a stop, is the end of it.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.orders import obey
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Values, object
    from motorloop.loop.axis import Axis

# Copied from signals.py, stage.py and pid_kernel.py by `make generate`.
_TOP_SPEED = const(1 << 17)
_CRAWL_SPEED = const(1 << 14)
_FULL_DUTY = const(1 << 15)
_OFF = const(0)
_BRAKE = const(1)
_SPEED = const(3)
_POSITION = const(4)
_HOMING = const(4)
_PID = const(1)
_TICKS = const(2)
_MOVED = const(4)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MODE = const(8)
_FAULT = const(10)
_QUIET_TICKS = const(11)
_ASKED_SPEED = const(13)
_CRAWLING = const(14)
_APPLIED = const(22)
_START_DUTY = const(24)
_LIMITING = const(25)
_DONE = const(27)
_THEN = const(28)
_LIMITED = const(44)
_SUPPLY = const(45)
_ORDER_MODE = const(51)
_ORDER_MANNER = const(52)
_ORDER_VALUE = const(53)
_ORDER_ACCELERATION = const(54)
_ORDER_GOAL_LOW = const(55)
_ORDER_GOAL_HIGH = const(56)
_ORDER_THEN = const(57)
_RECOUNTED = const(62)
_SIGNALS = const(0)
_OUT_LOW = const(26)
_OUT_HIGH = const(27)

_PHASE = const(1)
_TRAVEL = const(2)  # counts in this phase, as far as they matter
_PROOF = const(3)  # the travel that ends backing off; 0 before that has been tried
_STILL_COUNTS = const(4)
_STILL_TICKS = const(5)
_PUSHING_TICKS = const(6)
_LEFT_MS = const(7)
_SPARE_US = const(8)
_PRESSED = const(9)
_FRESH_TICKS = const(10)  # for which what the foreground said of the switch still holds
_SENSOR = const(11)
_SEEK_SPEED = const(12)
_CAP = const(13)  # duty
_RETURN_STEP = const(14)  # an acceleration
_HOME_HIGH = const(15)
_HOME_LOW = const(16)
_ORIGIN_HIGH = const(17)
_ORIGIN_LOW = const(18)
_PERIOD_US = const(19)
_KEPT_ORDER = const(20)  # the ORDER words, which the foreground may be half way through
_ORDER_WORDS = const(11)
_WORDS = const(31)

# Phases.
_SEEKING = const(0)
_LEAVING = const(1)  # the switch
_BACKING_OFF = const(2)
_RETURNING = const(3)  # to where the switch closed
FOUND = const(4)
GAVE_UP = const(5)

# Sensors.
_HARD_STOP = const(0)
_PIN = const(1)
_TOLD = const(2)

_STILL_US = const(200000)
_KICK_US = const(40000)  # a push that is shorter may be a kick to a shaft that sticks
_FRESH_US = const(50000)
_PROOF_COUNTS = const(12)  # enough travel to show that the encoder works and the duty is enough


@micropython.viper
def _cap(state: ptr32, duty: int) -> int:
    """Narrow the limiter's bounds, which it puts back by itself. Returns the bridge's duty."""
    signals = ptr32(state[_SIGNALS])
    pid = ptr32(signals[_PID])
    supply = signals[_SUPPLY] if signals[_SUPPLY] else 4096
    most = (state[_CAP] * supply) >> 12
    # From a high speed, max_torque comes first.
    if pid[_OUT_HIGH] > most:
        pid[_OUT_HIGH] = most if most > pid[_OUT_LOW] else pid[_OUT_LOW]
    if pid[_OUT_LOW] + most < 0:
        pid[_OUT_LOW] = 0 - most if pid[_OUT_HIGH] + most > 0 else pid[_OUT_HIGH]
    signals[_LIMITING] = 1
    if signals[_APPLIED] >= pid[_OUT_HIGH]:
        signals[_APPLIED] = pid[_OUT_HIGH]
        signals[_LIMITED] = 1
    elif signals[_APPLIED] <= pid[_OUT_LOW]:
        signals[_APPLIED] = pid[_OUT_LOW]
        signals[_LIMITED] = -1
    else:
        return duty
    return (signals[_APPLIED] << 12) // supply


@micropython.viper
def _at_stop(state: ptr32) -> bool:
    signals = ptr32(state[_SIGNALS])
    state[_STILL_COUNTS] += signals[_MOVED]
    state[_STILL_TICKS] += signals[_TICKS]
    if state[_STILL_COUNTS] > 2 or state[_STILL_COUNTS] < -2:
        state[_STILL_COUNTS] = 0
        state[_STILL_TICKS] = 0
    effort = ((signals[_APPLIED] >> 31) | 1) * signals[_APPLIED]
    if not signals[_LIMITED] and effort * 50 < state[_CAP] * 49:
        state[_PUSHING_TICKS] = 0
        return False
    state[_PUSHING_TICKS] += signals[_TICKS]
    if signals[_START_DUTY] and state[_PUSHING_TICKS] < _KICK_US // state[_PERIOD_US]:
        return False
    return state[_STILL_TICKS] > _STILL_US // state[_PERIOD_US]


@micropython.viper
def _zero(state: ptr32) -> object:
    """Count home as the origin. Moving the count, not the origin, leaves the limits right."""
    signals = ptr32(state[_SIGNALS])
    by = state[_ORIGIN_LOW] - state[_HOME_LOW]
    low = signals[_COUNTS_LOW] + by
    signals[_COUNTS_HIGH] += state[_ORIGIN_HIGH] - state[_HOME_HIGH] + (low >> 24)
    signals[_COUNTS_LOW] = low & 0xFFFFFF
    signals[_RECOUNTED] = (signals[_RECOUNTED] + by) & 0xFFFFFF
    state[_PHASE] = FOUND
    signals[_DONE] = 1
    signals[_THEN] = _BRAKE


class Search(Stage):
    words = _WORDS

    def __init__(self, axis: "Axis") -> None:
        super().__init__(axis.signals, axis.units)
        self._axes = axis.alone
        self._level: Callable[[], int] = int
        self.block[_PERIOD_US] = axis.units.period_us

    def configure(self, settings: "Values") -> "dict[int, float]":
        high, low = divmod(self.units.origin, 1 << 24)
        return {_ORIGIN_HIGH: high, _ORIGIN_LOW: low}

    def prepare(self, rpm: float, rpm_per_s: float, duty: float, timeout_s: float) -> None:
        """For a hard stop, unless told of a switch next. No tick may be searching."""
        state = self.block
        for word in range(_PHASE, _SEEK_SPEED):
            state[word] = 0
        state[_SEEK_SPEED] = self.units.speed(rpm)
        state[_RETURN_STEP] = max(
            1, min(int(rpm_per_s * self.units.per_rpm_per_s), _TOP_SPEED << 6)
        )
        state[_CAP] = round(duty * _FULL_DUTY)
        state[_LEFT_MS] = round(timeout_s * 1000)

    def use_switch(self, pressed: bool, level: "Callable[[], int] | None") -> None:
        """The tick calls `level`, a pin's. With None, it relies on `tell`."""
        self._level = level or int
        self.block[_SENSOR] = _PIN if level else _TOLD
        self.block[_PHASE] = _LEAVING if pressed else _SEEKING
        self.tell(pressed)

    def tell(self, pressed: bool) -> None:
        self.block[_PRESSED] = pressed
        self.block[_FRESH_TICKS] = _FRESH_US // self.units.period_us

    def phase(self) -> int:
        return self.block[_PHASE]

    @micropython.viper
    def step(self, duty: int) -> int:
        """One tick of the search. Takes the bridge's duty, and returns it capped."""
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        duty = int(_cap(state, duty))
        if state[_PHASE] == _RETURNING:
            if signals[_DONE]:
                _zero(state)
            return duty

        spare_us = state[_SPARE_US] + signals[_TICKS] * state[_PERIOD_US]
        state[_LEFT_MS] -= spare_us // 1000
        state[_SPARE_US] = spare_us % 1000
        if state[_LEFT_MS] < 0:
            state[_PHASE] = GAVE_UP
            signals[_DONE] = 1
            signals[_THEN] = _OFF
            return duty

        speed = state[_SEEK_SPEED]
        if state[_SENSOR] == _PIN:
            level = self._level
            state[_PRESSED] = 0 if level() else 1
        elif state[_SENSOR] == _TOLD:
            if state[_FRESH_TICKS] > 0:
                state[_FRESH_TICKS] -= signals[_TICKS]
            else:
                speed = 0  # nobody is watching the switch
        self._advance()
        signals[_ASKED_SPEED] = speed if state[_PHASE] == _SEEKING else 0 - speed
        if state[_PHASE] != _RETURNING:
            signals[_CRAWLING] = 1 if speed < _CRAWL_SPEED and speed + _CRAWL_SPEED > 0 else 0
        return duty

    @micropython.viper
    def _advance(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        travel = state[_TRAVEL] + signals[_MOVED]
        if not (travel + (1 << 28)) >> 29:
            state[_TRAVEL] = travel
        travel *= (travel >> 31) | 1
        if state[_PHASE] == _LEAVING:
            if not state[_PRESSED]:
                state[_PHASE] = _BACKING_OFF
                state[_TRAVEL] = 0
                state[_PROOF] = _PROOF_COUNTS
        elif state[_PHASE] == _BACKING_OFF:
            if travel > state[_PROOF]:
                state[_PHASE] = _SEEKING
                state[_STILL_TICKS] = 0
        elif state[_SENSOR]:
            if state[_PRESSED]:
                state[_HOME_HIGH] = signals[_COUNTS_HIGH]
                state[_HOME_LOW] = signals[_COUNTS_LOW] - signals[_MOVED]
                state[_PHASE] = _RETURNING
                self._order(_POSITION)
        elif _at_stop(state):
            if travel >= _PROOF_COUNTS or state[_PROOF]:
                state[_HOME_HIGH] = signals[_COUNTS_HIGH]
                state[_HOME_LOW] = signals[_COUNTS_LOW]
                _zero(state)
            else:
                # At the stop already, or the encoder is dead: backing off tells which.
                state[_PHASE] = _BACKING_OFF
                state[_TRAVEL] = 0
                state[_PROOF] = 2 * _PROOF_COUNTS
                if not signals[_FAULT]:
                    signals[_MODE] = _BRAKE  # so that the stages start afresh
                    self._order(_SPEED)

    @micropython.viper
    def _order(self, mode: int) -> object:
        """Start a speed, or the move to home, as a command would."""
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        for word in range(_ORDER_WORDS):
            state[_KEPT_ORDER + word] = signals[_ORDER_MODE + word]
            signals[_ORDER_MODE + word] = 0
        speed = state[_SEEK_SPEED]
        signals[_ORDER_MODE] = mode
        signals[_ORDER_MANNER] = _HOMING
        signals[_ORDER_VALUE] = (((speed >> 31) | 1) * speed) << 6 if mode == _POSITION else speed
        signals[_ORDER_ACCELERATION] = state[_RETURN_STEP]
        signals[_ORDER_GOAL_HIGH] = state[_HOME_HIGH]
        signals[_ORDER_GOAL_LOW] = state[_HOME_LOW]
        signals[_ORDER_THEN] = _BRAKE
        quiet_ticks = signals[_QUIET_TICKS]
        obey(self._axes)
        signals[_QUIET_TICKS] = quiet_ticks
        for word in range(_ORDER_WORDS):
            signals[_ORDER_MODE + word] = state[_KEPT_ORDER + word]
