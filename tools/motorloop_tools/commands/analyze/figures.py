"""The four plots: poles, Bode, step, and the map of stable gains."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from motorloop_tools import plots
from motorloop_tools.commands.analyze import report
from motorloop_tools.commands.analyze.findings import Findings
from motorloop_tools.commands.analyze.stability import Spectrum

_MAP_COLUMNS = 300
_BODE_FLOOR_DEG = -360


def draw(findings: Findings, folder: Path) -> list[Path]:
    paths = []
    for name, figure in (("poles", _poles), ("bode", _bode), ("step", _step), ("map", _map)):
        paths.append(folder / f"analyze-{name}.png")
        plots.save(figure(findings), paths[-1])
    return paths


def _title(subject: str, findings: Findings) -> str:
    loop = findings.study.loop
    pid = loop.controller
    return (
        f"{subject}\n{report.headline(findings)}\n{'Motor' if loop.firmware else 'PID alone'}: "
        f"kp={pid.kp:.4g}, ki={pid.ki:.4g}, kd={pid.kd:.4g}, dt={loop.period_s:g} s"
    )


def _poles(findings: Findings) -> Figure:
    sheet, (whole, near) = plots.figure(_title("Closed-loop poles", findings), 1, 2, False)
    sheet.set_size_inches(11, 6.6)
    # Fast sampling crowds the poles that matter next to 1, so the second panel looks there.
    gaps = np.sort(abs(findings.verdict.poles - 1))[:3]
    largest = [abs(max(each.poles, key=abs) - 1) for each in findings.verdicts.values()]
    reach = min(1.0, 1.4 * max([gaps[0], *(gap for gap in (*gaps, *largest) if gap < 0.5)]))
    for panel, sweep in ((whole, np.pi), (near, min(np.pi, 2 * reach))):
        circle = np.exp(1j * np.linspace(-sweep, sweep, 400))
        panel.plot(circle.real, circle.imag, **plots.TARGET)
        for marker, verdict in zip("x+1", findings.verdicts.values(), strict=False):
            poles = verdict.poles
            size = 3 if panel is whole and len(poles) > 50 else 9
            panel.plot(poles.real, poles.imag, marker, markersize=size, mew=size / 6)
        panel.set(xlabel="real", ylabel="imaginary", box_aspect=1)
    sheet.legend(
        near.lines, ["unit circle", *findings.verdicts], loc="outside lower center", ncols=4
    )
    whole.set_aspect("equal", adjustable="datalim")
    near.set(title="near 1", xlim=(1 - reach, 1 + reach), ylim=(-reach, reach))
    near.ticklabel_format(useOffset=False)
    near.locator_params(nbins=5)
    return sheet


def _bode(findings: Findings) -> Figure:
    sheet, (size, phase) = plots.figure(_title("The open loop", findings), 2)
    lowest_deg = 0.0
    for name, verdict in findings.verdicts.items():
        hertz, response = verdict.spectrum.hertz, verdict.spectrum.open_loop
        decibels = 20 * np.log10(np.maximum(abs(response), 1e-30))
        degrees = np.degrees(np.unwrap(np.angle(response)))
        lowest_deg = min(lowest_deg, degrees.min())
        (line,) = size.semilogx(hertz, decibels, label=name)
        phase.semilogx(hertz, degrees, color=line.get_color())
        bar = {"color": line.get_color(), "linewidth": 3, "alpha": 0.6}
        if verdict.stable and verdict.gain_margin:
            margin_db = 20 * np.log10(verdict.gain_margin)
            at = np.argmin(abs(response * verdict.gain_margin + 1))
            size.vlines(hertz[at], -margin_db, 0, **bar, label=f"gain margin {margin_db:.1f} dB")
        if verdict.crossover_hz:
            label = f"phase margin {verdict.phase_margin_deg:.1f} deg"
            top = np.interp(verdict.crossover_hz, hertz, degrees)
            phase.vlines(verdict.crossover_hz, -180, top, **bar, label=label)
    size.axhline(0, **plots.TARGET)
    phase.axhline(-180, **plots.TARGET)
    size.set(ylabel="gain (dB)", ylim=(max(-100, size.get_ylim()[0]), None))
    if lowest_deg < _BODE_FLOOR_DEG:  # a delay's lag grows without end, and would hide the rest
        phase.set_ylim(_BODE_FLOOR_DEG, 90 if findings.study.loop.controller.kd else 10)
    phase.set(xlabel="frequency (Hz)", ylabel="phase (deg)")
    return sheet


def _step(findings: Findings) -> Figure:
    study = findings.study
    sheet, (speed, drive) = plots.figure(_title("Predicted step, never saturating", findings), 2)
    steps = findings.steps.values()
    ends_s = [3 * step.settling_s if step.settling_s else step.seconds[-1] for step in steps]
    runaways_s = [step.seconds[-1] for step in steps if step.final is None]
    end_s = min(runaways_s) if runaways_s else max(*ends_s, 10 * study.loop.period_s)
    for name, step in findings.steps.items():
        shown = step.seconds <= end_s
        label = f"with the estimate's lag {name}" if study.loop.firmware else "speed at each sample"
        dots = ".-" if shown.sum() < 100 else "-"
        speed.plot(step.seconds[shown], step.speed[shown], dots, label=label)
        drive.step(step.seconds[shown], step.drive[shown], where="post")
    speed.axhline(findings.step.size, **plots.TARGET, label="target")
    speed.set_ylabel(f"speed ({study.speed_unit})" if study.speed_unit else "speed")
    drive.set_ylabel(f"drive ({study.drive_unit})" if study.drive_unit else "drive")
    drive.set_xlabel("time (s)")
    return sheet


def _map(findings: Findings) -> Figure:
    sheet, (panel,) = plots.figure(_title("Stable gains, with kd as it is", findings))
    sheet.set_figheight(6)
    pid = findings.study.loop.controller
    natural_kp = 1 / findings.study.loop.plant.gain
    left = min(pid.kp or natural_kp, natural_kp) / 10
    # The spline's loop has its gains multiplied, and the axes show them as they are typed.
    slopes = [1.0] * len(findings.linear) + [findings.spline_slope or 1.0]
    edges = [
        _last_stable_kp(verdict.spectrum, left) / slope
        for verdict, slope in zip(findings.verdicts.values(), slopes, strict=False)
    ]
    left = min([left, *(edge / 30 for edge in edges if edge)])
    right = 2 * max(pid.kp, natural_kp, *edges)

    tops = []
    for index, (name, verdict) in enumerate(findings.verdicts.items()):
        kps = np.geomspace(left, edges[index] or right, _MAP_COLUMNS)
        columns = [verdict.spectrum.ki_ranges(kp * slopes[index]) for kp in kps]
        if not any(columns):
            panel.plot([], [], " ", label=f"nowhere stable: {name}")
        colours = {"facecolor": (f"C{index}", 0.12), "edgecolor": f"C{index}"}
        for band in range(max(map(len, columns))):
            bounds = [each[band] if band < len(each) else (np.nan, np.nan) for each in columns]
            low, high = np.array(bounds).T / slopes[index]
            label = None if band else f"stable: {name}"
            panel.fill_between(kps, low, high, **colours, linewidth=2, label=label)
            tops.append(np.nanmax(high))
    heights = [height for height in (pid.ki, *tops) if height] or [natural_kp]
    bottom = min(heights) / 100
    # A logarithmic axis has no 0, so a gain of 0 is marked on the frame.
    label = "these gains" + ("" if pid.kp and pid.ki else " (0 is drawn at the edge)")
    panel.plot(pid.kp or left, pid.ki or bottom, "k*", markersize=14, clip_on=False, label=label)
    panel.set(xscale="log", yscale="log", xlabel="kp", ylabel="ki")
    panel.set(xlim=(left, right), ylim=(bottom, 4 * max(heights)))
    panel.legend(fontsize="small", loc="upper left")
    return sheet


def _last_stable_kp(spectrum: Spectrum, start: float) -> float:
    """The right-hand edge of the stable region, or 0 if there is no region."""
    top = 1e10 / spectrum.loop.plant.gain
    low, high = start / 1000, max(top, start * 1000)
    for points in (120, 20, 20):
        kps = np.geomspace(low, high, points)
        stable = [index for index, kp in enumerate(kps) if spectrum.ki_ranges(kp)]
        if not stable:
            return 0.0
        low, high = kps[stable[-1]], kps[min(stable[-1] + 1, points - 1)]
    return float(low)
