"""Fit a motor's gain, time constant and delay to a recording."""
