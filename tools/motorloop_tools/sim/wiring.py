"""Connects a simulated motor to a board's pins, through a driver and an encoder cable."""

from collections.abc import Callable
from dataclasses import dataclass

from motorloop_tools.sim.plant import Plant

_QUADRATURE = ((0, 0), (1, 0), (1, 1), (0, 1))


@dataclass
class Hookup:
    """A motor on a two-input bridge, with its encoder."""

    plant: Plant
    pwm: tuple[int, ...] = (2, 3)
    encoder: tuple[int, int] = (6, 7)
    channels_swapped: bool = False
    dead_channels: tuple[int, ...] = ()  # 0 for A and 1 for B; a loose input reads high

    def drive(self, level: Callable[[int], float]) -> tuple[float, float]:
        """The mean voltage, and the share of time connected, from each pin's share of time high."""
        first, second = level(self.pwm[0]), level(self.pwm[1])
        return first - second, max(first, second)

    def encoder_levels(self, counts: int) -> tuple[int, int]:
        a, b = _QUADRATURE[counts % 4]
        if self.channels_swapped:
            a, b = b, a
        return 1 if 0 in self.dead_channels else a, 1 if 1 in self.dead_channels else b

    def counted(self, before: int, after: int) -> int:
        """What a quadrature counter makes of the shaft passing from one count to another."""
        if not self.dead_channels:
            return before - after if self.channels_swapped else after - before
        old, new = (_QUADRATURE.index(self.encoder_levels(counts)) for counts in (before, after))
        return (new - old + 1) % 4 - 1

    @property
    def bridge_pins(self) -> tuple[int, ...]:
        return self.pwm
