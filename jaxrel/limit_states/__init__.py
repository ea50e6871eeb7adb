"""Failure probabilities of limit states in random variables."""
