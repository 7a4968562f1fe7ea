"""Running many candidate rules side by side on the same referrals, in any model.

The episodes come from the random streams of tuning or training, so no reported episode is among them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pt_gym.core.batch import Batch
from pt_gym.core.model import Model
from pt_gym.core.random_streams import episode_keys
from pt_gym.jit.compiling import Floats, Ints

# From the states, which are split equally among the candidates, to decisions.
Decide = Callable[[Ints], Ints]


def new_episodes(model: Model, seed: int, family: int, first: int, count: int) -> Batch:
    """A batch, not yet started, of `count` episodes of a family of random streams, numbered from `first`."""
    episodes = Batch(model, count)
    episodes.keys[:] = episode_keys(seed, family, first, count)
    return episodes


def run_candidates(
    episodes: Batch,
    candidates: int,
    decide: Decide,
    warm_up: int,
    steps: int,
    record: Callable[[Floats], None],
) -> Ints:
    """Let each candidate play its own copy of the episodes, with the same sampled arrivals.

    Args:
        episodes: The first states and the clocks, which are left as they are.
        candidates: How many rules `decide` stands for.
        decide: Gives the decisions of all candidates at once.
        warm_up: The steps before any is recorded.
        steps: The steps that are recorded.
        record: Called with each recorded step's outcomes. Each candidate's episodes are in adjacent rows.

    Returns:
        The last states: candidates × episodes × the entries of a state.
    """
    batch = Batch(episodes.model, candidates * len(episodes.all))
    batch.states[:] = np.tile(episodes.states, (candidates, 1))
    batch.clocks[:] = np.tile(episodes.clocks, (candidates, 1))
    for step in range(-warm_up, steps):
        batch.decisions = decide(batch.states)
        batch.step(batch.all)
        if step >= 0:
            record(batch.outcomes)
    return batch.states.reshape(candidates, len(episodes.all), -1)
