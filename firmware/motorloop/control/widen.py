"""Grows the range of a PID that was given none, so that its inputs do not saturate in silence."""

from motorloop.control.compat import const
from motorloop.control.controller import Controller

_MAX_SPAN = const(50 << 12)  # any wider, and an input would be coarser than about 0.01

# Copied from pid_kernel.py by `make generate`.
_SETPOINT = const(3)
_MEASURED = const(4)
_BENT_ERROR = const(5)
_EXTRAS = const(7)
_TAKEN_OUTPUT = const(8)
_D_INPUT = const(9)
_D_LAGGED = const(10)
_WINDOW = const(39)
_WINDOW_SUM = const(40)
_WINDOW_NEXT = const(41)
_HISTORY = const(43)


def widened(narrow: Controller, value: float) -> Controller:
    """A controller that has room for `value`, and goes on from where `narrow` is."""
    options, centre = narrow.options.copy(), narrow.in_centre
    low, high = options["in_range"]
    span, doublings = high - low, 0
    while abs(value - centre) > span and span <= _MAX_SPAN:
        span *= 2
        doublings += 1
    if not doublings:
        return narrow
    options["in_range"] = centre - span / 2, centre + span / 2
    options["out_range"] = narrow.full_out_range
    try:
        if span > _MAX_SPAN or options["spline"] or options["wrap"]:  # those need the true range
            raise ValueError
        wide = Controller(options)  # raises if a gain is too large for the new range
    except ValueError:
        raise ValueError(
            f"{value} is too far outside in_range, which was not given and is ({low:g}, {high:g}). "
            "Give the sensor's range: PID(..., in_range=(low, high))"
        )
    wide.tune({"out_range": narrow.options["out_range"]})

    # The centre and the output's scale are as they were, so only the inputs need a shift.
    last, state = narrow.state, wide.state
    state[:_BENT_ERROR] = last[:_BENT_ERROR]
    for word in (_EXTRAS, _TAKEN_OUTPUT, _WINDOW_NEXT):
        state[word] = last[word]
    for word in (_SETPOINT, _MEASURED, _D_INPUT, _D_LAGGED):
        state[word] = last[word] >> doublings
    for word in range(_HISTORY, _HISTORY + state[_WINDOW]):
        state[word] = last[word] >> doublings
    state[_WINDOW_SUM] = sum(state[_HISTORY:])
    return wide
