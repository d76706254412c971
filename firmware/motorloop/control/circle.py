"""What `wrap` adds to a PID's step. A span of the inputs is one turn.

An angle has no true zero, so nothing here uses one: only how far each input has moved since the
last sample, taken the short way round.
"""

from motorloop.control.compat import const, micropython, ptr32

_TURN = const(1 << 24)
_HALF_TURN = const(1 << 23)
_MAX_D_GAP = const(4 << 24)  # the kernel's products allow 5 spans

# Copied from pid_kernel.py by `make generate`.
_I_TERM = const(1)
_SETPOINT = const(3)
_MEASURED = const(4)
_EXTRAS = const(7)
_TAKEN_OUTPUT = const(8)
_D_INPUT = const(9)
_D_LAGGED = const(10)
_KP = const(14)
_I_LOW = const(28)
_I_HIGH = const(29)
_P_UNWEIGHT = const(35)
_D_WEIGHT = const(37)
_WINDOW = const(39)
_WINDOW_SUM = const(40)
_WINDOW_NEXT = const(41)
_WINDOW_CARRY = const(42)
_HISTORY = const(43)
_FROM_REST = const(1)
_BUMPLESS = const(4)
_STARTS = const(7)


@micropython.viper
def _short_way(angle: int) -> int:
    return ((angle + _HALF_TURN) & (_TURN - 1)) - _HALF_TURN


@micropython.viper
def _times(value: int, mantissa: int, shift: int) -> int:
    return ((value >> 13) * mantissa + (((value & 8191) * mantissa) >> 13)) >> shift


@micropython.viper
def _withheld(where: int, setpoint: int) -> int:
    """What `p_weight` keeps out of the output. The set point is within a turn, so below 2^27."""
    state = ptr32(where)
    return int(_times(_times(setpoint, state[_P_UNWEIGHT], 4), state[_KP], state[_KP + 1]))


@micropython.viper
def follow(where: int, setpoint: int, measured: int, feedforward: int) -> int:
    """Take in a sample and return its error. D's past is moved so that its input is now 0."""
    state = ptr32(where)
    starts = state[_EXTRAS] & _STARTS
    error = int(_short_way(setpoint - measured))
    if starts & (_FROM_REST | _BUMPLESS):
        state[_SETPOINT] = int(_short_way(measured if starts & _FROM_REST else setpoint))
        state[_MEASURED] = measured
    before = state[_SETPOINT]
    after = before + int(_short_way(setpoint - before))
    moved = int(_short_way(measured - state[_MEASURED]))
    state[_SETPOINT] = int(_short_way(after))
    state[_MEASURED] = int(_short_way(measured))

    # Weights are applied to both ends of a move, not to its length, so that roundings cancel.
    if state[_D_WEIGHT]:
        moved -= int(_times(after, state[_D_WEIGHT], 4)) - int(_times(before, state[_D_WEIGHT], 4))
    integral = state[_I_TERM]
    if starts & _BUMPLESS:
        p_term = int(_times(error, state[_KP], state[_KP + 1]))
        integral = state[_TAKEN_OUTPUT] - p_term - feedforward
    elif state[_P_UNWEIGHT]:
        integral -= int(_withheld(where, after)) - int(_withheld(where, before))
    if (state[_I_HIGH] - integral | integral - state[_I_LOW]) >> 31:
        integral = state[_I_HIGH] if integral > state[_I_HIGH] else state[_I_LOW]
    state[_I_TERM] = integral

    window = state[_WINDOW]
    if starts:
        state[_EXTRAS] = state[_EXTRAS] ^ starts
        state[_D_INPUT] = state[_D_LAGGED] = state[_WINDOW_SUM] = 0
        slot = window
        while slot:
            slot -= 1
            state[_HISTORY + slot] = 0
        if not starts & _FROM_REST:
            moved = 0
    # The window holds moves, each within a turn: 32 of them are below 2^30.
    slot = state[_WINDOW_NEXT]
    state[_WINDOW_SUM] = state[_WINDOW_SUM] - state[_HISTORY + slot] + moved
    state[_HISTORY + slot] = moved
    state[_WINDOW_NEXT] = (slot + 1) % window
    moved = state[_WINDOW_SUM] + state[_WINDOW_CARRY]
    state[_WINDOW_CARRY] = moved % window
    gap = state[_D_LAGGED] - moved // window
    if (_MAX_D_GAP - gap | gap + _MAX_D_GAP) >> 31:
        gap = _MAX_D_GAP if gap > 0 else 0 - _MAX_D_GAP
    state[_D_LAGGED] = gap
    return error
