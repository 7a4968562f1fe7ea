"""The paper's aggregate MDP: censuses lumped into clusters, and one action for each cluster."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.core.policies import Policy, Rule
from baselines.core.results import Progress, RankedAction, silent
from baselines.core.solutions import RanksActions, Solution
from pt_gym.admission.model import AdmissionModel
from pt_gym.common.argument_checks import whole_number
from pt_gym.jit.compiling import Floats, Ints
from pt_gym.problem_files.loading import DEFAULT_PROBLEM, ProblemLike

from .aggregate_clusters import Labeller, Weights
from .aggregate_mdp import FILL, AggregateMDP
from .exact_solver import admission_model, arrival_chances
from .scores import is_optimal, score
from .value_iteration import stopping_change

MAX_STEPS = 2 * 10**10  # of all sweeps together: a discount near 1 must not hang a comparison


class Outcome(NamedTuple):
    """One row of the aggregate MDP.

    Attributes:
        reward: The mean reward of the cluster's members.
        chances: The chance of being in each cluster tomorrow. FULL is last.

    Example:
        >>> baselines.aggregate("example").outcome([0, 0], None).chances.tolist()
        [0.0, 0.0, 0.0, 1.0]
    """

    reward: float
    chances: Floats


class Aggregate(Solution, RanksActions):
    """A solved aggregate MDP, as `baselines.aggregate` gives it.

    Attributes:
        problem: The admission problem.
        policy: The policy in which each census takes its cluster's action.
        value: The exact value of this aggregate's own policy in the true MDP.
        clusters: The number of clusters, FULL among them.
        states: The number of states of the true MDP.
        history: `history[i]` holds every cluster's value after i sweeps, with FULL last. `cluster_of` gives
            a census's column.
        converged: Whether the sweeps ended before their cap.

    Example:
        >>> result = baselines.aggregate("example")
        >>> result.clusters, result.states
        (4, 11)
    """

    remark = (
        "The value is the aggregate policy's exact value in the true MDP, but the ranked actions are a "
        "whole cluster's, with the aggregate's own estimates, and one that reaches capacity acts as a fill."
    )

    def __init__(
        self,
        mdp: AggregateMDP,
        epsilon: float = 1e-6,
        max_iterations: int = 10_000,
        progress: Progress = silent,
    ) -> None:
        self._mdp = mdp
        self._model = mdp.model
        self.problem = mdp.model.problem
        self.states = mdp.index.count + 1
        self.clusters = mdp.count + 1
        bounds = self._run_value_iteration(epsilon, max_iterations, progress)
        # Of tied actions, the first in the paper's list: the fewest admissions, and fill last.
        self._actions = np.full(mdp.count, FILL)
        for cluster, values in enumerate(np.split(bounds, np.cumsum(mdp.action_counts)[:-1])):
            ties = is_optimal(values, values.max(initial=mdp.model.fill_reward))
            self._actions[cluster] = ties.argmax() if ties.any() else FILL

    def _run_value_iteration(self, epsilon: float, max_iterations: int, progress: Progress) -> Floats:
        """Sweep until the clusters' values converge, and keep their `history`.

        Returns an upper bound on the value of each cluster's actions, in one array. The best ones' are exact.
        """
        mdp = self._mdp
        model = self._model
        tolerance = stopping_change(epsilon, model.discount)
        cap = whole_number("max_iterations", max_iterations, 1)
        history = [np.zeros(mdp.count)]
        bounds = np.full(mdp.action_counts.sum(), np.inf)
        floors = np.full(mdp.count, model.fill_reward)
        rise = 0.0
        self.converged = False
        while not self.converged and len(history) <= cap and mdp.steps < MAX_STEPS:
            progress(f"Solving {mdp.name}", len(history), len(history) + 1)
            self._post_values = mdp.post_values(history[-1])
            bounds += model.discount * rise
            history.append(mdp.best_values(self._post_values, bounds, floors))
            changes = history[-1] - history[-2]
            rise = float(changes.max(initial=0))
            fall = -float(changes.min(initial=0))
            floors = np.maximum(history[-1] - model.discount * fall, model.fill_reward)
            change = max(rise, fall)
            self.converged = change < tolerance
        self.history = np.pad(history, ((0, 0), (0, 1)))
        if not self.converged:
            fix = "raise max_iterations" if len(history) > cap else "its limit of work allows no more"
            warnings.warn(
                f"{mdp.name} stopped after {len(history) - 1} sweeps, with values still changing by "
                f"{change:.3g}; {fix}. Its policy is that of the last sweep, and solve is exact",
                RuntimeWarning,
                stacklevel=4,
            )
        return bounds

    def __repr__(self) -> str:
        return (
            f"<{self._mdp.name} of {self.problem.name}: {self.clusters:,} clusters, {self.states:,} states>"
        )

    @property
    def policy(self) -> Policy:
        """The policy in which each census takes its cluster's action."""
        return Rule(self._model, self._mdp.name, self._decide)

    @cached_property
    def value(self) -> float:
        """The exact value of this aggregate's own policy in the true MDP."""
        return score(self._model, self.policy).value

    def _decide(self, model: AdmissionModel, censuses: Ints) -> Ints:
        """Each census's admissions: its cluster's action, or a fill if that action would reach capacity."""
        mdp = self._mdp
        actions = self._actions[mdp.labels.take(mdp.index.ranks(censuses), mode="clip")]
        admissions = mdp.censuses[actions]
        fills = (actions == FILL) | (model.free(censuses + admissions) == 0)
        admissions[fills] = model.fill(censuses[fills])
        return admissions

    def cluster_of(self, census: ArrayLike) -> int:
        """Find a census's cluster.

        Args:
            census: The patients in treatment, per category.

        Returns:
            Its number, which is its column of `history`.

        Raises:
            InputError: The census does not fit the problem.

        Example:
            >>> baselines.aggregate("example").cluster_of([2, 0])
            0
        """
        return int(self._mdp.labels[self._mdp.index.ranks(self._model.read_state(census)[None])[0]])

    def ranked_actions(self, census: ArrayLike, count: int = 3) -> list[RankedAction]:
        """Rank the actions of a census's cluster. Some may not fit this census.

        Args:
            census: The patients in treatment, per category.
            count: The most actions to give.

        Returns:
            The best actions with the aggregate's estimates of their values, best first.

        Raises:
            InputError: The census does not fit the problem, or `count` is under 1.

        Example:
            >>> len(baselines.aggregate("example").ranked_actions([0, 0], count=2))
            2
        """
        cluster = self.cluster_of(census)
        count = whole_number("count", count, 1)
        values = self._mdp.action_values(self._post_values, cluster)
        values[is_optimal(values, values.max())] = values.max()
        ranked = []
        for action in np.argsort(-values, kind="stable")[:count]:
            is_fill = action == len(values) - 1
            admissions = None if is_fill else tuple(self._mdp.censuses[action].tolist())
            ranked.append(RankedAction(admissions, float(values[action])))
        return ranked

    def action_value(self, census: ArrayLike, admissions: ArrayLike | None) -> float:
        """Value an action in a census's cluster.

        Args:
            census: The patients in treatment, per category.
            admissions: The patients to add, per category, or None for a fill.

        Returns:
            The aggregate's estimate. Admissions that fit no member of the cluster count as a fill.

        Raises:
            InputError: The census or the admissions do not fit the problem.

        Example:
            >>> result = baselines.aggregate("example")
            >>> result.action_value([0, 0], None) == result.problem.fill_reward
            True
        """
        counts = self._read_admissions(admissions)
        cluster = self.cluster_of(census)
        return float(
            self._mdp.action_values(self._post_values, cluster)[self._action_number(cluster, counts)]
        )

    def _read_admissions(self, admissions: ArrayLike | None) -> Ints | None:
        """Check a user's admissions, and return them as counts. None, a fill, stays None."""
        return None if admissions is None else self._model.read_counts("admissions", admissions)

    def _action_number(self, cluster: int, admissions: Ints | None) -> int:
        """The index of `admissions` among a cluster's actions; FILL if None or too many for every member."""
        if admissions is None:
            return FILL
        number = int(self._mdp.index.ranks(admissions[None])[0])
        return number if number < self._mdp.action_counts[cluster] else FILL

    def outcome(self, census: ArrayLike, admissions: ArrayLike | None) -> Outcome:
        """Give the aggregate MDP's row for an action in a census's cluster.

        Args:
            census: The patients in treatment, per category.
            admissions: The patients to add, per category, or None for a fill.

        Returns:
            The reward and the transition probabilities.

        Raises:
            InputError: The census or the admissions do not fit the problem.

        Example:
            >>> outcome = baselines.aggregate("example").outcome([0, 0], [1, 0])
            >>> round(float(outcome.chances.sum()), 9)
            1.0
        """
        from scipy.special import pdtrc

        mdp = self._mdp
        model = self._model
        counts = self._read_admissions(admissions)
        cluster = self.cluster_of(census)
        action = self._action_number(cluster, counts)
        if action == FILL:
            return Outcome(model.fill_reward, np.append(np.zeros(mdp.count), 1.0))
        rows = slice(*mdp.members.starts[cluster : cluster + 2])
        members = mdp.members.censuses[rows]
        weights = mdp.members.weights[rows]
        admitted = np.tile(mdp.censuses[action], (len(members), 1))
        free = model.free(members + admitted)
        rewards = np.where(free > 0, model.preview(members, admitted), mdp.overflow_reward)
        fills_up = np.where(free > 0, pdtrc(np.maximum(free - 1, 0), model.rates.sum()), 1.0)

        tomorrow = self._chances_after_arrivals(members + admitted, weights)
        cluster_chances = np.append(np.bincount(mdp.labels, tomorrow), weights @ fills_up).astype(float)
        return Outcome(float(weights @ rewards), cluster_chances)

    def _chances_after_arrivals(self, censuses: Ints, weights: Floats) -> Floats:
        """Each census's chance after a day's arrivals, from these censuses with chances `weights`."""
        mdp = self._mdp
        shares, chances = arrival_chances(self._model)
        steps = np.eye(self._model.categories, dtype=np.int64)
        children = np.column_stack([mdp.index.ranks(mdp.censuses + step) for step in steps]).ravel()
        # The distribution after no arrivals, then after one, and so on.
        distribution = np.bincount(mdp.index.ranks(censuses), weights, self.states)[:-1]
        tomorrow = np.zeros(len(distribution))
        for chance in chances:
            tomorrow += chance * distribution
            distribution = np.bincount(children, np.outer(distribution, shares).ravel(), self.states)[:-1]
        return tomorrow


def aggregate(
    problem: ProblemLike = DEFAULT_PROBLEM,
    ties: str = "random",
    overflow: str = "fill",
    by_occupancy: bool = False,
    seed: int = 0,
    *,
    clusters: Labeller | None = None,
    weights: Weights | None = None,
    epsilon: float = 1e-6,
    max_iterations: int = 10_000,
    progress: Progress = silent,
) -> Aggregate:
    """Lump the censuses into clusters, and solve the smaller MDP by value iteration.

    A census joins the cluster of its largest category, or the one for equal counts. A cluster's rewards
    and transitions are means over its members.

    Args:
        problem: An admission problem, or anything that `pt_gym.load_problem` takes.
        ties: Which of tied largest categories a census joins: "random" or "first".
        overflow: What a member earns if an action would bring it to capacity: the fill reward for "fill",
            and nothing for "zero".
        by_occupancy: Whether to split each cluster by occupancy, which loses far less.
        seed: The seed of random ties.
        clusters: A function from one census to any label, in place of the largest category.
        weights: A function from one census to a number, or a list with a number per census, for weighted
            means.
        epsilon: Stop once the policy is within this of the aggregate's optimal value.
        max_iterations: The cap on sweeps. Reaching it first gives a `RuntimeWarning`.
        progress: Called with a message, the work done and the total.

    Returns:
        The solved aggregate, with its policy and that policy's true value.

    Raises:
        InputError: The problem is not an admission problem, or an argument is wrong.
        TooLargeError: The problem has too many state-action pairs.

    Example:
        >>> result = baselines.aggregate("example", by_occupancy=True)
        >>> result.value <= baselines.solve("example").value + 1e-9
        True
    """
    model = admission_model(problem, "aggregate")
    stopping_change(epsilon, model.discount)
    whole_number("max_iterations", max_iterations, 1)
    mdp = AggregateMDP(model, ties, overflow, by_occupancy, seed, clusters, weights)
    return Aggregate(mdp, epsilon, max_iterations, progress)
