"""Fits gain, time constant, delay and friction to open-loop runs, by Gauss-Newton.

It fits the counts between samples, not a speed estimate, so no filter's lag gets into the model.
Differences also keep the sums well within the board's single-precision floats.

The speed that a duty d would settle at is a weighted sum of terms: d, a loss for each direction,
and, only where the runs call for them, d squared for a curve and the shaft's angle for an arm.
"""

from array import array
from math import cos, exp, sin, sqrt

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

_ROUNDING_VARIANCE = 1 / 6  # of a difference of two counts
_GOOD_MISFIT = 0.006
_UNEVEN_FRICTION = 0.1  # gears make it vary round the turn, by up to this share (rms)
_PLAIN, _CURVED, _ARM = (0, 1, 2), (3,), (4, 5)  # places in `_terms`


class Run:
    """A staircase of duties, from rest. Duties and counts are positive in its direction."""

    def __init__(self, sign: int, start_counts_per_s: float) -> None:
        self.sign = sign
        self.start_counts_per_s = start_counts_per_s
        self.start_rad = self.rad_per_count = 0.0
        self.rounding_variance = _ROUNDING_VARIANCE
        self.steps: list[tuple[float, float]] = []  # a time, and the duty from then
        self.times_s = array("f", [0])
        self.counts = [0]

    def counted_by(self, sensor: "object") -> None:
        """Between a coarse sensor's edges, the loop's counts are good to about a sixth of a gap."""
        if sensor:
            self.rounding_variance = max(_ROUNDING_VARIANCE, (sensor.steps_per_count / 6) ** 2)


class Model:
    """`misfit` is the residual's share of the signal; `doubt` is the largest relative error.

    `unexplained` is the misfit that is left if friction is uneven.
    """

    def __init__(self, tau_s: float, delay_s: float) -> None:
        self.tau_s = tau_s
        self.delay_s = delay_s
        self.weights = [0.0] * 6  # of `_terms`, in counts a second
        self.lost = self.misfit = self.unexplained = self.doubt = self.variance = 0.0

    def speed(self, duty: float) -> float:
        """In counts a second. A curve is taken to level off, not to fall again."""
        gain, bend = self.weights[0], self.weights[3]
        if bend < 0:
            duty = min(duty, -gain / bend / 2)
        return (gain + bend * duty) * duty - self.lost

    def slope(self, duty: float) -> float:
        return self.weights[0] + 2 * self.weights[3] * duty

    def friction(self) -> float:
        """The duty at which a turning shaft stops."""
        gain, bend = self.weights[0], self.weights[3]
        return 2 * self.lost / (gain + sqrt(max(0, gain * gain + 4 * bend * self.lost)) or 1e-9)


def _floats(size: int) -> "array[float]":
    """In a list each float is an object, and hundreds of them leave no gap in a board's heap."""
    return array("f", bytes(4 * size))


def _dot(one: "array[float]", other: "array[float]") -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


def _least_squares(
    columns: "list[array[float]]", target: "array[float]"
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


def _terms(run: Run, duty: float, counts: float) -> "tuple[float, ...]":
    sign = run.sign
    angle = run.start_rad + sign * counts * run.rad_per_count
    forwards = -1.0 if sign > 0 else 0.0
    return duty, forwards, -1 - forwards, duty * abs(duty), sign * cos(angle), sign * sin(angle)


def _linearise(
    runs: "list[Run]", model: Model, used: "tuple[int, ...]"
) -> "tuple[list[array[float]], array[float]]":
    """For each interval, the slope with each used term, tau and the delay; and the residual."""
    tau_s, weights = model.tau_s, model.weights
    size, row = sum(len(run.counts) - 1 for run in runs), 0
    columns, residuals = [_floats(size) for _ in range(len(used) + 2)], _floats(size)
    for run in runs:
        lagged = [0.0] * 6  # each term, through the motor's lag
        speed, speed_by_tau = run.start_counts_per_s, 0.0
        now_s, begun = 0.0, 0
        for i in range(1, len(run.counts)):
            end_s, middle = run.times_s[i], (run.counts[i - 1] + run.counts[i]) / 2
            areas = [0.0] * 6
            residual = float(run.counts[i] - run.counts[i - 1])
            speed_before, by_tau_before = speed, speed_by_tau
            while now_s < end_s:  # a piece for each duty that acts in this interval
                next_s = run.steps[begun][0] + model.delay_s if begun < len(run.steps) else 1e9
                span_s = min(end_s, next_s) - now_s
                if begun:
                    terms = _terms(run, run.steps[begun - 1][1], middle)
                    left, aim = exp(-span_s / tau_s), 0.0
                    for k in used:
                        change = (terms[k] - lagged[k]) * (1 - left)
                        lagged[k] += change
                        areas[k] += terms[k] * span_s - tau_s * change
                        aim += weights[k] * terms[k]
                    residual -= aim * span_s + (speed - aim) * tau_s * (1 - left)
                    speed_by_tau = (speed_by_tau + (speed - aim) * span_s / tau_s / tau_s) * left
                    speed = aim + (speed - aim) * left
                else:
                    residual -= speed * span_s
                now_s = min(end_s, next_s)
                begun += next_s <= end_s
            for column, k in zip(columns, used):
                column[row] = areas[k]
            columns[-2][row] = speed_before - speed - tau_s * (speed_by_tau - by_tau_before)
            columns[-1][row] = speed_before - speed
            residuals[row] = residual
            row += 1
    return columns, residuals


def _refine(runs: "list[Run]", guess: Model, used: "tuple[int, ...]") -> Model:
    model = Model(guess.tau_s, guess.delay_s)
    weights = model.weights = guess.weights[:]
    for _ in range(12):
        columns, residuals = _linearise(runs, model, used)
        if not weights[0]:  # with no gain yet, nothing shows which way tau and the delay should go
            columns[-2] = columns[-1] = _floats(len(residuals))
        changes, variances = _least_squares(columns, residuals)
        tau_s, delay_s = model.tau_s, model.delay_s
        if delay_s + changes[-1] < 0:  # the others must do without a negative delay
            columns[-1] = _floats(len(residuals))
            changes, variances = _least_squares(columns, residuals)
            changes[-1] = -delay_s
        # A long stride in tau would leave the range where these slopes hold.
        stride = min(1, (tau_s if changes[-2] > 0 else tau_s / 2) / (abs(changes[-2]) + 1e-9))
        for k, change in zip(used, changes):
            weights[k] += stride * change
        model.tau_s = min(5, max(0.001, tau_s + stride * changes[-2]))
        model.delay_s = min(0.1, delay_s + min(stride * changes[-1], (tau_s + delay_s) / 3))
        if (
            abs(changes[0]) < 0.02 * weights[0]
            and abs(model.tau_s - tau_s) + abs(model.delay_s - delay_s) < 0.02 * tau_s
        ):
            break

    # With both directions, a steady load cancels and friction is left.
    model.lost = (weights[1] + weights[2]) / len({run.sign for run in runs})
    residuals = _linearise(runs, model, used)[1]
    model.variance = _dot(residuals, residuals) / max(1, len(residuals) - len(columns))
    moved = array("f", (b - a for run in runs for a, b in zip(run.counts, run.counts[1:])))
    signal = _dot(moved, moved) / len(moved) + 1
    model.misfit = sqrt(max(0, model.variance - 1.5 * runs[0].rounding_variance) / signal)
    spans_s = array("f", (b - a for r in runs for a, b in zip(r.times_s, r.times_s[1:])))
    uneven = (_UNEVEN_FRICTION * model.lost) ** 2 * _dot(spans_s, spans_s) / len(spans_s)
    model.unexplained = sqrt(max(0, model.misfit**2 - uneven / signal))
    noise = max(model.variance, runs[0].rounding_variance)
    model.doubt = max(
        sqrt(abs(variances[0]) * noise) / (abs(weights[0]) + 1e-9),
        sqrt(abs(variances[-2]) * noise) / (model.tau_s + model.delay_s + 0.01),
    )
    return model


def fit(runs: "list[Run]", lag_s: float, arm: bool = True) -> Model:
    """`lag_s` is a first guess at tau plus the delay. `arm` says if the shaft may carry one."""
    best = plain = _refine(runs, Model(0.8 * lag_s, min(0.2 * lag_s, 0.01)), _PLAIN)
    for more in (_CURVED, _ARM, _CURVED + _ARM) if arm else (_CURVED,):
        if best.misfit < _GOOD_MISFIT:
            break
        model = _refine(runs, plain, _PLAIN + more)
        if model.variance < 0.7 * best.variance and model.doubt < max(0.2, best.doubt):
            best = model
    return best
