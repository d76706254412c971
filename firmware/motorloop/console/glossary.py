"""The settings in words, for `status()`, the scope and the reference."""

from collections import namedtuple

from motorloop.config.settings import ranges
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.units import Units

# `topic` is its line in `status()`.
Setting = namedtuple("Setting", ("topic", "unit", "meaning", "default", "low", "high"))

_WORDS = {
    "kp": ("gains", "duty per rpm", "Proportional gain"),
    "ki": ("gains", "duty per rpm s", "Integral gain"),
    "kd": ("gains", "duty per rpm/s", "Derivative gain"),
    "kf": ("gains", "duty per rpm", "Feed-forward"),
    "position_kp": ("gains", "1/s", "Speed asked for, per error in position"),
    "spline": ("gains", "", "Use the spline error"),
    "tau": ("model", "s", "The motor's time constant"),
    "delay": ("model", "s", "The motor's delay"),
    "friction": ("model", "duty", "Dry friction while it turns"),
    "start_duty": ("model", "duty", "The duty that starts it from rest"),
    "smoothing": ("model", "s", "Low-pass on a new speed"),
    "d_filter": ("model", "s", "Low-pass on D"),
    "max_duty": ("limits", "duty", "The most drive, in any mode"),
    "max_torque": ("limits", "of stall torque", "The most torque, in any mode"),
    "acceleration": ("limits", "rpm/s", "The most acceleration"),
    "deceleration": ("limits", "rpm/s", "The most braking, if it is not the same"),
    "move_rpm": ("moves", "rpm", "A move's top speed"),
    "tolerance": ("moves", "degrees", "How near a move must end"),
    "limits": ("moves", "degrees", "Soft limits"),
    "wrap": ("moves", "", "The axis is a circle, so go the short way"),
    "backlash": ("moves", "degrees", "The play between the encoder and the load"),
    "stall_time": ("guards", "s", "How long a driven shaft may stand still"),
    "stall_duty": ("guards", "duty", "The drive from which that counts"),
    "latch_stall": ("guards", "", "A stall needs clear()"),
    "overspeed_rpm": ("guards", "rpm", "The speed that is a fault"),
    "timeout": ("guards", "s", "Stop when no command has come for this long"),
    "nominal_volts": ("power", "V", "The supply that duties and gains are for"),
    "min_volts": ("power", "V", "The supply that is a fault"),
    "max_amps": ("power", "A", "The current that is a fault"),
    "rated_amps": ("heating", "A", "The current that it bears for ever"),
    "rated_torque": ("heating", "of stall torque", "Or that torque"),
    "heat_time": ("heating", "s", "The winding's thermal time constant"),
}


def table(units: "Units") -> "list[tuple[str, Setting]]":
    return [(row[0], Setting(*(_WORDS[row[0]] + row[1:]))) for row in ranges(units)]
