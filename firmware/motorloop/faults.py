"""What each fault means, and clearing it. Loaded only when there is one."""

import motorloop.axis as axis
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# In the order of their codes in the tick, from 2.
_FAULTS = (
    (
        "stall",
        "the motor was driven but the encoder did not count. Check for a blocked shaft, the "
        "motor's supply, and both encoder wires",
    ),
    (
        "reversed",
        "the shaft turned against the drive. Check for swapped encoder or motor leads "
        "(motor.check() tells; invert_encoder mends it), or a load that is too heavy",
    ),
    (
        "overspeed",
        "the shaft passed overspeed_rpm. Check max_rpm, counts_per_rev, and for a load that "
        "drives the motor",
    ),
    (
        "overrun",
        "ticks kept coming late. Lower the rate, and check for flash writes, other interrupts or, "
        "on an ESP32, slow callbacks",
    ),
    ("tick", "the tick raised an exception. Check the traceback that it printed, and report it"),
    (
        "timer",
        "the timer stopped. Check for other code that uses or stops it or, on an ESP32, a "
        "callback that blocks",
    ),
    (
        "watchdog",
        "the board hung while driving, and was restarted. Check for code that masks interrupts "
        "or writes to flash or, on an ESP32, a long call such as a TLS handshake",
    ),
    ("limit", "duty() drove the shaft past a soft limit. Use speed() or a move, or widen limits"),
    (
        "unfinished",
        "the move could not reach its target. Check the load, max_duty and the gains "
        "(position_kp), or raise tolerance",
    ),
    ("group", "another motor in its Group had a fault. See that motor's status()"),
)


def name(motor: "Any") -> str:
    return _FAULTS[motor._axis.state[axis.FAULT] - 2][0]


def explain(motor: "Any") -> str:
    return "{}: {}. Then call motor.clear()".format(*_FAULTS[motor._axis.state[axis.FAULT] - 2])


def clear(motor: "Any") -> None:
    ticker = motor._board.ticker
    motor.stop()
    ticker.supervisor.watchdog.forget()
    if name(motor) in ("timer", "tick", "overrun") and not motor._board.driven():
        ticker.start(motor._units.period_us)
    motor._axis.state[axis.FAULT] = 0
