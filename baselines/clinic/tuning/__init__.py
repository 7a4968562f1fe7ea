"""Tuning the clinic model's rules by simulation."""
