"""A robot's help screen."""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object


def show(robot: "object") -> None:
    print("""\
robot.check()            roll each wheel, and find wiring mistakes
robot.autotune()         set the gains, on half a metre of floor; calm=0 to 1
robot.straight(300)      go so many mm; negative is backwards
robot.turn(90)           turn on the spot, in degrees; positive is to the left
robot.arc(150, 90)       a radius in mm, and degrees
robot.go_to(300, 200)    drive to a point of the pose; heading=
    wait=False queues a move; now=True drops those in hand; mm_per_s=, then=
    await robot.until_done()
robot.drive(200, 30)     keep going, in mm/s and degrees/s""")
    if hasattr(type(robot), "strafe"):
        print("    left_mm_per_s= goes sideways too")
        print("robot.strafe(200)        go so many mm to the left")
    print("""\
robot.stop()             switch off and coast; brake() shorts the windings
robot.calibrate(asked_mm=1000, measured_mm=985)    or the same in _degrees
robot.status()           pose, fault, settings and each wheel
robot.clear()            allow motion again after a fault
robot.save()             keep the robot's settings, and every wheel's
Read:    robot.pose  .done  .fault  .stalled""")
    print("Motors:  robot." + "  .".join(robot.PLACES))
    print("Assign:  robot.pose  .heading (a gyro's function)  ." + "  .".join(robot.SIZES))
    print("         .mm_per_s  .mm_per_s2  .braking_mm_per_s2  .degrees_per_s  .degrees_per_s2")
