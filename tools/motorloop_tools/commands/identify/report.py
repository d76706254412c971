"""A result as text, as JSON and as a plot."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from motorloop_tools import plots
from motorloop_tools.commands.identify.cells import Array
from motorloop_tools.commands.identify.model import Model, Result

_PLOT_POINTS = 20_000


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def choices(result: Result) -> list[str]:
    choice, model = result.choice, result.model
    lines = [
        f"time      {choice.time or 'row number'}, in {model.time_unit} "
        f"({result.time_unit_source or 'give --time-unit'})",
        f"input     {choice.input or 'a step, from --step'}",
        f"{'position' if choice.is_position else 'speed':10}{choice.output}",
        f"rows      {model.rows:,} used, {model.skipped_lines:,} lines skipped, "
        f"{result.fit.spikes:,} spikes left out",
    ]
    return [_printable(line) for line in lines + result.notes]


def _sticking(model: Model) -> list[str]:
    lines = []
    if model.friction_duty:
        lines.append(f"friction  {model.friction_duty:.2g} of full duty")
    elif model.friction_input:
        lines.append(f"friction  {model.friction_input:.3g} units of input")
    if model.start_between:
        still, started = model.start_between
        if model.start_duty:
            line = f"{model.start_duty:.2g} of full duty"
        elif model.start_input:
            line = f"{model.start_input:.3g} units of input"
        else:
            line = "not shown; raise the input from rest in small steps"
        if still < 0.97 * started:
            line += f" (at rest at an input of {still:.3g}, turning at {started:.3g})"
        if model.start_wait_s:
            line += f", {model.start_wait_s:.2g} s late"
        lines.append(f"start     {line}")
    return lines


def figures(result: Result) -> list[str]:
    model, found = result.model, result.fit
    unit = "position units a second" if result.choice.is_position else "speed units"
    known = "" if model.rpm_per_duty is None else f" ({model.rpm_per_duty:.4g} rpm per duty)"
    lag = model.estimator_lag_s
    lines = [f"gain      {model.gain:.4g} {unit} per unit of input{known}"]
    if found.turning_only:
        lines[0] += ", while turning"
    if model.gain_range:
        low, high = model.gain_range
        lines.append(f"curve     the slope goes from {low:.3g} at low inputs to {high:.3g} at high")
    if model.tau is None:
        lines.append("tau       not shown by this log, nor is the delay")
    elif not model.shows_delay:
        lines += [f"tau       {model.tau:.3g} s", "delay     0 s (not shown by this log)"]
    else:
        lines.append(f"tau       {model.tau:.3g} s")
        lines.append(
            f"delay     {model.delay:.3g} s"
            + (f", of which the speed estimate's lag is about {lag:.2g} s" if lag else "")
        )
    tau_error = "" if model.tau is None else f"tau +-{found.tau_error:.1%}, "
    return [
        *lines,
        *_sticking(model),
        f"fit       {model.quality}: R^2 {model.r_squared:.3f}, gain +-{found.gain_error:.1%}, "
        f"{tau_error}misfit {found.misfit:.1%} of the speed's range",
    ]


def as_json(result: Result, gains_line: str | None) -> str:
    choice = result.choice
    chosen = {
        "time": choice.time,
        "input": choice.input,
        "position" if choice.is_position else "speed": choice.output,
    }
    return json.dumps(
        {
            **asdict(result.model),
            "spikes": result.fit.spikes,
            "columns": {role: column and column.number for role, column in chosen.items()},
            "gains_line": gains_line,
            "notes": result.notes,
        }
    )


def _trace(time_s: Array, values: Array, gaps_s: Array) -> tuple[Array, Array]:
    """Few enough points to draw, and no line across a gap in the log."""
    stride = len(time_s) // _PLOT_POINTS + 1
    time_s, values = time_s[::stride], values[::stride]
    breaks = np.searchsorted(time_s, gaps_s, side="right")
    return np.insert(time_s, breaks, gaps_s), np.insert(values, breaks, np.nan)


def _mark_levels(axes: Axes, model: Model, drive: Array) -> None:
    ways = [way for way in (1, -1) if (way * drive).max() > 0.1 * np.abs(drive).max()]
    for name, level, colour in (
        ("starts at", model.start_input, "tab:red"),
        ("friction", model.friction_input, "tab:green"),
    ):
        for way in ways if level else ():
            label = f"{name} {level:.3g}" if way == ways[0] else None
            axes.axhline(way * (level or 0), color=colour, linestyle="--", linewidth=1, label=label)


def draw(result: Result, name: str, out: Path) -> None:
    model, found, choice = result.model, result.fit, result.choice
    lags = f"tau {model.tau:.3g} s, delay {model.delay:.3g} s" if model.tau else "tau not shown"
    summary = f"gain {model.gain:.4g}{' while turning' * found.turning_only}, {lags}: "
    title = f"{_printable(name)[:70]}\n{'' if result.refusal else summary}{model.quality} fit"
    sheet, (speeds, errors, *inputs) = plots.figure(title, rows=3 if choice.input else 2)
    time_s = found.speeds.time * result.seconds_per_unit
    input_time_s = np.asarray(result.signals.time * result.seconds_per_unit)
    gaps_s = input_time_s[result.signals.gaps]
    scale = 1 / result.seconds_per_unit if choice.is_position else 1
    measured, predicted = found.speeds.values * scale, found.predicted * scale
    speeds.plot(*_trace(time_s, measured, gaps_s), ".", markersize=3, label="recorded")
    speeds.plot(*_trace(time_s, predicted, gaps_s), label="model")
    if rest := result.left_out:
        trace = _trace(rest.time * result.seconds_per_unit, rest.values * scale, gaps_s[:0])
        speeds.plot(*trace, ".", markersize=3, color="silver", label="left out")
    label = _printable(choice.output.name)[:36] or str(choice.output)
    speeds.set_ylabel(label + (" per second" if choice.is_position else ""), parse_math=False)
    errors.plot(*_trace(time_s, measured - predicted, gaps_s), linewidth=0.8)
    errors.set_ylabel("recorded - model")
    if choice.input:
        inputs[0].step(
            *_trace(input_time_s, result.signals.input, gaps_s), where="post", color="black"
        )
        label = _printable(choice.input.name)[:36] or str(choice.input)
        inputs[0].set_ylabel(label, parse_math=False)
        if not result.refusal:
            _mark_levels(inputs[0], model, result.signals.input)
    sheet.axes[-1].set_xlabel("time (s)")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # a script with no font
        plots.save(sheet, out)
