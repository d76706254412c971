"""A brushed DC gearmotor with an encoder: supply, winding, inertia, friction, backlash and load."""

import math
from collections import deque
from dataclasses import dataclass, field

_LOAD_FRICTION_SHARE = 0.1  # most of a gearmotor's friction is in its brushes and first gears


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
    arm_load: float = (
        0.0  # a torque like `load`, times the cosine of the angle from `arm_level_deg`
    )
    arm_level_deg: float = 0.0
    friction_bias: float = 0.0  # 0.2 makes friction 20% more forwards, and 20% less backwards
    friction_ripple: float = 0.0  # 0.2 makes it vary by 20% either way, three times a turn
    curve: float = 0.0  # up to 1: low duties give more than their share of speed, as in fast decay
    supply: float = 1.0  # as a share of the voltage for `top_rpm`, with no current drawn
    sag: float = 0.0  # the share of that which the stall current takes away
    rated_volts: float = 6.0  # a `supply` of 1, for the sensors
    stall_amps: float = 1.0  # a `current` of 1
    driver_fault: bool = False  # pulls the driver's fault line low
    backlash_deg: float = 0.0  # play between the encoder's shaft and the load
    load_share: float = 0.5  # of the inertia, behind that play; `load` and `arm_load` act there
    edge_error: float = 0.0  # 0.1 makes gaps between edges 10% longer or shorter than the mean
    slot_error: float = 0.0  # 0.2 makes a disc's spokes 1.2 counts wide, and its slots 0.8
    end_stops_deg: tuple[float, float] = (-math.inf, math.inf)
    blocked: bool = False
    leads_swapped: bool = False
    rpm: float = 0.0
    position_counts: float = 0.5  # midway between two edges

    current: float = field(default=0.0, repr=False)  # as a share of the stall current
    supply_now: float = field(default=1.0, repr=False)  # after the sag

    _play_deg: float = field(default=0.0, repr=False)  # the load's lead on the shaft
    _load_speed: float | None = field(default=None, repr=False)
    _last_step: tuple[float, float, float] = field(default=(0.0, 0.0, 0.0), repr=False)
    _time_s: float = field(default=0.0, repr=False)
    _in_transit: deque[tuple[float, float, float]] = field(default_factory=deque, repr=False)
    _applied: tuple[float, float] = field(default=(0.0, 0.0), repr=False)

    def __post_init__(self) -> None:
        self.supply_now = self.supply

    @property
    def degrees(self) -> float:
        return (self.position_counts - 0.5) * 360 / self.counts_per_rev

    @property
    def load_degrees(self) -> float:
        return self.degrees + self._play_deg

    @property
    def counts(self) -> int:
        """The number of encoder edges passed."""
        nearest = round(self.position_counts)
        return nearest if self.position_counts >= self.edge(nearest) else nearest - 1

    def edge(self, number: int) -> float:
        """Where `counts` becomes this."""
        return number + self.edge_error * (number % 4 in (1, 2)) + self.slot_error * (number % 2)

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

        if self.curve:
            volts = math.copysign(1 - (1 - min(1, abs(volts))) ** (1 + 1.5 * self.curve), volts)
        self.supply_now = self.supply * (1 - self.sag * self.current * volts)
        ideal_rpm = self.top_rpm / (1 - self.friction)
        speed = self.rpm / ideal_rpm
        settled = volts * self.supply_now - speed
        if connected < 0.999 and settled * volts <= 0:
            settled = 0.0
        self.current += (settled - self.current) * -math.expm1(-seconds / self.winding_s)

        load = self.load
        if self.arm_load:
            load += self.arm_load * math.cos(math.radians(self.load_degrees - self.arm_level_deg))
        self._last_step = speed, self.current - load, seconds / self.tau_s
        if self.backlash_deg:
            after = self._with_backlash(speed, load, seconds, 6 * ideal_rpm)
        else:
            after = self._turn(*self._last_step)
        if self.blocked:
            speed = after = 0.0
        self.rpm = after * ideal_rpm
        self.position_counts += (speed + after) * ideal_rpm * self.counts_per_rev * seconds / 120

        low, high = self.end_stops_deg
        degrees = self.degrees
        if self.backlash_deg and not low <= self.load_degrees <= high:
            # The stops are the load's, and the shaft turns on until it has taken up the play.
            half_deg = self.backlash_deg / 2
            stop_deg = min(high, max(low, self.load_degrees))
            self._play_deg = min(half_deg, max(-half_deg, stop_deg - degrees))
            self._load_speed = 0.0
        low, high = low - self.backlash_deg / 2, high + self.backlash_deg / 2
        if not low <= degrees <= high:
            self.position_counts = min(high, max(low, degrees)) * self.counts_per_rev / 360 + 0.5
            self.rpm = 0.0

    def end_step_at(self, rpm: float, seconds: float) -> None:
        """Amend the last step, in which something outside brought the motor to this speed."""
        self.position_counts += (rpm - self.rpm) * self.counts_per_rev * seconds / 120
        if self._load_speed is not None:
            self._load_speed += (rpm - self.rpm) * (1 - self.friction) / self.top_rpm
        self.rpm = rpm

    def resistance_rpm(self, direction: float) -> tuple[float, float]:
        """For a step that ended at rest: what it would have taken from a shove in this direction.

        A shove is measured by the speed it would give a free shaft. The first figure is the most
        that leaves the shaft at rest, and the second is what a greater one loses.
        """
        stop_deg = self.end_stops_deg[direction > 0] + math.copysign(
            self.backlash_deg / 2, direction
        )
        if self.blocked or (self.degrees - stop_deg) * direction > -1e-9:
            return math.inf, math.inf
        speed, torque, taus = self._last_step
        ideal_rpm = self.top_rpm / (1 - self.friction)
        helping, friction = (speed + torque * taus) * direction, self._friction(direction) * taus
        holding = friction * (1 if speed else self.stiction)
        return max(0, holding - helping) * ideal_rpm, (friction - helping) * ideal_rpm

    def _friction(self, direction: float) -> float:
        friction = self.friction * (1 + self.friction_bias * direction)
        if self.friction_ripple:
            friction *= 1 + self.friction_ripple * math.sin(3 * math.radians(self.degrees))
        return friction

    def _turn(self, speed: float, torque: float, taus: float, friction_share: float = 1) -> float:
        """A body's speed after so many of its time constants, against dry friction."""
        direction = math.copysign(1, speed or torque)
        friction = self._friction(direction) * friction_share
        if not speed and abs(torque) <= friction * self.stiction:
            return 0.0
        after = speed + (torque - direction * friction) * taus
        return after if after * direction > 0 else 0.0

    def _with_backlash(self, speed: float, load: float, seconds: float, deg_per_s: float) -> float:
        """The shaft and the load turn apart within the play, and as one at either end of it."""
        taus, share = seconds / self.tau_s, self.load_share
        load_speed = speed if self._load_speed is None else self._load_speed
        after = self._turn(speed, self.current, taus / (1 - share), 1 - _LOAD_FRICTION_SHARE)
        after = 0.0 if self.blocked else after
        load_after = self._turn(load_speed, -load, taus / share, _LOAD_FRICTION_SHARE)
        self._play_deg += (load_after - after) * deg_per_s * seconds
        if abs(self._play_deg) > self.backlash_deg / 2:
            self._play_deg = math.copysign(self.backlash_deg / 2, self._play_deg)
            together = speed + share * (load_speed - speed)  # the teeth meet without a bounce
            after = load_after = self._turn(together, self.current - load, taus)
        self._load_speed = 0.0 if self.blocked else load_after
        return after
