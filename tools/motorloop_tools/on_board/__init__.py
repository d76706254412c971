"""Programs that the host sends to a board as text. They are MicroPython, and run here too."""
