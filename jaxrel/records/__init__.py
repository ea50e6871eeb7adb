"""Statistics of one evenly sampled record."""
