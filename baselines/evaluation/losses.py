"""Where a policy goes wrong: the states that cost it most, weighted by how often it meets them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from baselines.adapters.environments import read_environment
from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import NotExactError, silent
from baselines.core.toolkit import ExactSolving, solver
from pt_gym.clinic.state import ClinicState
from pt_gym.common.argument_checks import whole_number
from pt_gym.core.abilities import CountsPatients, able_to
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM

from .scoring import PolicyLike, ProblemOrEnv, resolve_policy
from .simulation import simulate_policy

_SAMPLED_DAYS = 100_000
_LEAST_ASSUMED_DAYS = 10  # of an episode, in working out how many episodes to sample
_NEGLIGIBLE_LOSS = 1e-12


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

    It takes an admission problem or a clinic. A booking problem has no census to split the losses by.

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
    rule = resolve_policy(policy, stack)
    model = able_to(rule.interface.model, CountsPatients)
    solution = solving.optimal(model, silent)
    exact_visits = _exact_visits(rule, solving)
    states, decisions, visits = exact_visits or _sampled_visits(rule)

    regrets = solution.regrets(states, decisions)
    state_losses = visits * regrets
    worst = np.argsort(-state_losses, kind="stable")[:top]
    worst = worst[state_losses[worst] > _NEGLIGIBLE_LOSS]
    optimal_decisions = solution.policy.decide(states[worst])
    costliest = tuple(
        StateLoss(
            state=model.show_state(states[row]),
            admissions=model.show_decision(states[row], decisions[row]),
            optimal=model.show_decision(states[row], optimal),
            visits=float(visits[row]),
            regret=float(regrets[row]),
            loss=float(state_losses[row]),
        )
        for row, optimal in zip(worst, optimal_decisions, strict=True)
    )
    by_occupancy = np.bincount(model.census(states).sum(axis=1), state_losses).astype(float)
    return Losses(float(state_losses.sum()), costliest, by_occupancy, exact=exact_visits is not None)


def _exact_visits(policy: Policy, solving: ExactSolving) -> tuple[Ints, Ints, Floats] | None:
    """The states that a policy meets, its decisions there and their exact weights; None if not computable."""
    try:
        policy.check_exact()
        if isinstance(policy, RandomPolicy) or solving.visits is None:
            return None
        return solving.visits(policy.interface.model, policy)
    except NotExactError:
        return None


def _sampled_visits(policy: Policy) -> tuple[Ints, Ints, Floats]:
    """The states that a policy meets in a simulation, its decisions there, and each pair's mean weight."""
    model = able_to(policy.interface.model, CountsPatients)
    criterion = model.criterion
    episodes = _SAMPLED_DAYS // max(criterion.fewest_steps, _LEAST_ASSUMED_DAYS) + 1
    transitions = simulate_policy(policy, episodes, 0, record=True).transitions
    assert transitions is not None
    states = model.states_of(transitions["observations"])
    requested = policy.interface.encoding.decode(states, transitions["actions"], model.decision_size)
    decisions = model.admitted(states, requested)
    days = transitions["days"].tolist()
    weights = np.array([criterion.weight(day, criterion.steps) for day in days]) / episodes
    pairs, pair_indices = np.unique(np.hstack([states, decisions]), axis=0, return_inverse=True)
    return (
        pairs[:, : model.state_size].copy(),
        pairs[:, model.state_size :].copy(),
        np.bincount(pair_indices, weights).astype(float),
    )
