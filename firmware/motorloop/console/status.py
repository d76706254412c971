"""What a motor says about itself."""

import motorloop.axis as axis
from motorloop.control.compat import const
from motorloop.control.loading import load
from motorloop.control.units import FULL_DUTY

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

MODES = ("off", "brake", "duty", "speed", "position")


def _keywords(motor: "Any", names: str) -> str:
    values = [(name, getattr(motor, name)) for name in names.split()]
    return ", ".join(
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={repr(value)}"
        for name, value in values
    )


def describe(motor: "Any") -> str:
    pins = " ".join(name for name in ("direction", "enable") if getattr(motor, name) is not None)
    return (
        f"Motor({_keywords(motor, 'pwm encoder ' + pins)}, counts_per_rev={motor.counts_per_rev}, "
        f"{_keywords(motor, 'max_rpm rate')})"
    )


def gains(motor: "Any") -> None:
    print(_keywords(motor, "kp ki kd kf position_kp"))


def status(motor: "Any") -> None:
    state = motor._axis.state[:]
    per_rpm = motor._units.per_rpm
    overruns, busy_us, period_us = motor._axis.ticker.timing()
    aim = (
        f" (set point {state[axis.SETPOINT] / per_rpm:.1f})" if state[axis.MODE] > axis.DUTY else ""
    )
    why = " (no command within the timeout)" if state[axis.FAULT] == axis.TIMED_OUT else ""
    print(f"mode      {MODES[state[axis.MODE]]}{why}")
    print(f"fault     {load('faults').explain(motor) if motor.fault else 'none'}")
    print(f"speed     {state[axis.MEASURED] / per_rpm:.1f} rpm{aim}")
    print(f"position  {motor.degrees:.1f} degrees, {motor.counts} counts")
    print(f"duty      {state[axis.APPLIED] / FULL_DUTY:.3f}")
    print(f"gains     {_keywords(motor, 'kp ki kd kf position_kp')}, spline={motor.spline()}")
    print(f"model     {_keywords(motor, 'tau delay friction smoothing')}")
    print(f"limits    {_keywords(motor, 'max_rpm max_duty acceleration')}")
    print(f"moves     {_keywords(motor, 'move_rpm tolerance limits')}")
    print(f"guards    {_keywords(motor, 'stall_time stall_duty overspeed_rpm timeout')}")
    print(
        f"timing    {motor.rate} Hz, {overruns} overruns, "
        f"worst tick {busy_us} us, worst period {period_us} us"
    )
