"""The findings in words, and as JSON."""

import math
from dataclasses import asdict
from typing import Any

from motorloop_tools.commands.analyze.findings import Findings
from motorloop_tools.commands.analyze.loop import Controller, Loop
from motorloop_tools.commands.analyze.stability import Range, Verdict

_THIN_PHASE_DEG = 30
_THIN_GAIN = 1.5
_SHAPING = ("kf", "tau", "delay", "smoothing")


def headline(findings: Findings) -> str:
    verdict = findings.verdict
    if not verdict.stable:
        where = f" {findings.condition}" if findings.study.loop.firmware else ""
        return f"Unstable{where}"
    if findings.spline and not findings.spline.stable:
        return "Stable for small errors, but unstable at the spline's steepest slope"
    return "Stable, but only just" if any(map(_thin, findings.linear.values())) else "Stable"


def gains_text(pid: Controller) -> str:
    plain = asdict(Controller(0.0))
    return ", ".join(
        f"{name}={value:.4g}"
        for name, value in asdict(pid).items()
        if name in ("kp", "ki", "kd") or value != plain[name]
    )


def text(findings: Findings) -> str:
    study, loop = findings.study, findings.study.loop
    source = f" ({study.gains_source})" if study.gains_source else ""
    lines = [
        f"Loop:    {_loop_text(loop)}",
        f"Motor:   {study.motor_text}",
        f"Gains:   {gains_text(loop.controller)}{source}",
        f"Period:  {loop.period_s:g} s",
    ]
    if loop.firmware:
        shaping = (f"{name}={loop.firmware.settings[name]:.4g}" for name in _SHAPING)
        lines.append(f"Shaping: {', '.join(shaping)} (these affect only the step)")
    if study.speed_unit:
        lines.append(f"Units:   speed in {study.speed_unit}, drive in {study.drive_unit}")
    lines += ["", *_verdict_lines(findings), ""]

    row = "{:21} {:9} {:13} {:19} {}".format
    lines.append(row("", "", "largest pole", "gain margin", "phase margin"))
    for name, verdict in findings.verdicts.items():
        margins = (_gain_text(verdict), _phase_text(verdict)) if verdict.stable else ("-", "-")
        word = "stable" if verdict.stable else "UNSTABLE"
        lines.append(row(name, word, _pole_text(verdict), *margins))
    lines += [
        "",
        f"Stable kp, at this ki:  {_ranges_text(findings.kp_ranges)}",
        f"Stable ki, at this kp:  {_ranges_text(findings.ki_ranges)}",
        f"Longest stable period:  {_period_text(findings.longest_period_s)}",
        f"Predicted step:         {_step_text(findings)}",
        "The model is linear: it leaves out saturation, dry friction and the encoder's steps.",
    ]
    return "\n".join(lines)


def as_json(findings: Findings) -> dict[str, Any]:
    loop, step, longest_s = findings.study.loop, findings.step, findings.longest_period_s
    spline = findings.spline
    return {
        "loop": "Motor" if loop.firmware else "PID",
        "verdict": headline(findings),
        **_verdict_json(findings.verdict),
        "longest_stable_period_s": None if longest_s == math.inf else longest_s,
        "stable_kp": findings.kp_ranges,
        "stable_ki": findings.ki_ranges,
        "at_speed": _verdict_json(findings.linear["at speed"]) if loop.firmware else None,
        "spline": spline and {"slope": findings.spline_slope, **_verdict_json(spline)},
        "step": {
            "size": step.size,
            "final": step.final,
            "overshoot_percent": step.overshoot_percent,
            "settling_s": step.settling_s,
            "peak_drive": None if step.final is None else float(abs(step.drive).max()),
        },
        "motor": findings.study.motor_text,
        "controller": {**asdict(loop.controller), "dt": loop.period_s},
        "poles": [[pole.real, pole.imag] for pole in sorted(findings.verdict.poles, key=abs)][::-1],
    }


def _verdict_json(verdict: Verdict) -> dict[str, Any]:
    names = ("stable", "largest_pole", "gain_margin", "phase_margin_deg", "crossover_hz")
    return {name: getattr(verdict, name) for name in names}


def _thin(verdict: Verdict) -> bool:
    phase_deg = verdict.phase_margin_deg or math.inf
    return phase_deg < _THIN_PHASE_DEG or (verdict.gain_margin or math.inf) < _THIN_GAIN


def _loop_text(loop: Loop) -> str:
    if not loop.firmware:
        return "PID alone: the speed is sampled exactly, and the output held for a period"
    fast_s, slow_s = loop.firmware.units.fast_lag_s, loop.firmware.units.slow_lag_s
    return (
        f"Motor's speed loop: the estimate lags {slow_s * 1000:.3g} ms at a crawl "
        f"and {fast_s * 1000:.3g} ms at speed"
    )


def _verdict_lines(findings: Findings) -> list[str]:
    verdict, spline = findings.verdict, findings.spline
    if not verdict.stable:
        lines = [f"{headline(findings)}: a pole is on or outside the unit circle."]
        if verdict.gain_margin:
            lines.append(
                f"It is stable with all gains below {verdict.gain_margin:.3g} of their size; "
                "half of that leaves a margin."
            )
        return lines
    if spline and not spline.stable:
        cure = "lower the gains or turn the spline off"
        if not findings.study.loop.firmware:
            cure = "raise spline_floor or lower the gains"
        return [
            f"{headline(findings)}.",
            f"It may oscillate with the set point near an end of the range; {cure}.",
        ]
    lines = [f"{headline(findings)}: every pole is inside the unit circle."]
    if any(map(_thin, findings.linear.values())):
        lines.append("The margins are thin, so it will ring; the map shows where there is room.")
    return lines


def _pole_text(verdict: Verdict) -> str:
    """With enough digits to show which side of 1 it is on."""
    size = verdict.largest_pole
    if size > 1000:
        return f"{size:.3g}"
    return f"{size:.{max(4, 1 - math.floor(math.log10(max(1e-10, abs(size - 1)))))}f}"


def _gain_text(verdict: Verdict) -> str:
    factor = verdict.gain_margin
    return f"x{factor:.3g} ({20 * math.log10(factor):.1f} dB)" if factor else "unlimited"


def _phase_text(verdict: Verdict) -> str:
    if verdict.phase_margin_deg is None:
        return "unlimited"
    return f"{verdict.phase_margin_deg:.1f} deg at {verdict.crossover_hz:.3g} Hz"


def _ranges_text(ranges: list[Range]) -> str:
    return ", ".join(f"{low:.4g} to {high:.4g}" for low, high in ranges) or "none"


def _period_text(period_s: float | None) -> str:
    if period_s is None:
        return "none; sampling faster does not help"
    if period_s == math.inf:
        return "no limit"
    return f"{period_s:.4g} s ({1 / period_s:.4g} Hz)"


def _step_text(findings: Findings) -> str:
    study, step = findings.study, findings.step
    if step.final is None:
        return "never settles"
    if not step.final:
        return "returns to 0, since only ki or a weighted kp follows the set point"
    peak = float(abs(step.drive).max())
    parts = [f"to {step.size:.4g}" + (" rpm" if study.loop.firmware else "")]
    if not math.isclose(step.final, step.size, rel_tol=1e-3):
        parts.append(f"ends at {step.final:.4g} for want of ki")
    parts.append(f"overshoot {step.overshoot_percent:.1f}%")
    if step.settling_s is not None:
        parts.append(f"within 3% after {step.settling_s:.3g} s")
    parts.append(f"peak drive {peak:.3g}")
    if study.loop.firmware and peak > study.loop.firmware.settings["max_duty"]:
        parts.append("which saturates, so the real step will differ")
    return ", ".join(parts)
