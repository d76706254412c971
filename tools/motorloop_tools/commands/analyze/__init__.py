"""`motorloop analyze`: whether a loop is stable, and by how much, from a linear model."""
