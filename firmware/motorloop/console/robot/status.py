"""What a robot says about itself."""

from motorloop.console.rounding import rounded
from motorloop.console.status import MODES, gains, load, timing, why_stopped
from motorloop.control.compat import const
from motorloop.loop.signals import APPLIED, CLOSED, FULL_DUTY, MODE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from motorloop.control.compat import Unchecked, object
    from motorloop.loop.axis import Axis

_PACES = "mm_per_s", "degrees_per_s", "mm_per_s2", "degrees_per_s2", "braking_mm_per_s2"


def _keywords(robot: "object", names: "Sequence[str]") -> str:
    return ", ".join(f"{name}={_short(getattr(robot, name))}" for name in names)


def _short(value: "Unchecked") -> str:
    return "None" if value is None else f"{value + 0.0:.5g}"


def _pose(robot: "object") -> str:
    try:
        x, y, degrees = robot.pose
    except Exception as error:  # a gyro that fails must not hide the rest
        return f"unknown: {error}"
    source = "the gyro" if robot.heading else "the wheels"
    return (
        f"x {rounded(x):.1f} mm, y {rounded(y):.1f} mm, {rounded(degrees):.1f} degrees by {source}"
    )


def describe(robot: "object") -> str:
    sizes = [f"{name}={getattr(robot, name)}" for name in robot.SIZES]
    return f"{type(robot).__name__}({', '.join(list(robot.PLACES) + sizes)})"


def show(robot: "object", axes: "Sequence[Axis]") -> None:
    print(f"pose        {_pose(robot)}")
    refused = [axis for axis in axes if axis.fault() or axis.signals[CLOSED]]
    print(f"fault       {refused[0].orders.refusal() if refused else 'none'}")
    print(f"sizes       {_keywords(robot, robot.SIZES)}")
    print(f"paces       {_keywords(robot, _PACES)}")
    for name, axis in zip(robot.wheels, axes):
        duty = axis.signals[APPLIED] / FULL_DUTY if axis.driven() else 0
        print(
            f"{name:11} {MODES[axis.signals[MODE]]}{why_stopped(axis)}, "
            + f"{rounded(axis.rpm()):.1f} rpm, duty {rounded(duty, 3):.3f}, {load(axis)}"
        )
        print(" " * 12, end="")
        gains(axis)
    print(f"timing      {timing(axes[0])}")
