"""The wiring check: turn the shaft gently in open loop, and say what to change."""

from motorloop.console import capture
from motorloop.control.compat import const
from motorloop.loop.signals import CLOCK_MASK, PROBING
from motorloop.tuning import blocking

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from motorloop.loop.axis import Axis

_GENTLE_DUTY = 0.5  # passed only as far as it takes to start the shaft
_MAX_STEP_DOWN = 0.12
_DUTY_STEP = 0.005
_ALIVE_EDGES = 3


class _Channels:
    """Counts each encoder pin's changes by polling, which needs neither to be right."""

    def __init__(self, axis: "Axis") -> None:
        self._axis = axis
        self._pins = [axis.chip.Pin(pin) for pin in axis.wiring.encoder_pins]
        self._levels = [pin.value() for pin in self._pins]
        self.edges = [0] * len(self._pins)

    def watch(self, milliseconds: int) -> None:
        for _ in range(milliseconds):
            self._axis.chip.sleep_ms(1)
            for i, pin in enumerate(self._pins):
                level = pin.value()
                self.edges[i] += level != self._levels[i]
                self._levels[i] = level
        blocking.wait(self._axis, 0)


def _starting_duty(axis: "Axis", channels: _Channels, most: float) -> "float | None":
    duty = first_edge_duty = 0.0
    while duty < most:
        duty = min(most, duty + _DUTY_STEP)
        axis.start_duty(axis.scale_duty(duty), PROBING)
        channels.watch(10 if duty < most else 200)
        if not first_edge_duty and any(channels.edges):
            first_edge_duty = duty
        if max(channels.edges) >= 2 * _ALIVE_EDGES:
            return first_edge_duty
    return None


def _steady_rpm(axis: "Axis", duty: float) -> float:
    axis.start_duty(axis.scale_duty(duty), PROBING)
    chip = axis.chip
    rpm = 0.0
    for _ in range(12):
        before, counts, began_us = rpm, axis.counts(), chip.ticks_us()
        blocking.wait(axis, 150)
        moved = axis.counts() - counts
        seconds = ((chip.ticks_us() - began_us) & CLOCK_MASK) / 1e6
        rpm = moved / axis.units.counts_per_rev / seconds * 60
        if abs(rpm - before) <= 0.01 * abs(rpm):
            break
    return rpm


def _step_down(axis: "Axis", duty: float, step: float) -> "list[tuple[float, float]]":
    """Duties and their steady speeds, from this one down until the shaft is slow or stops."""
    points: list[tuple[float, float]] = []
    while duty > 0 and len(points) < 9:
        rpm = _steady_rpm(axis, duty)
        if not rpm or (points and not 0.03 < rpm / points[-1][1] < 1.1):
            break
        points.append((duty, rpm))
        if len(points) > 1:
            if rpm / points[0][1] < 0.35:
                break
            slope = _slope(points[-2:])
            step = min(_MAX_STEP_DOWN, abs(rpm) / 2 / slope)
        duty -= step
    return points


def _slope(points: "list[tuple[float, float]]") -> float:
    """In rpm per duty, from the first to the last."""
    return max(1e-6, (abs(points[0][1]) - abs(points[-1][1])) / (points[0][0] - points[-1][0]))


def _top_rpm(points: "list[tuple[float, float]]") -> float:
    slope = _slope(points)
    if len(points) > 2 and _slope(points[-2:]) > 1.4 * _slope(points[:2]):
        slope = _slope(points[:2]) / 2  # a curve, which levels off towards full duty
    return abs(points[0][1]) + slope * (1 - points[0][0])


def _examine(axis: "Axis") -> "list[str]":
    """Print the findings, and return the changes to make."""
    values = axis.settings.values
    most = values["max_duty"]
    too_little = (
        f"too little duty: raise {'max_duty' if most < 1 else 'the supply'} or lighten the load"
    )
    channels = _Channels(axis)
    start = _starting_duty(axis, channels, most)
    alive = [edges >= _ALIVE_EDGES for edges in channels.edges]
    for name, pin, is_alive in zip("AB", axis.wiring.encoder_pins, alive):
        print(f"encoder {name}   pin {pin}: {'alive' if is_alive else 'no signal'}")
    if start is None:
        return [
            f"nothing counted at up to {most:.0%} duty. If the shaft turned, check the encoder's "
            "supply and pins; if not, the motor's supply, the driver, and for a blocked shaft. "
            f"Or that is {too_little}"
        ]
    print(f"starts at   duty {start:.2f}")
    if not all(alive):
        return [
            f"check the wire from the encoder to pin {axis.wiring.encoder_pins[alive.index(False)]}"
        ]

    high = min(most, max(start + 0.05, min(_GENTLE_DUTY, start + 0.3)))
    points = _step_down(axis, high, max(0.05, (high - start) / 2))
    changes = []
    if len(alive) == 1:
        print("direction   one channel cannot tell. If it turned the wrong way, set invert_motor")
    elif points:
        is_right = points[0][1] > 0
        print(f"direction   {'right' if is_right else 'reversed (positive duty counts down)'}")
        if not is_right:
            changes.append(f"set invert_encoder={not axis.wiring.invert_encoder}")
    if len(points) < 2:
        return changes + [f"it barely turns at {high:.0%}, which may be {too_little}"]
    friction = min(start, 0.9, max(0, points[-1][0] - abs(points[-1][1]) / _slope(points[-2:])))
    print(f"stops at    duty {friction:.2f}")
    if start > values["stall_duty"] and abs(start - values["start_duty"]) > 0.1:
        changes.append(
            f"set start_duty={start:.2f} and friction={friction:.2f}, or run motor.autotune()"
        )
    top_rpm = _top_rpm(points)
    print(f"top speed   about {top_rpm:.0f} rpm")
    if not 0.85 < top_rpm / axis.units.max_rpm < 1.15:
        changes.append(f"set max_rpm={top_rpm:.0f}, if counts_per_rev is right")
    return changes


def run(axis: "Axis") -> None:
    axis.orders.require_ready()
    print("The shaft will turn gently for a few seconds.")
    try:
        if axis.wiring.encoder_pins:
            capture.come_to_rest(axis)
            changes = _examine(axis)
        else:
            from motorloop.console import check_angle

            changes = check_angle.examine(axis)
        axis.stop()  # in a `finally`, Ctrl-C could cut it short for good
    except BaseException:
        axis.stop()
        raise
    print("change      " + ("; ".join(changes) or "nothing"))
