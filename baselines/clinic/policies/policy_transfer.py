"""`reserve` with the numbers of one clinic, in a version of it with other courses or deadlines."""

from baselines.core.policies import Policy
from baselines.core.policy_transfer import moved
from pt_gym.clinic.model import ClinicModel

from .reserve import Reserve


def carry(policy: Policy, model: ClinicModel) -> Policy | None:
    if isinstance(policy, Reserve) and policy.model.rules.uses.shape == model.rules.uses.shape:
        return moved(policy, model)
    return None
