"""Policy transfer: running a rule that was made for one problem in a changed one, without retuning."""

import copy
from typing import TypeVar

from pt_gym.common.errors import InputError
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model

from .policies import OptimalPolicy, Policy, RandomPolicy, Rule
from .toolkit import toolkit

_Policy = TypeVar("_Policy", bound=Policy)


def is_tuned(policy: Policy) -> bool:
    """Whether a policy was solved, tuned or trained for its problem, and is not a fixed or random rule."""
    return isinstance(policy, OptimalPolicy) or not isinstance(policy, Rule | RandomPolicy)


def copy_for_model(policy: _Policy, model: Model) -> _Policy:
    """A copy of the policy that acts in `model`. Its parameters must mean the same in any shape of state."""
    twin = copy.copy(policy)
    twin.model = model
    twin.interface = Interface(model)
    return twin


def transfer_policy(policy: Policy, model: Model) -> Policy | None:
    """The policy in another problem, without retuning; or None if it cannot act there."""
    if policy.interface.model is model:
        return policy
    if not is_tuned(policy):
        return copy_for_model(policy, model)
    transfer = toolkit(model).carry
    transferred = transfer(policy, model) if transfer else None
    if transferred:
        return transferred
    try:
        return policy.for_interface(Interface(model))
    except InputError:
        return None
