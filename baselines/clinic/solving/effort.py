"""What is worth solving or scoring exactly when nobody has asked for that. It goes by counts, not clocks."""

from baselines.clinic.simple_rules import count_actions
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.solution_files import is_stored
from pt_gym.clinic.model import ClinicModel

from .size import check_size
from .solution import solution_key
from .value_iteration import FEW_STATES

_QUICK_STATES = 50_000_000  # these are solved in seconds
_STATES_IN_REACH = 1_000_000_000  # and these in about a minute


def _states_per_sweep(model: ClinicModel) -> int:
    """How many states a sweep covers. Raises TooLargeError if they do not fit in memory."""
    size = check_size(model)
    return size.treatments * size.queues


def solves_quickly(model: ClinicModel) -> bool:
    """Whether the clinic can be solved in seconds."""
    return _states_per_sweep(model) <= _QUICK_STATES


def is_in_reach(model: ClinicModel) -> bool:
    """Whether the clinic can be solved in about a minute, or its solution is on disk."""
    return _states_per_sweep(model) <= _STATES_IN_REACH or is_stored(solution_key(model))


def scores_quickly(model: ClinicModel, policy: Policy) -> bool:
    """Whether the policy's exact score takes only seconds."""
    if isinstance(policy, RandomPolicy):
        return _states_per_sweep(model) * count_actions(model) <= _QUICK_STATES
    return _states_per_sweep(model) <= (_QUICK_STATES if policy.is_compiled else FEW_STATES)
