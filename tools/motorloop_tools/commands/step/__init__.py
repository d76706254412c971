"""`motorloop step`: a step test on a board or the simulator, saved as a CSV and a plot."""
