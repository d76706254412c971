"""A simulated motor's supply divider, current sensor, driver-fault line and analogue angle."""

from collections.abc import Callable
from dataclasses import dataclass

from motorloop_tools.sim.angle_output import AngleOutput
from motorloop_tools.sim.plant import Plant

Source = tuple[int, ...]  # nothing, a pin, or a pin and the multiplexer's input
FULL_SCALE_V = 3.3


@dataclass
class Sensors:
    supply: Source = ()
    supply_scale: float = 1.0
    current: Source = ()
    current_scale: float = 1.0
    current_zero: float = 0.0  # from 1 V, the sensor also gives the current's sign
    fault: Source = ()
    mux: tuple[int, ...] = ()
    angle: AngleOutput | None = None

    def outputs(self, plant: Plant) -> list[tuple[int, dict[int, int], float]]:
        """Each sensor's pin, the levels of the multiplexer's pins that select it, and its volts."""
        amps = plant.current * plant.stall_amps
        amps = amps if self.current_zero >= 1 else abs(amps)
        wired = [
            (self.supply, plant.supply_now * plant.rated_volts / self.supply_scale),
            (self.current, self.current_zero + amps / self.current_scale),
            (self.fault, 0.0 if plant.driver_fault else FULL_SCALE_V),
        ]
        if self.angle:
            wired.append(((self.angle.pin,), self.angle.volts(plant)))
        return [
            (source[0], self._selecting(source), min(FULL_SCALE_V, max(0.0, volts)))
            for source, volts in wired
            if source
        ]

    def is_on(self, pin: int, level: Callable[[int], float]) -> bool:
        """Whether one of them reaches the pin now. This is much quicker than `outputs`."""
        for source in (self.supply, self.current, self.fault):
            if source and source[0] == pin:
                if all(level(line) == high for line, high in self._selecting(source).items()):
                    return True
        return bool(self.angle and self.angle.pin == pin)

    def _selecting(self, source: Source) -> dict[int, int]:
        return {pin: source[1] >> bit & 1 for bit, pin in enumerate(self.mux) if source[1:]}
