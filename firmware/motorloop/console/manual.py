"""The help screen, and hints for slips at the prompt."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_READINGS = ("rpm", "counts", "degrees", "fault")


def show() -> None:
    print("""\
motor.speed(120)         hold a speed, in rpm of the output shaft
motor.duty(0.4)          drive in open loop, -1 to 1
motor.stop()             switch off and coast; brake() shorts the winding
motor.step(120)          step test: a plot, rise, overshoot and settling
motor.stream()           lines for a serial plotter, until Ctrl-C
motor.gains(kp=0.008)    set kp, ki, kd or kf (duty per rpm); gains() shows them
motor.spline(True)       use the spline error
motor.check()            turn gently, and find wiring mistakes
motor.status()           mode, fault, speed, settings and timing
motor.clear()            allow motion again after a fault
motor.save()             keep the settings; defaults() goes back
motor.close()            give up the pins
Read:    motor.rpm  .degrees  .counts  .fault
Assign:  motor.kp  .ki  .kd  .kf  .acceleration (rpm/s)  .max_duty  .timeout (s)""")


def cannot_assign(motor: "Any", name: str, value: object) -> str:
    if callable(getattr(type(motor), name, None)) and name not in _READINGS:
        return f"{name} is a command: write motor.{name}({repr(value)})"
    if name in motor._wiring or name in ("counts_per_rev", "max_rpm"):
        return f"{name} is fixed: change it in the profile, or in Motor(...)"
    if name in _READINGS:
        return f"{name} is only for reading; motor.help() lists the commands"
    return f"{name} is not a setting; they are {', '.join(sorted(motor._settings))}"
