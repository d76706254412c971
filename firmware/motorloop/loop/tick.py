"""One motor's tick: the order in which the stages of its `Pipeline` run.

A look-up by name costs viper about 2 us, and so does a call. So the stages of every tick are plain
functions of their block, and arrive together in `parts`. Those that run seldom are found by name.
"""

from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py and faults.py by `make generate`.
_DUTY = const(2)
_POSITION = const(4)
_CLOCK_TICKS = const(1)
_CLOCK_LATENESS = const(2)
_PRESSING = const(1)
_TRACKING = const(3)
_HOMING = const(4)
_CLOCK = const(0)
_TICKS = const(2)
_LATENESS = const(3)
_MOVED = const(4)
_COUNTS_LOW = const(5)
_COUNTS_HIGH = const(6)
_MEASURED = const(7)
_MODE = const(8)
_MANNER = const(9)
_FAULT = const(10)
_ASKED_DUTY = const(12)
_SETPOINT = const(18)
_NUDGE = const(19)
_FED_FORWARD = const(20)
_PUSH = const(21)
_APPLIED = const(22)
_RECORDING = const(23)
_START_DUTY = const(24)
_LIMITING = const(25)
_SENSING = const(26)
_DONE = const(27)
_THEN = const(28)
_INTEGRAL_ORDER = const(41)
_TAPPED = const(63)

_PID_SHIFT = const(6)  # from speeds to the PID's inputs


@micropython.viper
def tick(parts: object) -> object:
    (
        pipeline, where, read, encoder, estimate, estimator, position, follow, reference, step,
        watch, guards, drive, bridge,
    ) = parts  # fmt: skip
    signals = ptr32(int(where))
    clock = ptr32(signals[_CLOCK])
    signals[_TICKS] = clock[_CLOCK_TICKS]
    signals[_LATENESS] = clock[_CLOCK_LATENESS]

    signals[_MOVED] = int(read(encoder))
    counts = signals[_COUNTS_LOW] + signals[_MOVED]
    if counts >> 24:
        signals[_COUNTS_HIGH] = (counts >> 24) + signals[_COUNTS_HIGH]
        counts &= 0xFFFFFF
    signals[_COUNTS_LOW] = counts
    estimate(estimator)
    if signals[_SENSING]:
        signals[_SENSING] = signals[_SENSING] - 1
        if not signals[_SENSING]:
            sense, sensors = pipeline.senses
            sense(sensors)

    # Viper tests for zero much sooner than it compares.
    if signals[_MODE] >> 1:  # driven
        if not signals[_MODE] - _DUTY:
            signals[_APPLIED] = signals[_ASKED_DUTY]
            signals[_SETPOINT] = signals[_ASKED_DUTY] << 2  # what the guards should expect
            if position:
                pipeline.fence.check()
        else:
            if not signals[_MODE] - _POSITION:
                learn, inertia, plan, profile, correct, trim, finish, settle = position
                learn(inertia)
                if signals[_MANNER] - _TRACKING:
                    plan(profile)
                else:
                    pipeline.tracker.plan()
                correct(trim)
                finish(settle)
                if signals[_INTEGRAL_ORDER]:
                    pipeline.regulator.take_order()
            follow(reference)
            if signals[_PUSH]:
                signals[_FED_FORWARD] = signals[_FED_FORWARD] + signals[_PUSH]
                signals[_PUSH] = 0
                signals[_NUDGE] = 0  # the push does its job
            signals[_APPLIED] = int(
                step(
                    (signals[_SETPOINT] + signals[_NUDGE]) << _PID_SHIFT,
                    signals[_MEASURED] << _PID_SHIFT,
                    signals[_FED_FORWARD],
                )
            )
            if signals[_START_DUTY]:
                free, breakaway = pipeline.breakaway
                free(breakaway)
        duty = signals[_APPLIED]
        if signals[_LIMITING]:
            limit, limiter = pipeline.limiter
            duty = int(limit(limiter))
            if signals[_MANNER] == _PRESSING:
                watch_press, press = pipeline.press
                watch_press(press)
            elif signals[_MANNER] == _HOMING:
                duty = int(pipeline.search.step(duty))
        watch(guards)

        if signals[_FAULT]:
            pipeline.halt(signals[_FAULT])
            pipeline.halt_partners()
        elif signals[_DONE] and signals[_THEN] < _DUTY:
            pipeline.release(signals[_THEN])
        else:
            drive(bridge, duty)

    if signals[_TAPPED]:
        pipeline.regulator.show_terms()
        pipeline.tap.record()
    if signals[_RECORDING] and signals[_RECORDING] > 0:
        pipeline.regulator.show_terms()
        pipeline.recorder.record()
