"""Degrees to counts the slow way, which checks the value and is right at any distance."""

from motorloop.control.checks import number


def counts(
    degrees: float, counts_per_rev: float, start: "tuple[int, float]"
) -> "tuple[int, float]":
    """The whole counts from zero, and the fraction over."""
    number("degrees", degrees, -1e12, 1e12)
    # A power of two scales a float without rounding, so big integers keep every count.
    scaled = degrees << 40 if isinstance(degrees, int) else int(degrees * 2.0**40)
    fine = scaled * int(counts_per_rev * 2.0**24) // 360 >> 44
    return start[0] + (fine >> 20), start[1] + (fine & 0xFFFFF) / 2.0**20
