"""Exact solutions, rules and bounds for the clinic model."""
