"""The fit for a motor that sticks: a lag with friction, over the rows in which the shaft turns.

When a stuck shaft lets go is up to chance, so each run begins from a state of its own. That term
and the others are linear, which again leaves a search for tau and the delay.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from motorloop_tools.commands.identify import fit, runs
from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.fit import Fit, Problem, Speeds
from motorloop_tools.commands.identify.response import Lag
from motorloop_tools.commands.identify.signals import Rows, Signals
from motorloop_tools.commands.identify.table import MIN_ROWS

_CLEAR_GAIN = 15  # what a lag must save in squared error, in variances of an independent sample
_MOST_STARTS = 8  # that the search looks at closely


@dataclass
class _Turning:
    """The rows to fit."""

    speeds: Speeds
    run: Rows
    began: Array  # the time of the run's first row
    direction: Array

    def __getitem__(self, rows: Rows) -> "_Turning":
        return _Turning(self.speeds[rows], self.run[rows], self.began[rows], self.direction[rows])


class _RunProblem(Problem):
    """Odd powers of the input, up to `degree`, and a friction for each direction."""

    def __init__(
        self, signals: Signals, rows: _Turning, degree: int, has_friction: bool, rough: bool = True
    ) -> None:
        super().__init__(signals, [], rows.speeds)
        self.largest = float(np.abs(signals.input).max())
        most = fit.SEARCH_CHANGES if rough else None
        powers = _powers(signals.input / self.largest, degree)
        self.lags = [Lag(signals.time, power, power[0], most) for power in powers]
        self.rows, self.degree, self.has_friction = rows, degree, has_friction
        self.ways = np.unique(rows.direction) if has_friction else np.empty(0)

    def design(self, tau: float, delay: float) -> Array:
        terms = [lag.mean(self.speeds.start, self.speeds.end, tau, delay) for lag in self.lags]
        return np.array([*terms, *(way * (self.rows.direction == way) for way in self.ways)])

    def without_starts(self, terms: Array, tau: float) -> Array:
        """Less all that a decay from the beginning of each run can explain."""
        run = self.rows.run
        decay = np.exp(-np.minimum((self.speeds.start - self.rows.began) / tau, 50))
        size = np.bincount(run, decay**2) + 1e-100
        return np.array(
            [term - decay * (np.bincount(run, decay * term) / size)[run] for term in terms]
        )

    def solve(self, tau: float, delay: float) -> tuple[Array, Array]:
        both = self.without_starts(np.vstack([self.design(tau, delay), self.speeds.values]), tau)
        return fit.linear(both[:-1], both[-1])


@dataclass
class _Candidate:
    problem: _RunProblem
    tau: float
    delay: float

    @property
    def cost(self) -> float:
        values = self.problem.speeds.values
        floor = 1e-6 * float(values @ values)  # rounding alone must not earn a term
        return self.problem.cost(self.tau, self.delay) + floor

    def errors(self) -> tuple[float, float]:
        """Of the gain and of tau, as shares of each."""
        problem, tau, delay = self.problem, self.tau, self.delay
        weights, residuals = problem.solve(tau, delay)
        design = problem.without_starts(problem.design(tau, delay), tau)

        def change(tau: float, delay: float) -> Array:
            terms = np.array([problem.speeds.values - weights @ problem.design(tau, delay)])
            return np.asarray(problem.without_starts(terms, tau)[0] - residuals) * 1000

        slopes = [change(tau * 1.001, delay), *([change(tau, delay + tau / 1000)] if delay else [])]
        # The curve's terms are left out, as the gain is its mean slope, which they do not move.
        jacobian = np.vstack([slopes[0], design[0], design[problem.degree :], *slopes[1:]])
        spread = fit.spreads(jacobian, residuals)
        size = np.abs(problem.speeds.values).max() if problem.degree > 1 else abs(weights[0])
        return float(spread[1] / (size or 1e-100)), float(spread[0])


def _powers(drive: Array, degree: int) -> list[Array]:
    return [drive * np.abs(drive) ** power for power in range(degree)]


def _is_clearly_better(one: _Candidate, other: _Candidate) -> bool:
    residuals = one.problem.solve(one.tau, one.delay)[1]
    samples = len(residuals) / fit.rows_per_sample(residuals, 0.95)
    return (other.cost / one.cost - 1) * samples > _CLEAR_GAIN


def _search(problem: _RunProblem) -> _Candidate:
    """With no lag or delay unless the log shows one: on a ramp, they would pass for friction."""
    taus = np.geomspace(problem.period / 10, problem.length / 4, 14)
    tau = float(min(taus, key=lambda tau: problem.cost(tau, 0)))
    prompt = _Candidate(problem, *problem.refine(tau, 0, has_delay=False))
    delays = np.geomspace(problem.period / 2, problem.length / 8, 12)
    grid = [(float(tau), float(delay)) for tau in (prompt.tau / 4, prompt.tau) for delay in delays]
    late = _Candidate(problem, *problem.refine(*min(grid, key=lambda at: problem.cost(*at))))
    instant = _Candidate(problem, problem.period / 20, 0.0)
    simpler = prompt if _is_clearly_better(prompt, instant) else instant
    return late if _is_clearly_better(late, simpler) else simpler


def _best(signals: Signals, rows: _Turning) -> _Candidate:
    opening = np.flatnonzero(np.diff(rows.run, prepend=-1))[:_MOST_STARTS]
    rows = rows[fit.search_rows(signals, rows.speeds, list(rows.began[opening]))]
    drive = np.abs(np.interp(rows.speeds.start, signals.time, signals.input))
    levels = len(np.unique(np.round(20 * drive / (drive.max() or 1))))
    best = _search(_RunProblem(signals, rows, 1, True))
    if best.errors()[0] > 0.15 and levels < 3:  # one level cannot tell friction from a lower gain
        return _search(_RunProblem(signals, rows, 1, False))
    for degree in (2, 3):
        if levels > degree + 1:
            curved = _search(_RunProblem(signals, rows, degree, True))
            if curved.cost > fit.WORTH_A_TERM * best.cost:
                break
            best = curved
    return best


def _line(
    problem: _RunProblem, weights: Array, drive: Array
) -> tuple[float, float, tuple[float, float] | None]:
    """The mean slope over these inputs, where the speed falls to 0, and a curve's end slopes."""
    degree, largest = problem.degree, problem.largest
    offset = float(np.mean(weights[degree:])) if problem.has_friction else 0.0
    if degree == 1:
        slope = float(weights[0]) or 1e-100
        return slope / largest, max(0.0, -offset / slope * largest), None
    curve = np.polynomial.Polynomial([offset, *weights[:degree]])
    grid = np.linspace(0, 1, 1001)
    forwards = np.sign(curve(np.percentile(drive, 90) / largest))
    stops = grid[(curve(grid) * forwards <= 0) & (grid < np.percentile(drive, 90) / largest)]
    friction = float(stops.max(initial=0))
    driven = drive[drive > friction * largest] / largest
    slope = np.polyfit(driven, curve(driven), 1)[0]
    low, high = curve.deriv()(np.percentile(driven, (10, 90))) / largest
    is_curved = abs(low - high) > 0.2 * abs(slope / largest)
    return float(slope / largest), friction * largest, (low, high) if is_curved else None


def _turning_rows(speeds: Speeds, found: runs.Runs, edge: int) -> tuple[_Turning, Rows, Array]:
    """Also their row numbers, and a prediction for the others: 0 at rest, and none at an edge."""
    run, predicted = np.full(len(speeds.values), -1), np.zeros(len(speeds.values))
    began = np.zeros(len(found.first))
    for number, (first, after) in enumerate(zip(found.first, found.after, strict=True)):
        predicted[first:after] = np.nan
        first, after = first + edge * (first > 0), after - edge * (after < len(run))
        if first < after:
            run[first:after], began[number] = number, speeds.start[first]
    at = np.flatnonzero(run >= 0)
    return _Turning(speeds[at], run[at], began[run[at]], found.direction[run[at]]), at, predicted


def fit_turning(signals: Signals, is_position: bool) -> Fit | None:
    """None if the shaft turns in too few rows."""
    speeds, spikes, apart = fit.measured(signals, is_position)
    # A mean from positions that spans a start or a stop is neither at rest nor turning.
    rows, at, predicted = _turning_rows(speeds, runs.find(signals, speeds), apart * is_position)
    if len(at) < MIN_ROWS // 2 + len(np.unique(rows.run)):
        return None
    best, keep = _best(signals, rows), np.ones(len(speeds.values), bool)

    def whole() -> tuple[_RunProblem, Array, Array]:
        terms = best.problem.degree, best.problem.has_friction
        problem = _RunProblem(signals, rows, *terms, rough=False)
        weights, residuals = problem.solve(best.tau, best.delay)
        predicted[at] = rows.speeds.values - residuals
        return problem, weights, np.nan_to_num(speeds.values - predicted)

    problem, weights, residuals = whole()
    lone = np.abs(residuals - median_filter(residuals, 7, mode="mirror"))
    limit = max(4 * np.percentile(lone[at], 90), 0.1 * np.nanmax(np.abs(predicted)))
    keep &= (lone <= limit) | (np.abs(residuals) <= limit)
    if not keep[at].all():
        rows, at = rows[np.flatnonzero(keep[at])], at[keep[at]]
        best = _best(signals, rows)
        problem, weights, residuals = whole()

    drive = rows.direction * np.interp(rows.speeds.time - best.delay, signals.time, signals.input)
    if drive.max() <= 0 or (problem.degree > 1 and not np.ptp(drive[drive > 0])):
        return None
    gain, friction, slopes = _line(problem, weights, drive[drive > 0])
    fitted = keep & np.isfinite(predicted)
    # Rows at rest fit by construction, and must not dilute the error of the others.
    misfit = fit.misfit(predicted[fitted], residuals[at], apart)
    gain_error, tau_error = best.errors()
    return Fit(
        gain=gain,
        tau=best.tau,
        delay=best.delay,
        friction=friction,
        speeds=speeds[keep],
        predicted=predicted[keep],
        spikes=spikes + int(np.sum(~keep)),
        from_rest=False,
        gain_error=gain_error,
        tau_error=tau_error,
        misfit=misfit,
        turning_only=True,
        slopes=slopes,
        inputs=(float(drive.min()), float(drive.max())),
    )


def input_first(signals: Signals) -> Signals:
    """For a program that sets the input, waits, and then prints it beside the speed it gave."""
    return replace(signals, input=np.append(signals.input[1:], signals.input[-1]))
