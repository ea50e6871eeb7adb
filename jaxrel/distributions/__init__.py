"""Probability laws of one variable."""
