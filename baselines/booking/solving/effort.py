"""Which booking problems are worth solving or scoring exactly when nobody has asked for that."""

import numpy as np

from baselines.core.policies import Policy, RandomPolicy
from pt_gym.booking.model import BookingModel
from pt_gym.common import solution_cache

from .reachable_calendars import check_size, log_calendar_counts
from .solution import optimal

# The most states, as powers of ten of an upper bound, that are solved in seconds and in about a minute.
_QUICK_LOG_STATES = 6
_REACHABLE_LOG_STATES = 7.3
# The most states for which a compiled policy, and any other, is scored exactly without being asked.
_QUICK_COMPILED_STATES = 3e7
_QUICK_PYTHON_STATES = 1e6


def _log_most_states(model: BookingModel) -> float:
    """The base-10 logarithm of an upper bound on the pairs of a calendar and a course."""
    check_size(model)
    _, log_calendars = log_calendar_counts(model)
    return log_calendars + np.log10(len(model.chances))


def solves_quickly(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in seconds."""
    return _log_most_states(model) <= _QUICK_LOG_STATES


def is_in_reach(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in about a minute."""
    return _log_most_states(model) <= _REACHABLE_LOG_STATES


def scores_quickly(model: BookingModel, policy: Policy) -> bool:
    """Whether the problem is solved or in reach, and has few enough states to score this policy exactly."""
    if not (solution_cache.find(model.problem) or is_in_reach(model)):
        return False
    is_fast = policy.is_compiled or isinstance(policy, RandomPolicy)
    return optimal(model).states <= (_QUICK_COMPILED_STATES if is_fast else _QUICK_PYTHON_STATES)
