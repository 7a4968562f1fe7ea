"""The exact value, gap, APD and MAP of any admission policy, in chunks of bounded memory."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from baselines.core.policies import Policy, RandomPolicy
from baselines.core.results import Progress, Score, gap, silent
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.errors import TooLargeError
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_gym.jit.compiling import Floats, Ints

from .exact_solver import BYTES_PER_STATE, BackwardPass, Chunk, arrival_chances, checked_index, level_children
from .solution import action_values, census_fractions, optimal
from .value_iteration import start_chances

SAME_VALUE = 1e-9
_CHUNK = 1 << 14


def is_optimal(values: Floats, best: Floats) -> np.ndarray:
    """Whether each action's value is the best: within 1e-9, or within rounding if values are huge."""
    return best - values <= SAME_VALUE + 1e-14 * np.abs(best)


class _PolicyPass:
    """A backward pass that evaluates one policy under one model's rewards. `value` is the result so far."""

    def __init__(self, model: AdmissionModel, policy: Policy, other_bytes: int) -> None:
        is_random = isinstance(policy, RandomPolicy)
        own_bytes = _RandomActions.bytes_per_state(model) if is_random else 0
        self.sweep = BackwardPass(model, choosing=False, extra_bytes=other_bytes + own_bytes)
        self.value = 0.0
        self._random = _RandomActions(self.sweep, policy.interface.encoding.name) if is_random else None
        self.bytes_per_state = own_bytes + 8 + self.sweep.table_bytes // self.sweep.index.count + 1

    def run(self, chunk: Chunk, censuses: Ints, admissions: Ints) -> None:
        """Evaluate the policy in a chunk's censuses, where it takes these admissions."""
        if self._random:
            self.value += self._random.run(chunk, censuses)
            return
        model = self.sweep.model
        waits = model.free(admissions) == model.capacity
        # The value of waiting is not known yet, so a fill stands in for it, and is then dropped.
        stand_ins = np.where(waits[:, None], model.capacity, admissions)
        other_values = np.where(waits, 0.0, action_values(model, self.sweep.post_values, censuses, stand_ins))
        self.value += self.sweep.run(chunk, waits.astype(float), other_values)


def _sum_relative_differences(values: Floats, best: Floats) -> float:
    """The sum over states of a policy's difference from the optimal value, as a share of the larger."""
    larger = np.maximum(np.abs(best), np.abs(values))
    # Values that differ by rounding alone are equal, or two near 0 would count as wholly different.
    differ = ~is_optimal(values, best) | (larger > 1)
    return float((np.abs(best - values)[differ] / larger[differ]).sum())


def score(model: AdmissionModel, policy: Policy, progress: Progress = silent) -> Score:
    """The policy's exact value and gap, and the paper's two measures.

    APD is the mean percent difference from a state's optimal value, and MAP the percent of states in which
    the policy's action is optimal.
    """
    solution = optimal(model, progress)
    is_random = isinstance(policy, RandomPolicy)
    main_pass = _PolicyPass(model, policy, BYTES_PER_STATE)
    passes = [main_pass]
    with contextlib.suppress(TooLargeError):  # the fractions alone are the value without any penalty
        unpenalised = model_for(apply_changes(model.problem, {"penalty": 0}))
        passes.append(_PolicyPass(unpenalised, policy, BYTES_PER_STATE + main_pass.bytes_per_state))
    sweep = main_pass.sweep
    differences = 0.0
    matches = 1  # FULL is a match
    done = 0
    for chunks, *_ in zip(*(policy_pass.sweep.levels(_CHUNK) for policy_pass in passes), strict=True):
        for chunk in chunks:
            progress(f"Scoring {policy.name}", done, sweep.index.count)
            censuses = sweep.index.censuses(chunk.first, chunk.stop)
            best = solution.values_of(censuses)
            admissions = censuses if is_random else policy.exact_decisions(censuses)
            for policy_pass in passes:
                policy_pass.run(chunk, censuses, admissions)
            if not is_random:
                matches += int(is_optimal(solution.action_values(censuses, admissions), best).sum())
            differences += _sum_relative_differences(sweep.values(chunk), best)
            done += len(censuses)
    apd = 100 * differences / solution.states
    match_percent = 100 * matches / solution.states
    value = main_pass.value
    fractions = passes[-1].value
    parts = {"fractions": fractions, "penalty": max(fractions - value, 0.0)} if len(passes) > 1 else {}
    return Score(value, gap(value, solution.value), apd, None if is_random else match_percent, parts)


class _RandomActions:
    """Evaluates the random policy, by passing its mean post-decision values down from level to level.

    With `slots`, the number admitted is binomial and each patient's category is uniform: column m of the
    table is the mean post-decision value after m patients. With `counts` and `flat`, all admissions that fit
    are equally likely: column k is the sum of the post-decision values over all admissions to categories k
    and later.
    """

    @staticmethod
    def bytes_per_state(model: AdmissionModel) -> int:
        """About the memory that the tables of two levels take, per state of the problem."""
        return min(24 * model.categories, 1 + 24 * model.categories**2 // model.capacity) + 16

    def __init__(self, sweep: BackwardPass, actions: str) -> None:
        self._sweep = sweep
        self._actions = actions
        self._above = self._here = np.empty((0, 0))

    def run(self, chunk: Chunk, censuses: Ints) -> float:
        """Evaluate the random policy in a chunk, and return the chunk's part of the policy's value."""
        model = self._sweep.model
        index = self._sweep.index
        count = model.categories
        free = model.capacity - chunk.level
        start = index.offsets[chunk.level]
        by_slot = self._actions == "slots"
        if chunk.first == start:
            self._above = self._here
            self._here = np.zeros((index.size(chunk.level), free if by_slot else count))
            self._children = level_children(index.below, chunk.level) if free > 1 else None
        rows = slice(chunk.first - start, chunk.stop - start)
        table = self._here[rows]
        if self._children is not None:
            for category in range(count):
                children = self._children[rows, category]
                if by_slot:
                    table[:, 1:] += self._above[children] / count
                else:
                    table[:, : category + 1] += self._above[children, category, None]
        if by_slot:
            chances = np.array([math.comb(free, m) * count**m / (count + 1) ** free for m in range(free)])
            wait_chance = chances[0]
            admit_chance = chances[1:].sum()
            reached = table[:, 1:] @ chances[1:]
        else:
            action_count = index.count + 1 if self._actions == "flat" else (model.capacity + 1) ** count
            wait_chance = 1 / action_count
            admit_chance = wait_chance * (index.offsets[free] - 1)
            reached = wait_chance * table[:, 0]
        fill_chance = 1 - wait_chance - admit_chance
        other_values = (
            reached - admit_chance * census_fractions(model.rules, censuses) + fill_chance * model.fill_reward
        )
        part = self._sweep.run(chunk, np.full(len(censuses), wait_chance), other_values)
        columns_with_no_admissions = 1 if by_slot else count
        table[:, :columns_with_no_admissions] += self._sweep.post_values[chunk.first : chunk.stop, None]
        return part


def visits(model: AdmissionModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    """Every census, the policy's admissions there, and its expected discounted visits per episode."""
    index = checked_index(model, 32 * model.categories + 100, "Tracing a policy's losses on")
    censuses = index.censuses()
    admissions = np.vstack(
        [policy.decide(censuses[first : first + _CHUNK]) for first in range(0, index.count, _CHUNK)]
    )
    reached = index.ranks(censuses + admissions)
    shares, chances = arrival_chances(model)
    discounted_no_arrivals = model.discount * chances[0]
    visit_counts = start_chances(model)
    admitted_to = np.zeros(index.count + 1)
    arriving = np.zeros((1, 0))  # column j: the weight that has had j + 1 of a day's arrivals
    for level in range(model.capacity):
        here = slice(*index.offsets[level : level + 2])
        waits = reached[here] == np.arange(here.start, here.stop)
        visit_counts[here] += (
            model.discount * arriving @ chances[1 : 1 + arriving.shape[1]]
            + discounted_no_arrivals * admitted_to[here]
        )
        visit_counts[here] /= np.where(waits, 1 - discounted_no_arrivals, 1.0)
        np.add.at(admitted_to, reached[here], visit_counts[here])
        if level + 1 < model.capacity:
            leaving = np.column_stack([admitted_to[here], arriving])[:, : len(chances) - 1]
            arriving = np.zeros((index.size(level + 1), leaving.shape[1]))
            for share, children in zip(shares, level_children(index.below, level).T, strict=True):
                arriving[children] += share * leaving
    return censuses, admissions, visit_counts
