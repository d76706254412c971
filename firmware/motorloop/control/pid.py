"""A PID controller in 32-bit integers, with floats at its edge.

Inputs count 2^24 to a span of `in_range`, from its centre. Outputs count 2^16 to a span of
`out_range`, from zero. A gain is a mantissa of 17 bits and a shift, and a product is taken as

    ((value >> 13) * mantissa + (((value & 8191) * mantissa) >> 13)) >> shift

A value is within 5 spans, so the first half is below 5 * 2^28 and the second below 2^30. The line
is written out wherever it is needed, because a call from viper costs more than the sum.
"""

from array import array
from math import frexp

from motorloop.control.checks import flag, interval, number, whole
from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block, Edit

_IN_SPAN = const(1 << 24)
_OUT_SPAN = const(1 << 16)
_MAX_GAIN = const(2048)  # in spans out per span in, so that a term is 2^27 per span of input
_MAX_FEEDFORWARD = const(1 << 27)
_MAX_INTEGRAL = const(1 << 28)
_MAX_WINDOW = const(32)

# The state block. Thumb code reaches the first 32 words in one instruction, so options come last.
_P_TERM = const(0)
_I_TERM = const(1)
_D_TERM = const(2)
_OUTPUT = const(3)
_START = const(4)  # what the next step must set up first
_SETPOINT = const(5)
_MEASURED = const(6)  # after the input filter
_D_INPUT = const(7)
_D_LAGGED = const(8)  # the D input after its filter; D is a gain times the gap between the two
_D_CARRY = const(9)  # a carry keeps the bits that a shift drops, so small steps still add up
_I_CARRY = const(10)
_I_FINE_CARRY = const(11)
_KP = const(12)  # each gain is followed by its shift
_KI = const(14)
_KD = const(16)
_D_ALPHA = const(18)
_INPUT_ALPHA = const(20)
_OUT_LOW = const(22)
_OUT_HIGH = const(23)
_I_LOW = const(24)
_I_HIGH = const(25)
_WINDUP_LOW = const(26)  # the output limits, or out of reach when anti-windup is off
_WINDUP_HIGH = const(27)
_SPLINE_FLOOR = const(28)  # 0 for a linear error
_P_UNWEIGHT = const(29)  # 1 - p_weight, Q17
_D_WEIGHT = const(30)  # Q17
_WINDOW = const(31)  # 0 for a single sample
_P_BIAS = const(32)  # what p_weight takes off P for the centre of in_range
_INPUT_CARRY = const(33)
_WINDOW_SUM = const(34)
_WINDOW_NEXT = const(35)
_HISTORY = const(36)

_FROM_REST = const(1)  # as if set point and measurement had both been at the first measurement
_NEW_D = const(2)  # D has a new input, so its past is void
_BUMPLESS = const(3)  # the integral takes up whatever keeps the output where it is


class PID:
    """A PID controller. Every option can be read, assigned or passed to `tune` while it runs."""

    _bend: "Any" = None  # the spline's kernel, once it is needed

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        dt: float = 0.001,
        in_range: "tuple[float, float]" = (0, 50),
        out_range: "tuple[float, float]" = (-12, 12),
        d_filter: float = 0.0,
        p_weight: float = 1.0,
        d_weight: float = 0.0,
        spline: bool = False,
        *,
        spline_floor: float = 0.0625,
        d_window: int = 1,
        input_filter: float = 0.0,
        anti_windup: bool = True,
        integral_range: "tuple[float, float] | None" = None,
    ) -> None:
        low, high = interval("in_range", in_range, -1e20, 1e20)
        span = number("the span of in_range", high - low, 1e-12, 2e20)
        out_low, out_high = interval("out_range", out_range, -1e20, 1e20)
        reach = max(out_high, -out_low, 1e-9)
        out_span = number("the span of out_range", out_high - out_low, reach / 1024, 2 * reach)
        self._full_out_range = out_low, out_high
        self._in_scale = _IN_SPAN / span
        self._out_scale = _OUT_SPAN / out_span
        self._in_limits = low - span / 2, low + span / 2, high + span / 2
        self._out_reach = out_span * _MAX_GAIN
        self._tuning: dict[str, Any] = {
            "kp": kp,
            "ki": ki,
            "kd": kd,
            "dt": dt,
            "in_range": (low, high),
            "out_range": out_range,
            "d_filter": d_filter,
            "p_weight": p_weight,
            "d_weight": d_weight,
            "spline": spline,
            "spline_floor": spline_floor,
            "d_window": d_window,
            "input_filter": input_filter,
            "anti_windup": anti_windup,
            "integral_range": integral_range,
        }
        self._state = self._encode(self._tuning)

    @micropython.viper
    def step(self, setpoint: int, measured: int, feedforward: int) -> int:
        """One sample in scaled integers. Allocates nothing, so it suits a hard interrupt."""
        state = ptr32(self._state)
        if setpoint > _IN_SPAN:
            setpoint = _IN_SPAN
        elif setpoint + _IN_SPAN < 0:
            setpoint = 0 - _IN_SPAN
        if measured > _IN_SPAN:
            measured = _IN_SPAN
        elif measured + _IN_SPAN < 0:
            measured = 0 - _IN_SPAN
        if feedforward:
            if feedforward > _MAX_FEEDFORWARD:
                feedforward = _MAX_FEEDFORWARD
            elif feedforward + _MAX_FEEDFORWARD < 0:
                feedforward = 0 - _MAX_FEEDFORWARD
        start = state[_START]

        gain = state[_INPUT_ALPHA]
        if gain:
            if start == 0 or start == _NEW_D:
                value = measured - state[_MEASURED]
                value = (value >> 13) * gain + (((value & 8191) * gain) >> 13) + state[_INPUT_CARRY]
                change = value >> state[_INPUT_ALPHA + 1]
                state[_INPUT_CARRY] = value - (change << state[_INPUT_ALPHA + 1])
                measured = state[_MEASURED] + change
        state[_SETPOINT] = setpoint
        state[_MEASURED] = measured

        error = setpoint - measured
        if state[_SPLINE_FLOOR]:
            bend = self._bend
            error = int(bend(setpoint, error, state[_SPLINE_FLOOR]))

        value = error
        p_term = 0
        gain = state[_P_UNWEIGHT]
        if gain:
            value -= ((setpoint >> 13) * gain + (((setpoint & 8191) * gain) >> 13)) >> 4
            p_term = state[_P_BIAS]
        gain = state[_KP]
        p_term += ((value >> 13) * gain + (((value & 8191) * gain) >> 13)) >> state[_KP + 1]
        state[_P_TERM] = p_term
        output = p_term + feedforward

        if state[_KD]:
            d_input = 0 - measured
            at_rest = d_input
            gain = state[_D_WEIGHT]
            if gain:
                value = error + measured
                d_input += ((value >> 13) * gain + (((value & 8191) * gain) >> 13)) >> 4
                at_rest += ((measured >> 13) * gain + (((measured & 8191) * gain) >> 13)) >> 4
            window = state[_WINDOW]
            if start:
                if start != _FROM_REST:
                    at_rest = d_input
                state[_D_LAGGED] = at_rest
                state[_WINDOW_SUM] = at_rest * window
                slot = _HISTORY + window
                while slot > _HISTORY:
                    slot -= 1
                    state[slot] = at_rest
            if window:
                # The slope of a moving mean is the slope across its window. 32 * 2.5 spans < 2^31.
                slot = state[_WINDOW_NEXT]
                value = state[_WINDOW_SUM] - state[_HISTORY + slot] + d_input
                state[_WINDOW_SUM] = value
                state[_HISTORY + slot] = d_input
                state[_WINDOW_NEXT] = (slot + 1) % window
                d_input = value // window
            state[_D_INPUT] = d_input
            value = d_input - state[_D_LAGGED]
            high = value >> 13
            value &= 8191
            gain = state[_KD]
            change = (high * gain + ((value * gain) >> 13)) >> state[_KD + 1]
            state[_D_TERM] = change
            output += change
            gain = state[_D_ALPHA]
            value = high * gain + ((value * gain) >> 13) + state[_D_CARRY]
            change = value >> state[_D_ALPHA + 1]
            state[_D_CARRY] = value - (change << state[_D_ALPHA + 1])
            state[_D_LAGGED] += change

        # In units of 2^27: P < 4, D < 5, feed-forward <= 1, I <= 2 and its step < 2.5. Sum < 2^31.
        i_term = state[_I_TERM]
        if start:
            state[_START] = 0
            if start == _BUMPLESS:
                i_term = state[_OUTPUT] - output
        if (
            output + i_term < state[_WINDUP_HIGH]
            if error > 0
            else output + i_term > state[_WINDUP_LOW]
        ):
            gain = state[_KI]
            value = (error & 8191) * gain + state[_I_FINE_CARRY]
            state[_I_FINE_CARRY] = value & 8191
            value = (error >> 13) * gain + (value >> 13) + state[_I_CARRY]
            change = value >> state[_KI + 1]
            state[_I_CARRY] = value - (change << state[_KI + 1])
            i_term += change
        if i_term > state[_I_HIGH]:
            i_term = state[_I_HIGH]
        elif i_term < state[_I_LOW]:
            i_term = state[_I_LOW]
        state[_I_TERM] = i_term

        output += i_term
        if output > state[_OUT_HIGH]:
            output = state[_OUT_HIGH]
        elif output < state[_OUT_LOW]:
            output = state[_OUT_LOW]
        state[_OUTPUT] = output
        return output

    def update(self, setpoint: float, measured: float, feedforward: float = 0.0) -> float:
        """One sample in engineering units. Call it every `dt` seconds."""
        low, centre, high = self._in_limits
        try:
            plain = low <= setpoint <= high and low <= measured <= high
        except TypeError:
            plain = False
        if not plain:
            setpoint = _saturate("setpoint", setpoint, low, high)
            measured = _saturate("measured", measured, low, high)
        push = 0
        if feedforward != 0:
            reach = self._out_reach
            push = round(_saturate("feedforward", feedforward, -reach, reach) * self._out_scale)
        scale = self._in_scale
        output = self.step(int((setpoint - centre) * scale), int((measured - centre) * scale), push)
        state = self._state
        if state[_OUT_LOW] < output < state[_OUT_HIGH]:
            return output / self._out_scale
        return float(self._tuning["out_range"][output > state[_OUT_LOW]])

    def reset(self, output: float = 0.0) -> None:
        """Forget the past. The next output continues from `output`, whatever the error is."""
        low, high = self._tuning["out_range"]
        output = min(high, max(low, number("output", output, min(0, low), max(0, high))))
        fresh = self._encode(self._tuning)
        fresh[_OUTPUT] = fresh[_I_TERM] = round(output * self._out_scale)
        fresh[_START] = _BUMPLESS
        self._state = fresh

    def tune(self, **changes: "Any") -> None:
        """Change several options in one go. The output does not jump."""
        old = self._tuning
        tuning = dict(old)
        for name in changes:
            if name not in old or name == "in_range":
                names = ", ".join(sorted(key for key in old if key != "in_range"))
                raise AttributeError(f"cannot set {name}; a PID has integral, {names}")
        tuning.update(changes)
        fresh = self._encode(tuning)

        state = self._state
        p_jump = 0
        if state[_START] in (0, _NEW_D):
            # The kernel itself says what the new P would have been on the last sample.
            before = state[:_KP]
            trial: Any = _Trial()
            trial._state = fresh[:]
            trial._bend = self._bend
            PID.step(trial, before[_SETPOINT], before[_MEASURED], 0)
            p_jump = trial._state[_P_TERM] - before[_P_TERM]
        same_d = state[_KD] and fresh[_KD]
        for name in ("d_weight", "d_window", "spline", "spline_floor"):
            same_d = same_d and tuning[name] == old[name]
        d_ratio = fresh[_KD] and state[_KD] / fresh[_KD] * 2.0 ** (fresh[_KD + 1] - state[_KD + 1])

        # One assignment hands the block over, so an interrupt sees all of it or none. A step that
        # runs after this copy has its output used, but its change to the state is dropped.
        before = state[:]
        fresh[:_D_CARRY] = before[:_D_CARRY]
        fresh[_I_CARRY] = (before[_I_CARRY] << fresh[_KI + 1]) >> before[_KI + 1]
        fresh[_I_TERM] = min(fresh[_I_HIGH], max(fresh[_I_LOW], before[_I_TERM] - p_jump))
        fresh[_P_TERM] += p_jump
        if same_d:
            fresh[_WINDOW_SUM:] = before[_WINDOW_SUM:]
            lagged = before[_D_INPUT] - round((before[_D_INPUT] - before[_D_LAGGED]) * d_ratio)
            fresh[_D_LAGGED] = min(2 * _IN_SPAN, max(-2 * _IN_SPAN, lagged))
        else:
            fresh[_D_TERM] = 0
            fresh[_START] = before[_START] or _NEW_D
        self._state = fresh
        self._tuning = tuning

    def _take_over(self, output: "int | None") -> "list[Edit]":
        """Edits that continue from a scaled output, or with None begin at an empty integral."""
        start = _NEW_D if output is None else _BUMPLESS
        state = self._state
        return [
            (state, _I_TERM, array("i", (0, 0, output or 0, start))),
            (state, _D_CARRY, array("i", (0, (1 << state[_KI + 1]) >> 1, 0))),
        ]

    def _encode(self, tuning: "dict[str, Any]") -> "Block":
        """Check a tuning, and return a state block at rest that holds it."""
        out_scale = self._out_scale
        per_count = out_scale / self._in_scale
        most = _MAX_GAIN * _OUT_SPAN / _IN_SPAN / per_count
        dt = number("dt", tuning["dt"], 1e-6, 1e5)
        d_lag = dt + number("d_filter", tuning["d_filter"], 0, dt * 1e5)
        input_lag = dt + number("input_filter", tuning["input_filter"], 0, dt * 1e5)
        window = whole("d_window", tuning["d_window"], 1, _MAX_WINDOW)
        kp = number("kp", tuning["kp"], 0, most)
        ki = number("ki", tuning["ki"], 0, most / dt)
        if ki:  # any less would lose more than 0.1% of itself
            number("ki, unless 0,", ki, most / dt / 2**36, most / dt)

        state = array("i", bytes(4 * (_HISTORY + window)))
        for index, gain in (
            (_KP, kp * per_count),
            (_KI, ki * dt * per_count),
            (_KD, number("kd", tuning["kd"], 0, most * d_lag) / d_lag * per_count),
            (_D_ALPHA, dt / d_lag),
            (_INPUT_ALPHA, dt / input_lag if input_lag > dt else 0),
        ):
            shift = state[index + 1] = max(0, min(29, 4 - frexp(gain)[1]))
            state[index] = round(gain * 2.0 ** (13 + shift))
        state[_I_CARRY] = (1 << state[_KI + 1]) >> 1  # a half, so that both signs round alike

        limits = interval("out_range", tuning["out_range"], *self._full_out_range)
        reach = 2 * self._out_reach
        for index, (low, high) in (
            (_OUT_LOW, limits),
            (_WINDUP_LOW, limits),
            (_I_LOW, (-reach, reach) if tuning["integral_range"] is None else
                interval("integral_range", tuning["integral_range"], -reach, reach)),
        ):  # fmt: skip
            state[index] = round(low * out_scale)
            state[index + 1] = round(high * out_scale)
        if not flag("anti_windup", tuning["anti_windup"]):
            state[_WINDUP_HIGH] = 7 * _MAX_INTEGRAL
            state[_WINDUP_LOW] = -7 * _MAX_INTEGRAL

        unweight = 1 - number("p_weight", tuning["p_weight"], 0, 1)
        bias = -kp * unweight * self._in_limits[1]
        bias = number("kp * (p_weight - 1) * the centre of in_range", bias, -reach / 4, reach / 4)
        state[_P_BIAS] = round(bias * out_scale)
        state[_P_UNWEIGHT] = round(unweight * (1 << 17))
        state[_D_WEIGHT] = round(number("d_weight", tuning["d_weight"], 0, 1) * (1 << 17))
        state[_WINDOW] = window if window > 1 else 0
        state[_START] = _FROM_REST
        floor = number("spline_floor", tuning["spline_floor"], 0.001, 0.5)
        if flag("spline", tuning["spline"]):
            from motorloop.control.spline import bend

            self._bend = bend
            state[_SPLINE_FLOOR] = round(floor * _IN_SPAN)
        return state

    def __getattr__(self, name: str) -> "Any":
        if name[0] != "_":
            if name in self._tuning:
                return self._tuning[name]
            terms = tuple(term / self._out_scale for term in self._state[:_OUTPUT])
            if name == "terms":
                return terms
            if name == "integral":
                return terms[_I_TERM]
        raise AttributeError(f"a PID has no {name}")

    def __setattr__(self, name: str, value: "Any") -> None:
        if name[0] == "_":
            object.__setattr__(self, name, value)
        elif name == "integral":
            state, scale = self._state, self._out_scale
            number(name, value, (state[_I_LOW] - 0.5) / scale, (state[_I_HIGH] + 0.5) / scale)
            if state[_START] == _BUMPLESS:
                state[_START] = _NEW_D
            state[_I_TERM] = round(value * scale)
        else:
            self.tune(**{name: value})

    def __repr__(self) -> str:
        names = sorted(self._tuning, key=lambda name: (("kp ki kd dt " + name).find(name), name))
        return "PID(" + ", ".join(f"{name}={repr(self._tuning[name])}" for name in names) + ")"


class _Trial:
    """Stands in for a PID while the kernel tries a new tuning on a copy of the state."""


def _saturate(name: str, value: float, low: float, high: float) -> float:
    unbounded = float("inf")
    return min(high, max(low, number(name, value, -unbounded, unbounded)))
