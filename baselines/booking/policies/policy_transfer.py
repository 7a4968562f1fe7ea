"""A rule with the numbers of one centre, in a version of it with other hours, courses or more rooms."""

import numpy as np

from baselines.core.policies import Policy
from baselines.core.policy_transfer import is_tuned, moved
from pt_gym.booking.model import BookingModel

from .protect import Protect


def carry(policy: Policy, model: BookingModel) -> Policy | None:
    """A new room is treated as the first old one that takes the same categories."""
    if not is_tuned(policy):
        return moved(policy, model)
    if not isinstance(policy, Protect):
        return None
    old = policy.model
    if old.rules.costs.shape != model.rules.costs.shape or len(old.problem.resource) != len(
        model.problem.resource
    ):
        return None
    names, rooms = old.problem.room_names, []
    for name, takes in zip(model.problem.room_names, model.rules.eligible.T, strict=True):
        alike = np.flatnonzero((takes == old.rules.eligible.T).all(axis=1))
        if name not in names and not len(alike):
            return None
        rooms.append(names.index(name) if name in names else int(alike[0]))
    lines = [*rooms, *range(old.rooms, len(old.rules.regular))]
    twin = moved(policy, model)
    twin.numbers = policy.numbers._replace(
        pools=np.ascontiguousarray(policy.numbers.pools[:, lines]),
        room_points=np.ascontiguousarray(policy.numbers.room_points[:, rooms]),
    )
    return twin
