"""One motor's tick: the order in which the stages of its `Pipeline` run.

A look-up by name costs viper about 2 us, and so does a call; a kernel that names any global pays 3
more. So the stages of every tick are plain functions of their block, and arrive together in
`parts`. Those that run seldom are found by name.
Viper tests for zero much sooner than it compares. It keeps a function's first three variables in
registers, so some kernels begin by declaring their busiest.
"""

from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py and faults.py by `make generate`.
_DUTY = const(2)
_POSITION = const(4)
_GUIDED = const(4)
_CLOCK_TICKS = const(1)
_TICKS = const(0)
_MOVED = const(1)
_APPLIED = const(2)
_LIMITED = const(3)
_SENSE_DUE_TICKS = const(40)
_STUCK_TICKS = const(8)
_BOOST_DIRECTION = const(45)
_CLOCK = const(15)
_RECORD_AFTER = const(50)
_TAPPED = const(51)
_MAX_DUTY = const(52)
_START_DUTY = const(16)
_SENSE_TICKS = const(53)
_LIMITING = const(54)
_FENCED = const(55)
_MODE = const(28)
_SUBMODE = const(29)
_THEN = const(31)
_ASKED_DUTY = const(32)
_COMMAND = const(56)
_GOAL_NUMBER = const(25)
_SHORT = const(26)
_DONE_NUMBER = const(27)
_STREAM_SPEED = const(69)
_SUPPLY = const(78)
_UNFINISHED_FAULT = const(10)


@micropython.viper
def tick(parts: object) -> object:
    """Returns the next motor's parts."""
    signals: ptr32
    duty: int
    (
        following, pipeline, where, read, feedback, observe, observer, follow, reference, regulate,
        regulator, watch, guards, position, drive, bridge,
    ) = parts  # fmt: skip
    signals = ptr32(int(where))
    signals[_TICKS] = ptr32(signals[_CLOCK])[_CLOCK_TICKS]
    signals[_MOVED] = int(read(feedback))
    observe(observer)
    fault = 0
    if signals[_SENSE_TICKS]:
        signals[_SENSE_DUE_TICKS] -= 1
        if signals[_SENSE_DUE_TICKS] <= 0:
            signals[_SENSE_DUE_TICKS] = signals[_SENSE_TICKS]
            sense, sensors = pipeline.senses
            fault = int(sense(sensors))
    if signals[_SUBMODE] & _GUIDED and signals[_MODE] >> 1:
        pipeline.guide.step()

    duty = 0
    if signals[_MODE] >> 1:  # driven
        if not signals[_MODE] - _DUTY:
            duty = signals[_ASKED_DUTY]
        else:
            if not signals[_MODE] - _POSITION:
                compensate, load, advance, plan, approach, trajectory, correct, servo = position
                if compensate(load):
                    fit, adapt = pipeline.learning
                    adapt(load, fit(load))
                advance(trajectory)
                if signals[_FENCED]:
                    pipeline.limits.bound()
                plan(trajectory, approach)
                if correct(servo):
                    fault = _UNFINISHED_FAULT
            follow(reference)
            duty = int(regulate(regulator))
            sticking = signals[_STUCK_TICKS] | signals[_BOOST_DIRECTION] | signals[_START_DUTY]
            if sticking or signals[_SHORT] | signals[_STREAM_SPEED]:
                free, friction = pipeline.friction
                duty = int(free(friction, duty))

        signals[_LIMITED] = 0
        if (signals[_MAX_DUTY] - 1 - duty | signals[_MAX_DUTY] - 1 + duty) >> 31:
            signals[_LIMITED] = (duty >> 31) | 1
            duty = signals[_LIMITED] * signals[_MAX_DUTY]
        if signals[_LIMITING]:
            limit, limiter = pipeline.limiter
            cut = duty - int(limit(limiter, duty))
            if cut:
                signals[_LIMITED] = (cut >> 31) | 1
                duty -= cut
        signals[_APPLIED] = duty

        if not fault:
            fault = int(watch(guards))
        if signals[_FENCED] and not fault:
            fault = int(pipeline.fence.check())
        if fault:
            pipeline.orders.halt_with_partners(fault)
        elif not signals[_THEN] >> 1 and (
            signals[_DONE_NUMBER] == signals[_GOAL_NUMBER]
            if signals[_MODE] == _POSITION
            else signals[_LIMITED] == 0  # a brake: slow enough for the winding to be shorted
        ):
            pipeline.orders.release(signals[_THEN])
        else:
            drive(bridge, (duty << 12) // signals[_SUPPLY] if signals[_SUPPLY] else duty)
    if not signals[_MODE] >> 1:
        signals[_APPLIED] = signals[_LIMITED] = 0

    stepping = 0
    if signals[_RECORD_AFTER] and signals[_RECORD_AFTER] != signals[_COMMAND]:
        record, ring, _ = pipeline.recording
        stepping = int(record(ring, 0))
    if signals[_TAPPED]:
        record, ring, _ = pipeline.tap
        record(ring, stepping)
    return following
