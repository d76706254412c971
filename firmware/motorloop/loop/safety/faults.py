"""Why a motor stops by itself. A stage that sees a fault returns its code to the tick.

A code with a minus sign does not latch: the command in hand fails, and the next one runs.
"""

from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py by `make generate`.
_FAULT = const(20)
_CLOSED = const(57)

TIMED_OUT = const(1)  # it is no fault, and never latches
STALL_FAULT = const(2)
REVERSED_FAULT = const(3)
OVERSPEED_FAULT = const(4)
OVERRUN_FAULT = const(5)
TICK_FAULT = const(6)
TIMER_FAULT = const(7)
WATCHDOG_FAULT = const(8)
LIMIT_FAULT = const(9)
UNFINISHED_FAULT = const(10)
GROUP_FAULT = const(11)
SUPPLY_FAULT = const(12)
CURRENT_FAULT = const(13)
HEAT_FAULT = const(14)
DRIVER_FAULT = const(15)
HEADING_FAULT = const(16)  # the robot's, so all of its wheels have it
ANGLE_FAULT = const(17)

# The name of each, and its cause and cure.
FAULTS = {
    STALL_FAULT: (
        "stall",
        "the motor was driven but the encoder did not count. Check for a blocked shaft, the "
        "motor's supply, both encoder wires, and for too little duty to start it (motor.check() "
        "tells how much it needs)",
    ),
    REVERSED_FAULT: (
        "reversed",
        "the shaft turned against the drive. Check for swapped encoder or motor leads "
        "(motor.check() tells; invert_encoder mends it), or too little duty for the load",
    ),
    OVERSPEED_FAULT: (
        "overspeed",
        "the shaft passed overspeed_rpm. Check max_rpm, counts_per_rev, and for a load that "
        "drives the motor",
    ),
    OVERRUN_FAULT: (
        "overrun",
        "ticks kept coming late. Lower the rate, and check for flash writes, other interrupts or, "
        "on an ESP32, slow callbacks",
    ),
    TICK_FAULT: (
        "tick",
        "the tick raised an exception. Check the traceback that it printed, and report it",
    ),
    TIMER_FAULT: (
        "timer",
        "the timer stopped. Check for other code that uses or stops it or, on an ESP32, a "
        "callback that blocks",
    ),
    WATCHDOG_FAULT: (
        "watchdog",
        "the board hung while driving, and was restarted. Check for code that masks interrupts "
        "or writes to flash or, on an ESP32, a long call such as a TLS handshake",
    ),
    LIMIT_FAULT: (
        "limit",
        "the shaft ran past a soft limit. duty() cannot stop for one: use speed() or a move. If "
        "one of those did, check for a load that is too much for max_torque or max_duty to stop",
    ),
    UNFINISHED_FAULT: (
        "unfinished",
        "the move could not reach its target. Check the load, the gains (position_kp), and for too "
        "little duty (max_duty, or a start_duty that motor.autotune() has yet to measure), or "
        "raise tolerance",
    ),
    GROUP_FAULT: ("group", "another motor that it moves with had a fault"),
    SUPPLY_FAULT: (
        "supply",
        "the motor's supply is too low. Switch the battery on, or charge it; check motor.volts "
        "against min_volts, and supply_pin",
    ),
    CURRENT_FAULT: (
        "current",
        "the current passed max_amps. Check for a blocked shaft or a short; max_torque keeps "
        "starts and reversals below it",
    ),
    HEAT_FAULT: (
        "heat",
        "the motor worked above its rating for too long. Let motor.heat fall well below 1, and "
        "lighten the load or the push",
    ),
    DRIVER_FAULT: (
        "driver",
        "the driver pulled its fault line low. Check for a short, a hot driver, and its supply",
    ),
    HEADING_FAULT: (
        "heading",
        "the gyro contradicts the wheels. Check that robot.heading gives fresh degrees that grow "
        "in a left turn (once it is cleared, robot.check() tells), and that the wheels grip "
        "the floor",
    ),
    ANGLE_FAULT: (
        "angle",
        "the voltage at angle_pin jumped, or is at an end of its range. Check the sensor's three "
        "wires. If the shaft is at the end of the track, move it back, and set limits; if the "
        "sensor turns all the way round, set wrap",
    ),
}


def explain(orders: "object") -> str:
    """Why the motor with these `Orders` will not run: where the fault is, and what cures it."""
    code = orders.signals[_FAULT]
    if orders.signals[_CLOSED]:
        if orders.wheel:
            return (
                f"the {orders.wheel} wheel's Motor is closed, or a new one has taken its pins. "
                "Make the Motor and the robot again"
            )
        return "this Motor is closed, or a new one has taken its pins"
    if code == -TIMED_OUT:
        return "the move was cut short: no command came within the timeout"
    source = _source(orders)
    fault = abs(source.signals[_FAULT])
    name, text = FAULTS[fault]
    cure = "motor.clear()"
    if source.wheel:
        cure = "robot.clear()"
        text = text.replace("motor.check()", "once it is cleared, robot.check()")
        text = text.replace("motor.autotune()", "robot.autotune()")
        text = text.replace("motor.volts", "its volts").replace("motor.heat", "its heat")
        if fault == GROUP_FAULT:
            text = f"the {source.wheel} wheel was stopped by a fault that has since been cleared"
        elif fault != HEADING_FAULT:
            text = f"on the {source.wheel} wheel, {text}"
    elif fault == WATCHDOG_FAULT:  # this is said at start-up, before any robot is made
        cure = "motor.clear(), or on a robot robot.clear()"
    elif source is not orders:
        name, text = "group", f"another motor in its Group had a fault. {name}: {text}"
        cure = "the Group's clear()"
    elif any(other.signals[_FAULT] > 0 for other in orders.partners):
        cure = "the Group's clear()"
    return f"{name}: {text}" + (f". Then call {cure}" if code > 0 else "")


def _source(orders: "object") -> "object":
    """The partner whose fault stopped this motor, or else this motor."""
    code = orders.signals[_FAULT]
    if abs(code) == GROUP_FAULT:
        for other in orders.partners:
            fault = other.signals[_FAULT] * (1 if code > 0 else -1)
            if fault > TIMED_OUT and fault != GROUP_FAULT and not other.signals[_CLOSED]:
                return other
    return orders


def of_robot(axes: "object") -> "str | None":
    """The name of the fault that has latched. It is "group" only once its cause is cleared."""
    codes = [_source(axis.orders).signals[_FAULT] for axis in axes if axis.signals[_FAULT] > 0]
    return FAULTS[codes[0]][0] if codes else None
