"""A user's program for release 0.1, in plain MicroPython. Never edit this folder.

Each of PARTS is called with a `rig`, which has:
    sleep(seconds)      lets time pass
    wait(awaitable)     runs it to its end under asyncio
    restore()           puts settings.json where the board keeps its saved settings
Each part starts with nothing saved, and with motors at rest, wired as LEFT and RIGHT say. From
where they began, LEFT closes the switch below -20 degrees, and RIGHT has a hard stop at -20.
"""

# No later style rule may ask for an edit.
# ruff: noqa
# fmt: off

import motorloop
from motorloop import PID, Group, Motor, MotorError, spline_error

LEFT = {"pwm": (2, 3), "encoder": (6, 7), "counts_per_rev": 1200, "max_rpm": 250}
RIGHT = {"pwm": (4, 5), "encoder": (8, 9), "counts_per_rev": 1200, "max_rpm": 250}
SWITCH_PIN = 15
ARRIVED_DEG = 0.61  # a move ends within one count, and may rest one count further out

# What settings.json holds, for a LEFT that was given max_duty=0.8.
SETTINGS = {
    "kp": 0.007, "ki": 0.09, "kd": 0.00001, "d_filter": 0.02, "spline": True, "kf": 0.0038,
    "friction": 0.03, "tau": 0.05, "delay": 0.002, "smoothing": 0.02, "acceleration": 900,
    "max_duty": 0.9, "position_kp": 12, "move_rpm": 150, "tolerance": 0.6, "limits": (-720, 1440),
    "stall_time": 0.5, "stall_duty": 0.3, "overspeed_rpm": 400, "timeout": 30,
}
OPTIONS = {
    "kp": 0.5, "ki": 2, "kd": 0.01, "dt": 0.01, "out_range": (-10, 10), "p_weight": 0.5,
    "d_weight": 0.25, "d_filter": 0.02, "d_window": 4, "input_filter": 0.03, "anti_windup": False,
    "integral_range": (-5, 5), "spline": True, "spline_floor": 0.125,
}


def near(value, wanted, within):
    assert abs(value - wanted) <= within, (value, wanted)


def same(value, wanted):
    if wanted is None or isinstance(wanted, bool) or isinstance(wanted, str):
        return value == wanted
    if isinstance(wanted, tuple):
        return len(value) == len(wanted) and all(same(value[i], w) for i, w in enumerate(wanted))
    return abs(value - wanted) <= abs(wanted) / 1000


def has(thing, values):
    for name, wanted in values.items():
        value = getattr(thing, name)
        if name == "spline" and isinstance(thing, Motor):
            value = thing.spline()
        assert same(value, wanted), (name, value, wanted)


def raises(kind, call, *arguments, **keywords):
    try:
        call(*arguments, **keywords)
    except kind:
        return
    raise AssertionError((kind, call, arguments, keywords))


def controller(rig):
    for name in ("PID", "Group", "Motor", "MotorError", "spline_error"):
        assert name in motorloop.__all__
    has(PID(kp=1), {
        "ki": 0, "kd": 0, "dt": 0.001, "in_range": (0, 50), "out_range": (-12, 12), "p_weight": 1,
        "d_weight": 0, "d_filter": 0, "d_window": 1, "input_filter": 0, "anti_windup": True,
        "integral_range": None, "spline": False, "spline_floor": 1 / 16,
    })
    has(PID(in_range=(0, 200), **OPTIONS), dict(OPTIONS, in_range=(0, 200)))
    pid = PID(0.5, 2, 0.01, 0.01, (0, 200), (-10, 10), 0.02, 0.5, 0.25, True)
    for name in "kp ki kd dt out_range d_filter p_weight d_weight spline".split():
        has(pid, {name: OPTIONS[name], "in_range": (0, 200)})
    assigned, tuned = PID(1), PID(1)
    for name, value in OPTIONS.items():
        setattr(assigned, name, value)
    tuned.tune(**OPTIONS)
    has(assigned, OPTIONS)
    has(tuned, OPTIONS)
    raises(ValueError, PID, -1)

    within = 24 * 0.0005  # 0.05% of the output's span
    pid = PID(0.5, 2, 0.01, 0.01)
    near(pid.update(20, 10), 5.2, within)
    near(pid.update(setpoint=20, measured=12, feedforward=1), 3.36, within)
    p, i, d = pid.terms
    for term, wanted in ((p, 4), (i, 0.36), (d, -2), (pid.integral, 0.36)):
        near(term, wanted, within)
    pid.integral = 1
    near(pid.update(12, 12, 0.5), 1.5, within)
    near(pid.update(50, 0), 12, within)
    pid.reset(output=3)
    near(pid.update(10, 10), 3, within)
    pid.reset(2)
    near(pid.update(10, 10), 2, within)
    pid.reset()
    near(pid.update(10, 10), 0, within)
    near(PID(1, in_range=(-1, 1), out_range=(-1, 1)).step(1 << 22, 0, 1000), 17384, 33)

    near(spline_error(0.2, 0), 0.5, 0.001)
    near(spline_error(0.2, 1, 1 / 16), -0.5, 0.001)
    near(spline_error(setpoint=0.1, measured=0, floor=0.2), 0.19375, 0.001)


def keywords(rig):
    motor = Motor()
    has(motor, LEFT)
    has(motor, {
        "direction": None, "enable": None, "decay": "slow", "pwm_hz": 20000, "watchdog": True,
        "invert_encoder": False, "invert_motor": False, "spline": False, "max_duty": 1,
        "acceleration": None, "limits": None, "timeout": None, "fault": None,
    })
    earlier, motor = motor, Motor((2, 3), (6, 7), 909.7, 450, 500)
    has(motor, {"counts_per_rev": 909.7, "max_rpm": 450, "rate": 500})
    raises(MotorError, earlier.speed, 10)
    raises(AttributeError, setattr, motor, "max_rpm", 100)
    raises(AttributeError, setattr, motor, "no_such_name", 1)
    motor.close()
    for given in (
        {"decay": "fast", "enable": 12, "pwm_hz": 10000, "rate": 500, "watchdog": False},
        {"pwm": 2, "direction": 3, "invert_encoder": True, "invert_motor": True},
        {"pwm": 2, "direction": (3, 12)},
    ):
        motor = Motor(**dict(LEFT, **given))
        has(motor, given)
        motor.close()
    raises(TypeError, Motor, no_such_name=1)
    raises(ValueError, Motor, counts_per_rev=0)
    assert issubclass(MotorError, RuntimeError)


def settings(rig):
    motor = Motor(**dict(LEFT, **SETTINGS))
    has(motor, SETTINGS)
    motor = Motor(**LEFT)
    for name, value in SETTINGS.items():
        if name == "spline":
            motor.spline(value)
        else:
            setattr(motor, name, value)
    raises(ValueError, setattr, motor, "max_duty", 2)
    raises(ValueError, motor.gains, kp=0.001, ki=-1)
    has(motor, SETTINGS)
    motor.gains(kp=0.005, ki=0.08)
    motor.spline(on=False)
    motor.save()
    motor = Motor(**LEFT)
    has(motor, dict(SETTINGS, kp=0.005, ki=0.08, spline=False))
    motor.close()

    rig.restore()
    has(Motor(max_duty=0.7, **LEFT), dict(SETTINGS, max_duty=0.7))
    motor = Motor(max_duty=0.8, **LEFT)
    has(motor, SETTINGS)
    motor.defaults()
    has(motor, {"max_duty": 0.8, "limits": None, "timeout": None, "spline": False})
    motor.close()


def speeds(rig):
    motor = Motor(**LEFT)
    motor.speed(50)
    motor.speed(rpm=100)
    rig.sleep(0.5)
    near(motor.rpm, 100, 10)
    raises(ValueError, motor.speed, 251)
    raises(ValueError, motor.duty, 1.1)
    motor.duty(0.1)
    motor.duty(duty=0.8)
    rig.sleep(0.15)
    assert motor.rpm > 150
    motor.stop()
    motor.brake()
    rig.sleep(0.3)
    assert isinstance(motor.counts, int) and motor.counts > 0
    near(motor.degrees, motor.counts * 0.3, 0.01)
    motor.zero()
    assert motor.counts == 0 and motor.fault is None
    motor.close()
    raises(MotorError, motor.duty, 0.1)


def moves(rig):
    motor = Motor(**LEFT)
    motor.move_to(30)
    near(motor.degrees, 30, ARRIVED_DEG)
    motor.move_by(-15, True, rpm=60, acceleration=1000, then="brake")
    near(motor.degrees, 15, ARRIVED_DEG)
    motor.move_to(720, False, then="hold")
    assert not motor.done
    motor.move_to(degrees=24, wait=False, rpm=100, acceleration=1000, then="hold")
    motor.move_by(degrees=6, wait=False, then="coast")
    rig.wait(motor.until_done())
    assert motor.done
    near(motor.degrees, 30, ARRIVED_DEG)
    motor.limits = (0, 90)
    raises(ValueError, motor.move_to, 100)
    motor.hold()
    rig.sleep(0.05)
    near(motor.degrees, 30, 2 * ARRIVED_DEG)
    motor.close()


def homing(rig):
    left, right = Motor(**LEFT), Motor(**RIGHT)
    left.home(-25, switch=SWITCH_PIN, timeout=5)
    near(left.degrees, 0, 10)
    start = left.degrees
    left.home(rpm=25, duty=0.3, switch=lambda: left.degrees > start + 20)
    near(left.degrees, 0, 10)
    raises(MotorError, left.home, 25, switch=lambda: False, timeout=0.2)
    left.close()
    right.home()
    near(right.degrees, 0, ARRIVED_DEG)
    right.close()


def groups_and_faults(rig):
    left, right = Motor(**LEFT), Motor(**RIGHT)
    both = Group(left, right)
    both.move_to(20, 10, wait=True, rpm=100, acceleration=1000, then="hold")
    both.move_by(10, -10, wait=False, rpm=100, acceleration=1000, then="brake")
    assert not both.done
    rig.wait(both.until_done())
    assert both.done
    near(left.degrees, 30, ARRIVED_DEG)
    near(right.degrees, 0, ARRIVED_DEG)
    both.speed(50, -50)
    rig.sleep(0.8)
    assert (left.fault, right.fault) == ("group", "stall")
    raises(MotorError, right.speed, 10)
    both.stop()
    both.brake()
    both.clear()
    assert left.fault is None and right.fault is None
    right.close()
    left.close()
    motor = Motor(limits=(-30, 30), **LEFT)
    motor.duty(0.8)
    rig.sleep(0.2)
    assert motor.fault == "limit"
    motor.clear()
    assert motor.fault is None
    motor.close()


def console(rig):
    motor = Motor(**LEFT)
    motor.help()
    motor.gains()
    motor.status()
    motor.stream(50, 0.05)
    motor.stream(rate=50, seconds=0.05)
    motor.step(seconds=0.5, degrees=30)
    near(motor.degrees, 30, 3)
    motor.step(100, 0.1)
    assert motor.degrees > 35 and motor.fault is None
    motor.close()


def measuring(rig):
    motor = Motor(**LEFT)
    motor.check()
    before = motor.kp, motor.ki
    motor.autotune()
    assert (motor.kp, motor.ki) != before
    motor.autotune(0)
    brisk = motor.kp
    motor.autotune(calm=1)
    assert motor.kp < brisk
    motor.step()
    motor.step(rpm=60)
    assert motor.fault is None
    motor.close()


PARTS = (
    controller, keywords, settings, speeds, moves, homing, groups_and_faults, console, measuring,
)
