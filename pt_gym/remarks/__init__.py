"""Remarks on a log or a fit, as data with a code and facts, and their words."""
