"""Guides `home`: the search for a switch or a hard stop.

It changes no setting and needs no foreground, so any other command, or a stop, is the end of it.
A switch counts once it has kept its level for 5 ms, but zero is where it first closed.
"""

from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.position.trajectory import aim
from motorloop.loop.speed.observer import recount
from motorloop.loop.stage import Stage

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import object
    from motorloop.loop.pipeline import Pipeline

# Copied from signals.py and stage.py by `make generate`.
_FAR_HIGH = const(1 << 29)
_OFF = const(0)
_BRAKE = const(1)
_TICKS = const(0)
_MOVED = const(1)
_LIMITED = const(3)
_COUNTS_LOW = const(4)
_COUNTS_HIGH = const(41)
_MEAN_SPEED = const(6)
_STUCK_TICKS = const(8)
_RAMP = const(10)
_ASKED_SPEED = const(33)
_DUTY_CAP = const(38)
_GOAL_NUMBER = const(25)
_DONE_NUMBER = const(27)
_SIGNALS = const(0)

# `prepare` clears the words up to _SENSOR.
_PHASE = const(1)
_TRAVEL = const(2)  # counts in this phase, as far as they matter
_PROOF = const(3)  # the travel that ends backing off; 0 until that is tried, or a switch open
_SLOW_TICKS = const(4)  # since the shaft last turned well
_AIMED_SPEED = const(5)
_NEWS = const(6)  # a reading of the switch that no tick has seen, or 0
_READING = const(7)  # the last one
_STEADY_TICKS = const(8)  # since the readings changed
_SWITCH = const(9)  # the last reading that held, or 0
_TOUCH_TICKS = const(10)  # since the closing that may be home, or 0
_FRESH_TICKS = const(11)  # for which what the foreground said of the switch still holds
_CREEP_TICKS = const(12)  # _SLOW_TICKS, as of its last progress
_FASTEST = const(13)
_SENSOR = const(14)
_LEFT_TICKS = const(15)
_HOME_HIGH = const(16)
_HOME_LOW = const(17)
_STOP_TICKS = const(18)  # a shaft that is stuck for this long is at a stop
_SETTLE_TICKS = const(19)
_PER_COUNT = const(20)
_OWED = const(21)  # the distance by which it is short of turning well
_LOAD_LAG_COUNTS = const(22)  # by which a load that is pushed trails the middle of its play
_WORDS = const(23)

# Phases.
_SEEKING = const(0)
_LEAVING = const(1)  # the switch
_BACKING_OFF = const(2)
_RETURNING = const(3)  # to where the switch closed
FOUND = const(4)
GAVE_UP = const(5)
TOO_WEAK = const(6)

# Sensors.
_HARD_STOP = const(0)
_PIN = const(1)
_TOLD = const(2)

# Readings.
_OPEN = const(1)
_CLOSED = const(2)

_SETTLE_US = const(5000)
_BOUNCE_SETTLES = const(4)  # a contact bounces for no longer than this many of those
_FRESH_US = const(50000)
_PROOF_COUNTS = const(12)  # enough travel to show that the encoder works and the duty is enough


class Search(Stage):
    words = _WORDS

    def __init__(self, pipeline: "Pipeline") -> None:
        super().__init__(pipeline.signals, pipeline.units)
        self._orders = pipeline.orders
        self._trajectory = pipeline.trajectory.handle
        self._level: Callable[[], int] = int
        self.block[_PER_COUNT] = self.units.per_count
        self.block[_STOP_TICKS] = round(0.2 / self.units.period_s)
        self.block[_SETTLE_TICKS] = (_SETTLE_US - 1) // self.units.period_us + 1

    def prepare(self, timeout_s: float, backlash_deg: float) -> None:
        """For a hard stop, unless told of a switch next. No tick may be searching."""
        for word in range(_PHASE, _SENSOR + 1):
            self.block[word] = 0
        self.block[_LEFT_TICKS] = round(timeout_s / self.units.period_s)
        self.block[_LOAD_LAG_COUNTS] = round(backlash_deg * self.units.per_degree / 2)

    def use_switch(self, pressed: bool, level: "Callable[[], int] | None") -> None:
        """The tick calls `level`, a pin's. With None, it relies on `tell`."""
        self._level = level or int
        self.block[_SENSOR] = _PIN if level else _TOLD
        self.block[_PHASE] = _LEAVING if pressed else _SEEKING
        self.tell(pressed)

    def tell(self, pressed: bool) -> None:
        self.block[_NEWS] = _CLOSED if pressed else _OPEN
        self.block[_FRESH_TICKS] = _FRESH_US // self.units.period_us

    def phase(self) -> int:
        return self.block[_PHASE]

    @micropython.viper
    def step(self) -> object:
        state = ptr32(self.handle)
        signals = ptr32(state[_SIGNALS])
        if state[_PHASE] == _RETURNING:
            if signals[_DONE_NUMBER] == signals[_GOAL_NUMBER]:
                self._end(FOUND)
            return
        speed = signals[_ASKED_SPEED]
        if state[_SENSOR] == _PIN:
            level = self._level
            state[_NEWS] = _OPEN if level() else _CLOSED
        elif state[_SENSOR] == _TOLD:
            if state[_FRESH_TICKS] > 0:
                state[_FRESH_TICKS] -= signals[_TICKS]
            else:
                speed = 0  # nobody is watching the switch
        if not state[_SENSOR] or not _debounce(state):
            state[_HOME_HIGH] = signals[_COUNTS_HIGH]
            state[_HOME_LOW] = signals[_COUNTS_LOW] - (signals[_MOVED] if state[_SENSOR] else 0)
        state[_LEFT_TICKS] -= signals[_TICKS]
        phase = GAVE_UP if state[_LEFT_TICKS] < 0 else int(_next_phase(state))
        if state[_LOAD_LAG_COUNTS] and (phase == FOUND or phase == _RETURNING):
            # It is the load that has found home, so the shaft goes back to where that is.
            state[_HOME_LOW] -= state[_LOAD_LAG_COUNTS] * ((signals[_ASKED_SPEED] >> 31) | 1)
            phase = _RETURNING
        if phase != state[_PHASE]:
            state[_PHASE] = phase
            state[_TRAVEL] = state[_SLOW_TICKS] = state[_CREEP_TICKS] = 0
        if phase > _RETURNING:
            self._end(phase)
        elif phase == _RETURNING:
            aim(
                self._trajectory,
                state[_HOME_HIGH],
                state[_HOME_LOW],
                signals[_ASKED_SPEED],
                0,
                0,
                0,
            )
        else:
            speed = speed if phase == _SEEKING else 0 - speed
            if speed - state[_AIMED_SPEED] or not signals[_RAMP]:
                state[_AIMED_SPEED] = speed
                aim(self._trajectory, ((speed >> 31) | 1) * _FAR_HIGH, 0, speed, 1, 0, 0)

    @micropython.viper
    def _end(self, phase: int) -> object:
        state = ptr32(self.handle)
        state[_PHASE] = phase
        self._orders.release(_BRAKE if phase != GAVE_UP else _OFF)
        if phase == FOUND:
            recount(self._orders.handle, 0 - state[_HOME_HIGH], 0 - state[_HOME_LOW])


@micropython.viper
def _debounce(state: ptr32) -> int:
    """Take in any new reading. Says if the place of an earlier closing must be kept."""
    ticks = ptr32(state[_SIGNALS])[_TICKS]
    settle = state[_SETTLE_TICKS]
    news = state[_NEWS]
    state[_NEWS] = 0
    state[_STEADY_TICKS] += ticks
    touch = state[_TOUCH_TICKS]
    if state[_READING] == _OPEN and (
        state[_STEADY_TICKS] > settle or touch > settle * _BOUNCE_SETTLES
    ):
        touch = 0  # that was noise
    if news and news != state[_READING]:
        state[_READING] = news
        state[_STEADY_TICKS] = 0
    elif news and state[_STEADY_TICKS] >= settle:
        state[_SWITCH] = news
    state[_TOUCH_TICKS] = touch + ticks if touch or news == _CLOSED else 0
    return touch


@micropython.viper
def _next_phase(state: ptr32) -> int:
    signals = ptr32(state[_SIGNALS])
    travel = state[_TRAVEL] + signals[_MOVED]
    if not (travel + (1 << 28)) >> 29:
        state[_TRAVEL] = travel
    travel *= (travel >> 31) | 1
    if state[_SWITCH] == _CLOSED:
        # Only a switch that has been open for a while has an edge to find.
        return _RETURNING if state[_PHASE] == _SEEKING and state[_PROOF] else _LEAVING
    if state[_SWITCH]:
        state[_PROOF] = _PROOF_COUNTS
    if state[_PHASE] == _LEAVING:
        return _BACKING_OFF if state[_SWITCH] else _LEAVING
    if state[_PHASE] == _BACKING_OFF:
        return _SEEKING if travel > state[_PROOF] else _BACKING_OFF
    if state[_SENSOR]:
        return _SEEKING

    sign = (signals[_ASKED_SPEED] >> 31) | 1
    best = signals[_ASKED_SPEED] * sign
    best = best if best < signals[_DUTY_CAP] << 2 else signals[_DUTY_CAP] << 2
    speed = (signals[_MEAN_SPEED] >> 8) * sign
    if speed > state[_FASTEST]:
        state[_FASTEST] = speed if speed < best else best
    # It turns well at half its fastest. Judged a count at a time, a coarse encoder reads alike.
    speed = state[_FASTEST] >> 1 if state[_FASTEST] > best >> 1 else best >> 2
    moved = signals[_MOVED] * sign
    owed = state[_OWED] + speed * signals[_TICKS]
    most = state[_PER_COUNT] << 2
    owed = owed if owed < most else most
    if moved > 0:
        owed -= moved * state[_PER_COUNT] if moved < 4 else most
    state[_OWED] = owed if owed > 0 else 0
    state[_SLOW_TICKS] = state[_SLOW_TICKS] + signals[_TICKS] if owed > 0 else 0
    if moved > 0 and not signals[_STUCK_TICKS] or not state[_SLOW_TICKS]:
        state[_CREEP_TICKS] = state[_SLOW_TICKS]
    if signals[_STUCK_TICKS] * sign < state[_STOP_TICKS] or signals[_LIMITED] != sign:
        return _SEEKING
    if state[_CREEP_TICKS] > state[_STOP_TICKS] >> 2:
        return TOO_WEAK  # a stop ends the motion at once, but a load wore this down
    if travel >= _PROOF_COUNTS or state[_PROOF]:
        return FOUND
    # At the stop already, or the encoder is dead: backing off tells which.
    state[_PROOF] = 2 * _PROOF_COUNTS
    return _BACKING_OFF
