"""Editing a centre's problem, and keeping its file's comments."""
