"""Samples of the steps that a policy takes, and of the states that it meets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from baselines.core.policies import ChoiceMaker, MemoryFound, Policy
from baselines.core.results import silent
from baselines.core.tally import Steps, Tally
from pt_gym.common.argument_checks import require_memory
from pt_gym.core.abilities import OneAtATime, able_to
from pt_gym.jit.compiling import Ints

from .simulation import play_policy, seeded_global_generators

_PILOT_EPISODES = 100
_BYTES_PER_ENTRY = 48  # of a sampled state or decision, with the copies that sampling makes
# A sample is drawn from more steps than it holds, so that few of its states are from consecutive days.
_STEPS_PER_STATE = 20
_ENOUGH_STEPS = 100_000


class SampledSteps(NamedTuple):
    """The steps of simulated episodes after their warm-up, a row each."""

    episodes: Ints  # the number of the step's episode
    steps: Ints  # the number of the step in that episode
    states: Ints
    decisions: Ints


class _StepRecorder(Tally):
    """A tally that keeps each step's state and decision, which an action may not be able to stand for."""

    def __init__(self, policy: Policy, episodes: int) -> None:
        interface = policy.interface
        super().__init__(
            interface, episodes, interface.model.criterion.steps, record=True, figures=False, optimum=None
        )
        self.parts: list[SampledSteps] = []

    def record(self, steps: Steps) -> None:
        """Keep the states and decisions of these steps."""
        self.parts.append(SampledSteps(steps.episodes, steps.steps, steps.states, steps.decisions))


def sample_steps(policy: Policy, episodes: int, seed: int, deterministic: bool = True) -> SampledSteps:
    """Every step of the episodes that `simulate` plays under this seed."""
    recorder = _StepRecorder(policy, episodes)
    try:
        play_policy(policy, recorder, seed, deterministic, None, silent)
    except MemoryFound:
        return sample_steps(policy, episodes, seed, deterministic)
    return SampledSteps(*map(np.concatenate, zip(*recorder.parts, strict=True)))


def episodes_for_steps(policy: Policy, steps: int) -> int:
    """The number of a policy's episodes that have about so many steps in all."""
    criterion = policy.interface.model.criterion
    mean_length: float = criterion.steps
    if criterion.fewest_steps < criterion.steps:
        mean_length = len(sample_steps(policy, _PILOT_EPISODES, 0).steps) / _PILOT_EPISODES
    return math.ceil(steps / mean_length)


def sample_states(
    policy: Policy, count: int, seed: int, deterministic: bool = True, within_days: bool = False
) -> tuple[Ints, Ints]:
    """Draw states as often as the policy meets them, with the patients chosen so far today.

    Nobody has been chosen, unless `within_days` asks for the states before each one-patient choice.
    """
    model = policy.interface.model
    needed = _BYTES_PER_ENTRY * count * (model.state_size + model.decision_size)
    require_memory(needed, f"A sample of {count:,} states", "Ask for fewer.", "count")
    episodes = episodes_for_steps(policy, max(count, min(_STEPS_PER_STATE * count, _ENOUGH_STEPS)))
    steps = sample_steps(policy, episodes, seed, deterministic)
    while len(steps.states) < count:  # the episodes were shorter than the pilot's
        episodes *= 2
        steps = sample_steps(policy, episodes, seed, deterministic)
    states = steps.states
    chosen = model.no_decisions(len(states))
    if within_days:
        with seeded_global_generators(seed, deterministic):
            states, chosen = _states_within_days(policy, steps, policy._choice_maker(seed, deterministic))
    rows = np.random.default_rng(seed).choice(len(states), count, replace=False)
    return states[rows], chosen[rows]


def _states_within_days(policy: Policy, days: SampledSteps, choose: ChoiceMaker | None) -> tuple[Ints, Ints]:
    """The state and the patients chosen so far, before each one-patient choice of these days.

    Without `choose`, the choices lead to each day's decision in the order of the categories.
    """
    model = able_to(policy.interface.model, OneAtATime)
    states = []
    chosen_so_far = []
    rows = np.arange(len(days.states))
    chosen = model.no_decisions(len(rows))
    while len(rows):
        states.append(days.states[rows])
        chosen_so_far.append(chosen.copy())
        if choose is None:
            choices = model.next_choices(states[-1], chosen, days.decisions[rows])
        else:
            choices = choose(states[-1], chosen)
        goes_on = ~model.choose(states[-1], chosen, choices)
        rows = rows[goes_on]
        chosen = chosen[goes_on]
    return np.vstack(states), np.vstack(chosen_so_far)
