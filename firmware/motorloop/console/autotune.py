"""Measures a motor, and sets its gains."""

from motorloop.control.checks import number
from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.tuning import model_fit, rule
from motorloop.tuning.experiment import Experiment

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.axis import Axis

_MAX_MISFIT = 0.05
_MAX_DOUBT = 0.3


def _identify(experiment: Experiment) -> model_fit.Model:
    runs = experiment.runs
    cramped = "Widen motor.limits" if experiment.cramped else ""
    if not runs:
        raise MotorError("there is no room to turn. Widen motor.limits")
    if max(run.counts[-1] for run in runs) < 8:
        raise MotorError("the encoder hardly counted. " + (cramped or "Run motor.check()"))
    model = model_fit.fit(runs, experiment.high, experiment.low, experiment.lag_s)
    if not (
        model.counts_per_s > 0
        and model.misfit < _MAX_MISFIT
        and model.doubt < _MAX_DOUBT
        and model.friction > -0.1
    ):
        raise MotorError(
            "the motor's response does not fit the model. "
            + (cramped or "Check that the shaft turns freely under a steady load, and the encoder")
        )
    if model.friction > 0.9 * experiment.low:
        raise MotorError("the shaft barely turns. Lighten the load, or raise max_duty")
    return model


def _tune(axis: "Axis", calm: float) -> None:
    experiment = Experiment(axis)
    try:
        experiment.perform()
    finally:
        axis.stop()
    model = _identify(experiment)
    units = axis.units
    rpm_per_duty = model.counts_per_s * 60 / units.counts_per_rev
    delay_s = max(0, model.delay_s - units.period_s)  # a new duty waits for the next tick
    friction = max(0, model.friction)
    top_rpm = rpm_per_duty * (1 - friction)
    if not 0.3 < top_rpm / axis.units.max_rpm < 3:
        raise MotorError(
            f"the top speed is about {top_rpm:.0f} rpm. Correct max_rpm or counts_per_rev"
        )
    plant = units, rpm_per_duty, model.tau_s, delay_s
    tuned = rule.settings_for(*plant, friction, calm)
    axis.change(tuned)

    print(
        f"model      {rpm_per_duty:.0f} rpm per duty, time constant {model.tau_s * 1000:.0f} ms,",
        end=" ",
    )
    print(f"delay {delay_s * 1000:.1f} ms, friction {friction:.2f}")
    print(
        "gains      " + ", ".join(f"{k}={tuned[k]:.4g}" for k in ("kp", "ki", "kf", "position_kp"))
    )
    margin_deg = rule.phase_margin_deg(*plant, tuned["kp"], tuned["ki"])
    print(f"predicted  settling time {rule.settling_s(tuned) * 1000:.0f} ms,", end=" ")
    print(f"phase margin {margin_deg:.0f} degrees")
    if not 0.85 < top_rpm / axis.units.max_rpm < 1.15:
        print(f"The top speed is about {top_rpm:.0f} rpm: consider that for max_rpm.")
    print("The gains are in use. motor.save() keeps them.")


def run(axis: "Axis", calm: float) -> None:
    number("calm", calm, 0, 1)
    axis.require_ready()
    print("The shaft will turn both ways, for up to 6 s. Ctrl-C stops it.")
    try:
        _tune(axis, calm)
    except (MotorError, ValueError) as error:
        raise MotorError(f"not tuned, and the old gains stay: {error}")
