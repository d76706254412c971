"""The help screen, and hints for slips at the prompt."""

from motorloop.config.settings import not_a_setting, ranges
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.axis import Axis


def show() -> None:
    print("""\
motor.speed(120)         hold a speed, in rpm of the output shaft
motor.move_to(90)        go to a position, in degrees; also move_by(), hold()
    wait=False, rpm=, acceleration=, then="brake";  await motor.until_done()
motor.track(90)          follow positions sent 5 to 200 times a second; rpm=
motor.home()             find a stop or switch=PIN, and zero(); wait=False
motor.push(0.3)          turn until something resists, and keep this torque
motor.duty(0.4)          drive in open loop, -1 to 1
motor.stop()             switch off and coast; brake() shorts the winding
motor.check()            turn gently, and find wiring mistakes
motor.autotune()         measure the motor and set the gains; calm=0 to 1
motor.step(120)          step test, with a plot; or step(degrees=90)
motor.stream()           lines for a serial plotter, until Ctrl-C
motor.gains(kp=0.008)    set kp, ki, kd, kf or position_kp; gains() shows them
motor.spline(True)       use the spline error
motor.status()           mode, fault, speed, settings and timing
motor.clear()            allow motion again after a fault
motor.save()             keep the settings; defaults() goes back
motor.close()            give up the pins
Read:    motor.rpm  .degrees  .counts  .done  .fault  .stalled
         .torque  .volts  .amps  .heat
Assign:  motor.kp  .acceleration (rpm/s)  .max_duty  .max_torque  .limits
         .wrap  .backlash (degrees), and the other settings that status() shows""")


def cannot_assign(kind: type, axis: "Axis", name: str, value: object) -> str:
    if name in axis.wiring.keywords:
        return f"{name} is fixed: change it in the profile, or in Motor(...)"
    if not hasattr(kind, name):
        return not_a_setting(name, ranges(axis.units))
    if callable(getattr(kind, name)):
        return f"{name} is a command: write motor.{name}({repr(value)})"
    return f"{name} is only for reading; motor.help() lists the commands"
