"""Tuning a rule's parameters by simulation, for any model."""
