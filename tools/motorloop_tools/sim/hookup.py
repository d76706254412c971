"""Connects a simulated motor to a board's pins, through a driver and an encoder cable."""

from collections.abc import Callable
from dataclasses import dataclass, field

from motorloop_tools.sim.motor_sensors import Sensors
from motorloop_tools.sim.plant import Plant

_FLIP_S = 20e-6
_QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))


@dataclass
class Hookup:
    """A motor on a driver, with its encoder."""

    plant: Plant
    pwm: tuple[int, ...] = (2, 3)
    encoder: tuple[int, ...] = (6, 7)  # one pin is a slotted disc
    chatter_s: float = 0.0002  # of that disc's comparator, after each edge
    direction: tuple[int, ...] = ()
    enable: tuple[int, ...] = ()
    coasts_between_pulses: bool = False  # with two direction pins: an L298N, not a TB6612
    channels_swapped: bool = False
    dead_channels: tuple[int, ...] = ()  # 0 for A and 1 for B; a loose input reads high
    sensors: Sensors = field(default_factory=Sensors)

    def drive(self, level: Callable[[int], float]) -> tuple[float, float]:
        """The mean voltage, and the share of time connected, from each pin's share of time high."""
        if not all(map(level, self.enable)):
            return 0.0, 0.0
        if not self.direction:
            first, second = map(level, self.pwm)
            return first - second, max(first, second)
        pulse = level(self.pwm[0])
        if len(self.direction) == 1:
            return (pulse if level(self.direction[0]) else -pulse), 1.0
        first, second = map(level, self.direction)
        return pulse * (first - second), pulse if self.coasts_between_pulses else max(first, second)

    def encoder_levels(self, counts: int) -> tuple[int, ...]:
        if not self.encoder:
            return ()
        if len(self.encoder) == 1:
            return (1 if self.dead_channels else counts % 2,)
        a, b = _QUADRATURE[counts % 4]
        if self.channels_swapped:
            a, b = b, a
        return 1 if 0 in self.dead_channels else a, 1 if 1 in self.dead_channels else b

    def level_now(self, pin: int) -> int:
        """Of an encoder's pin. While a comparator chatters, it flips every 20 us."""
        plant = self.plant
        level = self.encoder_levels(plant.counts)[self.encoder.index(pin)]
        if len(self.encoder) > 1 or self.dead_channels or not plant.rpm:
            return level
        edge = plant.edge(plant.counts + (plant.rpm < 0))
        since_s = (plant.position_counts - edge) / (plant.rpm * plant.counts_per_rev / 60)
        return level ^ (since_s < self.chatter_s and int(since_s / _FLIP_S) % 2)

    def counted(self, before: int, after: int) -> int:
        """What a quadrature counter makes of the shaft passing from one count to another."""
        if not self.dead_channels:
            return before - after if self.channels_swapped else after - before
        old, new = (_QUADRATURE.index(self.encoder_levels(counts)) for counts in (before, after))
        return (new - old + 1) % 4 - 1

    @property
    def feedback_pins(self) -> set[int]:
        return {self.sensors.angle.pin} if self.sensors.angle else set(self.encoder)

    @property
    def bridge_pins(self) -> tuple[int, ...]:
        """The pins that are low when the bridge is off. A lone direction pin is not among them."""
        return self.pwm + self.direction[: 2 * (len(self.direction) - 1)] + self.enable


def sensor_volts(hookups: list[Hookup], pin: int, level: Callable[[int], float]) -> float | None:
    """What a sensor puts on a pin, if one does. Of a sensor that is shared, the first motor's."""
    for hookup in hookups:
        if not hookup.sensors.is_on(pin, level):
            continue
        for at, selecting, volts in hookup.sensors.outputs(hookup.plant):
            if at == pin and all(level(line) == high for line, high in selecting.items()):
                return volts
    return None
