"""Which booking problems are worth solving or scoring exactly when nobody has asked for that."""

import math
from functools import lru_cache

from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import silent
from baselines.core.solution_files import is_stored
from pt_gym.booking.model import BookingModel
from pt_gym.common import solution_cache
from pt_gym.common.errors import TooLargeError

from .reachable_calendars import Calendars
from .room_groups import check_size, log_most_calendars
from .solution import optimal, solution_key, state_count

# The most pairs of a calendar and a course, as powers of ten of an upper bound, that are solved in seconds
# and in about a minute.
_QUICK_LOG_PAIRS = 6
_REACHABLE_LOG_PAIRS = 7.3
# The upper bound is loose, so calendars are counted where a group of rooms has few enough to list in seconds.
_QUICKLY_LISTED_CALENDARS = 100_000
_STATES_IN_REACH = 4e8
# The most states for which a compiled policy, and any other, is scored exactly without being asked.
_QUICK_COMPILED_STATES = 3e7
_QUICK_PYTHON_STATES = 4e6


def _log_most_pairs(model: BookingModel) -> float:
    """The base-10 logarithm of an upper bound on the pairs of a calendar and a course."""
    return log_most_calendars(model) + math.log10(len(model.chances))


@lru_cache(maxsize=16)
def _counted_states(model: BookingModel) -> float:
    """The number of states; or infinity, if counting them would take more than seconds."""
    try:
        check_size(model, _QUICKLY_LISTED_CALENDARS)
        return state_count(Calendars(model, silent, _QUICKLY_LISTED_CALENDARS))
    except TooLargeError:
        return math.inf


def solves_quickly(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in seconds."""
    return _log_most_pairs(model) <= _QUICK_LOG_PAIRS


def is_in_reach(model: BookingModel) -> bool:
    """Whether the problem is small enough to solve in about a minute, or its solution is on disk."""
    if _log_most_pairs(model) <= _REACHABLE_LOG_PAIRS or is_stored(solution_key(model)):
        return True
    return _counted_states(model) <= _STATES_IN_REACH


def scores_quickly(model: BookingModel, policy: Policy) -> bool:
    """Whether the problem is solved or in reach, and has few enough states to score this policy exactly."""
    if not (solution_cache.find(model.problem) or is_in_reach(model)):
        return False
    is_fast = policy.is_compiled or isinstance(policy, RandomPolicy)
    return optimal(model).states <= (_QUICK_COMPILED_STATES if is_fast else _QUICK_PYTHON_STATES)
