"""The robot and the four motor sockets: as a deployed profile has them, or else as an XRP comes."""

import os

from motorloop import DriveBase, Motor
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values

_robot: "Unchecked" = None
_others: "list[Motor]" = []  # a profile's motors that are not wheels


def _keywords(socket: str, is_beta: bool, reads_supply: bool) -> "Values":
    """As in the profiles `xrp` and `xrp-beta`."""
    pin = f"MOTOR_{socket}_"
    mirrored = socket in "R4"
    keywords: Values = {
        "pwm": pin + "IN_2" if is_beta else (pin + "IN_1", pin + "IN_2"),
        "direction": pin + "IN_1" if is_beta else None,
        "encoder": (pin + "ENCODER_A", pin + "ENCODER_B"),
        "counts_per_rev": 585,
        "max_rpm": 120,
        "invert_motor": mirrored,
        "invert_encoder": mirrored,
    }
    if reads_supply:
        keywords.update(supply_pin="BOARD_VIN_MEASURE", supply_scale=4.03, min_volts=3)
    return keywords


def robot() -> "Unchecked":
    global _robot, _others
    if not _robot:
        try:
            from motorloop.deployed import motors
            from motorloop.deployed import robot as found
        except ImportError:
            is_beta = "RP2350" not in os.uname().machine
            motors = [Motor(**_keywords(socket, is_beta, True)) for socket in "LR"]
            found = DriveBase(motors[0], motors[1], 60, 155)
        if len(found.wheels) != 2:
            raise ValueError("motorloop.xrp needs a profile with two wheels, such as xrp")
        _others = [motor for motor in motors if motor not in (found.left, found.right)]
        _robot = found
    return _robot


def motor(index: int) -> "Motor":
    """The motor in a socket from 1 to 4. For 3 or 4, each call may make a new one."""
    left = robot().left
    if index < 3:
        return left if index == 1 else robot().right
    if index - 3 < len(_others):
        return _others[index - 3]
    return Motor(**_keywords(str(index), left.direction is not None, left.supply_pin is not None))
