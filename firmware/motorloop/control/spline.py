"""The spline error: +0.5 at one rail of the sensor and -0.5 at the other, for any set point."""

from motorloop.control.checks import number
from motorloop.control.compat import const, micropython

_HALF_SPAN = const(1 << 23)  # the PID's input format: a span is 2^24, and its centre is 0


@micropython.viper
def bend(setpoint: int, error: int, floor: int) -> int:
    """Return the spline error for a linear one. The result is within 2.5 spans."""
    size = error
    headroom = _HALF_SPAN + setpoint  # to the rail on the measurement's side: at most 1.5 spans
    if error < 0:
        size = 0 - error
        headroom = _HALF_SPAN - setpoint
    if headroom < floor:
        headroom = floor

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
    lift = ((shape >> 10) * lift + (((shape & 1023) * lift) >> 10)) >> 6
    if error < 0:
        return error - lift
    return error + lift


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
    return bend(target, target - actual, round(floor * span)) / span
