"""Measures a robot's wheels under its own weight, and sets their gains."""

from math import sqrt

from motorloop.control.checks import number
from motorloop.control.compat import const, tidy_heap
from motorloop.errors import MotorError
from motorloop.tuning import model_fit, rule
from motorloop.tuning.floor import Trial
from motorloop.tuning.starting import start_duty
from motorloop.tuning.wheels import Wheels

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Values, object
    from motorloop.loop.axis import Axis

    Measured = tuple[model_fit.Model, float, float]  # with the starting duty, and the highest

_SPANS = (0.45, 0.2)  # of duty; the second is for tyres that the first made skid
_GOOD_MISFIT = 0.03
_MAX_MISFIT = 0.08
_MAX_DOUBT = 0.3


def _misfit(model: model_fit.Model) -> float:
    is_sane = model.slope(0) > 0 and model.doubt < _MAX_DOUBT and model.friction() > -0.1
    return model.unexplained if is_sane else 1


def _fit(wheels: Wheels, trial: Trial) -> "list[Measured]":
    found = []
    for name, runs, starts in zip(wheels.names, trial.runs, trial.starts):
        if min(run.counts[-1] for run in runs) < 8:
            raise MotorError(
                f"the {name} wheel hardly counted. See that nothing is in the way, and that "
                "max_duty and the battery are enough to move the robot. Run robot.check()"
            )
        tidy_heap()
        model = model_fit.fit(runs, 0.1, arm=False)
        wheels.wait(1)  # a stop from a computer gets in here
        found.append((model, start_duty(model, starts), trial.high))
    return found


def _measure(wheels: Wheels, signs: "list[int]", home: "list[int]") -> "list[Measured]":
    best: list[Measured] = []
    least, worst_wheel = 2.0, 0
    for span in _SPANS:
        trial = Trial(wheels, signs, span)
        trial.perform(home)
        found = _fit(wheels, trial)
        misfit, wheel = max((_misfit(each[0]), i) for i, each in enumerate(found))
        if misfit < least:
            best, least, worst_wheel = found, misfit, wheel
        if least < _GOOD_MISFIT:
            break
    if least > _MAX_MISFIT:
        raise MotorError(
            f"the {wheels.names[worst_wheel]} wheel's response does not fit the model. Give the "
            "robot half a metre of clear, level floor on which it does not skid. Run robot.check()"
        )
    return best


def _settings(axis: "Axis", name: str, line: "Measured", turn: "Measured", calm: float) -> "Values":
    model, start, high = line
    units, other = axis.units, turn[0]
    rpm_per_count_s = 60 / units.counts_per_rev
    top_rpm = model.speed(1) * rpm_per_count_s
    if not 0.3 < top_rpm / units.max_rpm < 3:
        raise MotorError(
            f"the {name} wheel's top speed is about {top_rpm:.0f} rpm. Correct max_rpm or "
            "counts_per_rev; if it is too slow, charge the battery"
        )
    # Tyres scrub in a turn, so the line shows the motor's own gain and friction.
    friction = max(0, model.friction())
    rpm_per_duty = model.slope((friction + high) / 2) * rpm_per_count_s
    steepest = max(model.slope(friction) * rpm_per_count_s, rpm_per_duty)
    delay_s = max(0, max(model.delay_s, other.delay_s) - units.period_s)
    # The loop is nearest to ringing where the inertia is least. The feed-forward serves both.
    tuned = rule.settings_for(
        units, steepest, min(model.tau_s, other.tau_s), delay_s, friction, calm
    )
    tuned["tau"] = sqrt(model.tau_s * other.tau_s)
    heavy = rule.settings_for(
        units, steepest, max(model.tau_s, other.tau_s), delay_s, friction, calm
    )
    tuned["smoothing"] = heavy["smoothing"]
    tuned["position_kp"] = min(tuned["position_kp"], heavy["position_kp"])
    tuned["kf"] = 1 / max(rpm_per_duty, steepest / 2)
    tuned["start_duty"] = start
    print(
        f"{name:12} top speed {top_rpm:.0f} rpm, friction {friction:.2f}, time constant "
        + f"{model.tau_s * 1000:.0f} ms in a line and {other.tau_s * 1000:.0f} ms in a turn"
    )
    if not 0.85 < top_rpm / units.max_rpm < 1.15:
        print(f"{'':12} consider max_rpm = {top_rpm:.0f} in the profile")
    return tuned


def _choose(
    wheels: Wheels, lines: "list[Measured]", turns: "list[Measured]", calm: float
) -> "list[Values]":
    tuned = [
        _settings(axis, wheels.names[i], lines[i], turns[i], calm)
        for i, axis in enumerate(wheels.axes)
    ]
    # Wheels that answer a command at different paces would swerve the robot.
    for name, slowest in (("smoothing", max), ("position_kp", min)):
        shared = slowest(own[name] for own in tuned)
        for own in tuned:
            own[name] = shared
    # These floats lie all over the heap, amid the fit's garbage. Copies made now lie together.
    tidy_heap()
    return [{name: value + 0 for name, value in own.items()} for own in tuned]


def _fix_supply(axes: "Sequence[Axis]") -> None:
    """Measure with the correction for the supply that the gains will have."""
    for axis in axes:
        if axis.pipeline.sensing:
            axis.change({"nominal_volts": axis.pipeline.sensing.nominal(axis.settings.values)})


def run(robot: "object", axes: "Sequence[Axis]", calm: float) -> None:
    number("calm", calm, 0, 1)
    for axis in axes:
        axis.orders.require_ready()
    print("The robot will drive out and back, within half a metre, and then spin both ways.")
    print("It should stand on the floor, with its usual load. Ctrl-C stops it.")
    before = [axis.settings.values for axis in axes]  # a change makes a new dict
    try:
        # Calls are kept shallow: under `connect`, the link and a tick need the stack above them.
        _fix_supply(axes)
        wheels = Wheels(robot, axes)
        wheels.rest()
        home = wheels.sample()[1]
        lines = _measure(wheels, [1 if row[0] > 0 else -1 for row in wheels.rows], home)
        turns = _measure(wheels, [1 if row[2] > 0 else -1 for row in wheels.rows], home)
        robot.stop()
        tuned = _choose(wheels, lines, turns, calm)
        for axis, values in zip(axes, tuned):
            axis.change(values)
    except BaseException as error:
        robot.stop()
        for axis, values in zip(axes, before):
            axis.change(values)
        if isinstance(error, (MotorError, ValueError)):
            raise MotorError(f"not tuned, and the old gains stay: {error}")
        raise
    print("The gains are in use. robot.save() keeps them.")
