"""The wiring check: turn the shaft gently in open loop, and say what to change."""

from motorloop.console import capture
from motorloop.control.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MAX_DUTY = 0.5
_DUTY_STEP = 0.005
_ALIVE_EDGES = 3


class _Channels:
    """Counts each encoder pin's changes by polling, which needs neither to be right."""

    def __init__(self, motor: "Any") -> None:
        self._motor = motor
        self._pins = [motor._board.chip.Pin(pin) for pin in motor.encoder]
        self._levels = [pin.value() for pin in self._pins]
        self.edges = [0, 0]

    def watch(self, milliseconds: int) -> None:
        for _ in range(milliseconds):
            self._motor._board.chip.sleep_ms(1)
            for i, pin in enumerate(self._pins):
                level = pin.value()
                self.edges[i] += level != self._levels[i]
                self._levels[i] = level
        self._motor._wait(0)


def _starting_duty(motor: "Any", channels: _Channels, most: float) -> "float | None":
    duty = first_edge_duty = 0.0
    while duty < most:
        duty = min(most, duty + _DUTY_STEP)
        motor.duty(duty)
        channels.watch(10 if duty < most else 200)
        if not first_edge_duty and any(channels.edges):
            first_edge_duty = duty
        if max(channels.edges) >= 2 * _ALIVE_EDGES:
            return first_edge_duty
    return None


def _steady_rpm(motor: "Any", duty: float) -> float:
    motor.duty(duty)
    chip = motor._board.chip
    rpm = 0.0
    for _ in range(12):
        before, counts, began_us = rpm, motor.counts, chip.ticks_us()
        motor._wait(150)
        moved = motor.counts - counts
        seconds = ((chip.ticks_us() - began_us) & 0x3FFFFFFF) / 1e6
        rpm = moved / motor.counts_per_rev / seconds * 60
        if abs(rpm - before) <= 0.01 * abs(rpm):
            break
    return rpm


def _examine(motor: "Any") -> "list[str]":
    """Print the findings, and return the changes to make."""
    most = min(_MAX_DUTY, motor.max_duty)
    channels = _Channels(motor)
    start = _starting_duty(motor, channels, most)
    alive = [edges >= _ALIVE_EDGES for edges in channels.edges]
    for name, pin, is_alive in zip("AB", motor.encoder, alive):
        print(f"encoder {name}   pin {pin}: {'alive' if is_alive else 'no signal'}")
    if start is None:
        return [
            f"nothing counted at up to {most:.0%} duty. If the shaft turned, check the encoder's "
            "supply and pins; if not, the motor's supply, the driver, and for a blocked shaft"
        ]
    print(f"starts at   duty {start:.2f}")
    if not all(alive):
        return [f"check the wire from the encoder to pin {motor.encoder[alive.index(False)]}"]

    high = min(most, start + 0.3)
    low = (start + high) / 2
    low_rpm, high_rpm = _steady_rpm(motor, low), _steady_rpm(motor, high)
    print(f"direction   {'right' if high_rpm > 0 else 'reversed (positive duty counts down)'}")
    changes = []
    if high_rpm < 0:
        changes.append(f"set invert_encoder={not motor.invert_encoder}")
    if high - low < 0.02:
        return changes + ["it barely turns at this duty: lighten the load, or raise max_duty"]
    top_rpm = abs(high_rpm + (high_rpm - low_rpm) / (high - low) * (1 - high))
    print(f"top speed   about {top_rpm:.0f} rpm")
    if not 0.85 < top_rpm / motor.max_rpm < 1.15:
        changes.append(f"set max_rpm={top_rpm:.0f}, if counts_per_rev is right")
    return changes


def run(motor: "Any") -> None:
    motor._ready()
    print("The shaft will turn gently for a few seconds.")
    try:
        capture.come_to_rest(motor)
        motor._axis.tolerate_faults()
        changes = _examine(motor)
    finally:
        motor.stop()
        motor._set({})
    print("change      " + ("; ".join(changes) or "nothing"))
