"""Holds the bridge's pins low, before anything else runs."""

from machine import Pin
from motorloop_profile import BRIDGE_PINS

for _pin in BRIDGE_PINS:
    Pin(_pin, Pin.OUT, value=0)
