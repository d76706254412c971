"""`motorloop demo`: simulations of the firmware's own code, drawn as PNG files."""
