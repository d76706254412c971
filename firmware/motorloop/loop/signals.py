"""What the stages share: the words of a motor's signal block, its modes, and the units.

Each signal has one writer, which is the file named above it. Any stage may read it.

Viper folds only a module's own constants. So a kernel's module has copies of those that it uses,
which `make generate` writes. Edit them here.
"""

from motorloop.control.compat import const

TOP_SPEED = const(1 << 17)  # about max_rpm; see units.py
CRAWL_SPEED = const(1 << 14)
INSTANT = const(1 << 26)  # a ramp's step that is no limit
FULL_DUTY = const(1 << 15)
FAR_HIGH = const(1 << 29)  # the high word of a position that no shaft reaches
CLOCK_MASK = const((1 << 30) - 1)  # ticks_us wraps here, and so do the counters below

# Modes. From DUTY the motor is driven, and from SPEED the loop is closed.
OFF = const(0)
BRAKE = const(1)
DUTY = const(2)
SPEED = const(3)
POSITION = const(4)
RUN = const(5)  # a speed in step with others

# A submode is a set of these traits.
AWAITED = const(1)  # `done` waits for it
ONE_WAY = const(2)  # a speed: the goal is only where it must stop, and it never turns back
GUIDED = const(4)  # a stream or a search keeps giving it goals
UNFENCED = const(8)  # soft limits do not apply
MAY_STALL = const(16)
MAY_REVERSE = const(32)
# The submodes. A plain duty has none of the traits, and a plain speed only ONE_WAY.
MOVING = const(AWAITED)
TRACKING = const(AWAITED | GUIDED)
PUSHING = const(AWAITED | ONE_WAY | MAY_STALL)
HOMING = const(AWAITED | ONE_WAY | GUIDED | UNFENCED)
BRAKING = const(UNFENCED)  # within max_torque
PROBING = const(MAY_STALL | MAY_REVERSE)  # check() and autotune(), which watch the shaft

# What a bridge takes in place of a duty.
BRIDGE_OFF = const(1 << 20)
BRIDGE_BRAKE = const(2 << 20)

# The words that open the ticker's block.
CLOCK_TICKED_US = const(0)  # the time of the last tick
CLOCK_TICKS = const(1)  # periods since the one before
CLOCK_LATENESS = const(2)  # Q10 of a period
CLOCK_DUE_US = const(3)  # from the last tick to the next
CLOCK_FOLLOW_TICKS = const(4)  # periods since the followers last ran
CLOCK_COMMANDS = const(5)  # so far, on the whole board

# The signals. Thumb code reaches the first 32 in one instruction, so the busiest have those.

# Written by tick.py
TICKS = const(0)  # as in the ticker's block
MOVED = const(1)  # counts since the last tick
APPLIED = const(2)  # the duty, at the nominal supply
LIMITED = const(3)  # 1 or -1 while a limit keeps it from going higher or lower
SENSE_DUE_TICKS = const(40)

# Written by speed/observer.py
COUNTS_LOW = const(4)  # the position's last 24 bits
COUNTS_HIGH = const(41)
MEASURED = const(5)  # speed
MEAN_SPEED = const(6)  # speed << 8: that, through a low-pass
BACK_EMF = const(42)  # the duty that the speed takes
TORQUE = const(7)  # duty << 8: the rest of the duty, through the same low-pass
STUCK_TICKS = const(8)  # for how long a driven shaft has been overdue; signed as the drive is
RECOUNTED = const(9)  # all that zeroing has added to COUNTS_LOW, in 24 bits

# Written by speed/reference.py
RAMP = const(10)  # speed << 6, within the acceleration
SMOOTH = const(11)  # speed << 12: that, after smoothing
SETPOINT = const(12)  # the speed that should be measured
FED_FORWARD = const(43)  # duty

# Written by speed/regulator.py
P_TERM = const(13)  # duties
I_TERM = const(14)

# Written by speed/refinements.py
D_TERM = const(44)

# Written by speed/friction.py
BOOST_DIRECTION = const(45)  # 0 unless it is adding to the duty

# Written by speed/pulses.py
PARKED = const(46)  # pulses have the shaft, and the regulator rests
RESTING = const(47)  # it has stopped, near enough to the goal
SLIDE_DUTY = const(48)  # for the integral to take on, while a load moves a parked shaft
START_TORQUE = const(49)  # what a push may use for now, to start a shaft that sticks

# Written by pipeline.py
CLOCK = const(15)  # the address of the ticker's block

# Written by ring.py
RECORD_AFTER = const(50)  # the COMMAND after which a step test records, or 0
TAPPED = const(51)  # a computer is sent every tick

# Written by axis.py
MAX_DUTY = const(52)  # and by changing.py, when the setting changes

# Written by options.py
START_DUTY = const(16)  # 0, unless the motor sticks
SENSE_TICKS = const(53)  # between the sensors' turns, or 0 for none
LIMITING = const(54)  # the limiter is in use
FENCED = const(55)  # there are soft limits

# Written by orders.py
CRAWLING = const(17)  # the speed estimate may use its slow bandwidth
# The command in hand.
MODE = const(28)
SUBMODE = const(29)
TEAM = const(30)  # the pacer that keeps it in step, or 0
THEN = const(31)  # the mode once it is done
ASKED_DUTY = const(32)
ASKED_SPEED = const(33)  # a move's is its top speed
ASKED_RISE = const(34)  # RAMP per tick, or 0 for the setting
ASKED_FALL = const(35)
GOAL_LOW = const(36)
GOAL_HIGH = const(37)
DUTY_CAP = const(38)  # or 0
PUSH_TORQUE = const(39)  # as a signed duty, or 0
FROM_MODE = const(18)  # the mode that the stages should go on from
COMMAND = const(56)  # its number; motors that were commanded together share it
HEARD = const(19)  # changes at each sign of life
FAULT = const(20)  # 0, or a code from safety/faults.py; it latches unless it is negative
CLOSED = const(57)

# Written by position/trajectory.py
PLANNED_SPEED = const(58)  # speed << 6, and the steps by which RAMP may go there
PLANNED_RISE = const(59)
PLANNED_FALL = const(60)
FOLLOWING_ERROR = const(21)  # distance from the shaft to where it should be
TO_GO = const(22)  # counts from the shaft to the goal
ARRIVED = const(23)  # the trajectory is at rest there
HELD_BACK = const(24)  # or it is waiting for the shaft
GOAL_NUMBER = const(25)  # changes with the goal
WANTED_FALL = const(61)  # as asked or set, whatever the load allows

# Written by position/servo.py
SERVO_TRIM = const(62)  # a speed, for the following error
SHORT = const(26)  # 1 or -1 while the shaft has the last counts to go
DONE_NUMBER = const(27)  # the last GOAL_NUMBER that the shaft settled at

# Written by position/load.py
LAG_TICKS = const(63)  # the motor's time constant: as set, or longer if moves show so
INERTIA_DUTY = const(64)  # for the part of that which the settings lack
INTEGRAL_PULL = const(65)  # duty per tick, to take out what stood in for that
MOST_STEP = const(66)  # of RAMP per tick, for this load to stop in time
MOST_POSITION_GAIN = const(67)  # Q16, for it to be stable

# Written by position/tracker.py
STREAM_LEAD = const(68)  # the distance by which the goal has run on from the last target
STREAM_SPEED = const(69)  # speed << 6

# Written by position/pacer.py
PACED_SPEED = const(70)  # in RUN mode, these three stand for the PLANNED ones
PACED_RISE = const(71)
PACED_FALL = const(72)
PACED_TRIM = const(73)
TEAM_CEILING = const(74)  # on the size of RAMP, while a member is held back
TEAM_PACE = const(75)  # Q10 of its acceleration that each member of a move may use
OUT_OF_STEP = const(76)  # a distance to add to the following error
TEAM_DELAY_TICKS = const(77)  # Q4; the members' mean

# Written by safety/sensing.py
SUPPLY = const(78)  # Q12 of the nominal voltage, within 2^10 and 2^14; or 0 for no correction

# The next command: a copy of the words from MODE to PUSH_TORQUE, so far on from them.
ORDER = const(51)
SIGNAL_WORDS = const(PUSH_TORQUE + ORDER + 1)
