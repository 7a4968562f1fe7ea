"""Scoring any policy of any model: exactly, by simulation, and side by side."""
