"""A gyro on a simulated robot."""

import random
from collections import deque
from dataclasses import dataclass, field

from motorloop_tools.sim.chassis import Chassis


@dataclass
class Gyro:
    """Call it for the degrees that the body has turned anticlockwise since `zero()`.

    Every field but the seed may be changed while it runs.
    """

    chassis: Chassis = field(repr=False)
    drift_deg_per_s: float = 0.0
    noise_deg: float = 0.0  # the standard deviation of each reading
    delay_s: float = 0.0
    scale: float = 1.0  # -1 is a gyro that is upside down, and 0 one that has stuck
    seed: int = 0

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)
        self._body_deg = self.chassis.degrees
        self._time_s = self._sensed_deg = self._arrived_deg = self._zero_deg = 0.0
        self._in_transit: deque[tuple[float, float]] = deque()
        self.chassis.after_step.append(self._advance)

    def __call__(self) -> float:
        return self._arrived_deg - self._zero_deg + self._random.gauss(0, self.noise_deg)

    def zero(self) -> None:
        self._zero_deg = self._arrived_deg

    def _advance(self, seconds: float) -> None:
        before, self._body_deg = self._body_deg, self.chassis.degrees
        self._sensed_deg += self.scale * (self._body_deg - before) + self.drift_deg_per_s * seconds
        self._time_s += seconds
        self._in_transit.append((self._time_s + self.delay_s, self._sensed_deg))
        while self._in_transit and self._in_transit[0][0] < self._time_s + seconds / 2:
            self._arrived_deg = self._in_transit.popleft()[1]
