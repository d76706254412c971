"""The spline error: +0.5 at one rail of the sensor and -0.5 at the other, for any set point."""

from motorloop.control.checks import number
from motorloop.control.compat import address, block, const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

_HALF_SPAN = const(1 << 23)  # the PID's input format: a span is 2^24, and its centre is 0

# Copied from pid_kernel.py by `make generate`.
_SETPOINT = const(3)
_MEASURED = const(4)
_BENT_ERROR = const(5)
_SPLINE_FLOOR = const(6)
_HISTORY = const(43)


@micropython.viper
def bend(where: int) -> object:
    """Write the spline error into a PID's block. It is within 2.5 spans."""
    state = ptr32(where)
    size = state[_SETPOINT] - state[_MEASURED]
    sign = (size >> 31) | 1
    size *= sign
    headroom = sign * state[_SETPOINT] + _HALF_SPAN  # to the measurement's rail: at most 1.5 spans
    if headroom < state[_SPLINE_FLOOR]:
        headroom = state[_SPLINE_FLOOR]

    shape = 1 << 20  # t^2 (3 - t) / 2 in Q20, where t = min(1, size / headroom)
    if size < headroom:
        # Long division, 7 + 7 + 6 bits. The divisor is below 2^24, so rest << 7 is below 2^31.
        divisor = (headroom + 1) >> 1
        rest = (size >> 1) << 7
        t = rest // divisor
        rest = (rest - t * divisor) << 7
        digit = rest // divisor
        t = (t << 13) + (digit << 6) + ((rest - digit * divisor) << 6) // divisor
        # Q20 by Q20 in two halves of 10 bits: each product is below 2^30.
        square = ((t >> 10) * t + (((t & 1023) * t) >> 10)) >> 10
        cube = ((t >> 10) * square + (((t & 1023) * square) >> 10)) >> 10
        shape = (3 * square - cube) >> 1

    lift = (_HALF_SPAN - headroom) >> 4  # 0.5 - h in Q20: within +-2^20
    state[_BENT_ERROR] = (
        (((shape >> 10) * lift + (((shape & 1023) * lift) >> 10)) >> 6) + size
    ) * sign


def spline_error(setpoint: float, measured: float, floor: float = 0.0625) -> float:
    """The spline error for a set point and a measurement on 0..1.

    `floor` is the least distance to a rail that the curve assumes; its steepest slope is
    0.75 / floor - 0.5. Values more than 0.5 outside the range saturate.
    """
    span = 2 * _HALF_SPAN
    floor = number("floor", floor, 0.001, 0.5)
    target, actual = (
        round((min(1.5, max(-0.5, number(name, value, -1e30, 1e30))) - 0.5) * span)
        for name, value in (("setpoint", setpoint), ("measured", measured))
    )
    state = block(_HISTORY)
    state[_SETPOINT], state[_MEASURED], state[_SPLINE_FLOOR] = target, actual, round(floor * span)
    bend(address(state))
    return state[_BENT_ERROR] / span
