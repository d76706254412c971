"""Import this first, and XRPLib's motors and drivetrain run on motorloop."""

import sys

from motorloop.control.compat import collect_every
from motorloop.xrp import stand_in

__all__ = ("DifferentialDrive", "EncodedMotor", "MotorGroup")

_is_beta = "RP2040" in getattr(sys.implementation, "_machine", "")
stand_in.install()  # first, as it frees what an earlier run has left on the heap
if _is_beta:
    # In bytes, from now on. What lasts then fills the small gaps, and leaves the large ones whole.
    collect_every(6000)
    import XRPLib.imu  # noqa: F401 (after motorloop, a Beta has no room to compile it)

    if "XRPLib.webserver" not in sys.modules:
        from motorloop.xrp import late_webserver

        sys.modules["XRPLib.webserver"] = late_webserver

# The stack is 8 KB, and has no room for nested imports, an IMU's callback and a tick at once.
# So the IMU of an earlier run pauses, modules load from the bottom up, and the robot is made now.
_imus = [imu for imu in stand_in.left_running("imu", "IMU") if hasattr(imu, "update_timer")]
try:
    for _imu in _imus:
        _imu.update_timer.deinit()
    from motorloop import Motor  # noqa: F401, I001
    from motorloop import DriveBase  # noqa: F401
    from motorloop.xrp import sockets, motors, drivetrain
    from motorloop.xrp.motors import EncodedMotor, MotorGroup
    from motorloop.xrp.drivetrain import DifferentialDrive
    from motorloop.startup import keep_modules

    sockets.forget_last_run()
    motors.forget_last_run()
    drivetrain.forget_last_run()
    if _is_beta:
        sockets.make_without_power_switch()
    sockets.robot()
    if _is_beta:  # later, the gaps may be too small for what a move needs
        import motorloop.robots.path  # noqa: I001
        import motorloop.robots.gyro
        import motorloop.robots.paces
    keep_modules()
    if _is_beta:
        import motorloop.xrp.name_table  # noqa: F401
finally:
    for _imu in _imus:
        _imu.gyro_rate(f"{_imu.timer_frequency}Hz")  # which starts its timer
