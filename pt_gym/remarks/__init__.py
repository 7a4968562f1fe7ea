"""Remarks on a log or a fit, as data with a code and facts, and their words."""

# Importing a module registers its kinds of remark, and a problem file may hold any of these.
from . import assumption_rules, fit_remarks, log_remarks  # noqa: F401
