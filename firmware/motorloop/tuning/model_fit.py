"""Fits gain, time constant, delay and friction to open-loop runs, by Gauss-Newton.

It fits the counts between samples, not a speed estimate, so no filter's lag gets into the model.
Differences also keep the sums well within the board's single-precision floats.
"""

from math import exp, sqrt

_ROUNDING_VARIANCE = 1 / 6  # of a difference of two counts


class Run:
    """A high duty, and then a low one from `switch_s`. Counts are positive in its direction."""

    def __init__(self, forwards: bool, start_counts_per_s: float) -> None:
        self.forwards = forwards
        self.start_counts_per_s = start_counts_per_s
        self.switch_s = 1e9
        self.times_s = [0.0]
        self.counts = [0]


class Model:
    """`misfit` is the residual's share of the signal; `doubt` is the largest relative error."""

    def __init__(self, counts_per_s: float, tau_s: float, delay_s: float, friction: float) -> None:
        self.counts_per_s = counts_per_s  # per unit of duty
        self.tau_s = tau_s
        self.delay_s = delay_s
        self.friction = friction
        self.misfit = self.doubt = 0.0


def _dot(one: "list[float]", other: "list[float]") -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


def _least_squares(
    columns: "list[list[float]]", target: "list[float]"
) -> "tuple[list[float], list[float]]":
    """The weight of each column, and its variance for unit noise. Gauss-Jordan elimination."""
    size = len(columns)
    rows = [[0.0] * size + [float(i == j) for j in range(size)] for i in range(size)]
    for i in range(size):
        for j in range(i + 1):
            rows[i][j] = rows[j][i] = _dot(columns[i], columns[j])
        rows[i][i] = rows[i][i] * 1.000001 + 1e-20  # an empty column gets no weight
        rows[i].append(_dot(columns[i], target))
    for i in range(size):
        rows[i] = pivot = [value / rows[i][i] for value in rows[i]]
        for j in range(size):
            if j != i:
                rows[j] = [a - rows[j][i] * b for a, b in zip(rows[j], pivot)]
    return [row[-1] for row in rows], [rows[i][size + i] for i in range(size)]


def _step(after_s: float, tau_s: float) -> "tuple[float, float, float]":
    """The distance after a unit step, and its slopes with tau and with the delay."""
    if after_s <= 0:
        return 0.0, 0.0, 0.0
    left = exp(-after_s / tau_s)
    return after_s - tau_s * (1 - left), left * (1 + after_s / tau_s) - 1, left - 1


def _linearise(
    runs: "list[Run]", high: float, low: float, weights: "list[float]"
) -> "tuple[list[list[float]], list[float]]":
    """The slope with each of the five unknowns, and the residual, for each interval.

    They are gain, the speed lost forwards and backwards, tau and delay.
    """
    gain, lost_forwards, lost_backwards, tau_s, delay_s = weights
    table: list[list[float]] = [[] for _ in range(6)]
    drop = gain * (high - low)
    for run in runs:
        rise = gain * high - (lost_forwards if run.forwards else lost_backwards)
        before = (0.0,) * 6
        for time_s, counts in zip(run.times_s[1:], run.counts[1:]):
            first, first_tau, first_delay = _step(time_s - delay_s, tau_s)
            second, second_tau, second_delay = _step(time_s - run.switch_s - delay_s, tau_s)
            coasted = run.start_counts_per_s
            if coasted:
                coasted *= time_s - _step(time_s, tau_s)[0]
            now = (
                high * first - (high - low) * second,
                -first if run.forwards else 0.0,
                0.0 if run.forwards else -first,
                rise * first_tau - drop * second_tau,
                rise * first_delay - drop * second_delay,
                counts - coasted - rise * first + drop * second,
            )
            for i in range(6):
                table[i].append(now[i] - before[i])
            before = now
    return table[:5], table[5]


def fit(runs: "list[Run]", high: float, low: float, lag_s: float) -> Model:
    """`lag_s` is a first guess at tau plus the delay."""
    weights = [0.0, 0.0, 0.0, 0.8 * lag_s, min(0.2 * lag_s, 0.01)]
    for _ in range(9):  # the first round has no gain yet, so it moves neither tau nor the delay
        columns, residuals = _linearise(runs, high, low, weights)
        changes, variances = _least_squares(columns, residuals)
        tau_s, delay_s = weights[3:]
        weights = [weight + change for weight, change in zip(weights, changes)]
        weights[3] = min(5, 2 * tau_s, max(0.001, tau_s / 2, weights[3]))
        weights[4] = min(0.1, delay_s + lag_s / 3, max(0, weights[4]))
        if (
            abs(changes[0]) < 0.01 * weights[0]
            and abs(weights[3] - tau_s) + abs(weights[4] - delay_s) < 0.01 * tau_s
        ):
            break

    gain, lost_forwards, lost_backwards, tau_s, delay_s = weights
    # With both directions, a steady load cancels and friction is left.
    lost = (lost_forwards + lost_backwards) / len({run.forwards for run in runs})
    gain = gain or 1e-9
    model = Model(gain, tau_s, delay_s, lost / gain)
    residuals = _linearise(runs, high, low, weights)[1]
    variance = _dot(residuals, residuals) / len(residuals)
    moved = [float(b - a) for run in runs for a, b in zip(run.counts, run.counts[1:])]
    signal = _dot(moved, moved) / len(moved) + 1
    model.misfit = sqrt(max(0, variance - 1.5 * _ROUNDING_VARIANCE) / signal)
    noise = max(variance, _ROUNDING_VARIANCE)
    model.doubt = max(
        sqrt(abs(variances[0]) * noise) / abs(gain),
        sqrt(abs(variances[3]) * noise) / (tau_s + delay_s + 0.01),
    )
    return model
