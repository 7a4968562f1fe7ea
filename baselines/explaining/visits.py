"""The states that a policy meets, with how often it meets each and what its decision there gives up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.explainer import CountsExplainer, Explainer
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import NotExactError, Progress, silent
from baselines.core.tally import without_rounding_errors
from baselines.core.toolkit import solver
from baselines.evaluation.sampling import episodes_for_steps, sample_steps
from baselines.evaluation.scoring import PolicyLike, ProblemOrEnv, resolve_policy
from pt_gym.core.abilities import CountsPatients, able_to
from pt_gym.core.model import Model
from pt_gym.jit.compiling import Floats, Ints

_SAMPLED_STEPS = 100_000


@dataclass(frozen=True, eq=False)
class Visits:
    """A policy's visits to states, a row each. The sum of `weights` × `regrets` is its shortfall.

    Attributes:
        weights: The discounted visits per episode, or else the share of all days or referrals.
        episodes: The simulated episode of each visit. None if the weights are exact.
        episode_count: How many episodes were simulated.
    """

    policy: Policy
    explainer: Explainer
    solution: Any
    states: Ints
    decisions: Ints
    weights: Floats
    regrets: Floats
    episodes: Ints | None = None
    episode_count: int = 0

    @property
    def are_exact(self) -> bool:
        """Whether the weights were computed, and not simulated."""
        return self.episodes is None

    @property
    def percent_optimal(self) -> float:
        """The percentage of the policy's decisions that give up nothing."""
        return float(100 * self.weights[self.regrets == 0].sum() / self.weights.sum())


def explainer_for(model: Model) -> Explainer:
    """The explainer that the model's toolkit names, or else the one for counts of patients."""
    make = solver(model).explainer
    return make(model) if make else CountsExplainer(able_to(model, CountsPatients))


def trace_visits(policy: PolicyLike, on: ProblemOrEnv, progress: Progress = silent) -> Visits:
    """The visits of a policy's deterministic actions: exact where that is quick, and otherwise simulated."""
    stack = read_environment(on)
    model = stack.interface.model
    explainer = explainer_for(model)
    solution = solver(model).optimal(model, progress)  # before the policy is tuned, which can take minutes
    rule = resolve_policy(policy, stack, progress)

    episodes = None
    episode_count = 0
    if exact_visits := _exact_visits(rule):
        states, decisions, weights = exact_visits
    else:
        episode_count = min(episodes_for_steps(rule, _SAMPLED_STEPS), model.criterion.episodes)
        episodes, steps, states, decisions = sample_steps(rule, episode_count, 0)
        criterion = model.criterion
        step_weights = np.array([criterion.weight(step, criterion.steps) for step in range(steps.max() + 1)])
        weights = step_weights[steps] / episode_count
    regrets = without_rounding_errors(solution.regrets(states, decisions), model)
    return Visits(rule, explainer, solution, states, decisions, weights, regrets, episodes, episode_count)


def _exact_visits(policy: Policy) -> tuple[Ints, Ints, Floats] | None:
    """The states that a policy meets, its decisions there and their exact weights; None if not computable."""
    model = policy.interface.model
    visits = solver(model).visits
    try:
        policy.check_exact()
        if isinstance(policy, RandomPolicy) or visits is None:
            return None
        return visits(model, policy)
    except NotExactError:
        return None
