"""Import this first, and XRPLib's motors and drivetrain run on motorloop."""

from motorloop.xrp import stand_in

stand_in.install()  # first, as it frees what an earlier run has left on the heap

from motorloop.xrp.drivetrain import DifferentialDrive  # noqa: E402
from motorloop.xrp.motors import EncodedMotor, MotorGroup  # noqa: E402

__all__ = ("DifferentialDrive", "EncodedMotor", "MotorGroup")
