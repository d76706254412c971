"""A simulated potentiometer, or an AS5600's analogue output."""

import random
from dataclasses import dataclass, field

from motorloop_tools.sim.plant import Plant

FULL_SCALE_V = 3.3
_ADC_STEP_V = FULL_SCALE_V / 4096


@dataclass
class AngleOutput:
    """Every field may be changed while it runs."""

    pin: int
    ends_deg: tuple[float, float]  # at 0 V and at full scale
    circular: bool = False  # it starts again after a turn; a potentiometer stays at its end
    noise_counts: float = 1.0  # of a 12-bit ADC: the rms, or the peak if it is uniform
    uniform_noise: bool = False
    gap_deg: float = 0.0  # around the seam, in which the output stays at the nearer end
    slew_deg: float = 0.0  # after the seam, in which the output passes through all other values
    stuck_volts: float | None = None  # a broken wire
    _random: random.Random = field(default_factory=lambda: random.Random(0), repr=False)

    def volts(self, plant: Plant) -> float:
        if self.uniform_noise:
            noise = self._random.uniform(-self.noise_counts, self.noise_counts)
        else:
            noise = self._random.gauss(0, self.noise_counts)
        clean = self._share(plant.degrees) * FULL_SCALE_V
        return (clean if self.stuck_volts is None else self.stuck_volts) + noise * _ADC_STEP_V

    def _share(self, degrees: float) -> float:
        first, last = self.ends_deg
        span = abs(last - first)
        along = degrees - first if last > first else first - degrees
        if self.circular:
            unused = (span - 360) / 2  # as when an AS5600 gives from 10% to 90% of its supply
            along = (along - unused) % 360
            if along < self.slew_deg:
                along = 360 - along / self.slew_deg * (360 - self.slew_deg)
            elif min(along, 360 - along) < self.gap_deg / 2:
                along = 360 * round(along / 360)
            along += unused
        return min(1.0, max(0.0, along / span))
