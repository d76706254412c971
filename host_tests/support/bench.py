"""A Motor on the simulated board, judged at the shaft."""

from contextlib import contextmanager

import numpy as np

from motorloop import Motor
from motorloop_tools.sim.bench import hookup_for

PICO = {"pwm": (2, 3), "encoder": (6, 7), "counts_per_rev": 1200, "max_rpm": 250}
POLOLU = {
    "N20": {"counts_per_rev": 909.7, "max_rpm": 450},
    "25D": {"counts_per_rev": 2248.86, "max_rpm": 220},
    "37D": {"counts_per_rev": 1920, "max_rpm": 330},
}


class Bench:
    def __init__(self, board, plant=None, **keywords):
        self.keywords = {**PICO, **keywords}
        self.board = board
        self.hookup = hookup_for(self.keywords, **(plant or {}))
        self.plant = self.hookup.plant
        board.hookups.append(self.hookup)
        self.motor = Motor(**self.keywords)
        self.run = board.run

    @property
    def duty(self):
        return self.hookup.drive(self.board.level)[0]

    @property
    def off(self):
        return not any(self.board.level(pin) for pin in self.hookup.bridge_pins)

    def trace(self, seconds, signal, every_s=0.001):
        values = []
        for _ in range(round(seconds / every_s)):
            self.run(every_s)
            values.append(signal())
        return np.array(values)

    def speeds(self, seconds):
        return self.trace(seconds, lambda: self.plant.rpm)

    def mean_rpm(self, seconds):
        start = self.plant.degrees
        self.run(seconds)
        return (self.plant.degrees - start) / 6 / seconds

    def error_counts(self, degrees):
        """How many counts the shaft is past the one nearest to a position."""
        return self.plant.counts - round(degrees * self.plant.counts_per_rev / 360)

    @contextmanager
    def watching(self, signal):
        """Sample a signal every millisecond while a command blocks."""
        values = []

        def sleep_ms(milliseconds):
            values.extend(self.trace(milliseconds / 1000, signal))

        self.board.sleep_ms = sleep_ms
        yield values
        del self.board.sleep_ms
