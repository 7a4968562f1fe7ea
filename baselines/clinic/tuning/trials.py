"""What tuning measures of a clinic's candidate rules: their rewards, and the patients started and lost."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines.tuning.trials import new_episodes, run_candidates
from pt_gym.clinic.model import ClinicModel
from pt_gym.core.outcomes import REWARD
from pt_gym.core.random_streams import TUNING
from pt_gym.jit.compiling import Floats, Ints

# From the candidates' parameters and the states, which are split equally among them, to decisions.
ParametricRule = Callable[[Floats, Ints], Ints]

_LENGTH_FACTOR = 6  # a trial is so many times as long as a reported episode


class Totals(NamedTuple):
    """What each candidate achieved in its trials."""

    rewards: Floats  # per candidate: the mean per day
    started: Floats  # candidates × episodes × categories; counted only where there are targets
    lost: Floats


def run_trials(
    model: ClinicModel, rule: ParametricRule, candidates: Floats, episodes: int, seed: int
) -> Totals:
    """Simulate a rule with each candidate's parameters, on episodes whose referrals `seed` decides."""
    starts = new_episodes(model, seed, TUNING, 0, episodes)
    starts.start(starts.all)
    has_targets = model.targets.any()
    rewards = np.zeros(len(candidates) * episodes)
    sums = np.zeros((len(rewards), model.outcome_size))

    def record(outcomes: Floats) -> None:
        """Add one day's outcomes to the totals."""
        rewards[:] += outcomes[:, REWARD]
        if has_targets:
            sums[:] += outcomes

    warm_up = math.ceil(model.criterion.warm_up / 2)
    days = _LENGTH_FACTOR * model.criterion.steps
    run_candidates(starts, len(candidates), partial(rule, candidates), warm_up, days, record)
    by_candidate = sums.reshape(len(candidates), episodes, -1)
    return Totals(
        rewards.reshape(len(candidates), episodes).mean(axis=1) / days,
        by_candidate[..., model.metrics["started"]],
        by_candidate[..., model.metrics["lost"]],
    )
