"""Checks, solvers and special functions that every layer shares."""
