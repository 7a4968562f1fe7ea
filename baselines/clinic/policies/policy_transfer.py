"""Policy transfer: one clinic's `reserve` rule, in a version of it with other courses or deadlines."""

from baselines.core.policies import Policy
from baselines.core.policy_transfer import copy_for_model
from pt_gym.clinic.model import ClinicModel

from .reserve import Reserve


def transfer_policy(policy: Policy, model: ClinicModel) -> Policy | None:
    """The policy for use in `model`, if it is `reserve` with as many categories and resources; else None."""
    if isinstance(policy, Reserve) and policy.model.rules.uses.shape == model.rules.uses.shape:
        return copy_for_model(policy, model)
    return None
