"""A brushed DC gearmotor with an encoder: winding, inertia, friction, load and end stops."""

import math
from collections import deque
from dataclasses import dataclass, field


@dataclass
class Plant:
    """A motor as seen at its output shaft. Torques are fractions of the stall torque.

    Every field may be changed while it runs.
    """

    top_rpm: float = 250.0  # at full duty with no load
    counts_per_rev: float = 1200.0
    tau_s: float = 0.05  # mechanical time constant
    winding_s: float = 0.0005  # L / R
    delay_s: float = 0.0
    friction: float = 0.04  # while turning
    stiction: float = 1.25  # friction at rest, as a multiple of the above
    load: float = 0.0  # a steady torque that pulls towards negative speed, like a hanging weight
    edge_error: float = 0.0  # 0.1 makes gaps between edges 10% longer or shorter than the mean
    end_stops_deg: tuple[float, float] = (-math.inf, math.inf)
    blocked: bool = False
    leads_swapped: bool = False
    rpm: float = 0.0
    position_counts: float = 0.5  # midway between two edges

    _current: float = field(default=0.0, repr=False)
    _time_s: float = field(default=0.0, repr=False)
    _in_transit: deque[tuple[float, float, float]] = field(default_factory=deque, repr=False)
    _applied: tuple[float, float] = field(default=(0.0, 0.0), repr=False)

    @property
    def degrees(self) -> float:
        return (self.position_counts - 0.5) * 360 / self.counts_per_rev

    @property
    def counts(self) -> int:
        """The number of encoder edges passed."""
        nearest = round(self.position_counts)
        edge = nearest + (self.edge_error if nearest % 4 in (1, 2) else 0.0)
        return nearest if self.position_counts >= edge else nearest - 1

    def advance(self, seconds: float, volts: float, connected: float = 1.0) -> None:
        """Apply a mean voltage, as a fraction of the supply.

        `connected` is the share of each PWM period in which the bridge conducts. Below 1, the
        winding is open for the rest, so current can drive the motor but cannot brake it.
        """
        self._in_transit.append((self._time_s + self.delay_s, volts, connected))
        self._time_s += seconds
        while self._in_transit and self._in_transit[0][0] <= self._time_s - seconds / 2:
            self._applied = self._in_transit.popleft()[1:]
        volts, connected = self._applied
        if self.leads_swapped:
            volts = -volts

        ideal_rpm = self.top_rpm / (1 - self.friction)
        speed = self.rpm / ideal_rpm
        settled = volts - speed
        if connected < 0.999 and settled * volts <= 0:
            settled = 0.0
        self._current += (settled - self._current) * -math.expm1(-seconds / self.winding_s)

        torque = self._current - self.load
        if speed:
            after = speed + (torque - math.copysign(self.friction, speed)) * seconds / self.tau_s
            if after * speed < 0:
                after = 0.0
        elif abs(torque) > self.friction * self.stiction:
            after = (torque - math.copysign(self.friction, torque)) * seconds / self.tau_s
        else:
            after = 0.0
        if self.blocked:
            speed = after = 0.0
        self.rpm = after * ideal_rpm
        self.position_counts += (speed + after) * ideal_rpm * self.counts_per_rev * seconds / 120

        low, high = self.end_stops_deg
        degrees = self.degrees
        if not low <= degrees <= high:
            self.position_counts = min(high, max(low, degrees)) * self.counts_per_rev / 360 + 0.5
            self.rpm = 0.0
