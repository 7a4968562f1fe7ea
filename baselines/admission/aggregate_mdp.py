"""The aggregate MDP's Bellman step, without its transition matrix.

With V the clusters' values, give each census its cluster's value, and let U be the post-decision values
that `exact_solver` finds from those. For a cluster C whose members s have weights w(s):

    Q(C, a) = Σ_s w(s) · (U(s + a) − g·s, or the overflow reward if s + a reaches capacity)
    V(C) = max(c, max_a Q(C, a))      over the admissions that fit C's emptiest member

A sweep raises no Q(C, a) by more than β times the largest rise in V. So one upper bound per cluster
and action is kept, and only actions whose bound reaches the best are summed again. The values are
those of plain value iteration.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.admission.census import rank
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import brief, one_of, require_memory, whole_number
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from .aggregate_clusters import (
    TIES,
    Labeller,
    Weights,
    cluster_numbers,
    custom_labels,
    largest_category,
    member_weights,
)
from .exact_solver import STILL_WORKS, BackwardPass, checked_index, describe_size
from .solution import census_fractions

OVERFLOWS = ("fill", "zero")
MAX_SIZE = 10**9  # state-action pairs × categories: the steps of one full sweep
FILL = -1  # the number of the fill action; any other is that of its admissions, read as a census
_CHUNK = 1 << 16
_STEPS_PER_CHUNK = 10_000  # what Python takes to start a kernel


def count_pairs(model: AdmissionModel) -> int:
    """How many pairs there are of a census and admissions that fit it."""
    return math.comb(model.capacity - 1 + 2 * model.categories, 2 * model.categories)


class Members(NamedTuple):
    """The censuses by cluster, and within one by rising occupancy."""

    censuses: Ints  # members × categories
    weights: Floats  # per member
    fractions: Floats  # per member: g·s, the fractions of its patients' courses
    starts: Ints  # where each cluster begins, and the last one ends


@inlined
def _cluster_action_value(
    below: Ints,
    post_values: Floats,
    overflow_reward: float,
    members: Members,
    cluster: int,
    actions: Ints,
    action: int,
    reached: Ints,
) -> tuple[float, int]:
    """An action's weighted mean value over a cluster's censuses, Q(C, a); and how many censuses were read.

    `action` is a row of `actions`. `reached` is a scratch row, and `below` the table of `CensusIndex`.
    """
    first = members.starts[cluster]
    stop = members.starts[cluster + 1]
    total = fitting_weight = 0.0
    for member in range(first, stop):
        for category in range(len(below)):
            reached[0, category] = members.censuses[member, category] + actions[action, category]
        number = rank(below, reached, 0)
        if number == len(post_values):  # the members after it are no emptier
            return total + (1 - fitting_weight) * overflow_reward, member - first + 1
        total += members.weights[member] * (post_values[number] - members.fractions[member])
        fitting_weight += members.weights[member]
    return total, stop - first


@kernel
def _tighten_bounds(
    below: Ints,
    post_values: Floats,
    overflow_reward: float,
    members: Members,
    actions: Ints,
    clusters: Ints,
    edges: Ints,
    bounds: Floats,
    floors: Floats,
    pruning: bool,
) -> int:
    """Replace each upper bound on an action's value by the exact value, if it reaches its cluster's floor.

    `bounds` has the actions of `clusters`, one cluster after another between `edges`. With `pruning`, a floor
    rises to the best value found. Returns how many members were looked at.
    """
    reached = np.empty((1, len(below)), np.int64)
    members_seen = 0
    for row, cluster in enumerate(clusters):
        for entry in range(edges[row], edges[row + 1]):
            if bounds[entry] >= floors[row] - 1e-6 - 1e-12 * abs(floors[row]):
                bounds[entry], count = _cluster_action_value(
                    below,
                    post_values,
                    overflow_reward,
                    members,
                    cluster,
                    actions,
                    entry - edges[row],
                    reached,
                )
                members_seen += count
                if pruning:
                    floors[row] = max(floors[row], bounds[entry])
    return members_seen


class AggregateMDP:
    """The MDP whose states are clusters of censuses. `steps` counts the work of its sweeps so far."""

    def __init__(
        self,
        model: AdmissionModel,
        ties: str = "random",
        overflow: str = "fill",
        by_occupancy: bool = False,
        seed: int = 0,
        clusters: Labeller | None = None,
        weights: Weights | None = None,
    ) -> None:
        ties = one_of("ties", ties, TIES)
        seed = whole_number("seed", seed)
        overflow = one_of("overflow", overflow, OVERFLOWS)
        self.overflow_reward = model.fill_reward if overflow == "fill" else 0.0
        if not isinstance(by_occupancy, bool | np.bool_):
            raise InputError(f"by_occupancy is {brief(by_occupancy)}; give True or False", "by_occupancy")
        if clusters is not None and not callable(clusters):
            raise InputError(
                f"clusters is {brief(clusters)}; give a function from a census to its label", "clusters"
            )
        if count_pairs(model) * model.categories > MAX_SIZE:
            raise TooLargeError(
                f"{describe_size(model)} is too large to aggregate: with {model.categories} categories the "
                f"limit is {MAX_SIZE // model.categories:,} state-action pairs. solve goes further. "
                f"{STILL_WORKS}"
            )
        self.model = model
        self.name = "aggregate-occupancy" if by_occupancy else "aggregate"
        self.index = checked_index(model, 24 * model.categories + 100, "Aggregating")
        self.censuses = censuses = self.index.censuses()
        labels = (
            largest_category(censuses, ties, seed) if clusters is None else custom_labels(censuses, clusters)
        )
        self.labels = labels = cluster_numbers(labels, censuses, bool(by_occupancy))
        order = np.argsort(labels, kind="stable")
        ordered = censuses[order]
        starts = np.append(0, np.cumsum(np.bincount(labels)))
        shares = member_weights(censuses, labels, weights)[order]
        self.members = Members(ordered, shares, census_fractions(model.rules, ordered), starts)
        self.count = len(starts) - 1
        # What fits a census is the head of the list of censuses, so a cluster's actions are a count.
        self.action_counts = self.index.below[0, model.free(ordered[starts[:-1]])]
        require_memory(
            8 * int(self.action_counts.sum()),
            f"The actions of {self.count:,} clusters of {describe_size(model)}",
            "Use fewer clusters, or solve.",
        )
        self.steps = 0

    def post_values(self, values: Floats) -> Floats:
        """U, each census's post-decision value, if every census had its cluster's value tomorrow."""
        sweep = BackwardPass(self.model, choosing=False)
        never_waits = np.zeros(_CHUNK)
        for chunks in sweep.levels(_CHUNK):
            for chunk in chunks:
                sweep.run(chunk, never_waits, values[self.labels[chunk.first : chunk.stop]])
                depth = min(self.model.capacity - chunk.level, len(sweep.chances))
                self.steps += _STEPS_PER_CHUNK + (chunk.stop - chunk.first) * self.model.categories * depth
        return sweep.post_values

    def best_values(self, post_values: Floats, bounds: Floats, floors: Floats) -> Floats:
        """Each cluster's best action value, given its lower bound in `floors` and its actions' `bounds`."""
        best = floors.copy()
        members_seen = self._tighten_bounds(post_values, np.arange(self.count), bounds, best, pruning=True)
        self.steps += members_seen * (self.model.categories + 2) + 2 * len(bounds)
        return best

    def action_values(self, post_values: Floats, cluster: int) -> Floats:
        """The value of each of one cluster's actions, in the paper's order, with fill last."""
        values = np.full(self.action_counts[cluster], np.inf)
        self._tighten_bounds(post_values, np.array([cluster]), values, np.zeros(1), pruning=False)
        return np.append(values, self.model.fill_reward)

    def _tighten_bounds(
        self, post_values: Floats, clusters: Ints, bounds: Floats, floors: Floats, pruning: bool
    ) -> int:
        """Make exact the action-value `bounds` that reach their `floors`. Return the censuses read."""
        edges = np.append(0, np.cumsum(self.action_counts[clusters]))
        return _tighten_bounds(
            self.index.below,
            post_values,
            self.overflow_reward,
            self.members,
            self.censuses,
            clusters,
            edges,
            bounds,
            floors,
            pruning,
        )
