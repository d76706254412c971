"""The robot and the four motor sockets: as a deployed profile has them, or else as an XRP comes."""

import os

import motorloop.startup as startup  # a board would ask `motorloop.__getattr__` for a `from`
from motorloop import DriveBase, Motor
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Unchecked, Values

_POWER_SWITCH = {"supply_pin": "BOARD_VIN_MEASURE", "supply_scale": 4.03, "min_volts": 3}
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
        keywords.update(_POWER_SWITCH)
    return keywords


def forget_last_run() -> None:
    global _robot, _others
    _robot, _others = None, []


def make_without_power_switch() -> None:
    """Watching it takes 15 KB, which a Beta cannot spare. Any other use of the supply stays."""
    try:
        from motorloop_profile import MOTORS, ROBOT
    except ImportError:
        return
    if not startup.latest:
        motors = [dict(keywords) for keywords in MOTORS]
        for keywords in motors:
            if keywords.get("min_volts") == 3 and not keywords.get("nominal_volts"):
                for name in _POWER_SWITCH:
                    keywords.pop(name, None)
        startup.make(motors, ROBOT)


def robot() -> "Unchecked":
    global _robot, _others
    if not _robot:
        try:
            from motorloop.deployed import motors
            from motorloop.deployed import robot as found
        except ImportError:
            is_beta = "RP2350" not in os.uname().machine
            motors = [Motor(**_keywords(socket, is_beta, not is_beta)) for socket in "LR"]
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
