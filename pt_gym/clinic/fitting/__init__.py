"""A clinic problem from a log of referrals, how well it fits, and its problem file."""

from pt_gym.fitting.fitted_file import Assumption

from .checks import BAND, CategoryCheck, Week
from .fit import Fit, fit_log
from .problem_file import fitted_toml

__all__ = ["BAND", "Assumption", "CategoryCheck", "Fit", "Week", "fit_log", "fitted_toml"]
