"""Holds the bridge's pins low, before anything else runs."""

from machine import Pin
from motorloop_profile import BRIDGE_PINS

for _pin in BRIDGE_PINS:
    try:
        Pin(_pin, Pin.OUT, value=0)
    except ValueError:
        pass  # this board lacks it, as Motor() will say; the others must still go low
