"""`serve`: two motors, commanded by the ros_arduino_bridge protocol."""

from motorloop.control.compat import const
from motorloop.errors import MotorError
from motorloop.group import Group
from motorloop.loop import board
from motorloop.loop.safety.hangup import Hangup
from motorloop.motor import Motor
from motorloop.remote import lines

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.remote.lines import Port

_OK = "OK"
_INVALID = "Invalid Command"
_BAUD = "57600"
_FRAMES_PER_MINUTE = const(1800)  # speeds come in counts per 1/30 s
_FULL_PWM = const(255)
_STOP_AFTER_S = const(2)
_MOST_DIGITS = const(20)  # keeps a number well within a board's float
_NOT_A_NUMBER = -(2**31)  # what a C++ client on x86 sends for a speed of NaN

_TORN_US = const(2000000)  # a pause this long in mid-line means that its sender has gone
_BLOCKED_US = const(250000)  # a write this slow means that nobody is reading
_QUIET_US = const(1000000)  # a running client reads the counts at least twice a second
_BUSY_NAPS = const(8)  # of 1 ms; looking for a departure any sooner would only delay a reply
_CLOCK_MASK = const((1 << 30) - 1)


def serve(left: Motor, right: Motor, uart: "Port | None" = None) -> None:
    """Answer on USB, or on a `machine.UART`, until Ctrl-C. That leaves the motors off."""
    if not (isinstance(left, Motor) and isinstance(right, Motor)) or left is right:
        raise ValueError("serve takes two different Motors: left, and then right")
    if uart is not None and not all(hasattr(uart, name) for name in ("any", "readinto", "write")):
        raise ValueError(f"uart must be a machine.UART, or None for USB, not {repr(uart)}")
    client = _Client(uart)
    wheels = Wheels(left, right)
    try:
        wheels.take_over()
        while True:
            line = client.wait()
            if client.is_new(line):
                wheels.zero()  # an Arduino would have reset, so no client sends `r`
            client.reply(answer(wheels, line, client.is_backlog))
    finally:
        while True:
            try:
                wheels.hand_back()
                break
            except KeyboardInterrupt:
                pass  # tools send Ctrl-C twice


def answer(wheels: "Wheels", line: bytes, late: bool = False) -> str:
    """Carry out one command, and give its one reply."""
    words = line.split()
    if len(words) == 3 and words[0] in (b"m", b"o"):
        left, right = _integer(words[1]), _integer(words[2])
        if left is None or right is None:
            return _INVALID
        if late:
            wheels.stop()
            return "Too Late"
        if _NOT_A_NUMBER in (left, right):
            left = right = 0
        fault = wheels.drive(left, right, closed_loop=words[0] == b"m")
        return "Fault " + fault if fault else _OK
    if words == [b"e"]:
        return wheels.counts()
    if words == [b"b"]:
        return _BAUD
    if words == [b"r"]:
        wheels.zero()
    elif not _sets_gains(words):
        return _INVALID
    wheels.clear()  # a client sends these two as it starts, and never as it drives
    return _OK


def _integer(word: bytes) -> "int | None":
    digits = word[1:] if word[0] in (43, 45) else word  # + and -
    return int(word.decode()) if digits.isdigit() and len(digits) <= _MOST_DIGITS else None


def _sets_gains(words: "list[bytes]") -> bool:
    if len(words) != 2 or words[0] != b"u":
        return False
    try:
        return len([float(part) for part in words[1].decode().split(":")]) == 4
    except ValueError:
        return False


def _within(left: float, right: float, most: "list[float]") -> "tuple[float, float]":
    """Both, scaled down by one factor if either is beyond its most."""
    excess = max(abs(left) / most[0], abs(right) / most[1])
    if excess <= 1:
        return left, right
    excess *= 1.000001  # so that rounding cannot leave one just beyond
    return left / excess, right / excess


class Wheels:
    """The two motors, in the protocol's units."""

    def __init__(self, left: Motor, right: Motor) -> None:
        self._motors = motors = left, right
        self._axes = [motor._axis for motor in motors]
        self._own_timeouts = [motor.timeout for motor in motors]
        self._own_partners = [list(axis.orders.partners) for axis in self._axes]
        self._rpm_per_unit = [_FRAMES_PER_MINUTE / motor.counts_per_rev for motor in motors]
        self._most_rpm = [motor.max_rpm for motor in motors]
        self._most_duty = [motor.max_duty for motor in motors]
        self._zeros = 0, 0  # its own, since Motor.zero() would move the soft limits
        self._directions = [0, 0]  # in which each was last driven, or is stuck
        self._group = Group(left, right, keep_ratio=True)
        self.stop, self.clear = self._group.stop, self._group.clear

    def take_over(self) -> None:
        """The tick keeps the timeout, so it holds whatever the foreground is waiting for."""
        self.stop()
        for motor in self._motors:
            motor.timeout = min(motor.timeout or _STOP_AFTER_S, _STOP_AFTER_S)

    def hand_back(self) -> None:
        self.stop()
        for i, motor in enumerate(self._motors):
            motor.timeout = self._own_timeouts[i]
            self._axes[i].orders.partners[:] = self._own_partners[i]

    def drive(self, left: int, right: int, closed_loop: bool) -> "str | None":
        """Returns the fault that prevents it, if there is one."""
        directions = self._directions
        if left * directions[0] < 0 or right * directions[1] < 0:
            self._clear_stall()
        fault = self._command(left, right, closed_loop)
        if not fault:
            for i, value in ((0, left), (1, right)):
                # One that is stuck may yet stall from the push before, so that still counts.
                if value and value * directions[i] <= 0 and not self._axes[i].stalled():
                    directions[i] = 1 if value > 0 else -1
        return fault

    def _clear_stall(self) -> None:
        """A robot may back away from a wall. A client that only pushes on must not heat a motor."""
        faults = [axis.fault() for axis in self._axes]
        if "stall" in faults and all(fault in ("stall", "group", None) for fault in faults):
            self.clear()

    def _command(self, left: int, right: int, closed_loop: bool) -> "str | None":
        try:
            if closed_loop:
                per_unit = self._rpm_per_unit
                self._group.speed(*_within(left * per_unit[0], right * per_unit[1], self._most_rpm))
            else:
                duties = _within(left / _FULL_PWM, right / _FULL_PWM, self._most_duty)
                for axis in self._axes:
                    axis.orders.require_ready()
                for motor, duty in zip(self._motors, duties):
                    motor.duty(duty)
            return None
        except MotorError:
            self.stop()
            faults = [motor.fault for motor in self._motors]
            if not any(faults):
                raise  # a motor has been closed
            if faults[1] and faults[0] in (None, "group"):
                return f"right {faults[1]}"
            return f"left {faults[0]}"

    def counts(self) -> str:
        left, right = self._motors
        return f"{_int32(left.counts - self._zeros[0])} {_int32(right.counts - self._zeros[1])}"

    def zero(self) -> None:
        self._zeros = self._motors[0].counts, self._motors[1].counts


def _int32(counts: int) -> int:
    """Clients read a count into 32 bits, so it wraps as the Arduino's does."""
    return (counts + 2**31) % 2**32 - 2**31 if abs(counts) >> 29 else counts


class _Client(lines.Lines):
    """Commands, with an eye on how old they are: an old one must not start a motor."""

    def __init__(self, uart: "Port | None") -> None:
        super().__init__(uart, b"\r")
        self._chip = board.current().chip
        self.is_backlog = False  # whether the present line waited behind a blocked write
        self._hangup = Hangup(self._chip, uart or lines.console)
        self._is_vacant = True  # no line has come yet, or none since the port was closed
        self._active_us: int | None = None  # of the last `e`, `m` or `o`, unless that is long ago

    def is_new(self, line: bytes) -> bool:
        """Whether this line starts a client.

        Neither a pause nor `u` is enough alone: a client may be held up, or activated again.
        """
        was_vacant, self._is_vacant = self._is_vacant, False
        if line and line[0] in (101, 109, 111):  # e, m and o
            self._active_us = self._chip.ticks_us()
        return was_vacant or (self._active_us is None and _sets_gains(line.split()))

    def wait(self) -> bytes:
        length, grew_us, naps = 0, 0, 0
        while True:
            line = self.read()
            if line is not None:
                return line
            if self._length != length:
                length, grew_us = self._length, self._chip.ticks_us()
            elif length > 0 and self._since_us(grew_us) > _TORN_US:
                self.spoil()
            if not self._port.any():
                self.is_backlog = self.is_backlog and self.unfinished()
                if naps < _BUSY_NAPS:
                    naps += 1
                else:
                    self._note_absence()
                self._chip.sleep_ms(1)

    def _note_absence(self) -> None:
        if self._hangup.happened():
            self._is_vacant = True
        if self._active_us is not None and self._since_us(self._active_us) > _QUIET_US:
            self._active_us = None  # now, because the clock wraps

    def reply(self, text: str) -> None:
        start_us = self._chip.ticks_us()
        self.write((text + "\r\n").encode())
        if self._since_us(start_us) > _BLOCKED_US:
            self.is_backlog = True

    def _since_us(self, then_us: int) -> int:
        return (self._chip.ticks_us() - then_us) & _CLOCK_MASK
