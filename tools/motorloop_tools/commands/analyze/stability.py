"""Poles, margins, and how far the gains and the period can go.

A verdict comes from the poles. A long delay makes hundreds of them, so the searches use Nyquist's
criterion instead, which costs one frequency response.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from motorloop_tools.commands.analyze.loop import Complexes, Loop, Reals

Range = tuple[float, float]

MAX_DELAY_PERIODS = 1000  # each is a pole to find
_SHORTEST_PERIOD_S = 1e-6  # as for PID
_POINTS_A_DECADE = 250
_POINTS_A_PERIOD_OF_DELAY = 24
_RANGES_TRIED = 8  # beyond these, the Nyquist curve has wound too often to come undone
_PERIOD_STRIDE = 1.15


class Spectrum:
    """A loop's frequency response up to half the sample rate, ready for any kp and ki."""

    def __init__(self, loop: Loop) -> None:
        self.loop = loop
        plant, pid, period_s = loop.plant, loop.controller, loop.period_s
        slowest_s = max(plant.slowest_s, plant.delay_s, pid.d_filter, pid.input_filter, period_s)
        if pid.ki:
            slowest_s = max(slowest_s, 1 / (pid.ki * plant.gain))
        lowest = period_s / slowest_s / 100
        delays = plant.delay_s / period_s + pid.d_window + 8
        self.angles = np.union1d(
            np.geomspace(lowest, np.pi, round(_POINTS_A_DECADE * math.log10(np.pi / lowest))),
            np.linspace(0, np.pi, round(_POINTS_A_PERIOD_OF_DELAY * delays)),
        )
        self._path, self._derivative = loop.parts_at(self.angles)
        self._difference = -np.expm1(-1j * self.angles)

    @property
    def hertz(self) -> Reals:
        return self.angles[1:] / (2 * np.pi * self.loop.period_s)

    @property
    def open_loop(self) -> Complexes:
        base, slope = self._scaled()
        return slope[1:] / base[1:]

    def stable(self) -> bool:
        return _unwound(np.add(*self._scaled()))

    def critical_factors(self) -> Reals:
        """The factors on all gains together that put a pole on the unit circle."""
        return _crossings(*self._scaled())

    def factor_ranges(self) -> list[Range]:
        return _stable_ranges(*self._scaled())

    def kp_ranges(self, ki: float) -> list[Range]:
        base, slope = self._terms(0, ki)
        return _stable_ranges(base + slope, base * self._path)

    def ki_ranges(self, kp: float) -> list[Range]:
        base = self._difference * (1 + self._path * (kp + self._derivative))
        return _stable_ranges(base, self._path * self.loop.period_s)

    def _scaled(self) -> tuple[Complexes, Complexes]:
        return self._terms(self.loop.controller.kp, self.loop.controller.ki)

    def _terms(self, kp: float, ki: float) -> tuple[Complexes, Complexes]:
        """1 and the open loop, both times the integrator's denominator so that they stay finite."""
        base = self._difference if ki else np.ones_like(self._path)
        return base, self._path * (base * (kp + self._derivative) + ki * self.loop.period_s)


def _unwound(characteristic: Complexes) -> bool:
    """Every block is stable, so the loop is too unless this curve goes round the origin."""
    turned = np.angle(characteristic[1:] * characteristic[:-1].conj()).sum()
    return bool(abs(turned) < np.pi / 2)


def _crossings(base: Complexes, slope: Complexes) -> Reals:
    """The positive g, in order, for which base + g * slope passes through zero."""
    side = (base * slope.conj()).imag[1:-1]
    before = np.flatnonzero((side[:-1] < 0) != (side[1:] < 0))
    share = side[before] / (side[before] - side[before + 1])

    def there(curve: Complexes) -> Complexes:
        # At half the sample rate every response is real, so that point always counts.
        return np.append(curve[before + 1] * (1 - share) + curve[before + 2] * share, curve[-1])

    with np.errstate(all="ignore"):
        gains = -(there(base) / there(slope)).real
    return np.unique(gains[np.isfinite(gains) & (gains > 0)])


def _stable_ranges(base: Complexes, slope: Complexes) -> list[Range]:
    edges = [0.0, *map(float, _crossings(base, slope)[:_RANGES_TRIED])]
    return [
        (low, high)
        for low, high in zip(edges, edges[1:], strict=False)
        if _unwound(base + (math.sqrt(low * high) if low else high / 2) * slope)
    ]


@dataclass(frozen=True)
class Verdict:
    spectrum: Spectrum
    poles: Complexes
    gain_margin: float | None  # a factor on all gains; if unstable, the one that would cure it
    phase_margin_deg: float | None  # None if unstable, or if the loop's gain is never 1
    crossover_hz: float | None

    @property
    def largest_pole(self) -> float:
        return float(abs(self.poles).max())

    @property
    def stable(self) -> bool:
        return self.largest_pole < 1 - 1e-13  # nearer than rounding is on the circle


def judge(loop: Loop) -> Verdict:
    spectrum = Spectrum(loop)
    verdict = Verdict(spectrum, loop.closed().poles(), None, None, None)
    if not verdict.stable:
        cures = [high for _, high in spectrum.factor_ranges() if high <= 1]
        return replace(verdict, gain_margin=max(cures, default=None))
    factors = spectrum.critical_factors()
    verdict = replace(verdict, gain_margin=min(map(float, factors[factors > 1]), default=None))

    response, hertz = spectrum.open_loop, spectrum.hertz
    excess = abs(response) - 1
    margins = []
    for index in np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0)):
        share = excess[index] / (excess[index] - excess[index + 1])
        weights, pair = np.array([1 - share, share]), slice(index, index + 2)
        margins.append((abs(np.angle(-weights @ response[pair], deg=True)), weights @ hertz[pair]))
    if not margins:
        return verdict
    degrees, crossover_hz = min(margins)
    return replace(verdict, phase_margin_deg=float(degrees), crossover_hz=float(crossover_hz))


def longest_period_s(loop: Loop) -> float | None:
    """The edge of stability nearest to the loop's own period, with the gains as they are.

    Infinite if no longer period is unstable, and None if no shorter one is stable.
    """

    def stable(period_s: float) -> bool:
        return Spectrum(replace(loop, period_s=period_s)).stable()

    plant, pid = loop.plant, loop.controller
    good_s = bad_s = loop.period_s
    if stable(good_s):
        # Once everything settles within a period, a longer one changes only the integral's step.
        settled_s = 100 * max(plant.slowest_s, plant.delay_s, pid.d_filter, pid.input_filter)
        while stable(bad_s := good_s * (_PERIOD_STRIDE if good_s < settled_s else 4)):
            good_s = bad_s
            if good_s > settled_s and not pid.ki:
                return math.inf
    else:
        shortest_s = max(_SHORTEST_PERIOD_S, plant.delay_s / MAX_DELAY_PERIODS)
        while not stable(good_s := max(shortest_s, bad_s / _PERIOD_STRIDE**3)):
            if good_s == shortest_s:
                return None
            bad_s = good_s
    while bad_s > good_s * 1.0001:
        middle_s = math.sqrt(good_s * bad_s)
        good_s, bad_s = (middle_s, bad_s) if stable(middle_s) else (good_s, middle_s)
    return good_s
