"""One step of a PID, in 32-bit integers. `controller.py` fills its block.

Inputs count 2^24 to a span of `in_range`, from its centre. Outputs count 2^16 to a span of
`out_range`, from zero. A gain is a mantissa of 17 bits and a shift, and a product is taken as

    ((value >> 13) * mantissa + (((value & 8191) * mantissa) >> 13)) >> shift

A value is within 5 spans, so the first half is below 5 * 2^28 and the second below 2^30. The line
is written out wherever it is needed, because a call from viper costs more than the sum.
"""

from motorloop.control.compat import address, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from motorloop.control.compat import Block, object

_IN_SPAN = const(1 << 24)
_MAX_FEEDFORWARD = const(1 << 27)

# The state block. Thumb code reaches the first 32 words in one instruction, so options come last.
_P_TERM = const(0)  # without _P_BIAS
_I_TERM = const(1)
_D_TERM = const(2)
_SETPOINT = const(3)
_MEASURED = const(4)  # after the input filter
_BENT_ERROR = const(5)
_SPLINE_FLOOR = const(6)
_EXTRAS = const(7)  # the flags below: one test skips all that is off
_TAKEN_OUTPUT = const(8)  # for _BUMPLESS
_D_INPUT = const(9)  # kept only under _SHAPED or _WRAP; else it is the measurement
_D_LAGGED = const(10)  # the D input after its filter; D is a gain times the gap between the two
_D_CARRY = const(11)  # a carry keeps the bits that a shift drops, so small steps still add up
_I_CARRY = const(12)
_I_FINE_CARRY = const(13)
_KP = const(14)  # each gain is followed by its shift, and a mask of the bits that the shift drops
_KI = const(17)
_KD = const(20)
_D_ALPHA = const(23)
_OUT_LOW = const(26)
_OUT_HIGH = const(27)
_I_LOW = const(28)
_I_HIGH = const(29)
_WINDUP_MASK = const(30)  # the sign bit, or 0 when anti-windup is off
_INPUT_CARRY = const(31)
_INPUT_ALPHA = const(32)
_P_UNWEIGHT = const(35)  # 1 - p_weight, Q17
_P_BIAS = const(36)  # what p_weight takes off P for the centre of in_range
_D_WEIGHT = const(37)  # Q17
_FADE_STEPS = const(38)  # under _FADING, I loses one part in this many at each step; at least 2
_WINDOW = const(39)
_WINDOW_SUM = const(40)
_WINDOW_NEXT = const(41)
_WINDOW_CARRY = const(42)  # only under _WRAP
_HISTORY = const(43)

_FROM_REST = const(1)  # as if set point and measurement had both been at the first measurement
_NEW_D = const(2)  # D has a new input, so its past is void
_BUMPLESS = const(4)  # the integral takes up whatever keeps the output where it is
_STARTS = const(_FROM_REST | _NEW_D | _BUMPLESS)  # these last for one step
_FILTERED = const(8)
_SPLINE = const(16)
_SHAPED = const(32)  # P or D has a weight, or D a window
_REVERSE = const(64)  # the inputs are mirrored about the centre, and the block holds them so
_WRAP = const(128)  # see circle.py
_FADING = const(256)


def bind() -> "tuple[Callable[[int, int, int], int], Callable[[Block], None]]":
    """Return a kernel, and the function that points it at a state block.

    A closure finds its block in a fraction of the time that an attribute of `self` would take.
    """
    where = 0
    held: object = None  # the options' kernels, and the block: an address does not keep it alive

    def adopt(state: "Block") -> None:
        nonlocal where, held
        # Both stay, since a step may come between the next two assignments.
        bend, follow, _ = held or (None, None, None)
        if state[_EXTRAS] & _SPLINE:
            from motorloop.control.spline import bend
        if state[_EXTRAS] & _WRAP:
            from motorloop.control.circle import follow
        before, held = held, (bend, follow, state)  # noqa: F841 (the old block outlives its use)
        where = address(state)

    # `(high - x | x - low) >> 31` tests that x is out of range, for less than two comparisons.
    @micropython.viper
    def step(setpoint: int, measured: int, feedforward: int) -> int:
        state = ptr32(int(where))
        if feedforward:
            if (feedforward + _MAX_FEEDFORWARD) >> 28:
                feedforward = _MAX_FEEDFORWARD if feedforward > 0 else 0 - _MAX_FEEDFORWARD
        if (setpoint + _IN_SPAN | measured + _IN_SPAN) >> 25:
            if state[_EXTRAS] & _WRAP:
                setpoint &= _IN_SPAN - 1
                measured &= _IN_SPAN - 1
            if setpoint > _IN_SPAN or setpoint + _IN_SPAN < 0:
                setpoint = _IN_SPAN if setpoint > 0 else 0 - _IN_SPAN
            if measured > _IN_SPAN or measured + _IN_SPAN < 0:
                measured = _IN_SPAN if measured > 0 else 0 - _IN_SPAN
        if not state[_EXTRAS]:
            state[_SETPOINT] = setpoint
            state[_MEASURED] = measured
            error = value = setpoint - measured
        else:
            extras = state[_EXTRAS]
            if extras & _REVERSE:
                setpoint = 0 - setpoint
                measured = 0 - measured
            if extras & _FADING and state[_I_TERM]:
                value = state[_I_TERM]  # rounded towards zero, so that it gets there
                state[_I_TERM] = value - value // state[_FADE_STEPS] - (1 if value > 0 else 0)
            if extras & _FILTERED and not extras & (_FROM_REST | _BUMPLESS):
                value = measured - state[_MEASURED]
                if extras & _WRAP:
                    value = ((value + (_IN_SPAN >> 1)) & (_IN_SPAN - 1)) - (_IN_SPAN >> 1)
                gain = state[_INPUT_ALPHA]
                value = (value >> 13) * gain + (((value & 8191) * gain) >> 13) + state[_INPUT_CARRY]
                state[_INPUT_CARRY] = value & state[_INPUT_ALPHA + 2]
                measured = (value >> state[_INPUT_ALPHA + 1]) + state[_MEASURED]
            if extras & _WRAP:
                _, kernel, _ = held
                error = int(kernel(where, setpoint, measured, feedforward))
                measured = extras = 0  # it has seen to the weights, the window and the starts
            else:
                state[_SETPOINT] = setpoint
                state[_MEASURED] = measured
                error = setpoint - measured
            if extras & _SPLINE:
                kernel, _, _ = held
                kernel(where)
                error = state[_BENT_ERROR]
            value = error
            if extras & (_SHAPED | _STARTS):
                # From here on, `measured` is what D sees.
                gain = state[_D_WEIGHT]
                at_rest = measured - (
                    ((measured >> 13) * gain + (((measured & 8191) * gain) >> 13)) >> 4
                )
                value = error + measured
                measured -= ((value >> 13) * gain + (((value & 8191) * gain) >> 13)) >> 4
                gain = state[_P_UNWEIGHT]
                value = error - (
                    ((setpoint >> 13) * gain + (((setpoint & 8191) * gain) >> 13)) >> 4
                )
                feedforward += state[_P_BIAS]
                window = state[_WINDOW]
                if extras & _STARTS:
                    state[_EXTRAS] = extras ^ (extras & _STARTS)
                    if not extras & _FROM_REST:
                        at_rest = measured
                    state[_D_LAGGED] = at_rest
                    state[_WINDOW_SUM] = at_rest * window
                    slot = window
                    while slot:
                        slot -= 1
                        state[_HISTORY + slot] = at_rest
                    if extras & _BUMPLESS:
                        gain = state[_KP]
                        output = ((value >> 13) * gain + (((value & 8191) * gain) >> 13)) >> state[
                            _KP + 1
                        ]
                        output = state[_TAKEN_OUTPUT] - output - feedforward
                        if (state[_I_HIGH] - output | output - state[_I_LOW]) >> 31:
                            output = state[_I_HIGH] if output > state[_I_HIGH] else state[_I_LOW]
                        state[_I_TERM] = output
                # The slope of a moving mean is the slope across its window. 32 * 2.5 spans < 2^31.
                slot = state[_WINDOW_NEXT]
                state[_WINDOW_SUM] = state[_WINDOW_SUM] - state[_HISTORY + slot] + measured
                state[_HISTORY + slot] = measured
                state[_WINDOW_NEXT] = (slot + 1) % window
                measured = state[_WINDOW_SUM] // window
                state[_D_INPUT] = measured

        state[_P_TERM] = (
            (value >> 13) * state[_KP] + (((value & 8191) * state[_KP]) >> 13)
        ) >> state[_KP + 1]
        if state[_KD]:
            value = state[_D_LAGGED] - measured
            state[_D_TERM] = (
                (value >> 13) * state[_KD] + (((value & 8191) * state[_KD]) >> 13)
            ) >> state[_KD + 1]
            value = (
                (value >> 13) * state[_D_ALPHA]
                + (((value & 8191) * state[_D_ALPHA]) >> 13)
                + state[_D_CARRY]
            )
            state[_D_CARRY] = value & state[_D_ALPHA + 2]
            state[_D_LAGGED] = state[_D_LAGGED] - (value >> state[_D_ALPHA + 1])

        # In units of 2^27: P < 4, D < 5, feed-forward < 2, I <= 2 and its step < 2.5. Sum < 2^31.
        output = state[_P_TERM] + state[_D_TERM] + feedforward
        # Integrate unless the output is past the limit that the error pushes it towards.
        if (
            not (state[_OUT_HIGH + (error >> 31)] - output - state[_I_TERM] ^ error)
            & state[_WINDUP_MASK]
        ):
            value = (error & 8191) * state[_KI] + state[_I_FINE_CARRY]
            state[_I_FINE_CARRY] = value & 8191
            value = (value >> 13) + state[_I_CARRY] + (error >> 13) * state[_KI]
            state[_I_CARRY] = value & state[_KI + 2]
            state[_I_TERM] = (value >> state[_KI + 1]) + state[_I_TERM]
            if (state[_I_HIGH] - state[_I_TERM] | state[_I_TERM] - state[_I_LOW]) >> 31:
                state[_I_TERM] = (
                    state[_I_HIGH] if state[_I_TERM] > state[_I_HIGH] else state[_I_LOW]
                )

        output = state[_I_TERM] + output
        if (state[_OUT_HIGH] - output | output - state[_OUT_LOW]) >> 31:
            return state[_OUT_HIGH] if output > state[_OUT_HIGH] else state[_OUT_LOW]
        return output

    return step, adopt
