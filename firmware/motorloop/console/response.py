"""The figures of a step response."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

SETTLING_BAND = 0.03


def figures(
    times_s: "Sequence[float]",
    values: "Sequence[float]",
    target: float,
    window: int = 1,
    noise: float = 0.0,
) -> "tuple[float | None, float, float | None, float]":
    """Return rise time, overshoot, settling time and steady error. A time not reached is None.

    Rise is from 10% to 90% of the step, overshoot is a fraction of it, and the steady error is
    the mean over the last fifth. Overshoot and settling are judged on a mean over `window`
    samples, and `noise` is the ripple left in that mean: anything within it is not counted.
    """
    start = values[0]
    size = target - start
    tail = values[len(values) * 4 // 5 :]
    steady_error = target - sum(tail) / len(tail)
    if abs(size) <= noise:
        return None, 0.0, None, steady_error

    def reached_s(share: float) -> "float | None":
        level = start + share * size
        for i in range(1, len(values)):
            if (values[i] - level) * size >= 0:
                back = (values[i] - level) / (values[i] - values[i - 1])
                return times_s[i] - back * (times_s[i] - times_s[i - 1])
        return None

    began_s, ended_s = reached_s(0.1), reached_s(0.9)
    rise_s = None if began_s is None or ended_s is None else ended_s - began_s
    spans = (values[max(0, i - window // 2) : i + window // 2 + 1] for i in range(len(values)))
    means = [sum(span) / len(span) for span in spans]
    beyond = max(means) - target if size > 0 else target - min(means)
    band = max(SETTLING_BAND * abs(size), noise)
    inside = len(values)
    while inside and abs(means[inside - 1] - target) <= band:
        inside -= 1
    settling_s = times_s[inside] if inside <= len(values) - len(tail) else None
    return rise_s, beyond / abs(size) if beyond > noise else 0.0, settling_s, steady_error
