"""Equations of motion, and their response to white noise or to a given load."""
