"""A slotted disc, or any encoder with one channel: edges that are few, and have no direction.

A model of the motor says where the shaft is between two edges, and so which way an edge went.
Each edge corrects the model's position, its speed and its friction, by how early or late it came.
The loop sees a count as 16 steps, so it runs as it would on a fine encoder.

The pin is looked at once a tick. That times an edge, and sees a comparator's chatter only once.
"""

from motorloop.control.checks import number
from motorloop.control.compat import const, micropython, ptr32
from motorloop.loop.stage import Stage
from motorloop.loop.units import Units

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Values, object

# Copied from signals.py and stage.py by `make generate`.
_FULL_DUTY = const(1 << 15)
_BRAKE = const(1)
_DUTY = const(2)
_UNFENCED = const(8)
_MAY_REVERSE = const(32)
_TICKS = const(0)
_APPLIED = const(2)
_MODE = const(28)
_SUBMODE = const(29)
_SIGNALS = const(0)

_LEVEL = const(1)  # of the pin
_PLACE = const(2)  # the distance from the middle of the present slot or spoke
_UNREPORTED = const(3)  # the distance that the loop has yet to be told of
_CORRECTION = const(4)  # the part of that which edges have added; it is told a little at a time
_SPEED_NOW = const(5)  # speed << 8
_DRAG = const(6)  # speed << 8, that friction takes off
_DIRECTION = const(7)  # of the last motion, or 0 once the shaft is surely at rest
_EDGES = const(8)  # in a row in that direction, up to 3
_AGE_TICKS = const(9)  # since the last
_STILL_TICKS = const(10)  # since the model stopped
_WIDENING = const(11)  # the distance by which a high level lasts longer than a count, at each end
_PER_STEP = const(12)
_PER_DUTY = const(13)  # speed << 8
_ALPHA = const(14)  # Q16
_SET_DRAG = const(15)
_CAN_BRAKE = const(16)  # with a duty below what the speed takes
_CHATTER_TICKS = const(17)
_LEARN_TICKS = const(18)  # an error counts as if it took at least this long to arise
_HORIZON_TICKS = const(19)  # how wrong the model may be about when the shaft turns round
_COAST_TICKS = const(20)  # for which a shaft may run on after the model has stopped
_PROVEN = const(21)  # edges have come, and none is overdue
_WORDS = const(22)

_STEP_BITS = const(4)
_MOST_SPEED = const(1 << 27)
_MOST_EXTRA_DRAG = const(3 << 22)  # three eighths of the top speed
_TOLERANCE_STEPS = const(2)  # the shaft cannot be brought to rest on an edge
_MOST_RATE = const(3000)  # at which an edge's chatter is over within a tick
_MOST_EDGES_PER_TICK = const(0.7)  # as slots and spokes are not equally wide


@micropython.viper
def _predict(state: ptr32) -> int:
    """Run the model on. Returns the distance that it went."""
    signals = ptr32(state[_SIGNALS])
    drive = signals[_APPLIED] * state[_PER_DUTY]  # within 2^28
    speed = state[_SPEED_NOW]
    ticks = signals[_TICKS] if signals[_TICKS] < 64 else 64
    went = 0
    while ticks:
        ticks -= 1
        torque = drive - speed
        if not signals[_MODE]:
            torque = 0
        elif not state[_CAN_BRAKE] and signals[_MODE] != _BRAKE and torque * (drive >> 31 | 1) < 0:
            torque = 0
        sign = ((speed or torque) >> 31) | 1
        change = (((torque - sign * state[_DRAG]) >> 13) * state[_ALPHA]) >> 3
        if (speed + change) * sign > 0 and (speed or torque):
            speed += change
        else:
            speed = 0
        went += speed >> 8
    state[_SPEED_NOW] = speed

    if speed:
        state[_STILL_TICKS] = 0
        state[_DIRECTION] = state[_DIRECTION] or (speed >> 31) | 1
    elif state[_STILL_TICKS] < state[_COAST_TICKS]:
        state[_STILL_TICKS] += signals[_TICKS]
    else:
        state[_DIRECTION] = state[_EDGES] = 0
        state[_DRAG] += (state[_SET_DRAG] - state[_DRAG]) >> 9  # it may have been held
    return went


@micropython.viper
def _learn(state: ptr32, error: int, sign: int) -> object:
    """The shaft is so much further on than the model, in this direction."""
    ticks = state[_AGE_TICKS] if state[_AGE_TICKS] > state[_LEARN_TICKS] else state[_LEARN_TICKS]
    faster = error * sign // ticks
    faster = ((faster >> 31) | 1) << 17 if (faster + (1 << 17)) >> 18 else faster
    speed = state[_SPEED_NOW] * sign + (faster << 7)
    state[_SPEED_NOW] = (0 if speed < 0 else speed if speed < _MOST_SPEED else _MOST_SPEED) * sign
    drag = state[_DRAG] - (faster << 7)
    most = state[_SET_DRAG] + _MOST_EXTRA_DRAG
    least = 0 - _MOST_EXTRA_DRAG if state[_SPEED_NOW] * sign > _MOST_EXTRA_DRAG else 1 << 17
    state[_DRAG] = least if drag < least else drag if drag < most else most


@micropython.viper
def _way_of_edge(state: ptr32) -> int:
    """1 or -1, or 0 if nothing that the motor did can explain it."""
    speed = state[_SPEED_NOW] >> 8
    duty = ptr32(state[_SIGNALS])[_APPLIED]
    way = state[_DIRECTION]
    if not way:  # it starts as it is driven
        return (duty >> 31) | 1 if duty else 0
    if duty * way >= 0 and speed * way >= 0:
        return way
    if state[_EDGES] or speed * way >= 0:  # it is turning round: take the nearer edge
        return ((state[_PLACE] + speed * state[_HORIZON_TICKS]) >> 31) | 1
    return 0 - way


@micropython.viper
def _count(state: ptr32, edges: int, way: int) -> object:
    """The shaft has just passed the last of so many edges."""
    cell = state[_PER_STEP] << _STEP_BITS
    widening = state[_WIDENING] if state[_LEVEL] else 0 - state[_WIDENING]
    # On average that was half a tick ago.
    place = (state[_SPEED_NOW] >> 9) - way * ((cell >> 1) + widening)
    error = place + way * edges * cell - state[_PLACE]
    state[_PLACE] = place
    state[_UNREPORTED] += error
    state[_CORRECTION] += error
    if way != state[_DIRECTION]:
        state[_EDGES] = 0
    if state[_EDGES]:
        _learn(state, error, way)
    elif state[_SPEED_NOW] * way < 0:
        state[_SPEED_NOW] = 0
    if state[_EDGES] < 3:
        state[_EDGES] += 1
    else:
        widening = state[_WIDENING] + (((error if state[_LEVEL] else 0 - error) * way) >> 4)
        if not ((cell >> 2) - widening | (cell >> 2) + widening) >> 31:
            state[_WIDENING] = widening
    state[_DIRECTION] = way
    state[_PROVEN] = 1
    state[_AGE_TICKS] = state[_STILL_TICKS] = 0


@micropython.viper
def read(parts: object) -> int:
    where, level_of = parts
    state = ptr32(where)
    signals = ptr32(state[_SIGNALS])
    cell = state[_PER_STEP] << _STEP_BITS
    went = int(_predict(where))
    state[_PLACE] += went
    state[_UNREPORTED] += went
    if state[_AGE_TICKS] < 1 << 20:
        state[_AGE_TICKS] += signals[_TICKS]

    edges = way = 0
    level = int(level_of())
    if level != state[_LEVEL] and state[_AGE_TICKS] >= state[_CHATTER_TICKS]:
        if int(level_of()) == level:  # or it was a spike
            state[_LEVEL] = level
            edges = 1
    if signals[_TICKS] > 1:  # pairs of edges may have passed unseen
        pairs = (state[_PLACE] * ((went >> 31) | 1) + cell - edges * cell) // (cell << 1)
        edges += pairs << 1 if pairs > 0 else 0
    if edges:
        way = int(_way_of_edge(where))
    if way:
        _count(where, edges, way)
    else:
        # With no edge, the shaft cannot be far past one. At rest, it reads as its count.
        sign = (state[_PLACE] >> 31) | 1
        most = (cell >> 1) + (state[_WIDENING] if state[_LEVEL] else 0 - state[_WIDENING])
        if state[_SPEED_NOW]:
            most += cell >> 2
        else:
            most = (most if most < cell >> 1 else cell >> 1) - state[_PER_STEP]
        excess = state[_PLACE] * sign - most
        if excess > 0:
            state[_PLACE] -= excess * sign
            state[_UNREPORTED] -= excess * sign
            if state[_SPEED_NOW] * sign > 0:
                _learn(where, 0 - excess * sign, sign)
                state[_PROVEN] = state[_EDGES]
            else:
                state[_CORRECTION] -= excess * sign

    state[_CORRECTION] -= state[_CORRECTION] // state[_LEARN_TICKS]
    if signals[_MODE] == _DUTY:  # no loop would jolt, and autotune() needs the truth at once
        state[_CORRECTION] = 0
    measures = signals[_SUBMODE] & (_MAY_REVERSE | _UNFENCED)  # check(), autotune() or home()
    if measures and not state[_PROVEN]:  # they must not take the model for a working encoder
        state[_CORRECTION] = state[_UNREPORTED]
    steps = (state[_UNREPORTED] - state[_CORRECTION] + (state[_PER_STEP] >> 1)) // state[_PER_STEP]
    state[_UNREPORTED] -= steps * state[_PER_STEP]
    return steps


class Model(Stage):
    words = _WORDS
    reads = ("kf", "tau", "delay", "friction", "limits")

    def configure(self, settings: "Values") -> "dict[int, float]":
        if settings["limits"]:
            raise ValueError(
                "limits cannot be kept with a one-channel encoder, which cannot see which way the "
                "shaft really turns. Use a quadrature encoder or angle_pin, or end switches"
            )
        units, period_s = self.units, self.units.period_s
        per_duty = min(8192, 256 / (settings["kf"] or 1 / units.max_rpm) / units.per_gain)
        lag_s = settings["tau"] + settings["delay"]
        drag = max(0.02, settings["friction"]) * _FULL_DUTY * per_duty
        return {
            _PER_STEP: units.per_count,
            _PER_DUTY: per_duty,
            _ALPHA: min(16384, units.alpha(lag_s, 65536)),
            _SET_DRAG: drag,
            _DRAG: drag,
            _CHATTER_TICKS: 0.00025 // period_s + 1,
            _LEARN_TICKS: max(2, 0.03 / period_s),
            _HORIZON_TICKS: max(1, 0.01 / period_s),
            _COAST_TICKS: (0.15 + 3 * lag_s) / period_s,
        }


class SlottedDisc:
    pins = ()  # besides the encoder's
    steps_per_count = 1 << _STEP_BITS

    def __init__(self, _chip: "object", wiring: "object") -> None:
        if wiring.keywords["invert_encoder"]:
            raise ValueError(
                "a one-channel encoder counts the way that the motor is driven, so leave out "
                "invert_encoder. To turn the other way, set invert_motor"
            )
        self.read = read
        self.parts: object = None

    def units(self, counts_per_rev: float, max_rpm: float, period_us: int) -> Units:
        number("counts_per_rev", counts_per_rev, 1, 1e4)
        units = Units(counts_per_rev * self.steps_per_count, max_rpm, period_us)
        per_s = counts_per_rev * max_rpm / 60
        least_rate = per_s / _MOST_EDGES_PER_TICK
        if least_rate > min(_MOST_RATE, 1e6 / period_us):
            advice = f"raise rate to {least_rate + 1:.0f}"
            raise ValueError(
                f"a one-channel encoder is read once a tick, and this one gives {per_s:.0f} edges "
                f"a second: {advice if least_rate < _MOST_RATE else 'use both channels'}. "
                "A disc with 20 slots has counts_per_rev=40"
            )
        units.tolerance = _TOLERANCE_STEPS
        return units

    def prepare(self, axis: "object") -> None:
        self._model = Model(axis.signals, axis.units)
        axis.pipeline.add(self._model, axis.settings.values)

    def open(self, axis: "object") -> "SlottedDisc":
        pin_class, state = axis.chip.Pin, self._model.block
        level_of = pin_class(axis.wiring.encoder_pins[0], pin_class.IN, pin_class.PULL_UP).value
        state[_LEVEL], state[_CAN_BRAKE] = level_of(), not axis.wiring.fast_decay
        self.parts = self._model.handle, level_of
        return self

    def close(self) -> None:
        """It holds only a pin."""
