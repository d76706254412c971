"""How a command reaches the tick. These are viper, so Ctrl-C cannot cut one in two."""

from motorloop.control.compat import const, micropython, ptr32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.control.compat import object

# Copied from signals.py and faults.py by `make generate`.
_CRAWL_SPEED = const(1 << 14)
_BRAKE = const(1)
_DUTY = const(2)
_SPEED = const(3)
_POSITION = const(4)
_RUN = const(5)
_PRESSING = const(1)
_BRAKING = const(2)
_HOMING = const(4)
_MODE = const(8)
_MANNER = const(9)
_FAULT = const(10)
_QUIET_TICKS = const(11)
_ASKED_DUTY = const(12)
_ASKED_SPEED = const(13)
_CRAWLING = const(14)
_RAMP = const(15)
_SMOOTH = const(16)
_RECORDING = const(23)
_LIMITING = const(25)
_DONE = const(27)
_THEN = const(28)
_LEAD = const(30)
_OUT_OF_STEP = const(35)
_LEAN = const(40)
_AIMED = const(42)
_CLOSED = const(43)
_PRESS_TORQUE = const(46)
_PRESS_SPEED = const(47)
_ORDER_MODE = const(51)
_ORDER_MANNER = const(52)
_ORDER_VALUE = const(53)
_ORDER_THEN = const(57)
_ORDER_EASE_TICKS = const(58)
_ORDER_REPEATS = const(59)
_ORDER_PRESS_TORQUE = const(60)
_ORDER_PRESS_SPEED = const(61)
_TIMED_OUT = const(1)


@micropython.viper
def obey(axes: object) -> bool:
    """Carry out the ORDER words of all these motors, or of none. Call it between ticks."""
    for axis in axes:
        signals = ptr32(axis.handle)
        if signals[_FAULT] > _TIMED_OUT or signals[_CLOSED]:
            return False

    for axis in axes:
        signals = ptr32(axis.handle)
        mode = signals[_ORDER_MODE]
        manner = signals[_ORDER_MANNER]
        value = signals[_ORDER_VALUE]
        was_done = signals[_DONE]
        capped = signals[_MANNER] == _PRESSING or signals[_MANNER] == _HOMING
        pushes_on = False
        if manner == _PRESSING and signals[_MANNER] == _PRESSING and signals[_MODE] == mode:
            pushes_on = (signals[_PRESS_SPEED] ^ signals[_ORDER_PRESS_SPEED]) >= 0
        if mode != signals[_MODE] or (capped and not pushes_on):
            if capped and signals[_MODE] > _DUTY:
                # The set point has run on against an object. With the cap gone it would crush
                # that, so the loop closes anew, from the shaft's own speed and duty.
                signals[_MODE] = _DUTY
            for start, state in axis.pipeline.starts:
                start(state)
        if mode == _POSITION:
            signals[_CRAWLING] = 0
            signals[_AIMED] = 0 if signals[_ORDER_EASE_TICKS] else 1
            signals[_THEN] = signals[_ORDER_THEN]
            signals[_OUT_OF_STEP] = 0
            if signals[_MODE] != _POSITION or not signals[_ORDER_REPEATS]:
                for aim, state in axis.pipeline.aims:
                    aim(state)
        else:
            signals[_AIMED] = 0
            signals[_DONE] = 0
            if mode == _RUN:
                signals[_ASKED_SPEED] = value
                signals[_CRAWLING] = 0
                if signals[_MODE] != _RUN:
                    signals[_RAMP] = (signals[_SMOOTH] >> 12) << 6
                    signals[_LEAD] = 0
                    signals[_LEAN] = 0
            elif mode == _SPEED:
                signals[_ASKED_SPEED] = value
                signals[_CRAWLING] = 1 if value < _CRAWL_SPEED and value + _CRAWL_SPEED > 0 else 0
            else:
                signals[_ASKED_DUTY] = value
                signals[_CRAWLING] = 1
        if manner == _PRESSING:
            if pushes_on:
                signals[_DONE] = was_done
            signals[_PRESS_TORQUE] = signals[_ORDER_PRESS_TORQUE]
            signals[_PRESS_SPEED] = signals[_ORDER_PRESS_SPEED]
            signals[_LIMITING] = 1
            signals[_CRAWLING] = 0
            signals[_AIMED] = 1
            signals[_THEN] = mode
        elif manner == _BRAKING:
            signals[_CRAWLING] = 0
            signals[_THEN] = _BRAKE
        elif manner == _HOMING:
            signals[_LIMITING] = 1
            signals[_AIMED] = 1
            if mode == _SPEED:
                signals[_THEN] = mode
        signals[_MANNER] = manner
        signals[_MODE] = mode
        signals[_FAULT] = 0
        signals[_QUIET_TICKS] = 0
        if signals[_RECORDING]:
            signals[_RECORDING] = 1
    return True


# A motor that is in the right mode already needs only a store. Each of these says if it was. The
# test comes last, in case the tick stops the motor in between.


@micropython.viper
def adjust_speed(signals: ptr32, speed: int) -> bool:
    if signals[_MANNER]:
        return False
    if signals[_MODE] == _SPEED:
        signals[_QUIET_TICKS] = 0
        signals[_ASKED_SPEED] = speed
        signals[_CRAWLING] = 1 if speed < _CRAWL_SPEED and speed + _CRAWL_SPEED > 0 else 0
    return signals[_MODE] == _SPEED


@micropython.viper
def adjust_duty(signals: ptr32, duty: int) -> bool:
    if signals[_MANNER]:
        return False
    if signals[_MODE] == _DUTY:
        signals[_QUIET_TICKS] = 0
        signals[_ASKED_DUTY] = duty
    return signals[_MODE] == _DUTY
