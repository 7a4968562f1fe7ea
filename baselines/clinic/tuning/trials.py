"""Many candidate rules on the same referrals. No reported episode is among them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import TUNING, episode_keys
from pt_gym.jit.compiling import Floats, Ints

# From the candidates' numbers and the states, which are split equally among them, to decisions.
Decide = Callable[[Floats, Ints], Ints]


class Totals(NamedTuple):
    rewards: Floats  # per candidate and day
    started: Floats  # candidates × episodes × categories; counted only where there are targets
    lost: Floats


def play(model: ClinicModel, decide: Decide, candidates: Floats, episodes: int, heat: int) -> Totals:
    """Each `heat` has referrals of its own."""
    batch = Batch(model, len(candidates) * episodes)
    batch.keys[:] = np.tile(episode_keys(heat, TUNING, 0, episodes), len(candidates))
    batch.start(batch.all)
    days, rewards = 6 * model.criterion.steps, np.zeros(len(batch.all))
    sums, has_targets = np.zeros_like(batch.outcomes), model.targets.any()
    for day in range(-model.criterion.warm_up // 2, days):
        batch.decisions = decide(candidates, batch.states)
        batch.step(batch.all)
        if day >= 0:
            rewards += batch.outcomes[:, REWARD]
            if has_targets:
                sums += batch.outcomes
    flows = sums.reshape(len(candidates), episodes, -1)
    return Totals(
        rewards.reshape(len(candidates), episodes).mean(axis=1) / days,
        flows[..., model.metrics["started"]],
        flows[..., model.metrics["lost"]],
    )
