"""Measuring a motor, and choosing its gains."""
