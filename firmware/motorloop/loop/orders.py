"""The one way in for commands, and the one way to stop.

The foreground writes an order at leisure, and `obey` makes it the command in hand between two
ticks. All that changes a running motor is viper, so Ctrl-C cannot cut it in two.
"""

from motorloop.control.compat import const, handle, micropython, ptr32
from motorloop.errors import MotorError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import Block, object

# Copied from signals.py and faults.py by `make generate`.
_CRAWL_SPEED = const(1 << 14)
_FAR_HIGH = const(1 << 29)
_CLOCK_MASK = const((1 << 30) - 1)
_OFF = const(0)
_BRAKE = const(1)
_DUTY = const(2)
_AWAITED = const(1)
_ONE_WAY = const(2)
_UNFENCED = const(8)
_BRIDGE_OFF = const(1 << 20)
_BRIDGE_BRAKE = const(2 << 20)
_CLOCK_COMMANDS = const(5)
_CLOCK = const(15)
_CRAWLING = const(17)
_MODE = const(28)
_SUBMODE = const(29)
_TEAM = const(30)
_THEN = const(31)
_ASKED_DUTY = const(32)
_ASKED_SPEED = const(33)
_GOAL_HIGH = const(37)
_DUTY_CAP = const(38)
_PUSH_TORQUE = const(39)
_FROM_MODE = const(18)
_COMMAND = const(56)
_HEARD = const(19)
_FAULT = const(20)
_CLOSED = const(57)
_ORDER = const(51)
_TIMED_OUT = const(1)
_GROUP_FAULT = const(11)


class Orders:
    def __init__(self, signals: "Block") -> None:
        self.signals = signals
        self.handle: object = handle(signals)
        self.bridge: object = None
        self.starts: tuple[object, ...] = ()  # kernels and their blocks, run for each new command
        self.partners: list[Orders] = []  # a fault here stops those too
        self.wheel: str | None = None  # its place on a robot, for errors
        signals[_CRAWLING] = 1
        signals[_COMMAND] = -1

    @micropython.viper
    def write(self, mode: int, submode: int, duty: int, speed: int) -> object:
        """Begin a new order. Its goal is as far as can be, in the direction of the speed."""
        signals = ptr32(self.handle)
        word = _ORDER + _PUSH_TORQUE
        while word - (_ORDER + _SUBMODE):
            signals[word + 0] = 0
            word -= 1
        signals[_ORDER + _MODE] = signals[_ORDER + _THEN] = mode
        signals[_ORDER + _SUBMODE] = submode
        signals[_ORDER + _ASKED_DUTY] = duty
        signals[_ORDER + _ASKED_SPEED] = speed
        signals[_ORDER + _GOAL_HIGH] = ((speed >> 31) | 1) * _FAR_HIGH

    def add(self, signal: int, value: int) -> None:
        """Give the order one of the command's other words."""
        self.signals[_ORDER + signal] = value

    @micropython.viper
    def release(self, mode: int) -> object:
        """Go to OFF or BRAKE now."""
        ptr32(self.handle)[_MODE] = mode
        drive, parts = self.bridge
        drive(parts, _BRIDGE_BRAKE if mode == _BRAKE else _BRIDGE_OFF)

    @micropython.viper
    def cancel(self, mode: int) -> object:
        """`release` as a command, which replaces the one in hand."""
        signals = ptr32(self.handle)
        self.release(mode)
        signals[_SUBMODE] = signals[_TEAM] = 0
        if signals[_FAULT] < 0:
            signals[_FAULT] = 0

    @micropython.viper
    def halt(self, fault: int) -> bool:
        """Stop with a fault, unless it is 0, if the motor is driven. Says if it still is."""
        signals = ptr32(self.handle)
        if fault and signals[_MODE] >= _DUTY:
            signals[_FAULT] = fault
            self.release(_OFF)
        return signals[_MODE] >= _DUTY

    @micropython.viper
    def halt_with_partners(self, fault: int) -> object:
        self.halt(fault)
        if fault + _TIMED_OUT:
            fault = ((fault >> 31) | 1) * _GROUP_FAULT
        for partner in self.partners:
            partner.halt(fault)

    @micropython.viper
    def end_in(self, mode: int) -> object:
        """Change the mode that the command in hand goes to when it is done."""
        ptr32(self.handle)[_THEN] = mode

    def keep_alive(self) -> None:
        """As far as the timeout goes, a command has come."""
        self.signals[_HEARD] = (self.signals[_HEARD] & _CLOCK_MASK >> 1) + 1

    def mark(self, fault: int, closed: int) -> None:
        """For a motor that is off."""
        signals = self.signals
        signals[_FAULT] = fault
        signals[_CLOSED] = closed

    def require_ready(self) -> None:
        if self.signals[_FAULT] > 0 or self.signals[_CLOSED]:
            raise MotorError(self.refusal())

    def refusal(self) -> str:
        """Why the motor is closed, or has stopped by itself."""
        from motorloop.loop.safety import faults

        return faults.explain(self)


@micropython.viper
def obey(motors: object) -> bool:
    """Carry out all these `Orders`, or none. Call it between ticks."""
    for orders in motors:
        signals = ptr32(orders.handle)
        if signals[_FAULT] > 0 or signals[_CLOSED]:
            return False
    clock = ptr32(signals[_CLOCK])
    clock[_CLOCK_COMMANDS] = (clock[_CLOCK_COMMANDS] & (_CLOCK_MASK >> 1)) + 1

    for orders in motors:
        signals = ptr32(orders.handle)
        signals[_FROM_MODE] = signals[_MODE]
        pushes_on = (signals[_PUSH_TORQUE] >> 1) * signals[_ORDER + _PUSH_TORQUE] > 0
        if signals[_MODE] > _DUTY and signals[_PUSH_TORQUE] | signals[_DUTY_CAP] and not pushes_on:
            # The set point has run on against an object. With the cap gone it would crush that,
            # so the loop closes anew, from the shaft's own speed and duty.
            signals[_FROM_MODE] = _DUTY
        word = _PUSH_TORQUE
        while word - (_MODE - 1):
            signals[word + 0] = signals[_ORDER + word]
            word -= 1
        speed = signals[_ASKED_SPEED] + _CRAWL_SPEED
        hurried = speed >> 15 | signals[_MODE] >> 2 | signals[_SUBMODE] & (_AWAITED | _UNFENCED)
        signals[_CRAWLING] = 0 if hurried else 1
        signals[_COMMAND] = clock[_CLOCK_COMMANDS]
        signals[_HEARD] = (signals[_HEARD] + 1) & _CLOCK_MASK
        signals[_FAULT] = 0
        for start, state in orders.starts:
            start(state)
    return True


@micropython.viper
def adjust(signals: ptr32, mode: int, team: int, value: int) -> bool:
    """Change the value of a plain duty or speed, which needs only a store. Says if it was one.

    The test of the mode comes last, in case the tick stops the motor in between.
    """
    if signals[_MODE] - mode | signals[_TEAM] - team | signals[_SUBMODE] & (_ONE_WAY ^ -1):
        return False
    signals[_HEARD] = (signals[_HEARD] + 1) & _CLOCK_MASK
    if mode == _DUTY:
        signals[_ASKED_DUTY] = value
    else:
        signals[_ASKED_SPEED] = value
        signals[_CRAWLING] = 0 if team | (value + _CRAWL_SPEED) >> 15 else 1
    return signals[_MODE] == mode
