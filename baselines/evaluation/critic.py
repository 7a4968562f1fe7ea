"""The error of a learner's critic, against the optimal values or those of the learner's own policy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.adapters.predictors import PredictorPolicy
from baselines.core.results import silent
from baselines.core.toolkit import OPTIMAL
from pt_gym.common.errors import InputError
from pt_gym.core.batch import Batch
from pt_gym.core.outcomes import ENDED
from pt_gym.core.random_streams import TUNING, episode_keys
from pt_gym.jit.compiling import Floats, Ints

from .sampling import sample_states
from .simulation import seeded_global_generators
from .step_values import StepValues

OWN_POLICY = "own-policy"

_STATES = 1_024
_FUTURES = 2  # of each state
_LEAST_WEIGHT = 0.01  # the discount at which the futures stop
_MOST_STEPS = 1_000


def critic_error(
    policy: PredictorPolicy,
    critic: Callable[[Any], Floats],
    against: str,
    discount: float,
    deterministic: bool,
) -> float:
    """The root mean square error of a critic, in the problem's unscaled reward, on states its policy meets.

    Args:
        policy: The learner's policy, with the wrappers that it is trained in.
        critic: From a batch of wrapped observations to their estimated values, in the unscaled reward.
        against: `OPTIMAL` for V*. Relative values have no level of their own, so for those the mean error is
            taken off. Or `OWN_POLICY`, for the policy's values under the learner's `discount`.
        discount: The learner's discount per step of its environment.
        deterministic: False if the critic estimates the policy whose actions are sampled.
    """
    stack = policy._stack
    step_values = StepValues(stack.interface, silent)
    states, chosen = sample_states(
        policy, _STATES, 0, deterministic, within_days=step_values.interface.stepwise
    )
    estimates = critic(stack.observe(states, chosen))
    if against == OPTIMAL:
        errors = estimates - step_values.values(states, chosen)
        return math.sqrt(np.mean(errors**2) if step_values.solution.anchor is None else errors.var())

    def act(states: Ints, chosen: Ints) -> Any:
        """The policy's actions for the plain environment."""
        return policy._predict(states, chosen, deterministic)[0]

    with seeded_global_generators(0, deterministic):
        returns = discounted_returns(step_values, act, states, chosen, discount, _FUTURES)
    squared_error = np.mean((estimates - returns.mean(axis=1)) ** 2)
    sampling_variance = returns.var(axis=1, ddof=1).mean() / _FUTURES
    return math.sqrt(max(squared_error - sampling_variance, 0.0))


def discounted_returns(
    step_values: StepValues,
    act: Callable[[Ints, Ints], Any],
    states: Ints,
    chosen: Ints,
    discount: float,
    futures: int,
) -> Floats:
    """States × futures: samples whose mean is the state's value under the policy `act` and this `discount`.

    Bellman's equation gives each step's expected reward from V*, so the return telescopes to
    V*(first state) + Σ discount^t · (advantage + gain + (discount − problem's discount) · V*(next state)).
    That sum has hardly any of the rewards' noise. Past the last step, its terms are taken to stay at their
    mean over the later half of the steps.
    """
    model = step_values.interface.model
    if discount >= 1 and step_values.solution.anchor is not None:
        raise InputError(
            f"with gamma={discount:g} a policy's values are infinite in {model.problem.name!r}, whose "
            f'episodes never end; give a gamma below 1, or critic="{OPTIMAL}"',
            "critic",
        )
    batch = Batch(model, len(states) * futures)
    batch.keys[:] = episode_keys(0, TUNING, 0, len(batch.all))
    batch.states[:] = states.repeat(futures, axis=0)
    batch.chosen[:] = chosen.repeat(futures, axis=0)
    returns = step_values.values(batch.states, batch.chosen)
    rows = batch.all
    mean_terms: list[float] = []
    weight = 1.0
    while weight > _LEAST_WEIGHT and len(mean_terms) < _MOST_STEPS and len(rows):
        actions = act(batch.states[rows], batch.chosen[rows])
        terms = step_values.advantages(batch.states[rows], batch.chosen[rows], actions)
        ends_day = _take_actions(step_values, batch, rows, actions)
        problem_discounts = np.where(ends_day, model.criterion.discount, 1.0)
        terms += np.where(ends_day, step_values.gain, 0.0)
        terms += (discount - problem_discounts) * step_values.values(batch.states[rows], batch.chosen[rows])
        returns[rows] += weight * terms
        mean_terms.append(terms.mean())
        rows = rows[~(ends_day & (batch.outcomes[rows, ENDED] > 0))]
        weight *= discount
    if step_values.solution.anchor is not None:
        returns += weight / (1 - discount) * np.mean(mean_terms[len(mean_terms) // 2 :])
    return returns.reshape(len(states), futures)


def _take_actions(step_values: StepValues, batch: Batch, rows: Ints, actions: Any) -> Any:
    """Take one action in each of a batch's `rows`, and return whether it completed the model's own step."""
    interface = step_values.interface
    if interface.stepwise:
        stepped_rows, _ = batch.choose(rows, np.asarray(actions, np.int64))
        return np.isin(rows, stepped_rows)
    batch.decisions[rows] = interface.encoding.decode(
        batch.states[rows], actions, interface.model.decision_size
    )
    batch.step(rows)
    return np.ones(len(rows), bool)
