"""A schedule's days, patients, changes and proposals."""
