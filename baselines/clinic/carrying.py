"""`reserve` with the numbers of one clinic, in a version of it with other courses or deadlines."""

from pt_gym.clinic.model import ClinicModel

from ..carrying import moved
from ..policies import Policy
from .reserve import Reserve


def carry(policy: Policy, model: ClinicModel) -> Policy | None:
    if isinstance(policy, Reserve) and policy.model.rules.uses.shape == model.rules.uses.shape:
        return moved(policy, model)
    return None
