"""What is worth solving or scoring exactly when nobody has asked for that. It goes by counts, not clocks."""

from baselines.clinic.simple_rules import count_actions
from baselines.core.policies import Policy, RandomPolicy
from pt_gym.clinic.model import ClinicModel

from .size import check_size
from .solution_files import is_stored
from .value_iteration import FEW_STATES

_SECONDS, _A_MINUTE = 50_000_000, 1_000_000_000  # states that a solution sweeps


def _swept(model: ClinicModel) -> int:
    size = check_size(model)
    return size.wards * size.lists


def solves_quickly(model: ClinicModel) -> bool:
    return _swept(model) <= _SECONDS


def is_in_reach(model: ClinicModel) -> bool:
    return _swept(model) <= _A_MINUTE or is_stored(model)


def scores_quickly(model: ClinicModel, policy: Policy) -> bool:
    if isinstance(policy, RandomPolicy):
        return _swept(model) * count_actions(model) <= _SECONDS
    return _swept(model) <= (_SECONDS if policy.is_compiled else FEW_STATES)
