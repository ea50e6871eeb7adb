"""Monte Carlo studies: many replications of an estimator, and their summary."""
