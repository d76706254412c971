"""The only code that touches the chip: the bridges, and a folder for each family of chips."""
