"""The figures of a step response."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Protocol

    class Samples(Protocol):
        def __len__(self) -> int: ...
        def __getitem__(self, __row: int) -> float: ...


SETTLING_BAND = 0.03


def _means(values: "Samples", window: int) -> "Iterator[float]":
    """Of the window about each sample, one at a time: a list of them might not fit a board."""
    total, first, end = 0.0, 0, 0
    for middle in range(len(values)):
        while end < min(len(values), middle + window // 2 + 1):
            total += values[end]
            end += 1
        if first < middle - window // 2:
            total -= values[first]
            first += 1
        yield total / (end - first)


def figures(
    times_s: "Samples",
    values: "Samples",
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
    tail = range(len(values) * 4 // 5, len(values))
    steady_error = target - sum(values[i] for i in tail) / len(tail)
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
    band = max(SETTLING_BAND * abs(size), noise)
    beyond, inside = 0.0, 0  # from the sample `inside`, it stays within the band
    for i, mean in enumerate(_means(values, window)):
        beyond = max(beyond, mean - target if size > 0 else target - mean)
        if abs(mean - target) > band:
            inside = i + 1
    settling_s = times_s[inside] if inside <= tail[0] else None
    return rise_s, beyond / abs(size) if beyond > noise else 0.0, settling_s, steady_error
