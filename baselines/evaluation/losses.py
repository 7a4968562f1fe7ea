"""Where a policy goes wrong: the states that cost it most, weighted by how often it meets them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import NotExactError, silent
from baselines.core.toolkit import solver
from pt_gym.clinic.state import ClinicState
from pt_gym.common.argument_checks import whole_number
from pt_gym.core.abilities import CountsPatients, able_to
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .scoring import PolicyLike, ProblemOrEnv, resolve
from .simulation import run

_SAMPLED_DAYS = 100_000


@dataclass(frozen=True)
class StateLoss:
    """What a policy loses in one state.

    Attributes:
        state: A census, or for a clinic a `ClinicState`.
        admissions: What the policy admits there, per category. None for a fill.
        optimal: What the optimal policy admits there. None for a fill.
        visits: The discounted visits per episode, or for a clinic the share of days.
        regret: What the action gives up each time, if the optimal policy follows it.
        loss: `visits` × `regret`.
    """

    state: Ints | ClinicState
    admissions: tuple[int, ...] | None
    optimal: tuple[int, ...] | None
    visits: float
    regret: float
    loss: float


@dataclass(frozen=True, eq=False)
class Losses:
    """Where a policy goes wrong, as `losses` gives it.

    Attributes:
        total: The optimal value less the policy's. The losses of all states sum to it.
        worst: The costliest states, the worst first.
        by_occupancy: The summed losses of the states with 0, 1, 2, ... patients in treatment.
        exact: False where the visits had to be simulated, as for a stochastic or recurrent policy.

    Example:
        >>> found = baselines.losses("fill", "example")
        >>> round(found.total, 2), found.exact
        (36.36, True)
    """

    total: float
    worst: tuple[StateLoss, ...]
    by_occupancy: Floats = field(repr=False)
    exact: bool


def losses(policy: PolicyLike, on: ProblemOrEnv = DEFAULT_PROBLEM, top: int = 10) -> Losses:
    """Find where a policy goes wrong, by splitting its shortfall from the optimal value among the states.

    Args:
        policy: A name, an agent, anything with SB3's `predict`, or a function of one state.
        on: A problem, or an environment with the wrappers that the policy was trained in.
        top: How many of the costliest states to list.

    Returns:
        The shortfall, the costliest states, and the losses by occupancy.

    Raises:
        InputError: The policy does not fit the problem, or that is a booking problem.
        TooLargeError: The problem is too large to solve.

    Example:
        >>> worst = baselines.losses("fill", "example").worst[0]
        >>> worst.state.tolist(), worst.admissions, worst.optimal
        ([0, 0], None, (2, 1))
    """
    top = whole_number("top", top)
    stack = read_environment(on)
    solving = solver(stack.interface.model)
    able_to(stack.interface.model, CountsPatients)  # before the policy is tuned, which can take minutes
    rule = resolve(policy, stack)
    model = able_to(rule.interface.model, CountsPatients)
    solution = solving.optimal(model, silent)
    visits_of = None if isinstance(rule, RandomPolicy) else solving.visits
    exact = visits_of is not None
    try:
        rule.check_exact()
        states, decisions, visits = visits_of(model, rule) if visits_of else _sampled_visits(rule)
    except NotExactError:
        exact, (states, decisions, visits) = False, _sampled_visits(rule)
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
    model = able_to(policy.interface.model, CountsPatients)
    criterion = model.criterion
    episodes = _SAMPLED_DAYS // max(criterion.fewest_steps, 10) + 1
    seen = run(policy, episodes, 0, record=True).transitions
    assert seen is not None
    states = model.states_of(seen["observations"])
    decisions = model.admitted(
        states, policy.interface.encoding.decode(states, seen["actions"], model.decision_size)
    )
    weights = np.array([criterion.weight(step, criterion.steps) for step in seen["days"].tolist()]) / episodes
    pairs, which = np.unique(np.hstack([states, decisions]), axis=0, return_inverse=True)
    return (
        pairs[:, : model.state_size].copy(),
        pairs[:, model.state_size :].copy(),
        np.bincount(which, weights).astype(float),
    )
