"""The wiring check for an analogue angle, in short runs that keep clear of its ends."""

from motorloop.control.compat import const
from motorloop.tuning import blocking
from motorloop.tuning.shaft import Shaft

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.axis import Axis

_GENTLE_DUTY = 0.5  # passed only as far as it takes to start the shaft
_DUTY_STEP = 0.005
_STARTED_COUNTS = 4
_NOISE_COUNTS = 4  # between two spans of a run, which on a slow motor is more than a tenth
_TOP_SPEED_BOUND = 1.75  # times max_rpm, which may be 40% too low
_LONGEST_RUN_S = 1.5


def _roomier(shaft: Shaft) -> int:
    return 1 if shaft.room(1) >= shaft.room(-1) else -1


def _brake(axis: "Axis") -> None:
    """For as long as that slows the shaft, as a load might take it on to an end."""
    axis.brake()
    last = 1 << 29
    while True:
        counts = axis.counts()
        blocking.wait(axis, 100)
        moved = abs(axis.counts() - counts)
        if not 0 < moved < last:
            return
        last = moved


def _start(axis: "Axis", shaft: Shaft) -> "tuple[float, int]":
    """The duty that starts it, and 1 if it then counts as it is driven, -1 if not, or else 0."""
    sign, first = _roomier(shaft), axis.counts()
    for step in range(1, round(shaft.most_duty / _DUTY_STEP) + 20):
        duty = min(shaft.most_duty, step * _DUTY_STEP)
        shaft.drive(sign * duty)
        for _ in range(5):
            blocking.wait(axis, 2)
            moved = sign * (axis.counts() - first)
            if abs(moved) >= _STARTED_COUNTS:
                return duty, 1 if moved > 0 else -1
    return shaft.most_duty, 0


def _run(axis: "Axis", shaft: Shaft, sign: int, duty: float, run_s: float) -> float:
    """The last speed, in counts a second, or 0 if it was still growing."""
    half_room = shaft.room(sign) / 2
    began_s, _ = then_s, then = shaft.sample()
    speed = before = 0.0
    shaft.drive(duty)
    while then_s - began_s < 0.9 * run_s and shaft.room(sign) > half_room:
        blocking.wait(axis, 2)
        now_s, counts = shaft.sample()
        if now_s - then_s >= run_s / 6:
            speed, before = sign * (counts - then) / (now_s - then_s), speed
            then_s, then = now_s, counts
    _brake(axis)
    return speed if 0 < speed < 1.1 * before + _NOISE_COUNTS / (run_s / 6) else 0


def _steady_rpm(axis: "Axis", shaft: Shaft, duty: float, polarity: int) -> float:
    """Or 0, if there is no room to reach it."""
    _brake(axis)
    # Braking included, a shaft travels no further than its top speed times the duty's integral.
    counts_per_s = _TOP_SPEED_BOUND * axis.units.top_counts_per_s * duty
    speed = run_s = 0.0
    for _ in range(3):  # a motor that is slower than max_rpm says may run for longer next time
        sign, first, last_s = _roomier(shaft), axis.counts(), run_s
        run_s = min(_LONGEST_RUN_S, shaft.room(sign) / counts_per_s)
        if run_s < max(0.04, 1.5 * last_s):
            break
        speed = _run(axis, shaft, sign, sign * polarity * duty, run_s)
        counts_per_s = max(counts_per_s / 3, 2 * abs(axis.counts() - first) / run_s)
    return speed * 60 / axis.units.counts_per_rev


def examine(axis: "Axis") -> "list[str]":
    """Print the findings, and return the changes to make."""
    _brake(axis)
    shaft, values = Shaft(axis), axis.settings.values
    print(f"angle       pin {axis.wiring.keywords['angle_pin']}: {axis.degrees():.1f} degrees")
    if shaft.room(_roomier(shaft)) < 2 * _STARTED_COUNTS:
        return ["there is no room to turn: widen motor.limits, within the sensor's track"]
    shaft.feel_for_load()
    if shaft.needs_holding:  # its fall would pass for the motor's own direction
        return ["a load turns the shaft against the brake: take it off for this check"]
    start, polarity = _start(axis, shaft)
    axis.brake()
    if not polarity:
        return [
            f"the angle did not change at up to {start:.0%} duty. If the shaft turned, check the "
            "sensor's wires and its coupling; if not, the motor's supply, the driver, and for a "
            f"blocked shaft. Or that is too little duty: {shaft.more_duty()}"
        ]
    print(f"starts at   duty {start:.2f}")
    print(f"direction   {'right' if polarity > 0 else 'reversed (positive duty counts down)'}")
    changes = []
    if polarity < 0:
        changes.append(
            f"set invert_motor={not axis.wiring.invert_motor} or, if the angle should grow the "
            "other way, swap the ends of angle_range"
        )
        if values["limits"]:
            return changes  # those would stop a duty that points out of them
    if start > values["stall_duty"] and abs(start - values["start_duty"]) > 0.1:
        changes.append(f"set start_duty={start:.2f}, or run motor.autotune()")

    high = min(shaft.most_duty, max(start + 0.1, min(_GENTLE_DUTY, start + 0.3)))
    low = (start + high) / 2
    slow, fast = (_steady_rpm(axis, shaft, duty, polarity) for duty in (low, high))
    if not (0 < slow < fast and low < high):
        print("top speed   unknown: it reached no steady speed in the room that it has")
        return changes
    top_rpm = fast + (fast - slow) / (high - low) * (1 - high)
    print(f"top speed   about {top_rpm:.0f} rpm")
    if not 0.85 < top_rpm / axis.units.max_rpm < 1.15:
        changes.append(f"set max_rpm={top_rpm:.0f}, if angle_range is right")
    return changes
