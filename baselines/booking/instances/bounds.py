"""Bounds on the reward per referral of published instances, from their recorded referrals."""

from __future__ import annotations

import math

import numpy as np

from baselines.booking.bounds import (
    Stretch,
    check_hindsight_size,
    checked_sampling,
    least_cost,
    record_stretch,
    start_costs,
)
from baselines.core.results import Bound, Progress, silent
from pt_gym.booking.instances.model import InstanceModel
from pt_gym.core.batch import Batch


def _stretches(model: InstanceModel) -> list[Stretch]:
    """Each instance's first calendar and referrals, as a `Stretch`."""
    batch = Batch(model, 1)
    stretches = []
    for index, length in enumerate(model.instances.lengths):
        model.instances.start(batch, batch.all, np.array([index]))
        stretches.append(record_stretch(batch, days=math.inf, most_referrals=length))
    return stretches


def fluid(model: InstanceModel) -> Bound:
    """The bound in which each recorded referral gets its cheapest outcome, whatever the capacity."""
    heads = np.vstack([stretch.heads for stretch in _stretches(model)])
    return Bound("fluid", 0.0 - float(start_costs(model.rules, heads).min(axis=1).mean()))


def hindsight(model: InstanceModel, episodes: int = 10, seed: int = 0, progress: Progress = silent) -> Bound:
    """The bound from each instance's best fractional schedule, with all its referrals known in advance.

    Nothing is sampled, so `episodes` and `seed` are only checked.
    """
    checked_sampling(episodes, seed)
    lengths = model.instances.lengths
    check_hindsight_size(model, lengths.max())
    costs = []
    for index, stretch in enumerate(_stretches(model)):
        progress("Solving in hindsight", index, len(lengths))
        costs.append(least_cost(model, stretch))
    return Bound("hindsight", 0.0 - sum(costs) / float(lengths.sum()))
