"""The words of errors, which would fill the heap if each module kept its own.

`errors.message` loads this when it is first called. To add one, give it the next code and a text,
and name this file in the `# Copied from` line of the module that raises it.
"""

from motorloop.control.compat import const

_NO_PWM = const(0)
_GROUP_MEMBERS = const(1)
_ONE_FOR_EACH = const(2)
_GROUP_SETTING = const(3)
_SAME_WHEEL = const(4)
_UNLIKE_ENCODERS = const(5)
_BAD_POSE = const(6)
_BAD_MOVE_KEYWORD = const(7)
_BASE_SETTING = const(8)
_NOT_A_SETTING = const(9)
_FOREIGN_PIN = const(10)
_UNKNOWN_PIN = const(11)
_UNUSABLE_PIN = const(12)
_MISSING_PIN = const(13)
_BRIDGE_PIN_COUNT = const(14)
_ENABLE_PIN_COUNT = const(15)
_TOO_MANY_MOTORS = const(16)
_OTHER_RATE = const(17)
_FIXED_DECAY = const(18)
_BAD_DECAY = const(19)
_PIN_USED_TWICE = const(20)
_UNKNOWN_CHIP = const(21)
_ENCODER_PINS_APART = const(22)
_SHARED_CHANNEL = const(23)
_SHARED_SLICE = const(24)
_NO_STATE_MACHINE = const(25)
_NOT_AT_REST = const(26)
_BAD_THEN = const(27)
_BEYOND_LIMITS = const(28)
_CUT_SHORT = const(29)
_BAD_WAIT = const(30)
_CLOSED_MEMBER = const(31)
_UNLIKE_SIDES = const(32)
_BAD_ROBOT_WAIT = const(33)

TEXTS = {
    _NO_PWM: "{}; release a PWM that other code holds",
    _GROUP_MEMBERS: "a Group takes different Motors: Group(left, right) or Group(*motors)",
    _ONE_FOR_EACH: "give one value for each of {} motors",
    _GROUP_SETTING: "a Group has no settings: set {} on each motor",
    _SAME_WHEEL: "a {} takes a different Motor for each wheel",
    _UNLIKE_ENCODERS: "a {} needs motors with the same kind of encoder and counts_per_rev",
    _BAD_POSE: "pose must be (x_mm, y_mm, heading_degrees), not {!r}",
    _BAD_MOVE_KEYWORD: "{} is not a keyword here; they are then, now, {}",
    _BASE_SETTING: "cannot set {}; a robot has pose, {}",
    _NOT_A_SETTING: "{} is not a setting; they are {}",
    _FOREIGN_PIN: "{} pin {!r} is not on the {} itself; choose another",
    _UNKNOWN_PIN: (
        "{} pin must be a number, a Pin, or a name that help(machine.Pin.board) lists; this board "
        "has no {!r}"
    ),
    _UNUSABLE_PIN: "{} pin {} {} on the {}; choose another",
    _MISSING_PIN: (
        "{} pin {} is missing from this build of MicroPython{}; choose another pin or build"
    ),
    _BRIDGE_PIN_COUNT: "pwm must be two pins, or one pin with one or two direction pins",
    _ENABLE_PIN_COUNT: "enable must be one pin, or None",
    _TOO_MANY_MOTORS: "a board can count {} motors at most; close or remove one",
    _OTHER_RATE: "motors share one timer, so rate must be {} for all",
    _FIXED_DECAY: "decay is fixed by a driver with direction pins; leave it out",
    _BAD_DECAY: "decay must be 'slow' or 'fast', not {!r}",
    _PIN_USED_TWICE: "pin {} is used twice, by {}; give each a pin of its own",
    _UNKNOWN_CHIP: (
        "Motor needs an RP2040, RP2350 or ESP32, not {}; for a simulated one, run: motorloop repl "
        "--port sim"
    ),
    _ENCODER_PINS_APART: (
        "encoder pins {} are too far apart for PIO; put both within 0 to 31, or within 16 to 47"
    ),
    _SHARED_CHANNEL: "pwm pins {} and {} share a PWM channel; move one",
    _SHARED_SLICE: "pwm pins {} and {} share a slice; give one pwm_hz",
    _NO_STATE_MACHINE: "no PIO state machine is free to count the encoder; release one",
    _NOT_AT_REST: "stop the motor, or let its move finish, before {}",
    _BAD_THEN: "then must be 'hold', 'brake' or 'coast', not {!r}",
    _BEYOND_LIMITS: "the target must be within the limits, {} to {} degrees, not {:g}",
    _CUT_SHORT: "the move was cut short by another command",
    _BAD_WAIT: "wait must be True or False; a speed is given as rpm=",
    _CLOSED_MEMBER: "a Motor that is closed cannot be used; make it again",
    _UNLIKE_SIDES: "a DriveBase takes a Motor for each side, or for each side a list of two",
    _BAD_ROBOT_WAIT: "wait must be True or False; a speed is given as mm_per_s= or degrees_per_s=",
}
