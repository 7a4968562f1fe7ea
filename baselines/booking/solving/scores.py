"""The exact score of any policy in a small booking problem, from its long-run shares of the calendars."""

from __future__ import annotations

import numpy as np

from baselines.core.category_service import percent_on_time
from baselines.core.policies import Policy
from baselines.core.results import NotExactError, Progress, Score, gap, silent
from baselines.core.tally import weighted_counts
from pt_gym.booking.model import BookingModel
from pt_gym.jit.compiling import Floats, Ints

from .policy_chain import long_run_shares, policy_layers
from .solution import optimal

_MOST_LISTED_STATES = 1_000_000
_SAME_VALUE = 1e-10  # relative to the optimum


def score(model: BookingModel, policy: Policy, progress: Progress = silent) -> Score:
    """A policy's exact reward per referral, its gap to the optimum, and each category's share on time."""
    solution = optimal(model, progress)
    calendars = solution._calendars
    layers = policy_layers(calendars, policy, progress)
    layer_shares = long_run_shares(calendars, layers, f"Scoring {policy.name} in the long run", progress)
    value = 0.0
    on_time = np.zeros(len(model.chances))  # each course's chance
    for layer, shares in zip(layers, layer_shares, strict=True):
        value -= float(shares @ layer.costs)
        on_time += shares @ layer.on_time / layer.following.shape[2]
    is_best = value >= solution.value - _SAME_VALUE * abs(solution.value)
    course_categories = model.demand.courses[:, 0]
    timely_starts = weighted_counts(
        course_categories, model.rate * model.chances * on_time, len(model.urgent)
    )
    return Score(
        value,
        gap(solution.value if is_best else value, solution.value),
        on_time=percent_on_time(model.problem, timely_starts),
    )


def visits(model: BookingModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    """Every state that the policy reaches, its decision there, and that state's share of the referrals."""
    solution = optimal(model)
    if solution.states > _MOST_LISTED_STATES:
        raise NotExactError(f"{model.problem.name} has too many states to list those that a policy meets")
    calendars = solution._calendars
    layers = policy_layers(calendars, policy, silent)
    layer_shares = long_run_shares(calendars, layers, "", silent)
    states_by_layer = []
    for count, (layer, shares) in enumerate(zip(layers, layer_shares, strict=True)):
        states_by_layer.append(calendars.referral_states(count, layer.calendars[shares > 0].astype(np.int64)))
    states = np.vstack(states_by_layer)
    shares = np.concatenate(layer_shares)
    weights = np.outer(shares[shares > 0], model.chances).ravel()
    return states, policy.decide(states), weights
