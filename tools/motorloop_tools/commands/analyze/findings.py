"""Everything that is worked out about one loop, for the report and the plots to share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from motorloop_tools.commands.analyze import response, stability
from motorloop_tools.commands.analyze.inputs import Study
from motorloop_tools.commands.analyze.response import Step
from motorloop_tools.commands.analyze.stability import Range, Verdict

_MOTOR_STEP = 0.4  # of max_rpm


@dataclass(frozen=True)
class Findings:
    study: Study
    linear: dict[str, Verdict]  # by condition; the last is the one that a step ends in
    condition: str  # the one that the verdict and the limits are for
    spline: Verdict | None
    spline_slope: float | None
    steps: dict[str, Step]
    longest_period_s: float | None
    kp_ranges: list[Range]
    ki_ranges: list[Range]

    @property
    def verdict(self) -> Verdict:
        return self.linear[self.condition]

    @property
    def verdicts(self) -> dict[str, Verdict]:
        steepest = {f"spline at slope {self.spline_slope:.3g}": self.spline} if self.spline else {}
        return {**self.linear, **steepest}

    @property
    def step(self) -> Step:
        return list(self.steps.values())[-1]


def find(study: Study, progress: Callable[[str], None]) -> Findings:
    loop, size = study.loop, 1.0
    loops = {"linear error": loop}
    if loop.firmware:
        fast = replace(loop, firmware=replace(loop.firmware, crawling=False))
        loops = {"at a crawl": loop, "at speed": fast}
        size = _MOTOR_STEP * loop.firmware.units.max_rpm
    linear, steps = {}, {}
    for name, each in loops.items():
        progress(f"finding the poles and the step: {name}")
        linear[name] = stability.judge(each)
        steps[name] = response.predict(linear[name], size)
    # The crawl's lag is nearly always the worse case, but a large kd can fail at speed alone.
    condition = min(linear, key=lambda name: linear[name].stable)
    loop, spectrum = loops[condition], linear[condition].spectrum

    spline = slope = None
    if study.spline_floor:
        progress("finding the poles with the spline")
        slope = 0.75 / study.spline_floor - 0.5
        # The spline is steep only near a rail, which for a Motor is its top speed.
        at_rail = list(loops.values())[-1]
        spline = stability.judge(replace(at_rail, controller=loop.controller.steepened(slope)))
    progress("searching for the limits")
    return Findings(
        study,
        linear,
        condition,
        spline,
        slope,
        steps,
        stability.longest_period_s(loop),
        spectrum.kp_ranges(loop.controller.ki),
        spectrum.ki_ranges(loop.controller.kp),
    )
