"""A rule that was made for one problem, at work in a changed one with the same numbers."""

import copy
from typing import TypeVar

from pt_gym.common.errors import InputError
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model

from .policies import OptimalPolicy, Policy, RandomPolicy, Rule
from .toolkit import toolkit

_Policy = TypeVar("_Policy", bound=Policy)


def is_tuned(policy: Policy) -> bool:
    """Whether the same name would give another rule in another problem."""
    return isinstance(policy, OptimalPolicy) or not isinstance(policy, Rule | RandomPolicy)


def moved(policy: _Policy, model: Model) -> _Policy:
    """For a rule whose numbers mean the same in any shape of state."""
    twin = copy.copy(policy)
    twin.model, twin.interface = model, Interface(model)
    return twin


def carried(policy: Policy, model: Model) -> Policy | None:
    """The policy in another problem, without retuning; or None if it cannot act there."""
    if policy.interface.model is model:
        return policy
    if not is_tuned(policy):
        return moved(policy, model)
    if (carry := toolkit(model).carry) and (twin := carry(policy, model)):
        return twin
    try:
        return policy.for_interface(Interface(model))
    except InputError:
        return None
