"""The RP2040 and RP2350: their pins, rates and drivers."""
