"""What runs at every tick: the signals, one file for each stage, and the timers."""
