"""Import this first, and XRPLib's motors and drivetrain run on motorloop."""

import sys

from motorloop.control.compat import collect_every
from motorloop.xrp import stand_in

__all__ = ("DifferentialDrive", "EncodedMotor", "MotorGroup")

stand_in.install()  # first, as it frees what an earlier run has left on the heap
if "RP2040" in getattr(sys.implementation, "_machine", ""):
    import XRPLib.imu  # noqa: F401 (after motorloop, a Beta has no room to compile it)

# The stack is 8 KB, and has no room for nested imports, an IMU's callback and a tick at once.
# So the IMU of an earlier run pauses, modules load from the bottom up, and the robot is made now.
_imus = [imu for imu in stand_in.left_running("imu", "IMU") if hasattr(imu, "update_timer")]
_usual_bytes = collect_every()
try:
    collect_every(24000)  # bytes; garbage between the modules would split a Beta's small heap
    for _imu in _imus:
        _imu.update_timer.deinit()
    from motorloop import Motor  # noqa: F401, I001
    from motorloop import DriveBase  # noqa: F401
    from motorloop.xrp import sockets
    from motorloop.xrp.motors import EncodedMotor, MotorGroup
    from motorloop.xrp.drivetrain import DifferentialDrive

    sockets.robot()
finally:
    collect_every(_usual_bytes)
    for _imu in _imus:
        _imu.gyro_rate(f"{_imu.timer_frequency}Hz")  # which starts its timer
