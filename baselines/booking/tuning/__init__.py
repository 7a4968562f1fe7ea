"""Tuning the booking model's rules by simulation."""
