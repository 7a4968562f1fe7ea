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
from pt_gym.core.overrides import changed
from pt_gym.jit.compiling import Floats, Ints

from .one_pass import Chunk, Pass, arrival_chances, checked_index, children_of
from .solution import action_values, course_sums, optimal
from .value_iteration import start_chances

SAME_VALUE = 1e-9
_CHUNK = 1 << 14


def is_optimal(values: Floats, best: Floats) -> np.ndarray:
    """Whether each action's value is the best: within 1e-9, or within rounding if values are huge."""
    return best - values <= SAME_VALUE + 1e-14 * np.abs(best)


class _PolicyPass:
    """A pass that settles one policy's values under one model's rewards."""

    def __init__(self, model: AdmissionModel, policy: Policy, other_bytes: int) -> None:
        is_random = isinstance(policy, RandomPolicy)
        own_bytes = is_random * _RandomActions.bytes_per_state(model)
        self.sweep, self.value = Pass(model, choosing=False, extra_bytes=other_bytes + own_bytes), 0.0
        self._random = _RandomActions(self.sweep, policy.interface.encoding.name) if is_random else None
        self.bytes_per_state = own_bytes + 8 + self.sweep.table_bytes // self.sweep.index.count + 1

    def run(self, chunk: Chunk, censuses: Ints, admissions: Ints) -> None:
        if self._random:
            self.value += self._random.run(chunk, censuses)
            return
        model = self.sweep.model
        waits = model.free(admissions) == model.capacity
        # The worth of waiting is not known yet, so a fill stands in for it, and is then dropped.
        moving = np.where(waits[:, None], model.capacity, admissions)
        otherwise = ~waits * action_values(model, self.sweep.worth, censuses, moving)
        self.value += self.sweep.run(chunk, waits.astype(float), otherwise)


def score(model: AdmissionModel, policy: Policy, progress: Progress = silent) -> Score:
    solution, is_random = optimal(model, progress), isinstance(policy, RandomPolicy)
    passes = [whole := _PolicyPass(model, policy, 9)]
    with contextlib.suppress(TooLargeError):  # the fractions alone are the value without any penalty
        unpenalised = model_for(changed(model.problem, {"penalty": 0}))
        passes.append(_PolicyPass(unpenalised, policy, 9 + whole.bytes_per_state))
    sweep, differences = whole.sweep, 0.0
    matches, done = 1, 0  # FULL is a match
    for chunks, *_ in zip(*(each.sweep.levels(_CHUNK) for each in passes), strict=True):
        for chunk in chunks:
            progress(f"Scoring {policy.name}", done, sweep.index.count)
            censuses = sweep.index.censuses(chunk.first, chunk.stop)
            best = solution.values_of(censuses)
            admissions = censuses if is_random else policy.exact_decisions(censuses)
            for each in passes:
                each.run(chunk, censuses, admissions)
            if not is_random:
                matches += int(is_optimal(solution.action_values(censuses, admissions), best).sum())
            values = sweep.values(chunk)
            larger = np.maximum(np.abs(best), np.abs(values))
            # Values that differ by rounding alone are equal, or two near 0 would count as wholly different.
            differ = ~is_optimal(values, best) | (larger > 1)
            differences += float((np.abs(best - values)[differ] / larger[differ]).sum())
            done += len(censuses)
    apd, share = 100 * differences / solution.states, 100 * matches / solution.states
    value, fractions = whole.value, passes[-1].value
    parts = {"fractions": fractions, "penalty": max(fractions - value, 0.0)} if len(passes) > 1 else {}
    return Score(value, gap(value, solution.value), apd, None if is_random else share, parts)


class _RandomActions:
    """The mean worth of what a uniform action reaches, carried from level to level like the arrivals.

    With `slots`, the number admitted is binomial and each patient's category is uniform: column m of
    the table is the mean worth after m patients. With `counts` and `flat`, all admissions that fit are
    equally likely: column k is the summed worth over all admissions to categories k and later.
    """

    @staticmethod
    def bytes_per_state(model: AdmissionModel) -> int:
        return min(24 * model.categories, 1 + 24 * model.categories**2 // model.capacity) + 16

    def __init__(self, sweep: Pass, actions: str) -> None:
        self._sweep, self._actions = sweep, actions
        self._above = self._here = np.empty((0, 0))

    def run(self, chunk: Chunk, censuses: Ints) -> float:
        model, index = self._sweep.model, self._sweep.index
        count, free, start = model.categories, model.capacity - chunk.level, index.offsets[chunk.level]
        by_slot = self._actions == "slots"
        if chunk.first == start:
            self._above, self._here = (
                self._here,
                np.zeros((index.size(chunk.level), free if by_slot else count)),
            )
            self._children = children_of(index.below, chunk.level) if free > 1 else None
        rows = slice(chunk.first - start, chunk.stop - start)
        table = self._here[rows]
        for category in range(count) if self._children is not None else ():
            children = self._children[rows, category]  # type: ignore[index]
            if by_slot:
                table[:, 1:] += self._above[children] / count
            else:
                table[:, : category + 1] += self._above[children, category, None]
        if by_slot:
            chances = np.array([math.comb(free, m) * count**m / (count + 1) ** free for m in range(free)])
            wait, admit, reached = chances[0], chances[1:].sum(), table[:, 1:] @ chances[1:]
        else:
            wait = 1 / (index.count + 1 if self._actions == "flat" else (model.capacity + 1) ** count)
            admit, reached = wait * (index.offsets[free] - 1), wait * table[:, 0]
        otherwise = (
            reached - admit * course_sums(model.rules, censuses) + (1 - wait - admit) * model.fill_reward
        )
        part = self._sweep.run(chunk, np.full(len(censuses), wait), otherwise)
        table[:, : 1 if by_slot else count] += self._sweep.worth[chunk.first : chunk.stop, None]
        return part


def visits(model: AdmissionModel, policy: Policy) -> tuple[Ints, Ints, Floats]:
    """Every census, the policy's admissions there, and its discounted visits per episode: a pass upwards."""
    index = checked_index(model, 32 * model.categories + 100, "Tracing a policy's losses on")
    censuses = index.censuses()
    admissions = np.vstack(
        [policy.decide(censuses[at : at + _CHUNK]) for at in range(0, index.count, _CHUNK)]
    )
    reached = index.ranks(censuses + admissions)
    shares, chances = arrival_chances(model)
    quiet = model.discount * chances[0]
    met, admitted_to = start_chances(model), np.zeros(index.count + 1)
    moving = np.zeros((1, 0))  # column j: the weight that has had j + 1 of a night's arrivals
    for level in range(model.capacity):
        here = slice(*index.offsets[level : level + 2])
        waits = reached[here] == np.arange(here.start, here.stop)
        met[here] += model.discount * moving @ chances[1 : 1 + moving.shape[1]] + quiet * admitted_to[here]
        met[here] /= 1 - quiet * waits
        np.add.at(admitted_to, reached[here], met[here])
        if level + 1 < model.capacity:
            leaving = np.column_stack([admitted_to[here], moving])[:, : len(chances) - 1]
            moving = np.zeros((index.size(level + 1), leaving.shape[1]))
            for share, children in zip(shares, children_of(index.below, level).T, strict=True):
                moving[children] += share * leaving
    return censuses, admissions, met
