"""The optimal reward per day of a clinic, and its optimal policy."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from baselines.clinic.tuning.search import parameters_key
from baselines.core.policies import OptimalPolicy, Policy
from baselines.core.results import Progress, silent
from baselines.core.solution_files import SolutionEntry, load_or_solve, release_tag
from baselines.core.solutions import OptimalValues, Solution
from pt_gym.clinic.model import ClinicModel
from pt_gym.common import solution_cache
from pt_gym.core.model import model_for
from pt_gym.jit.array_checks import checked, unchecked
from pt_gym.jit.compiling import Floats, Ints

from .policy_chain import SIGNS, PolicyChain
from .reachable_states import list_reachable_states
from .state_space import StateSpace
from .value_iteration import (
    FEW_STATES,
    SolvedValues,
    best_actions,
    best_values,
    greedy_starts,
    relative_value_iteration,
)


class ClinicSolution(Solution, OptimalValues):
    """A solved clinic.

    Attributes:
        problem: The problem.
        bracket: The optimal reward per day lies between these two, by proof.
        sweeps: How many sweeps over all states that took.
        states_counted: What `states` counts: "reachable" from an empty centre, up to a million; or all
            that are "within the limits" of the resources and waiting rooms, some of which cannot be reached.

    Example:
        >>> solution = baselines.solve("small")
        >>> low, high = solution.bracket
        >>> round(solution.value, 6), high - low < 1e-9, solution.states, solution.states_counted
        (3.004007, True, 17324, 'reachable')
    """

    bracket: tuple[float, float]
    anchor = "the centre with nobody in treatment and nobody waiting"

    def __init__(self, space: StateSpace, solved: SolvedValues) -> None:
        self.problem = space.model.problem
        self.space = space
        self._values = solved.values
        self._ranges = space.model._ranges
        self.bracket = solved.bracket
        self.sweeps = solved.sweeps
        self.states_counted = "reachable" if space.swept_states <= FEW_STATES else "within the limits"

    def __repr__(self) -> str:
        return f"<solution of {self.problem.name}: {self.value:.6f} per day, {self.states:,} states>"

    @cached_property
    def value(self) -> float:
        """The optimal reward per day."""
        low, high = self.bracket
        if high - low < (1e-7 if self.space.swept_states <= FEW_STATES else 1e-3) * max(abs(low), abs(high)):
            return (low + high) / 2

        def decide(states: Ints) -> Iterator[Ints]:
            yield self._decide(self.space.model, states)

        # Costs that dwarf the value, or a value of 0, leave the bracket's middle with no true digit.
        chain = PolicyChain(self.space, decide, np.zeros(1, np.int64), lambda done, total: None)
        return float(chain.long_run_shares(silent, "") @ chain.parts @ SIGNS)

    @cached_property
    def states(self) -> int:  # type: ignore[override]
        """How many states the problem has; see `states_counted`."""
        return (
            len(list_reachable_states(self.space)[0])
            if self.space.swept_states <= FEW_STATES
            else self.space.size.states
        )

    @property
    def policy(self) -> Policy:
        """The optimal policy."""
        return OptimalPolicy(self.space.model, self._decide)

    @property
    def nbytes(self) -> int:
        """The memory that the solution holds, in bytes."""
        return self._values.nbytes + self.space.nbytes

    def _decide(self, model: ClinicModel, states: Ints) -> Ints:
        """The optimal starts in each state."""
        return greedy_starts(self.space, self._values, states)

    def _best_values(self, states: Ints, least_starts: Ints) -> Floats:
        """Each state's best value, before anchoring, among the starts that include its `least_starts`."""
        space = self.space
        treatments, queues = unchecked(space.find)(states)
        return best_values(space.tables, self._values, space.actions, treatments, queues, least_starts)

    @checked
    def values_of(self, states: Ints) -> Floats:
        """Each state's optimal relative value: the total reward by which it leads the empty centre."""
        model = self.space.model
        empty_centre = np.zeros((1, model.state_size), np.int64)
        anchor_value = self._best_values(empty_centre, model.no_decisions(1))
        return self._best_values(states, model.no_decisions(len(states))) - anchor_value

    @checked
    def completion_regrets(self, states: Ints, chosen: Ints) -> Floats:
        """The least regret of starting the patients `chosen` and any more; infinite if they cannot start."""
        return self._best_values(states, np.zeros_like(chosen)) - self._best_values(states, chosen)

    @checked
    def regrets(self, states: Ints, decisions: Ints) -> Floats:
        """The reward that each state's starts give up against its best ones."""
        space = self.space
        treatments, queues = unchecked(space.find)(states)
        taken = space.action_numbers(space.model.admitted(states, decisions))
        return best_actions(space.tables, self._values, treatments, queues, taken)[1]


def solution_key(model: ClinicModel) -> str:
    """The key of a clinic's solution in the cache on disk."""
    return parameters_key(model, release_tag())


def solve(model: ClinicModel, progress: Progress = silent, threads: int | None = None) -> ClinicSolution:
    """Solve a clinic by relative value iteration, or read its solution from disk."""
    space = StateSpace(model_for(model.problem))
    entry = SolutionEntry(solution_key(model), model.problem.name, space.swept_states, space.shape)
    values = load_or_solve(entry, lambda: relative_value_iteration(space, progress, threads), progress)
    return ClinicSolution(space, values)


def optimal(model: ClinicModel, progress: Progress = silent) -> ClinicSolution:
    """The clinic's solution, cached in memory so that scoring many policies solves once."""
    return solution_cache.get_or_build(model.problem, lambda: solve(model, progress))
