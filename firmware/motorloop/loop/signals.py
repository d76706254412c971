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
RUN = const(5)  # a speed in step with others: the pacer sets RAMP and TRIM

# What a bridge takes in place of a duty.
BRIDGE_OFF = const(1 << 20)
BRIDGE_BRAKE = const(2 << 20)

# The words that open the ticker's block.
CLOCK_TICKED_US = const(0)  # the time of the last tick
CLOCK_TICKS = const(1)  # periods since the one before
CLOCK_LATENESS = const(2)  # Q10 of a period
CLOCK_DUE_US = const(3)  # from the last tick to the next
CLOCK_FOLLOW_TICKS = const(4)  # periods since the followers last ran

# What a command may ask for besides its mode. With any but 0, it takes no short cut.
PRESSING = const(1)
BRAKING = const(2)  # within max_torque
TRACKING = const(3)
HOMING = const(4)
IN_STEP = const(16)  # and up: the number of the pacer that keeps it so

# The signals. Thumb code reaches the first 32 in one instruction, so every tick's come first.
CLOCK = const(0)  # the address of the ticker's block
PID = const(1)  # and of the PID's; stages may set its integral and its output limits
TICKS = const(2)  # as in the ticker's block
LATENESS = const(3)
MOVED = const(4)  # counts since the last tick
COUNTS_LOW = const(5)  # the position's last 24 bits
COUNTS_HIGH = const(6)
MEASURED = const(7)  # speed
MODE = const(8)
MANNER = const(9)
FAULT = const(10)  # 0, or a code from faults.py
QUIET_TICKS = const(11)  # since the last command
ASKED_DUTY = const(12)  # in DUTY mode
ASKED_SPEED = const(13)  # in SPEED and RUN modes
CRAWLING = const(14)  # 1 if the speed estimate may use its slow bandwidth
RAMP = const(15)  # speed << 6: after the acceleration limit, or from the profile
SMOOTH = const(16)  # speed << 12: that, after smoothing
TRIM = const(17)  # a speed, for the following error
SETPOINT = const(18)  # the speed that should be measured
NUDGE = const(19)  # a speed, to lean on a shaft that is overdue
FED_FORWARD = const(20)  # duty
PUSH = const(21)  # a duty, for the last counts of a move
APPLIED = const(22)  # duty
RECORDING = const(23)  # 1 while it is; -1 until the next command
START_DUTY = const(24)  # 0, unless the motor sticks
LIMITING = const(25)  # 1 while the limiter has work to do
SENSING = const(26)  # ticks until the sensors' and the heat's next turn, or 0 for never
DONE = const(27)  # the shaft is at the goal, or a push presses
THEN = const(28)  # the mode once it is
# In POSITION mode.
TO_GO = const(29)  # counts from the shaft to the goal, or about FAR_COUNTS
LEAD = const(30)  # distance from the shaft to the profile
FOLLOWING_ERROR = const(31)  # that, less what the lag explains
ARRIVED = const(32)  # the profile is at the goal
DRAGGED = const(33)  # or the shaft is too far behind for it to go on
RESTING = const(34)  # a shaft that sticks has stopped, near enough to the goal
OUT_OF_STEP = const(35)  # a distance, from the pacer, to add to that error
OWN_PACE = const(36)  # Q10 of the move's acceleration that its load allows
TEAM_PACE = const(37)  # the least of those, among motors in step
LAG_TICKS = const(38)  # the motor's time constant: as set, or longer if a move has shown so
SOFTNESS = const(39)  # Q8; above 1, the position gain is divided by it
LEAN = const(40)  # a duty, for the part of that time constant that the settings lack
INTEGRAL_ORDER = const(41)  # 0, KEEP_INTEGRAL or RESTORE_INTEGRAL
AIMED = const(42)  # the last command was a move, a push, a target to track or homing
CLOSED = const(43)
# Torque and supply.
LIMITED = const(44)  # 1 or -1 while the limiter keeps the duty from going higher or lower
SUPPLY = const(45)  # Q12 of the nominal voltage, within 2^10 and 2^14; or 0 for no correction
PRESS_TORQUE = const(46)  # as a duty
PRESS_SPEED = const(47)
# The PID's terms, while recording.
SHOWN_P = const(48)
SHOWN_I = const(49)
SHOWN_D = const(50)
# The next command. The foreground writes it at leisure, since only `orders.obey` reads it.
ORDER_MODE = const(51)
ORDER_MANNER = const(52)  # each `order_` method clears it
ORDER_VALUE = const(53)  # a duty, a speed, or a move's top speed << 6
ORDER_ACCELERATION = const(54)  # RAMP per tick
ORDER_GOAL_LOW = const(55)
ORDER_GOAL_HIGH = const(56)
ORDER_THEN = const(57)
ORDER_EASE_TICKS = const(58)  # 0 for a move; otherwise it is a speed within soft limits
ORDER_REPEATS = const(59)  # it is the move in hand, which need not be planned again
ORDER_PRESS_TORQUE = const(60)
ORDER_PRESS_SPEED = const(61)
RECOUNTED = const(62)  # all that homing has added to COUNTS_LOW, in 24 bits
TAPPED = const(63)  # 1 while a computer is sent every tick
PRESS_START_TORQUE = const(64)  # more than PRESS_TORQUE, while a push frees a shaft that sticks
TEAM_TRANSIT_TICKS = const(65)  # from the profile to the shaft, Q4: one for all motors in step
SIGNAL_WORDS = const(66)

KEEP_INTEGRAL = const(1)
RESTORE_INTEGRAL = const(2)
