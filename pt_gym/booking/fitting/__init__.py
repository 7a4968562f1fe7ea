"""A booking problem from a log of referrals, and its problem file."""

from .fit import BookingFit, fit_log
from .problem_file import fitted_toml

__all__ = ["BookingFit", "fit_log", "fitted_toml"]
