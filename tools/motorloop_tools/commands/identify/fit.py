"""Least squares for gain, time constant and delay, in the file's own unit of time.

The model is simulated from the input alone, so noise in the speed does not bias it. Gain and offset
are linear, which leaves a search in two dimensions: a grid, then a local refinement.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.response import Lag
from motorloop_tools.commands.identify.signals import Signals, unwrapped
from motorloop_tools.errors import UserError

_FEW_ROWS = 80  # in a shorter log, the steps themselves would pass for noise
_SEARCH_ROWS = 3000
SEARCH_CHANGES = 20_000
WORTH_A_TERM = 0.7  # an extra term must cut the squared error to this share
_FRICTION_ROWS = 100  # or, for friction, by the error of this many rows
_CLEAR_WAIT = 12  # what a wait before the rise must save, in variances of an independent sample
_RISING = 0.2  # of a lag's first slope
_NO_OPENING = 0.02  # of the final speed; a first speed below this is rest
_LOW_START = 0.42  # of the final speed; a rise from below this is taken to have begun at rest
_LATEST_START = 0.85  # of the final speed; from above this, too little of the rise is left
_NO_STEP = (
    "the input never changes, and the motor does not start from rest; give the size of the step "
    "with --step SIZE, or another column with --input"
)


@dataclass
class Speeds:
    """Measured at `start`, or, from a position, the mean between `start` and `end`."""

    start: Array
    end: Array | None
    values: Array

    def __getitem__(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Speeds":
        end = None if self.end is None else self.end[rows]
        return Speeds(self.start[rows], end, self.values[rows])

    @property
    def time(self) -> Array:
        return self.start if self.end is None else (self.start + self.end) / 2


@dataclass
class Fit:
    gain: float
    tau: float
    delay: float
    friction: float  # in units of the input
    speeds: Speeds
    predicted: Array
    spikes: int
    from_rest: bool  # the input was taken to be 0 before the first row
    gain_error: float  # one standard deviation, as a share
    tau_error: float
    misfit: float  # the error that is not noise, as a share of the speed's range
    turning_only: bool = False  # rests were taken from the log; `predicted` is NaN at their edges
    slopes: tuple[float, float] | None = None  # at low and high inputs, if the speed is a curve
    inputs: tuple[float, float] | None = None  # the least and the most while turning
    input_came_first: bool = False  # a row holds the input that led up to it
    opening: float = 0.0  # the first speed as a share of the last, if one step is already rising
    missed_start: bool = False  # that rise was taken to have begun at rest, before the first row


@dataclass
class _Terms:
    """What the model has besides the input: how it starts, and how friction acts."""

    start: str  # settled, rest or free
    has_offset: bool
    direction: Array | None = None


def linear(design: Array, values: Array) -> tuple[Array, Array]:
    """The weight of each term, and the residuals."""
    gram = design @ design.T
    size = np.sqrt(np.diag(gram)) + 1e-100  # a term may be all zeros
    moments = design @ values / size
    weights = np.linalg.lstsq(gram / np.outer(size, size), moments, rcond=1e-12)[0] / size
    return weights, values - weights @ design


class Problem:
    """The speed as a weighted sum of lags and an offset."""

    def __init__(
        self, signals: Signals, lags: list[Lag], speeds: Speeds, has_offset: bool = False
    ) -> None:
        self.lags, self.speeds, self.has_offset = lags, speeds, has_offset
        self.period = float(np.median(np.diff(signals.time)))
        self.length = float(signals.time[-1] - signals.time[0])

    def design(self, tau: float, delay: float) -> Array:
        start, end = self.speeds.start, self.speeds.end
        terms = [lag.mean(start, end, tau, delay) for lag in self.lags]
        return np.array([*terms, np.full(len(start), float(self.has_offset))])

    def solve(self, tau: float, delay: float) -> tuple[Array, Array]:
        return linear(self.design(tau, delay), self.speeds.values)

    def cost(self, tau: float, delay: float) -> float:
        return float(np.sum(self.solve(tau, delay)[1] ** 2))

    def search(self, hint: float) -> tuple[float, float]:
        taus = np.geomspace(self.period / 2, self.length, 12)
        delays = [0, hint, *np.geomspace(self.period, self.length / 2, 16)]
        grid = [(float(tau), float(delay)) for tau in taus for delay in delays]
        return self.refine(*min(grid, key=lambda point: self.cost(*point)))

    def refine(
        self, tau: float, delay: float, steps: int = 40, has_delay: bool = True
    ) -> tuple[float, float]:
        scale, size = max(tau, self.period), np.std(self.speeds.values) or 1.0

        # Both unknowns start near 1, because the solver sizes its first step by them.
        def point(x: Array) -> tuple[float, float]:
            return float(scale * np.exp(x[0] - 1)), float(scale * (x[1] - 1)) if has_delay else 0.0

        low = np.array([1 + np.log(self.period / 20 / scale), 1])
        high = np.array([1 + np.log(self.length * 20 / scale), 1 + self.length / scale])
        guess = np.clip([1 + np.log(tau / scale), 1 + delay / scale], low + 1e-4, high - 1e-4)
        unknowns = 2 if has_delay else 1
        found = least_squares(
            lambda x: self.solve(*point(x))[1] / size,
            guess[:unknowns],
            bounds=(low[:unknowns], high[:unknowns]),
            diff_step=1e-5,
            ftol=1e-6,
            max_nfev=steps,
        )
        return point(found.x)


def _problem(signals: Signals, terms: _Terms, speeds: Speeds, rough: bool) -> Problem:
    time, most = signals.time, SEARCH_CHANGES if rough else None
    inputs = [signals.input] + ([] if terms.direction is None else [terms.direction])
    lags = [Lag(time, u, 0 if terms.start == "rest" else u[0], most) for u in inputs]
    if terms.start == "free":
        lags.append(Lag(time[:2], np.zeros(2), 1, None))
    # Whatever the input did in a gap, some steady extra input there leaves the same speed.
    lags += [Lag(time[row : row + 2], np.array([1.0, 0.0]), 0, None) for row in signals.gaps]
    return Problem(signals, lags, speeds, terms.has_offset)


def _noise(values: Array, apart: int = 1) -> float:
    """The standard deviation of whatever does not persist from one sample to the next."""
    return float(np.std(values[apart:] - values[:-apart]) / np.sqrt(2))


def _speeds_of_position(signals: Signals) -> tuple[Speeds, int, int]:
    """Over the fewest rows that hide the encoder's steps. Also counts spikes, and those rows."""
    time, position = signals.time, unwrapped(signals.output)
    pace = np.abs(median_filter(np.diff(position), 7, mode="mirror")).max()
    pace = max(pace, np.percentile(np.abs(np.diff(position)), 90))
    good = np.abs(position - median_filter(position, 5, mode="nearest")) <= (4 * pace or np.inf)
    time, position, apart = time[good], position[good], 1
    while True:
        speed = (position[apart:] - position[:-apart]) / (time[apart:] - time[:-apart])
        is_widest = apart > len(time) / 40 or len(time) < _FEW_ROWS
        if is_widest or _noise(speed, apart) < 0.04 * np.ptp(speed):
            gaps_before = np.searchsorted(signals.time[signals.gaps], time)
            unbroken = gaps_before[:-apart] == gaps_before[apart:]
            return Speeds(time[:-apart], time[apart:], speed)[unbroken], int(np.sum(~good)), apart
        apart *= 2


def _smooth(values: Array) -> Array:
    """Free of spikes, and true to a first sample that is on its way up."""
    smooth = median_filter(values, 5, mode="mirror")
    reach = 4 * abs(smooth[3] - smooth[1]) + 2 * abs(values[2] - values[1])
    if abs(values[0] - smooth[0]) <= reach:
        smooth[0] = values[0]
    return np.asarray(smooth)


def search_rows(signals: Signals, speeds: Speeds, moments: list[float]) -> NDArray[np.intp]:
    """An even spread, and the rows just after these moments and the largest changes."""
    count = len(speeds.values)
    if count <= 2 * _SEARCH_ROWS:
        return np.arange(count)
    jumps = np.abs(np.diff(signals.input))
    largest = np.argpartition(jumps, -8)[-8:]
    times = [*moments, *signals.time[largest[jumps[largest] > 0]]]
    offsets = np.geomspace(1, count / 4, _SEARCH_ROWS // len(times)).astype(int) - 20
    near = np.add.outer(np.searchsorted(speeds.start, times), offsets).ravel()
    return np.union1d(np.arange(0, count, count // _SEARCH_ROWS), np.clip(near, 0, count - 1))


def _best_terms(
    signals: Signals, speeds: Speeds, starts: list[_Terms], hint: float
) -> tuple[_Terms, float, float]:
    few = speeds[search_rows(signals, speeds, [signals.time[0] + hint])]
    floor = 1e-8 * np.var(few.values) * len(few.values)  # rounding alone must not earn a term
    tried: list[tuple[float, _Terms, float, float]] = []
    for terms in starts:
        problem = _problem(signals, terms, few, rough=True)
        point = problem.search(hint)
        if terms.start == "free" and _errors(problem, *point)[0] > 0.05:
            continue  # a step in the first rows would pass for the starting state
        handicap = WORTH_A_TERM if terms.start == "free" else 1
        tried.append(((problem.cost(*point) + floor) / handicap, terms, *point))
    _, plain, tau, delay = min(tried, key=lambda entry: entry[0])

    # Friction shows only if the motor stops or reverses, and is also driven at several levels.
    # In a long log, noise can be most of the error, and a smaller cut in it is still no chance.
    worth_friction = max(WORTH_A_TERM, 1 - _FRICTION_ROWS / len(few.values))
    drive, largest = signals.input, np.abs(signals.input).max()
    driven = np.sign(drive) * (np.abs(drive) > 0.01 * largest)
    turning = np.interp(signals.time, speeds.time, _smooth(speeds.values))
    turning *= np.sign(np.dot(turning, drive))
    moving = np.abs(turning) > 0.02 * np.abs(turning).max()
    if np.any(driven) and np.ptp(np.abs(drive[driven != 0])) > 0.1 * largest:
        for direction in (driven, np.where(moving, np.sign(turning), driven)):
            if np.ptp(direction) or plain.start == "rest":
                terms = replace(plain, direction=direction)
                problem = _problem(signals, terms, few, rough=True)
                point = problem.refine(tau, delay)
                gain, drag = problem.solve(*point)[0][:2]
                if gain and 0 < -drag / gain < 0.5 * largest:
                    handicap = worth_friction * (WORTH_A_TERM if plain.start == "free" else 1)
                    tried.append(((problem.cost(*point) + floor) / handicap, terms, *point))
    return min(tried, key=lambda entry: entry[0])[1:]


def _errors(problem: Problem, tau: float, delay: float) -> tuple[float, float]:
    """Of the gain and of tau, as shares of each."""
    weights, residuals = problem.solve(tau, delay)
    design = problem.design(tau, delay)
    slopes = [
        weights @ (problem.design(*point) - design) * 1000
        for point in ((tau * 1.001, delay), (tau, delay + tau / 1000))
    ]
    spread = spreads(np.vstack([design, *slopes]), residuals)
    return float(spread[0] / (abs(weights[0]) or 1e-100)), float(spread[-2])


def _late_errors(problem: Problem, tau: float) -> tuple[float, float]:
    """As `_errors`, after a missed start: there is no delay, and the final speed sets the gain."""
    weights, residuals = problem.solve(tau, 0)
    design = problem.design(tau, 0)
    slope = weights @ (problem.design(tau * 1.001, 0) - design) * 1000
    level = problem.lags[0].mean(np.array([1e3 * problem.length]), None, tau, 0)[0]
    spread = spreads(np.vstack([design[0] - level, *design[1:], slope]), residuals)
    final = abs(weights[0] * level + weights[-1]) or 1e-100
    return float(spread[-2] / final), float(spread[-1])


def rows_per_sample(residuals: Array, most_likeness: float) -> float:
    """Errors that persist from row to row are worth fewer independent samples."""
    likeness = np.clip(1 - _noise(residuals) ** 2 / (np.var(residuals) or 1), 0, most_likeness)
    return float((1 + likeness) / (1 - likeness))


def spreads(jacobian: Array, residuals: Array) -> Array:
    """One standard deviation of each unknown."""
    gram = jacobian @ jacobian.T
    size = np.sqrt(np.diag(gram)) + 1e-100
    inverse = np.linalg.inv(gram / np.outer(size, size) + 1e-12 * np.eye(len(size)))
    variance = np.var(residuals) * rows_per_sample(residuals, 0.8)
    return np.asarray(np.sqrt(variance * np.abs(np.diag(inverse))) / size)


def misfit(predicted: Array, residuals: Array, apart: int) -> float:
    """The worse of the whole recording and its worst stretch, which a long tail cannot dilute."""
    noise = _noise(residuals, apart)
    overall = np.sqrt(max(0.0, float(np.var(residuals)) - noise**2))
    rows = min(max(10, 4 * apart), len(residuals) // 2)
    means = np.convolve(residuals, np.ones(rows) / rows, "valid") if rows < 500 else residuals[:1]
    worst = np.abs(means).max() - 4 * noise * np.sqrt(apart / rows)
    return float(max(overall, worst / 3) / (np.ptp(predicted) or 1e-100))


def measured(signals: Signals, is_position: bool) -> tuple[Speeds, int, int]:
    """Less the grossest spikes. Also counts those, and the rows that each speed spans."""
    speeds, spikes, apart = Speeds(signals.time, None, signals.output), 0, 1
    if is_position:
        speeds, spikes, apart = _speeds_of_position(signals)
    smooth = _smooth(speeds.values)
    low, high = smooth.min(), smooth.max()
    if low == high:
        raise UserError(
            "the speed never changes; the input may be too small to start the motor, so try a "
            "larger one, or else check the encoder, or choose another column"
        )
    good = np.abs(speeds.values - (low + high) / 2) < 1.5 * (high - low)
    return speeds[good], spikes + int(np.sum(~good)), apart


def _opening(problem: Problem, tau: float, delay: float, level: float) -> tuple[float, float]:
    """For one step that is rising from the first row: `Fit.opening` and tau. Otherwise 0."""
    speeds = problem.speeds
    problem.has_offset, had_offset = True, problem.has_offset
    prompt_tau = problem.refine(tau, 0, has_delay=False)[0]
    weights, prompt = problem.solve(prompt_tau, 0)
    problem.has_offset = had_offset
    residuals = problem.solve(tau, delay)[1]
    chance = _CLEAR_WAIT * np.var(residuals) * rows_per_sample(residuals, 0.8)
    saved = prompt @ prompt - residuals @ residuals
    # A speed that is measured less often than it is logged seems to wait, too.
    rising = speeds.values[: max(3, np.searchsorted(speeds.start, speeds.start[0] + delay + tau))]
    repeats = np.diff(np.flatnonzero(np.diff(rising)))
    held = float(np.median(repeats)) if len(repeats) > 1 else 1.0
    waits = saved > chance and delay > (held - 0.5) * problem.period
    final = weights[-1] + weights[0] * level or 1e-100
    if waits:  # so does a rise that is straighter than a lag's, but that is not flat at first
        row = max(int(np.ceil(held)), int(delay / problem.period))
        row = min(row, len(speeds.values) - 1)
        risen = (speeds.values[row] - speeds.values[0]) * np.sign(final)
        expected = abs(final - speeds.values[0]) * (speeds.start[row] - speeds.start[0]) / tau
        never_falls = np.all(np.diff(speeds.values[: 2 * row + 1]) * final >= 0)
        noises = 1.5 if never_falls and row > 1 else 4
        if risen < max(_RISING * expected, noises * _noise(residuals)):
            return 0.0, tau
        return float(speeds.values[0] / final), prompt_tau
    if not had_offset and saved > -chance:
        return 0.0, tau
    return float(weights[-1] / final), prompt_tau


def _began_at_rest(opening: float, tau: float, signals: Signals, period: float) -> bool:
    """Or else the step was from a steady speed, which looks the same but for the time stamps."""
    missed = -tau * np.log(1 - opening)
    return bool(opening < _LOW_START or missed < 1.5 * period or missed < signals.lead + period / 2)


def fit(signals: Signals, is_position: bool, step: float | None) -> Fit:
    """With `step`, the input rises by that much at the first row, and the delay takes up a wait."""
    speeds, spikes, apart = measured(signals, is_position)
    count, smooth = len(speeds.values), _smooth(speeds.values)
    low, high = smooth.min(), smooth.max()

    drive, hint = signals.input, 0.0
    first = smooth[0]
    if is_position:  # the first mean is half a window late
        first_means = np.diff(signals.output[:2]) / np.diff(signals.time[:2])
        first = min(first, 1.5 * first - 0.5 * smooth[apart], first_means[0], key=abs)
    at_rest = abs(first) < 0.15 * np.abs(smooth).max()
    is_steady = np.ptp(drive) <= 0.1 * np.abs(drive).max() and (at_rest or not np.ptp(drive))
    if step is not None:
        signals, starts = replace(signals, input=np.full(len(drive), step)), ["rest"]
        values = speeds.values - speeds.values.mean()
        hint = float(speeds.start[np.argmax(np.abs(np.cumsum(values)))] - signals.time[0])
    elif is_steady:
        if not drive[0]:
            raise UserError(_NO_STEP)
        starts = ["rest"]
    else:
        starts = ["settled", *(["rest"] if at_rest and drive[0] else []), "free"]

    # A position at rest gives a speed of exactly 0, which its first few means would blur.
    is_anchored = is_position and at_rest and (is_steady or not drive[0])
    options = [_Terms(start, not is_anchored or start == "free") for start in starts]
    terms, tau, delay = _best_terms(signals, speeds, options, hint)
    changes = np.abs(np.diff(speeds.values))
    resolution = np.min(changes, where=changes > 1e-6 * (high - low), initial=high - low)
    for _ in range(3):
        residuals = _problem(signals, terms, speeds, rough=False).solve(tau, delay)[1]
        lone = np.abs(residuals - median_filter(residuals, 7, mode="mirror"))
        limit = max(4 * np.percentile(lone, 90), 0.1 * (high - low), 1.5 * resolution)
        is_spike = (lone > limit) & (np.abs(residuals) > limit)
        if not is_spike.any():
            break
        speeds = speeds[~is_spike]
        terms, tau, delay = _best_terms(signals, speeds, options, hint)
    problem = _problem(signals, terms, speeds, rough=False)
    tau, delay = problem.refine(tau, delay, steps=8)
    opening, missed_start, level = 0.0, False, float(signals.input.mean())
    if step is not None or is_steady:
        opening, prompt_tau = _opening(problem, tau, delay, level)
        opening = opening if _NO_OPENING < opening < _LATEST_START else 0.0
        # A column gives the input's level, which sets the final speed wherever the rise began.
        if opening and (step is None or _began_at_rest(opening, tau, signals, problem.period)):
            missed_start, problem.has_offset, tau, delay = True, True, prompt_tau, 0.0
    if is_steady and step is None and not (at_rest or missed_start):
        raise UserError(_NO_STEP)
    weights, residuals = problem.solve(tau, delay)
    gain, predicted = float(weights[0]), speeds.values - residuals
    errors = _late_errors(problem, tau) if missed_start else _errors(problem, tau, delay)
    if missed_start or (is_steady and step is None and delay < problem.period / 2):
        gain += float(weights[-1] / level)  # the rise began from 0, not from the first row
    elif opening:
        opening = float(weights[-1] / (weights[-1] + gain * level))
    friction = 0.0
    if terms.direction is not None:
        friction = -weights[1] / gain
    elif (
        gain
        and step is None
        and (drive.min() > 0 or drive.max() < 0)
        and not (at_rest or is_steady)
    ):
        friction = -weights[-1] / gain * np.sign(drive[0])  # where the line meets zero speed
    return Fit(
        gain,
        tau,
        0.0 if delay < 1e-3 * min(tau, problem.period) else delay,
        max(0.0, float(friction)),
        speeds,
        predicted,
        spikes + count - len(speeds.values),
        terms.start == "rest",
        *errors,
        misfit(predicted, residuals, apart),
        opening=opening,
        missed_start=missed_start,
    )
