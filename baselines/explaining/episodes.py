"""One episode under a policy and under the optimal one, from the same start and on the same arrivals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.core.policies import Policy
from baselines.core.tally import without_rounding_errors
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.jit.compiling import Floats, Ints

from .visits import Visits

_MOST_STEPS = 60
_MOST_EPISODES = 100  # that are searched for one with a mistake


class EpisodeStep(NamedTuple):
    """One step of an episode. `load` is the quantity that the episode's `load_axis` names."""

    state: str
    decision: str
    reward: float
    regret: float
    load: float


@dataclass(frozen=True)
class PairedEpisode:
    """The first steps of one episode, under two policies.

    Attributes:
        number: The episode's number, from 0. It is the first in which the policy errs, if it does.
        step_name: What a step covers, such as "day".
        load_axis: What each step's `load` measures, such as "free slots".
        steps: The steps under the policy.
        optimal_steps: The steps under the optimal policy.
    """

    number: int
    step_name: str
    load_axis: str
    steps: tuple[EpisodeStep, ...]
    optimal_steps: tuple[EpisodeStep, ...]


class _Played(NamedTuple):
    """The steps of an episode as arrays, a row each."""

    states: Ints
    decisions: Ints
    rewards: Floats
    regrets: Floats


def paired_episode(visits: Visits, seed: int) -> PairedEpisode:
    """Play the first episode in which the policy of these visits errs, and the same one optimally."""
    episodes = (_play(visits, visits.policy, seed, number) for number in range(_MOST_EPISODES))
    number = next((number for number, episode in enumerate(episodes) if episode.regrets.any()), 0)
    return PairedEpisode(
        number=number,
        step_name=visits.explainer.step_name,
        load_axis=visits.explainer.load_axis,
        steps=_in_words(visits, _play(visits, visits.policy, seed, number)),
        optimal_steps=_in_words(visits, _play(visits, visits.solution.policy, seed, number)),
    )


def _play(visits: Visits, policy: Policy, seed: int, number: int) -> _Played:
    """Play the first steps of the episode with this number, from the environment's own start."""
    model = policy.interface.model
    batch = Batch(model, 1)
    batch.keys[:] = episode_keys(seed, SIMULATION, number, 1)
    batch.start(batch.all)
    act = policy.actor(deterministic=True)
    steps: list[tuple[Ints, Ints, float]] = []
    while len(steps) < _MOST_STEPS and not batch.outcomes[0, ENDED]:
        state = batch.states[0].copy()
        batch.decisions[:] = act(batch, batch.all)
        batch.step(batch.all)
        steps.append((state, batch.decisions[0].copy(), batch.outcomes[0, REWARD]))
    states, decisions, rewards = map(np.array, zip(*steps, strict=True))
    regrets = without_rounding_errors(visits.solution.regrets(states, decisions), model)
    return _Played(states, decisions, rewards, regrets)


def _in_words(visits: Visits, episode: _Played) -> tuple[EpisodeStep, ...]:
    """An episode's steps, with each state and decision in the problem's own words."""
    explainer = visits.explainer
    measure_load = explainer.axes()[explainer.load_axis]
    rows = zip(*episode, measure_load(episode.states), strict=True)
    return tuple(
        EpisodeStep(
            explainer.state_in_words(state),
            explainer.decision_in_words(state, decision),
            float(reward),
            float(regret),
            float(load),
        )
        for state, decision, reward, regret, load in rows
    )
