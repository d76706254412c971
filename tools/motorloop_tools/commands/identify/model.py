"""From a file to a model in seconds, with a verdict on it."""

import math
import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from motorloop_tools.commands.identify import columns, names, one_step, runs, signals, table, text
from motorloop_tools.commands.identify.fit import WORTH_A_TERM, Fit, Speeds, fit, measured
from motorloop_tools.commands.identify.turning import fit_turning, input_first
from motorloop_tools.errors import UserError

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LIKELY_TAU_S = (0.003, 5)
_LIKELY_PERIOD_S = (40e-6, 0.6)
_LIKELY_SLOW_PERIOD_S = (0.001, 10.0)  # of samples that are too slow to show tau
_LONGEST_DELAY_S = 0.1  # that Motor allows
_LONG_FILE_LINES = 100_000
_ESTIMATOR_LAG_S = 0.0044  # of the speed that motorloop records, for all but coarse encoders
_OUR_RECORDING = {"time_s", "setpoint_rpm", "speed_rpm", "duty"}  # from step, the scope or connect
_OUR_STREAM = {"setpoint", "speed", "duty", "P", "I", "D"}


@dataclass
class Model:
    gain: float  # change in speed per change in input while turning, in the file's units
    tau: float | None  # seconds
    delay: float | None  # seconds, as recorded
    estimator_lag_s: float  # the part of the delay that is motorloop's own speed estimate
    rpm_per_duty: float | None
    friction_duty: float | None
    quality: str  # good, fair or poor
    r_squared: float
    rows: int
    skipped_lines: int
    time_unit: str
    friction_input: float | None  # this and the next two are in the input's units
    start_input: float | None
    start_between: tuple[float, float] | None  # the shaft stood still at one, and started at one
    start_duty: float | None
    start_wait_s: float | None  # by which the start came later than the delay explains
    gain_range: tuple[float, float] | None  # at low and high inputs, if the speed is a curve
    shows_slope: bool  # if not, friction is hidden in the gain
    shows_delay: bool


@dataclass
class Result:
    model: Model
    fit: Fit
    signals: signals.Signals
    choice: columns.Choice
    seconds_per_unit: float
    time_unit_source: str
    notes: list[str]
    refusal: str | None
    why_no_tau: str | None
    left_out: Speeds | None  # after the end of a step


def _check_flags(args: Namespace) -> None:
    for one, other in (("speed", "position"), ("input", "step"), ("time", "period")):
        if getattr(args, one) is not None and getattr(args, other) is not None:
            raise UserError(f"give --{one} or --{other}, not both")
    if args.step is not None and not 1e-12 < abs(args.step) < 1e12:
        raise UserError("--step must be a number other than 0, such as 0.5 or -30")
    if args.period is not None and not 1e-9 < args.period < 1e6:
        raise UserError("--period must be a positive number of seconds, such as 0.05")


def _refusal(found: Fit, time: np.ndarray) -> str | None:
    """Why the fit is not to be used."""
    if found.misfit > 0.12 or found.gain_error > 0.25:
        return (
            "the speed does not follow the input as a motor's does; check the columns "
            "(--input, --speed, --position), or record a larger step with the loop open"
        )
    if found.tau > (time[-1] - time[0] - found.delay) / 1.5:
        return "the speed does not settle; record for longer, or give --position if it is one"
    if found.gain_error > 0.15:
        return "there is too much noise for so small a response; record a larger step"
    if found.spikes > 0.15 * len(time):
        return f"{found.spikes} of the {len(time)} samples are spikes; check the encoder's wiring"
    return None


def _is_too_slow(found: Fit, time: np.ndarray) -> bool:
    # Where each start is free, it takes more samples to tell tau from the lag of measuring.
    return bool(found.tau < np.median(np.diff(time)) * (0.6 if found.turning_only else 1 / 3))


def _why_no_tau(found: Fit, time: np.ndarray) -> str | None:
    if _is_too_slow(found, time):
        return (
            "tau does not show, as the speed settles within one sample or the input changes too "
            "gently; record faster, with a step"
        )
    if found.tau_error > 0.3:
        return "no change of speed is sharp and clear enough to show tau; record a large step"
    return None


def _time_unit(
    args: Namespace, log: table.Table, time: table.Column | None, clean: signals.Signals, found: Fit
) -> tuple[str | None, str]:
    """The unit, and how it is known."""
    if time is None:
        return "s", "from --period"
    if time.form.kind == "clock":
        return "s", "a clock time"
    if args.time_unit:
        return args.time_unit, "from --time-unit"
    if unit := names.time_unit(time.name):
        return unit, "from its name"
    for clock in filter(None, (log.monitor_clock, *log.columns)):
        stamps = clock.values[clean.rows]
        if clock.form.kind == "clock" and (span_s := stamps[-1] - stamps[0]) > 0:
            for unit, seconds in _SECONDS.items():
                if 0.5 < np.ptp(clean.time) * seconds / span_s < 2:
                    return unit, "by comparison with the clock"
    if columns.counts_rows(time) and names.role(time.name) != "time":
        return None, ""
    period = np.median(np.diff(clean.time))
    shortest_s, longest_s = _LIKELY_PERIOD_S
    if _is_too_slow(found, clean.time):
        shortest_s, longest_s = _LIKELY_SLOW_PERIOD_S
    has_tau = not _why_no_tau(found, clean.time)
    likely = [
        unit
        for unit, seconds in _SECONDS.items()
        if (not has_tau or _LIKELY_TAU_S[0] <= found.tau * seconds <= _LIKELY_TAU_S[1])
        and shortest_s <= period * seconds <= longest_s
    ]
    return likely[0] if len(likely) == 1 else None, "the only unit that suits a motor"


def _may_be_stuck(found: Fit) -> bool:
    """The plain lag explains a shaft that has yet to start as a long delay."""
    return not found.turning_only and found.delay > found.tau


def _is_better(one: Fit, other: Fit, time: np.ndarray) -> bool:
    if _refusal(one, time) or _refusal(other, time):
        return not _refusal(one, time)
    errors = [np.nanmean((found.speeds.values - found.predicted) ** 2) for found in (one, other)]
    share = 1 / WORTH_A_TERM if _may_be_stuck(other) else WORTH_A_TERM
    return bool(errors[0] < share * errors[1] or one.spikes < other.spikes - len(time) / 50)


def _best_fit(clean: signals.Signals, is_position: bool, step: float | None) -> Fit:
    """The plain lag, unless the motor sticks or its speed is a curve of the input."""
    best, time = fit(clean, is_position, step), clean.time
    is_one_step = np.count_nonzero(np.diff(clean.input)) <= 1
    if is_one_step and not is_position and best.delay < np.median(np.diff(time)) / 2:
        if not _is_too_slow(best, time):
            best = one_step.fit_after_late_input(clean) or best
    is_exact = best.misfit < 0.003 and not best.spikes and not _why_no_tau(best, time)
    is_exact = is_exact and not _may_be_stuck(best)
    if step is not None or is_exact or (is_one_step and not _is_too_slow(best, time)):
        return best
    if (turning := fit_turning(clean, is_position)) and _is_better(turning, best, time):
        best = turning
    if _is_too_slow(best, time) or _refusal(best, time):
        turning = fit_turning(input_first(clean), is_position)
        if turning and _is_too_slow(turning, time) and _is_better(turning, best, time):
            best = replace(turning, input_came_first=True)
    return best


def _fit_either(
    clean: signals.Signals, is_position: bool | None, step: float | None
) -> tuple[Fit, bool]:
    """A column with no telling name is a speed, unless only a position explains it."""
    found = _best_fit(clean, bool(is_position), step)
    is_doubtful = _refusal(found, clean.time) or _why_no_tau(found, clean.time)
    if is_position is None and (is_doubtful or found.tau > np.ptp(clean.time) / 20):
        try:
            other = _best_fit(clean, True, step)
        except UserError:
            return found, False
        is_worse = _refusal(found, clean.time) or found.tau > np.ptp(clean.time) / 4
        if not _refusal(other, clean.time) and (is_worse or other.misfit < found.misfit):
            return other, True
    return found, bool(is_position)


def _goes_one_way(values: np.ndarray) -> bool:
    return bool(np.abs(np.diff(values)).sum() < 1.1 * np.ptp(values))


def _fit_one_step(
    clean: signals.Signals, is_position: bool | None, step: float | None
) -> tuple[signals.Signals, Fit, bool]:
    """Up to the switch-off or the next step. Also gives the rows that were fitted."""
    if driven := one_step.until_switch_off(clean, bool(is_position), step):
        with suppress(UserError):  # the whole log gives the better reason
            return driven, *_fit_either(driven, is_position, step)
    may_be_position = is_position is None
    found, is_position = _fit_either(clean, is_position, step)
    if may_be_position and found.misfit > 0.01 and _goes_one_way(clean.output):
        # A position that comes to rest is like a speed that settles, but for its straight part.
        with suppress(UserError):
            if driven := one_step.until_switch_off(clean, True, step):
                other = _best_fit(driven, True, step)
                is_clear = one_step.has_settled(driven, other) and other.misfit < found.misfit / 2
                if is_clear and not _why_no_tau(other, driven.time):
                    return driven, other, True
    if found.misfit > 0.03 and (first := one_step.until_second_step(clean, is_position, step)):
        return first, *_fit_either(first, is_position, step)
    return clean, found, is_position


def _shows_slope(found: Fit, drive: np.ndarray) -> bool:
    """One level of input, from rest, cannot tell friction from a lower gain."""
    driven = np.abs(drive)[np.abs(drive) > 0.01 * np.abs(drive).max()]
    low, high = np.percentile(driven, (20, 80)) if len(driven) else (0, 0)
    never_rests = not found.from_rest and len(driven) == len(drive) and np.ptp(driven) > 0
    return bool(found.friction or high - low > 0.2 * high or never_rests)


def _start(clean: signals.Signals, found: Fit) -> runs.Start | None:
    """None unless the log shows an input that was too small to start the shaft."""
    clean = input_first(clean) if found.input_came_first else clean
    delay = 0.0 if _is_too_slow(found, clean.time) else found.delay
    start = runs.start(clean, found.speeds, runs.find(clean, found.speeds), found.tau, delay)
    if start and (start.still > 0.05 * np.abs(clean.input).max() or found.turning_only):
        return start
    return None


def _cautions(found: Fit, delay_s: float, why_no_tau: str | None) -> list[str]:
    notes = [f"{why_no_tau.capitalize()}."] if why_no_tau else []
    if found.input_came_first:
        notes.append("Each row's speed was taken as the answer to that row's input.")
    if _may_be_stuck(found) and delay_s > _LONGEST_DELAY_S and not why_no_tau:
        notes.append(
            "So long a delay may be a shaft that was slow to start. To tell, add a second step "
            "while it turns."
        )
    reach = 1 if found.slopes else 2  # a curve is less safe to extend than a line
    if found.inputs and found.inputs[0] - found.friction > reach * np.ptp(found.inputs):
        notes.append(
            f"It turned only at inputs of {found.inputs[0]:.3g} to {found.inputs[1]:.3g}, so the "
            "friction is a rough guess. Lower the input until it stops."
        )
    return notes


def identify(path: Path, args: Namespace) -> Result:
    _check_flags(args)
    lines = text.read_lines(path)
    is_long = len(lines) > _LONG_FILE_LINES

    def progress(message: str) -> None:
        if is_long:
            print(f"  {message}", file=sys.stderr, flush=True)

    progress(f"reading {len(lines):,} lines")
    log = table.parse(lines, args.decimal, progress)
    del lines
    choice = columns.choose(log, args)
    clean = signals.clean(choice, args.period)
    progress(f"fitting {len(clean.time):,} rows")
    origin = 0.0 if clean.time[0] < 0 < clean.time[-1] else clean.time[0]
    clean.lead = float(origin) if origin < np.ptp(clean.time) / 4 else 0.0
    clean.time = clean.time - origin
    whole = clean
    if np.ptp(clean.input):
        found, is_position = _fit_either(clean, choice.is_position, args.step)
    else:
        clean, found, is_position = _fit_one_step(clean, choice.is_position, args.step)
    choice = replace(choice, is_position=is_position)
    refusal, why_no_tau = _refusal(found, clean.time), _why_no_tau(found, clean.time)
    if np.array_equal(clean.input, clean.output):
        refusal = f"{choice.output} copies the input within one sample; give another --speed"
    if _may_be_stuck(found) and np.count_nonzero(np.diff(clean.input)) > 2:
        if not refusal and found.delay > np.ptp(clean.time) / 4:
            refusal = "the shaft turns in too few rows; record faster, or hold each level longer"
    start = None if refusal or args.step is not None else _start(clean, found)

    unit, source = _time_unit(args, log, choice.time, clean, found)
    if unit is None and not refusal:
        raise UserError(
            f"cannot tell the unit of {choice.time}, which rises by "
            f"{np.median(np.diff(clean.time)):g} a row; give --time-unit s, ms or us, or "
            "--period SECONDS if it only counts rows"
        )
    seconds = _SECONDS[unit or "s"]
    per_second = 1 / seconds if is_position else 1.0
    gain = found.gain * per_second
    tau_s, delay_s, notes = found.tau * seconds, found.delay * seconds, clean.notes
    shows_delay = not found.missed_start
    if clean is not whole:
        notes.append(
            f"Only the first {np.ptp(clean.time) * seconds:.3g} s were fitted, as a switch-off or "
            "another step seems to follow."
        )
    if found.opening:
        notes += one_step.opening_notes(found, gain, args.step is None)
    elif found.from_rest and args.step is None:
        if abs(clean.input[0]) > 0.05 * np.abs(clean.input).max():
            notes.append("The log begins at the step, so the input before it was taken as 0.")
    if not np.ptp(clean.input) and shows_delay:
        delay_s = max(0.0, delay_s + float(clean.time[0]) * seconds)
        if delay_s > max(0.05, tau_s / 2):
            notes.append(
                f"The speed starts to change at {delay_s:.3g} s. That was taken as the moment of "
                "the step, so the delay is unknown, and is given as 0."
            )
            delay_s, shows_delay = 0.0, False
        else:
            notes.append("The delay assumes that the step came at the start of the log.")
    if not refusal:
        notes += _cautions(found, delay_s, why_no_tau)
    if not refusal and not why_no_tau and not 0.001 < tau_s < 20:
        notes.append("This time constant is unlikely for a motor. Check the unit of time.")

    titles = {column.name for column in log.columns}
    rpm = names.rpm_per_unit(choice.output.name, is_position)
    duty = choice.input and names.duty_per_unit(choice.input.name, np.abs(clean.input).max())
    is_ours = titles >= _OUR_RECORDING and choice.output.name == "speed_rpm"
    if titles >= _OUR_STREAM and choice.output.name == "speed":
        is_ours, rpm = True, 1.0
        duty = 0.01 if choice.input and choice.input.name == "duty" else None
    is_good = found.misfit < 0.05 and found.tau_error < 0.12 and found.gain_error < 0.04
    is_good = is_good and not why_no_tau and (found.missed_start or not found.opening)
    residuals = found.speeds.values - found.predicted
    start_input = float(start.started) if start and start.is_known else None
    is_late = start and start.wait > max(found.tau, np.median(np.diff(clean.time)))
    model = Model(
        gain=gain,
        tau=None if why_no_tau else tau_s,
        delay=None if why_no_tau else delay_s,
        estimator_lag_s=min(delay_s, _ESTIMATOR_LAG_S) if is_ours else 0.0,
        rpm_per_duty=gain * rpm / duty if rpm and duty else None,
        friction_duty=found.friction * duty if duty else None,
        quality="poor" if refusal or not math.isfinite(gain) else "good" if is_good else "fair",
        r_squared=float(1 - np.nanvar(residuals) / (np.var(found.speeds.values) or 1)),
        rows=len(clean.time),
        skipped_lines=log.lines - len(whole.time),
        time_unit=unit or "unknown unit",
        friction_input=found.friction or None,
        start_input=start_input,
        start_between=(float(start.still), float(start.started)) if start else None,
        start_duty=start_input * duty if start_input and duty else None,
        start_wait_s=float(start.wait * seconds) if start and is_late else None,
        gain_range=found.slopes and (found.slopes[0] * per_second, found.slopes[1] * per_second),
        shows_slope=_shows_slope(found, clean.input),
        shows_delay=shows_delay and not why_no_tau,
    )
    left_out = None
    if clean is not whole:
        speeds = measured(whole, is_position)[0]
        left_out = speeds[speeds.time > clean.time[-1]]
    return Result(
        model, found, clean, choice, seconds, source, notes, refusal, why_no_tau, left_out
    )
