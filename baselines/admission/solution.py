"""The optimal values and actions, found on demand from what the pass stores: nine bytes a state."""

from __future__ import annotations

import heapq
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.core.policies import OptimalPolicy, Policy
from baselines.core.results import Progress, RankedAction, silent
from baselines.core.solutions import OptimalValues, RanksActions, Solution
from pt_gym.admission.census import census_index, rank
from pt_gym.admission.dynamics import COURSE, free_slots
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import usable_cores, whole_number
from pt_gym.common.solution_cache import get_or_build
from pt_gym.jit.array_checks import checked, unchecked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .exact_solver import STAY, BackwardPass

_CHUNK = 1 << 16


@kernel
def _follow_moves(below: Ints, post_values: Floats, moves: NDArray[np.int8], censuses: Ints) -> Floats:
    """Turn each census into the best that admissions can reach, in place. Return its post-decision value.

    A census at capacity has the value -inf.
    """
    best = np.empty(len(censuses))
    for row in range(len(censuses)):
        number = rank(below, censuses, row)
        while number < len(moves) and moves[number] != STAY:
            censuses[row, moves[number]] += 1
            number = rank(below, censuses, row)
        best[row] = post_values[number] if number < len(moves) else -np.inf
    return best


@kernel
def census_fractions(rules: Floats, censuses: Ints) -> Floats:
    """Each census's total treatment fractions: the sum of its patients' course lengths."""
    sums = np.zeros(len(censuses))
    for row in range(len(censuses)):
        for category in range(censuses.shape[1]):
            sums[row] += rules[COURSE, category] * censuses[row, category]
    return sums


def action_values(model: AdmissionModel, post_values: Floats, censuses: Ints, admissions: Ints) -> Floats:
    """The value of each census's admissions, from the post-decision values. A fill has the fill reward."""
    numbers = census_index(model.categories, model.capacity).ranks(censuses + admissions)
    fits = numbers < len(post_values)
    values = np.full(len(numbers), model.fill_reward)
    values[fits] = post_values[numbers[fits]] - census_fractions(model.rules, censuses)[fits]
    return values


class AdmissionSolution(Solution, OptimalValues, RanksActions):
    """An admission problem's optimal values and policy, as `solve` gives them.

    Attributes:
        problem: The problem.
        value: The optimal discounted reward, as a mean over the start distribution.
        policy: The optimal policy.
        states: How many states there are, with FULL.
        values: Every state's value, worked out when first read.

    Example:
        >>> solution = baselines.solve("example")
        >>> round(solution.value, 2), solution.states
        (66.36, 11)
    """

    def __init__(self, model: AdmissionModel, value: float, worth: Floats, moves: NDArray[np.int8]) -> None:
        post_values = worth  # the argument keeps its released name
        self.problem = model.problem
        self._value = value
        self.states = len(post_values) + 1
        self._model = model
        self._post_values = post_values
        self._moves = moves
        self._index = census_index(model.categories, model.capacity)
        self._ranges = {
            "censuses": model._ranges["states"],
            "admissions": model._ranges["decisions"],
            "chosen": model._ranges["chosen"],
        }

    @property
    def value(self) -> float:
        """The optimal discounted reward, as a mean over the start distribution."""
        return self._value

    @property
    def nbytes(self) -> int:
        """The memory that the solution holds, in bytes."""
        stored = self._post_values.nbytes + self._moves.nbytes
        return stored + 8 * self.states if "values" in vars(self) else stored

    def __repr__(self) -> str:
        return f"<solution of {self.problem.name}: value {self.value:.6f}, {self.states:,} states>"

    @property
    def policy(self) -> Policy:
        """The optimal policy."""
        return OptimalPolicy(self._model, self._decide)

    @cached_property
    def values(self) -> Floats:
        """Every state's value, in the order of the paper's Figure 4 and of `to_sparse`. FULL is last."""
        values = np.zeros(self.states)
        for first in range(0, self._index.count, _CHUNK):
            stop = min(first + _CHUNK, self._index.count)
            values[first:stop] = self.values_of(self._index.censuses(first, stop))
        return values

    def _best_without_fill(self, censuses: Ints) -> tuple[Ints, Floats]:
        """The best census that each census can reach below capacity, and the value of those admissions."""
        reached = censuses.copy()
        post_values = _follow_moves(self._index.below, self._post_values, self._moves, reached)
        return reached, post_values - census_fractions(self._model.rules, censuses)

    def _decide(self, model: AdmissionModel, censuses: Ints) -> Ints:
        """The optimal admissions in each census."""
        admissions, values = self._best_without_fill(censuses)
        admissions -= censuses
        fills = values < model.fill_reward
        admissions[fills] = unchecked(model.fill)(censuses[fills])
        return admissions

    @checked
    def values_of(self, censuses: Ints) -> Floats:
        """The optimal value of each row of `censuses`. A full centre's is 0."""
        values = self._best_without_fill(censuses)[1]
        is_full = values == -np.inf
        return np.where(is_full, 0.0, np.maximum(values, self._model.fill_reward))

    @checked
    def action_values(self, censuses: Ints, admissions: Ints) -> Floats:
        """The value of each census's admissions, and of acting optimally after. A full centre's is 0."""
        values = action_values(self._model, self._post_values, censuses, admissions)
        values[free_slots(self._model.capacity, censuses) == 0] = 0.0
        return values

    @checked
    def regrets(self, censuses: Ints, admissions: Ints) -> Floats:
        """The value that each census's admissions give up against its best ones."""
        return unchecked(self.values_of)(censuses) - unchecked(self.action_values)(censuses, admissions)

    @checked
    def completion_regrets(self, censuses: Ints, chosen: Ints) -> Floats:
        """The least regret of admitting the patients `chosen` and any more; infinite if they do not fit."""
        model = self._model
        best_without_fill = self._best_without_fill(censuses + chosen)[1]
        values = best_without_fill + census_fractions(model.rules, chosen)
        regrets = unchecked(self.values_of)(censuses) - np.maximum(values, model.fill_reward)
        regrets[best_without_fill == -np.inf] = np.inf
        return np.where(chosen.any(axis=1), regrets, 0.0)

    def value_of(self, census: ArrayLike) -> float:
        """The optimal value of one census.

        Args:
            census: The patients in treatment, per category.

        Returns:
            The discounted reward of acting optimally from there.

        Raises:
            InputError: The census is not one of the problem's.

        Example:
            >>> round(baselines.solve("example").value_of([0, 1]), 2)
            84.59
        """
        return float(self.values_of(self._model.read_state(census)[None])[0])

    def action_value(self, census: ArrayLike, admissions: ArrayLike | None) -> float:
        """The value of one action in one census.

        Args:
            census: The patients in treatment, per category.
            admissions: The patients to admit, per category, or None for a fill.

        Returns:
            The discounted reward of admitting them, and of acting optimally after.

        Raises:
            InputError: The census or the admissions do not fit the problem.

        Example:
            >>> round(baselines.solve("example").action_value([0, 1], [1, 1]), 2)
            74.59
        """
        model = self._model
        censuses = self._model.read_state(census)[None]
        counts = (
            model.fill(censuses) if admissions is None else model.read_counts("admissions", admissions)[None]
        )
        return float(self.action_values(censuses, counts)[0])

    def ranked_actions(self, census: ArrayLike, count: int = 3) -> list[RankedAction]:
        """The best actions of a census.

        Args:
            census: The patients in treatment, per category.
            count: How many to list.

        Returns:
            The actions with their values, the best first. There are fewer than `count` if it has no more.

        Raises:
            InputError: The census is not one of the problem's, or `count` is below 1.

        Example:
            >>> [action.admissions for action in baselines.solve("example").ranked_actions([0, 1], 2)]
            [(2, 0), (1, 1)]
        """
        start = self._model.read_state(census)
        count = whole_number("count", count, 1)
        fractions = float(census_fractions(self._model.rules, start[None])[0])
        steps = np.eye(len(start), dtype=np.int64)
        # Best-first search. An entry is either one action, or all that admit at least its patients,
        # which are worth at most M. Among equals, single actions and then larger admissions come first.
        nobody = (0,) * len(start)
        queue = [(-np.inf, True, 0, nobody), (-self._model.fill_reward, False, 1, ())]
        seen: set[tuple[int, ...]] = set()
        ranked: list[RankedAction] = []
        while queue and len(ranked) < count:
            cost, is_group, depth, admissions = heapq.heappop(queue)
            if not is_group:
                ranked.append(RankedAction(admissions or None, -cost))
                continue
            reached = (start + admissions)[None]
            value = float(self._post_values[self._index.ranks(reached)[0]])
            heapq.heappush(queue, (fractions - value, False, depth, admissions))
            bounds = _follow_moves(self._index.below, self._post_values, self._moves, reached + steps)
            for more, bound in zip(map(tuple, (steps + admissions).tolist()), bounds.tolist(), strict=True):
                if bound > -np.inf and more not in seen:
                    seen.add(more)
                    heapq.heappush(queue, (fractions - bound, True, depth - 1, more))
        return ranked


def solve(
    model: AdmissionModel,
    progress: Progress = silent,
    threads: int | None = None,
    surplus: Floats | None = None,
) -> AdmissionSolution:
    """Solve an admission problem exactly, in one backward pass over its states.

    `surplus` is each category's count over its target among patients who are already in treatment, outside
    the model's own slots.
    """
    sweep = BackwardPass(model, choosing=True, surplus=surplus)
    task = f"Solving {model.problem.name}"
    value = 0.0
    done = 0
    # The pool lives for this call alone, so a forked child inherits no dead threads.
    pool = ThreadPoolExecutor(threads or usable_cores())
    try:
        for chunks in sweep.levels(_CHUNK):
            parts = pool.map(sweep.run, chunks) if len(chunks) > 1 else map(sweep.run, chunks)
            for chunk, part in zip(chunks, parts, strict=True):
                value += part
                done += chunk.stop - chunk.first
                progress(task, done, sweep.index.count)
    finally:
        pool.shutdown(cancel_futures=True)
    return AdmissionSolution(model, value, sweep.post_values, sweep.moves)


def optimal(model: AdmissionModel, progress: Progress = silent) -> AdmissionSolution:
    """The problem's solution, cached in memory so that scoring many policies solves once."""
    return get_or_build(model.problem, lambda: solve(model, progress))
