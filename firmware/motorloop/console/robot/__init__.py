"""The prompt's tools for a whole robot, of any kind."""
