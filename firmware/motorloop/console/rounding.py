"""Rounding for figures that are printed."""


def rounded(value: float, places: int = 1) -> float:
    """Never -0.0, which is how a small negative number would otherwise print."""
    return round(value, places) + 0.0
