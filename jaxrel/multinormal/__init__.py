"""Probabilities of boxes and polyhedra under a multivariate normal law."""
