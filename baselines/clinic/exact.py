"""The optimal reward per day of a small clinic, and the exact score of any policy there."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints
from pt_gym.errors import InputError
from pt_gym.kept import kept
from pt_gym.model import model_for

from ..policies import OptimalPolicy, Policy, RandomPolicy
from ..results import Progress, Score, gap, silent
from ..solutions import Solution
from .chains import long_run
from .states import StateSpace

_SWEEPS, _ROUNDS = 400, 40
_RESTART = 1e-11


def _mornings(space: StateSpace, states: Ints, evenings: Ints) -> Floats:
    """The long-run share of each of `states`, from an empty centre.

    Each row of `evenings` is one equally likely action's outcome in each of them.
    """
    origins = np.tile(np.arange(len(states)), len(evenings))
    met, targets = np.unique(evenings.ravel(), return_inverse=True)
    days = sparse.csr_array((np.full(len(targets), 1 / len(evenings)), (origins, targets)))
    nights = space.nights[met][:, states]
    return long_run(nights @ days, days[[0]].toarray()[0]) @ nights


class ClinicSolution(Solution):
    """A small clinic's optimal policy and reward per day, as `solve` gives them.

    Attributes:
        problem: The problem.
        value: The optimal reward per day.
        policy: The optimal policy.
        states: How many states can be reached from an empty centre.

    Example:
        >>> solution = baselines.solve("tiny")
        >>> round(solution.value, 4), solution.policy.name
        (2.5133, 'optimal')
    """

    def __init__(self, space: StateSpace, relative_values: Floats) -> None:
        self.problem = space.model.problem
        self.space = space
        self.states = len(space.reachable)
        self._ahead = space.nights @ relative_values
        offers = space.rewards + self._ahead[space.evenings]
        self._best, self._values = offers.argmax(axis=0), offers.max(axis=0)
        chosen = self._best[space.reachable], space.reachable
        self._value = float(
            _mornings(space, space.reachable, space.evenings[chosen][None]) @ space.rewards[chosen]
        )

    @property
    def value(self) -> float:
        """The optimal reward per day."""
        return self._value

    @property
    def nbytes(self) -> int:
        return self.space.states.nbytes + 2 * self.space.rewards.nbytes + 12 * self.space.nights.nnz

    def __repr__(self) -> str:
        return f"<solution of {self.problem.name}: {self.value:.6f} per day, {self.states:,} states>"

    @property
    def policy(self) -> Policy:
        """The optimal policy."""
        return OptimalPolicy(self.space.model, self._decide)

    def _decide(self, model: ClinicModel, states: Ints) -> Ints:
        return self.space.actions[self._best[self.space.find(states)]]

    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        evenings, rewards = self.space.work(states, decisions)
        return self._values[self.space.find(states)] - rewards - self._ahead[evenings]


def _policy_values(space: StateSpace, actions: Ints) -> Floats:
    """A policy's relative values, by a direct solve. A rare restart gives any policy one closed class."""
    chosen = actions, np.arange(len(actions))
    met, targets = np.unique(space.evenings[chosen], return_inverse=True)
    days, nights = sparse.csr_array((np.ones(len(targets)), (chosen[1], targets))), space.nights[met]
    system: Any = sparse.eye_array(len(met)) - (1 - _RESTART) * (nights @ days)
    # The first evening's value is 0, and the reward per day takes its column.
    system = sparse.hstack([np.ones((len(met), 1)), system.tocsc()[:, 1:]], "csc")
    ahead = np.atleast_1d(linalg.spsolve(system, nights @ space.rewards[chosen]))
    ahead[0] = 0.0
    return space.rewards[chosen] + ahead[targets]


def solve(model: ClinicModel, progress: Progress = silent, threads: int | None = None) -> ClinicSolution:
    """Relative value iteration. The spread of a sweep's changes bounds the error in the reward per day.

    Sweeps are damped, so that a periodic chain converges. Where they stall, as when two nearly closed
    cycles earn nearly the same, a step of policy iteration moves them on.
    """
    space = StateSpace(model)
    values, scale = np.zeros(len(space.states)), max(np.abs(space.rewards).max(), 1e-300)
    for round_ in range(_ROUNDS):
        for sweep in range(_SWEEPS):
            progress(f"Solving {model.problem.name}", sweep, _SWEEPS)
            offers = space.rewards + (space.nights @ values)[space.evenings]
            change = offers.max(axis=0) - values
            if np.ptp(change) < (1e-12 if round_ == 0 else 1e-9) * scale:
                return ClinicSolution(space, values)
            values += 0.7 * (change - change[0])
        if np.ptp(change) > 1e-9 * scale:
            values = _policy_values(space, offers.argmax(axis=0))
    raise InputError(
        f"{model.problem.name} did not converge: its reward per day lies between {change.min():.9g} and "
        f"{change.max():.9g}; use simulate and upper_bound",
        "problem",
    )


def optimal(model: ClinicModel, progress: Progress = silent) -> ClinicSolution:
    """The solution, kept so that scoring many policies solves once."""
    return kept(model.problem, lambda: solve(model_for(model.problem), progress))


def visits(model: ClinicModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    space = optimal(model).space
    states = space.states[space.reachable]
    decisions = policy.decide(states)
    return states, decisions, _mornings(space, space.reachable, space.work(states, decisions)[0][None])


def score(model: ClinicModel, policy: Policy, progress: Progress = silent) -> Score:
    solution = optimal(model)
    space = solution.space
    progress(f"Scoring {policy.name}", 0, 1)
    if isinstance(policy, RandomPolicy):
        shares = _mornings(space, space.reachable, space.evenings[:, space.reachable])
        rewards = space.rewards[:, space.reachable].mean(axis=0)
    else:
        states = space.states[space.reachable]
        evenings, rewards = space.work(states, policy.exact_decisions(states))
        shares = _mornings(space, space.reachable, evenings[None])
    value = float(shares @ rewards)
    return Score(value, gap(value, solution.value))
