"""The foreground half of moves and homing."""
