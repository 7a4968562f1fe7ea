"""Policy transfer: using one centre's tuned rule in a version with other hours, courses or more rooms."""

import numpy as np

from baselines.core.policies import Policy
from baselines.core.policy_transfer import copy_for_model, is_tuned
from pt_gym.booking.model import BookingModel

from .pools import reserves_by_weekday
from .protect import Protect


def _matching_rooms(old: BookingModel, new: BookingModel) -> list[int] | None:
    """For each room of `new`, the index of its counterpart in `old`; None if some room has none.

    That is the room of the same name, or else the first that takes the same categories.
    """
    old_names = old.problem.room_names
    rooms = []
    for name, categories in zip(new.problem.room_names, new.rules.eligible.T, strict=True):
        alike = np.flatnonzero((categories == old.rules.eligible.T).all(axis=1))
        if name in old_names:
            rooms.append(old_names.index(name))
        elif len(alike):
            rooms.append(int(alike[0]))
        else:
            return None
    return rooms


def transfer_policy(policy: Policy, model: BookingModel) -> Policy | None:
    """A copy of a rule that acts in another model without retuning; None if it cannot be transferred."""
    if not is_tuned(policy):
        return copy_for_model(policy, model)
    if not isinstance(policy, Protect):
        return None
    old = policy.model
    if len(old.problem.categories) != len(model.problem.categories):
        return None
    if len(old.problem.resource) != len(model.problem.resource):
        return None
    rooms = _matching_rooms(old, model)
    if rooms is None:
        return None
    facilities = [*rooms, *range(old.rooms, len(old.rules.regular))]
    transferred = copy_for_model(policy, model)
    transferred.numbers = policy.numbers._replace(
        pools=np.ascontiguousarray(policy.numbers.pools[:, facilities]),
        by_weekday=reserves_by_weekday(model),
        room_points=np.ascontiguousarray(policy.numbers.room_points[:, rooms]),
    )
    return transferred
