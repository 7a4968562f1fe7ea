"""Where a policy goes wrong: the states that cost it most, weighted by how often it meets them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pt_gym.checks import whole_number
from pt_gym.compiling import Floats, Ints
from pt_gym.loading import DEFAULT_PROBLEM
from pt_gym.streams import SIMULATION

from .adapters.environments import read_environment
from .policies import Policy, RandomPolicy
from .results import NotExactError, silent
from .scoring import resolve
from .simulation import run
from .toolkit import toolkit

_SAMPLED_DAYS = 100_000


@dataclass(frozen=True)
class StateLoss:
    state: Any
    admissions: tuple[int, ...] | None  # None for fill
    optimal: tuple[int, ...] | None
    visits: float  # discounted visits per episode, or the share of days
    regret: float  # what the action gives up each time, if the optimal policy follows it
    loss: float  # visits × regret


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses of all states sum to `total`, which is the optimal value less the policy's."""

    total: float
    worst: tuple[StateLoss, ...]
    by_occupancy: Floats = field(repr=False)
    exact: bool  # False where the visits had to be simulated, as for a stochastic or recurrent policy


def losses(policy: Any, on: Any = DEFAULT_PROBLEM, top: int = 10) -> Losses:
    top = whole_number("top", top)
    own = resolve(policy, read_environment(on))
    model = own.interface.model
    solution = toolkit(model).optimal(model, silent)
    exact = not isinstance(own, RandomPolicy)
    try:
        own.check_exact()
    except NotExactError:
        exact = False
    states, decisions, visits = toolkit(model).visits(model, own) if exact else _sampled_visits(own)
    regrets = solution.regrets(states, decisions)
    lost = visits * regrets
    worst = np.argsort(-lost, kind="stable")[:top]
    worst = worst[lost[worst] > 1e-12]
    best = solution.policy.decide(states[worst])
    costliest = tuple(
        StateLoss(
            model.show_state(states[row]),
            model.show_decision(states[row], decisions[row]),
            model.show_decision(states[row], optimal),
            float(visits[row]),
            float(regrets[row]),
            float(lost[row]),
        )
        for row, optimal in zip(worst, best, strict=True)
    )
    by_occupancy = np.bincount(model.census(states).sum(axis=1), lost).astype(float)
    return Losses(float(lost.sum()), costliest, by_occupancy, exact)


def _sampled_visits(policy: Policy) -> tuple[Ints, Ints, Floats]:
    model = policy.interface.model
    discount, days = model.criterion.discount, model.criterion.days
    episodes = _SAMPLED_DAYS // (10 if discount else days) + 1
    seen = run(policy, episodes, 0, SIMULATION, record=True).transitions
    assert seen is not None
    states = model.states_of(seen["observations"])
    decisions = model.admitted(
        states, policy.interface.encoding.decode(states, seen["actions"], model.categories)
    )
    weights = (discount ** seen["days"] if discount else np.full(len(states), 1 / days)) / episodes
    pairs, which = np.unique(np.hstack([states, decisions]), axis=0, return_inverse=True)
    return (
        pairs[:, : model.state_size].copy(),
        pairs[:, model.state_size :].copy(),
        np.bincount(which, weights).astype(float),
    )
