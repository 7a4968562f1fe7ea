"""Exact and approximate solutions of the admission model."""
