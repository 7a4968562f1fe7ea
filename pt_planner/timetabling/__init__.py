"""Giving a day's sessions their times, around one beam."""
