from motorloop.control.spline import spline_error as spline_error
from motorloop.drive_base import DriveBase as DriveBase
from motorloop.errors import MotorError as MotorError
from motorloop.group import Group as Group
from motorloop.mecanum_base import MecanumBase as MecanumBase
from motorloop.motor import Motor as Motor
from motorloop.pid import PID as PID
from motorloop.remote.serve import serve as serve

__version__: str
