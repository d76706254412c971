"""A PID's options: checking them, writing them into its block, and changing them while it runs."""

from array import array
from math import frexp

from motorloop.control.checks import flag, interval, number, whole
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from motorloop.control.compat import Block

_OUT_SPAN = const(1 << 16)
_MAX_GAIN = const(2048)  # in spans out per span in, so that a term is 2^27 per span of input
_MAX_INTEGRAL = const(1 << 28)
_MAX_WINDOW = const(32)

# From pid.py.
_IN_SPAN = const(1 << 24)
_P_TERM = const(0)
_I_TERM = const(1)
_D_TERM = const(2)
_SETPOINT = const(3)
_MEASURED = const(4)
_SPLINE_FLOOR = const(6)
_EXTRAS = const(7)
_TAKEN_OUTPUT = const(8)
_D_INPUT = const(9)
_D_LAGGED = const(10)
_D_CARRY = const(11)
_I_CARRY = const(12)
_KP = const(14)
_KI = const(17)
_KD = const(20)
_D_ALPHA = const(23)
_OUT_LOW = const(26)
_I_LOW = const(28)
_I_HIGH = const(29)
_WINDUP_MASK = const(30)
_INPUT_ALPHA = const(32)
_P_UNWEIGHT = const(35)
_P_BIAS = const(36)
_D_WEIGHT = const(37)
_WINDOW = const(38)
_WINDOW_SUM = const(39)
_HISTORY = const(41)
_FROM_REST = const(1)
_NEW_D = const(2)
_BUMPLESS = const(4)
_STARTS = const(_FROM_REST | _NEW_D | _BUMPLESS)
_FILTERED = const(8)
_SPLINE = const(16)
_SHAPED = const(32)


def connect(pid: "Any", state: "Block", direct: bool) -> None:
    """With `direct`, `pid.step` is the kernel itself, and not the method that calls it."""
    pid._kernel, pid._adopt = pid._bind()
    if direct:
        object.__setattr__(pid, "step", pid._kernel)
    _use(pid, state)


def _use(pid: "Any", state: "Block") -> None:
    # One assignment hands the block over, so an interrupt sees all of it or none.
    pid._adopt(state)
    pid._state = state


def begin(pid: "Any", bind: "Any", direct: bool) -> None:
    """Fix the scales, from the ranges first given."""
    in_range, out_range = pid._tuning["in_range"], pid._tuning["out_range"]
    low, high = pid._tuning["in_range"] = interval("in_range", in_range, -1e20, 1e20)
    span = number("the span of in_range", high - low, 1e-12, 2e20)
    out_low, out_high = interval("out_range", out_range, -1e20, 1e20)
    reach = max(out_high, -out_low, 1e-9)
    out_span = number("the span of out_range", out_high - out_low, reach / 1024, 2 * reach)
    pid._full_out_range = out_low, out_high
    pid._in_scale = _IN_SPAN / span
    pid._out_scale = _OUT_SPAN / out_span
    pid._in_centre = low + span / 2
    pid._bind = bind
    connect(pid, encode(pid, pid._tuning), direct)


def saturate(pid: "Any", *inputs: float) -> "list[int]":
    """Scale inputs that are huge, or explain those that are no numbers."""
    scaled = []
    for name, value, centre, scale in zip(
        ("setpoint", "measured", "feedforward"),
        inputs,
        (pid._in_centre, pid._in_centre, 0),
        (pid._in_scale, pid._in_scale, pid._out_scale),
    ):
        value = (number(name, value, -float("inf"), float("inf")) - centre) * scale
        scaled.append(round(min(1 << 29, max(-1 << 29, value))))
    return scaled


def encode(pid: "Any", tuning: "dict[str, Any]") -> "Block":
    """Check a tuning, and return a state block at rest that holds it."""
    out_scale = pid._out_scale
    per_count = out_scale / pid._in_scale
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
        state[index + 2] = (1 << shift) - 1
    state[_I_CARRY] = (1 << state[_KI + 1]) >> 1  # a half, so that both signs round alike

    limits = interval("out_range", tuning["out_range"], *pid._full_out_range)
    reach = _MAX_INTEGRAL / out_scale
    for index, (low, high) in (
        (_OUT_LOW, limits),
        (_I_LOW, (-reach, reach) if tuning["integral_range"] is None else
            interval("integral_range", tuning["integral_range"], -reach, reach)),
    ):  # fmt: skip
        state[index] = round(low * out_scale)
        state[index + 1] = round(high * out_scale)
    state[_WINDUP_MASK] = -flag("anti_windup", tuning["anti_windup"]) << 31

    unweight = 1 - number("p_weight", tuning["p_weight"], 0, 1)
    bias = -kp * unweight * pid._in_centre
    bias = number("kp * (p_weight - 1) * the centre of in_range", bias, -reach / 4, reach / 4)
    state[_P_BIAS] = round(bias * out_scale)
    state[_P_UNWEIGHT] = round(unweight * (1 << 17))
    state[_D_WEIGHT] = round(number("d_weight", tuning["d_weight"], 0, 1) * (1 << 17))
    state[_WINDOW] = window
    state[_SPLINE_FLOOR] = round(
        number("spline_floor", tuning["spline_floor"], 0.001, 0.5) * _IN_SPAN
    )
    state[_EXTRAS] = (
        _FROM_REST
        | _FILTERED * (input_lag > dt)
        | _SPLINE * flag("spline", tuning["spline"])
        | _SHAPED * (unweight > 0 or window > 1 or state[_D_WEIGHT] > 0)
    )
    return state


def reset(pid: "Any", output: float) -> None:
    low, high = pid.out_range
    output = min(high, max(low, number("output", output, min(0, low), max(0, high))))
    fresh = encode(pid, pid._tuning)
    fresh[_TAKEN_OUTPUT] = fresh[_I_TERM] = round(output * pid._out_scale)
    fresh[_EXTRAS] ^= _FROM_REST | _BUMPLESS
    _use(pid, fresh)


def assign(pid: "Any", name: str, value: "Any") -> None:
    if name != "integral":
        return tune(pid, {name: value})
    state, scale = pid._state, pid._out_scale
    number("integral", value, (state[_I_LOW] - 0.5) / scale, (state[_I_HIGH] + 0.5) / scale)
    if state[_EXTRAS] & _BUMPLESS:
        state[_EXTRAS] ^= _BUMPLESS | _NEW_D
    state[_I_TERM] = round(value * scale)


def _p_jump(pid: "Any", state: "Block", fresh: "Block") -> int:
    """The kernel itself says what the new P would have been on the last sample."""
    last, trial = state[:], fresh[:]
    step, adopt = pid._bind()
    adopt(trial)
    step(last[_SETPOINT], last[_MEASURED], 0)
    return trial[_P_TERM] + trial[_P_BIAS] - last[_P_TERM] - last[_P_BIAS]


def tune(pid: "Any", changes: "dict[str, Any]") -> None:
    old = pid._tuning
    for name in changes:
        if name not in old or name == "in_range":
            names = ", ".join(sorted(key for key in old if key != "in_range"))
            raise AttributeError(f"cannot set {name}; a PID has integral, {names}")
    tuning = dict(old)
    tuning.update(changes)
    state, fresh = pid._state, encode(pid, tuning)
    p_jump = 0 if state[_EXTRAS] & (_FROM_REST | _BUMPLESS) else _p_jump(pid, state, fresh)
    same_d = state[_KD] and fresh[_KD]
    for name in ("d_weight", "d_window", "spline", "spline_floor"):
        same_d = same_d and tuning[name] == old[name]
    d_ratio = same_d and state[_KD] / fresh[_KD] * 2.0 ** (fresh[_KD + 1] - state[_KD + 1])

    # A step that interrupts from here on has its output used, but its change to the state is lost.
    last = state[:]
    fresh[:_SPLINE_FLOOR] = last[:_SPLINE_FLOOR]
    fresh[_TAKEN_OUTPUT:_D_CARRY] = last[_TAKEN_OUTPUT:_D_CARRY]
    fresh[_EXTRAS] ^= _FROM_REST ^ (last[_EXTRAS] & _STARTS or (0 if same_d else _NEW_D))
    fresh[_I_CARRY] = (last[_I_CARRY] << fresh[_KI + 1]) >> last[_KI + 1]
    fresh[_I_TERM] = min(fresh[_I_HIGH], max(fresh[_I_LOW], last[_I_TERM] - p_jump))
    fresh[_P_TERM] += p_jump + last[_P_BIAS] - fresh[_P_BIAS]
    if same_d:
        # D goes on from where it is, at its new gain.
        fresh[_WINDOW_SUM:] = last[_WINDOW_SUM:]
        d_input = last[_D_INPUT] if last[_EXTRAS] & _SHAPED else last[_MEASURED]
        lagged = d_input - round((d_input - last[_D_LAGGED]) * d_ratio)
        fresh[_D_LAGGED] = min(2 * _IN_SPAN, max(-2 * _IN_SPAN, lagged))
    else:
        fresh[_D_TERM] = 0
    _use(pid, fresh)
    pid._tuning = tuning


def describe(pid: "Any") -> str:
    tuning = pid._tuning
    names = sorted(tuning, key=lambda name: (("kp ki kd dt " + name).find(name), name))
    return "PID(" + ", ".join(f"{name}={repr(tuning[name])}" for name in names) + ")"
