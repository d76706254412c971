"""Real MicroPython on an emulated chip, with simulated motors at its pins. For developers only."""

from motorloop_tools.emulator.board import BoardError, EmulatedBoard
from motorloop_tools.emulator.images import IMAGES

__all__ = ("IMAGES", "BoardError", "EmulatedBoard")
