"""What a motor is told: its settings, its wiring and the file that keeps them."""
