"""What the stages share: the words of a motor's signal block, its modes, and the units.

Viper folds only a module's own constants. So a kernel's module has copies of those that it uses,
which `make generate` writes. Edit them here.
"""

from motorloop.control.compat import const

TOP_SPEED = const(1 << 17)  # about max_rpm; see units.py
CRAWL_SPEED = const(1 << 14)
FAR_COUNTS = const(1 << 28)
FULL_DUTY = const(1 << 15)
CLOCK_MASK = const((1 << 30) - 1)  # ticks_us wraps here

# Modes. From DUTY the motor is driven, and from SPEED the loop is closed.
OFF = const(0)
BRAKE = const(1)
DUTY = const(2)
SPEED = const(3)
POSITION = const(4)

# What a bridge takes in place of a duty.
BRIDGE_OFF = const(1 << 20)
BRIDGE_BRAKE = const(2 << 20)

# The words that open the ticker's block.
CLOCK_TICKED_US = const(0)  # the time of the last tick
CLOCK_TICKS = const(1)  # periods since the one before
CLOCK_LATENESS = const(2)  # Q10 of a period
CLOCK_DUE_US = const(3)  # from the last tick to the next

# The signals. Thumb code reaches the first 32 in one instruction, so every tick's come first.
CLOCK = const(0)  # the address of the ticker's block
TICKS = const(1)  # as in that block
LATENESS = const(2)
MOVED = const(3)  # counts since the last tick
COUNTS_LOW = const(4)  # the position's last 24 bits
COUNTS_HIGH = const(5)
MEASURED = const(6)  # speed
MODE = const(7)
FAULT = const(8)  # 0, or a code from faults.py
QUIET_TICKS = const(9)  # since the last command
ASKED_DUTY = const(10)  # in DUTY mode
ASKED_SPEED = const(11)  # in SPEED mode
CRAWLING = const(12)  # 1 if the speed estimate may use its slow bandwidth
RAMP = const(13)  # speed << 6: after the acceleration limit, or from the profile
SMOOTH = const(14)  # speed << 12: that, after smoothing
TRIM = const(15)  # a speed, for the following error
SETPOINT = const(16)  # the speed that should be measured
NUDGE = const(17)  # a speed, to lean on a shaft that is overdue
FED_FORWARD = const(18)  # duty
PUSH = const(19)  # a duty, for the last counts of a move
APPLIED = const(20)  # duty
INTEGRAL_ORDER = const(21)  # 0, KEEP_INTEGRAL or RESTORE_INTEGRAL
RECORDING = const(22)  # 1 while it is; -1 until the next command
# In POSITION mode.
TO_GO = const(23)  # counts from the shaft to the goal, or about FAR_COUNTS
LEAD = const(24)  # distance from the shaft to the profile
FOLLOWING_ERROR = const(25)  # that, less what the lag explains
ARRIVED = const(26)  # the profile is at the goal
DRAGGED = const(27)  # or the shaft is too far behind for it to go on
DONE = const(28)  # the shaft is at the goal too
THEN = const(29)  # the mode once it is
AIMED = const(30)  # the last command was a move
CLOSED = const(31)
LAG_TICKS = const(32)  # the motor's time constant: as set, or longer if a move has shown so
SOFTNESS = const(33)  # Q8; above 1, the position gain is divided by it
LEAN = const(34)  # a duty, for the part of that time constant that the settings lack
# The PID's terms, while recording.
SHOWN_P = const(35)
SHOWN_I = const(36)
SHOWN_D = const(37)
# The next command. The foreground writes it at leisure, since only `orders.obey` reads it.
ORDER_MODE = const(38)
ORDER_VALUE = const(39)  # a duty, a speed, or a move's top speed << 6
ORDER_ACCELERATION = const(40)  # RAMP per tick
ORDER_GOAL_LOW = const(41)
ORDER_GOAL_HIGH = const(42)
ORDER_THEN = const(43)
ORDER_EASE_TICKS = const(44)  # 0 for a move; otherwise it is a speed within soft limits
ORDER_REPEATS = const(45)  # it is the move in hand, which need not be planned again
# For a motor that sticks.
START_DUTY = const(46)  # 0 for any other
RESTING = const(47)  # its shaft has stopped, near enough to the goal
SIGNAL_WORDS = const(48)

KEEP_INTEGRAL = const(1)
RESTORE_INTEGRAL = const(2)
