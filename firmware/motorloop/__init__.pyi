from motorloop.control.pid import PID as PID
from motorloop.control.spline import spline_error as spline_error
from motorloop.errors import MotorError as MotorError
from motorloop.group import Group as Group
from motorloop.motor import Motor as Motor

__version__: str
