"""Logs of one step that hide its edges: they begin after it, or run on past its end."""

from contextlib import suppress

import numpy as np
from scipy.ndimage import median_filter

from motorloop_tools.commands.identify import fit
from motorloop_tools.commands.identify.fit import Fit
from motorloop_tools.commands.identify.signals import Signals
from motorloop_tools.commands.identify.table import MIN_ROWS
from motorloop_tools.errors import UserError

_FALL = 0.12  # of the step; less may be ripple, or a battery that sags
_FALL_NOISES = 3
_STOPPED = 0.2  # of the step
_SETTLED_TAUS = 3
_FEW_RESTING_ROWS = 10  # more than these hold the fit to a speed of 0 by themselves
_CLEAR_OPENING = 0.08  # of the final speed; less may be noise


def has_settled(signals: Signals, found: Fit) -> bool:
    return bool(np.ptp(signals.time) - found.delay > _SETTLED_TAUS * found.tau)


def _first_fall(speeds: fit.Speeds) -> tuple[int, bool] | None:
    """The row of the peak before it, and whether the speed goes back to where it began."""
    count = len(speeds.values)
    smooth = median_filter(speeds.values, 5 if count < 100 else 9, mode="mirror")
    change = smooth - min(smooth[0], speeds.values[0], key=abs)
    reach = np.abs(change).max()
    risen = int(np.argmax(np.abs(change) > 0.3 * reach))
    change *= np.sign(change[risen])
    peak = np.maximum.accumulate(change)
    noise = np.percentile(np.abs(speeds.values - smooth), 90)
    has_fallen = peak - change > np.maximum(_FALL * peak, _FALL_NOISES * noise)
    falls = risen + np.flatnonzero(has_fallen[risen:])
    for fall in falls[np.diff(falls, prepend=-1) > 1][:100]:
        back = np.flatnonzero(change[fall:] > (1 - _FALL / 2) * peak[fall])
        lowest = change[fall : fall + back[0] if len(back) else count].min()
        stops = lowest < _STOPPED * peak[fall]
        if stops or not len(back):  # any other is a dip
            level = np.median(change[:fall][change[:fall] >= (1 - _FALL) * peak[fall]])
            return int(np.flatnonzero(change[:fall] >= level - 0.01 * peak[fall])[-1]), bool(stops)
    return None


def until_switch_off(signals: Signals, is_position: bool, step: float | None) -> Signals | None:
    """The rows up to the switch-off, or None if the step lasts to the end of the log."""
    speeds = fit.measured(signals, is_position)[0]
    if len(speeds.values) < MIN_ROWS or not (fall := _first_fall(speeds)):
        return None
    row, stops = fall
    rows = int(np.searchsorted(signals.time, speeds.start[row], side="right"))
    if rows < MIN_ROWS:
        return None
    driven = signals[:rows]
    if not stops:  # an overshoot falls too, but does not settle first
        found = fit.fit(driven, is_position, step)
        if found.misfit > 0.05 or not has_settled(driven, found):
            return None
    return driven


def until_second_step(signals: Signals, is_position: bool, step: float | None) -> Signals | None:
    """The rows of the first step, if it settles and the speed then goes well beyond it."""
    speeds = fit.measured(signals, is_position)[0]
    span = np.ptp(median_filter(speeds.values, 5, mode="nearest"))
    for share in np.geomspace(0.9, 0.1, 9):
        rows = int(share * len(signals.time))
        if rows < 2 * MIN_ROWS:
            break
        with suppress(UserError):  # the shaft has yet to turn
            found = fit.fit(signals[:rows], is_position, step)
            is_clear = found.misfit < 0.015 and found.gain_error < 0.04
            if is_clear and has_settled(signals[:rows], found):
                rise = np.ptp(found.predicted)
                return signals[:rows] if 0.1 * span < rise < 0.85 * span else None
    return None


def fit_after_late_input(clean: Signals) -> Fit | None:
    """For one step that shows in the input only after the speed has begun to rise."""
    at = int(np.argmax(clean.input != 0))
    if not 0 < at <= min(_FEW_RESTING_ROWS, len(clean.time) - MIN_ROWS):
        return None
    into, out_of = np.diff(clean.output[at - 1 : at + 2])
    with suppress(UserError):
        if into * out_of > 0.4 * out_of**2:
            found = fit.fit(clean[at:], False, None)
            return found if found.missed_start and found.opening > _CLEAR_OPENING else None
    return None


def opening_notes(found: Fit, gain: float, has_input: bool) -> list[str]:
    """For a log whose first row is already on the rise."""
    begins = f"The log begins at {found.opening:.0%} of the final speed."
    if not found.missed_start:
        return [
            f"{begins} That was taken as the speed before the step. If the motor started from "
            f"rest, the gain is {gain / (1 - found.opening):.4g}."
        ]
    note = f"{begins} The motor was taken to have started from rest, so the delay is unknown."
    if not has_input:
        note += f" If it was already turning, the gain is {gain * (1 - found.opening):.4g}."
    return [note]
