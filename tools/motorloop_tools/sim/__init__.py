"""The firmware's own code against simulated motors, on CPython."""
