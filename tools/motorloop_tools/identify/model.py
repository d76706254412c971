"""From a file to a model in seconds, with a verdict on it."""

import math
import sys
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from motorloop_tools.errors import UserError
from motorloop_tools.identify import columns, names, signals, table, text
from motorloop_tools.identify.fit import Fit, fit

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_LIKELY_TAU_S = (0.003, 5)
_LIKELY_PERIOD_S = (40e-6, 0.6)
_LONG_FILE_LINES = 100_000
_ESTIMATOR_LAG_S = 0.0044  # of the speed that motorloop records, for all but coarse encoders
_OUR_STEP = ["time_s", "setpoint_rpm", "speed_rpm", "duty"]
_OUR_STREAM = ["setpoint", "speed", "duty", "P", "I", "D"]


@dataclass
class Model:
    gain: float  # change in speed per change in input, in the file's units
    tau: float  # seconds
    delay: float  # seconds, as recorded
    estimator_lag_s: float  # the part of the delay that is motorloop's own speed estimate
    rpm_per_duty: float | None
    friction_duty: float | None
    quality: str  # good, fair or poor
    r_squared: float
    rows: int
    skipped_lines: int
    time_unit: str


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
    if found.tau < np.median(np.diff(time)) / 3:
        return "the speed changes within one sample, so tau does not show; record faster"
    if found.tau_error > 0.3 or found.gain_error > 0.15:
        return "there is too much noise for so small a response; record a larger step"
    if found.spikes > 0.15 * len(time):
        return f"{found.spikes} of the {len(time)} samples are spikes; check the encoder's wiring"
    return None


def _time_unit(
    args: Namespace, log: table.Table, time: table.Column | None, clean: signals.Signals, tau: float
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
    likely = [
        unit
        for unit, seconds in _SECONDS.items()
        if _LIKELY_TAU_S[0] <= tau * seconds <= _LIKELY_TAU_S[1]
        and _LIKELY_PERIOD_S[0] <= period * seconds <= _LIKELY_PERIOD_S[1]
    ]
    return likely[0] if len(likely) == 1 else None, "the only unit that suits a motor"


def _fit_either(
    clean: signals.Signals, is_position: bool | None, step: float | None
) -> tuple[Fit, bool]:
    """A column with no telling name is a speed, unless only a position explains it."""
    found = fit(clean, bool(is_position), step)
    if is_position is None and (_refusal(found, clean.time) or found.tau > np.ptp(clean.time) / 4):
        try:
            other = fit(clean, True, step)
        except UserError:
            return found, False
        if not _refusal(other, clean.time):
            return other, True
    return found, bool(is_position)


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
    clean.time = clean.time - origin
    found, is_position = _fit_either(clean, choice.is_position, args.step)
    choice = replace(choice, is_position=is_position)
    refusal = _refusal(found, clean.time)

    unit, source = _time_unit(args, log, choice.time, clean, found.tau)
    if unit is None and not refusal:
        raise UserError(
            f"cannot tell the unit of {choice.time}, which rises by "
            f"{np.median(np.diff(clean.time)):g} a row; give --time-unit s, ms or us, or "
            "--period SECONDS if it only counts rows"
        )
    seconds = _SECONDS[unit or "s"]
    gain = found.gain / seconds if is_position else found.gain
    tau_s, delay_s, notes = found.tau * seconds, found.delay * seconds, clean.notes
    if found.from_rest and args.step is None:
        if abs(clean.input[0]) > 0.05 * np.abs(clean.input).max():
            notes.append("The log begins at the step, so the input before it was taken as 0.")
    if not np.ptp(clean.input):
        delay_s = max(0.0, delay_s + float(clean.time[0]) * seconds)
        if delay_s > max(0.05, tau_s / 2):
            notes.append(
                f"The speed starts to change at {delay_s:.3g} s. That was taken as the moment of "
                "the step, so the delay is unknown, and is given as 0."
            )
            delay_s = 0.0
        else:
            notes.append("The delay assumes that the step came at the start of the log.")
    if not refusal and not 0.001 < tau_s < 20:
        notes.append("This time constant is unlikely for a motor. Check the unit of time.")

    titles = [column.name for column in log.columns]
    rpm = names.rpm_per_unit(choice.output.name, is_position)
    duty = choice.input and names.duty_per_unit(choice.input.name, np.abs(clean.input).max())
    is_ours = titles[:4] == _OUR_STEP and choice.output.number == 3
    if titles[:6] == _OUR_STREAM and choice.output.number == 2:
        is_ours, rpm = True, 1.0
        duty = 0.01 if choice.input and choice.input.number == 3 else None
    is_good = found.misfit < 0.05 and found.tau_error < 0.12 and found.gain_error < 0.04
    residuals = found.speeds.values - found.predicted
    model = Model(
        gain=gain,
        tau=tau_s,
        delay=delay_s,
        estimator_lag_s=min(delay_s, _ESTIMATOR_LAG_S) if is_ours else 0.0,
        rpm_per_duty=gain * rpm / duty if rpm and duty else None,
        friction_duty=found.friction * duty if duty else None,
        quality="poor" if refusal or not math.isfinite(gain) else "good" if is_good else "fair",
        r_squared=float(1 - np.var(residuals) / (np.var(found.speeds.values) or 1)),
        rows=len(clean.time),
        skipped_lines=log.lines - len(clean.time),
        time_unit=unit or "unknown unit",
    )
    return Result(model, found, clean, choice, seconds, source, notes, refusal)
