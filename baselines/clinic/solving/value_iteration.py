"""Relative value iteration, to a bracket that holds the optimal reward per day."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.common.argument_checks import usable_cores
from pt_gym.common.errors import TooLargeError
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .bellman_sweep import Sweeper
from .policy_chain import SIGNS, PolicyChain, dropout_matrix
from .state_space import Space, Tables

FEW_STATES = 1_000_000  # up to here a matrix is affordable, and so are more digits
_SWEEPS = 400
# The bracket to settle for in each round of so many sweeps, as a share of a day's largest reward or cost.
_SMALL_WIDTHS = (1e-12, *[1e-9] * 39)
_LARGE_WIDTHS = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, *[1e-4] * 15)
_RESTART = 1e-11


class Values(NamedTuple):
    evenings: Floats  # wards × evening lists
    bracket: tuple[float, float]
    sweeps: int


@kernel
def best_starts(tables: Tables, values: Floats, wards: Ints, lists: Ints, taken: Ints) -> tuple[Ints, Floats]:
    """Each state's best action, and what the action `taken` there gives up against it."""
    actions, regrets = np.zeros(len(wards), np.int64), np.zeros(len(wards))
    for row in range(len(wards)):
        group, listed, best = tables.ward_groups[wards[row]], lists[row], -np.inf
        first, stop = tables.group_offers[group], tables.group_offers[group + 1]
        move = tables.group_moves[group] + (wards[row] - tables.group_wards[group]) * (stop - first) - first
        for offer in range(first, stop):
            action = tables.offer_actions[offer]
            worth = tables.offer_rewards[offer] + tables.list_rewards[action, listed]
            if worth > -np.inf:
                worth += values[tables.next_wards[move + offer], tables.next_lists[action, listed]]
                if worth > best:
                    best, actions[row] = worth, action
                if action == taken[row]:
                    regrets[row] = -worth
        regrets[row] += best
    return actions, regrets


def greedy(space: Space, values: Floats, states: Ints) -> Ints:
    wards, lists = unchecked(space.find)(states)
    return space.actions[best_starts(space.tables, values, wards, lists, np.zeros_like(wards))[0]]


def _greedy_policys_values(space: Space, values: Floats) -> Floats:
    """A step of policy iteration, by a direct solve. A rare restart gives any policy one closed class."""
    from scipy import sparse
    from scipy.sparse import linalg

    def decide(states: Ints) -> Iterator[Ints]:
        yield greedy(space, values, states)

    chain = PolicyChain(space, decide, np.arange(values.size), lambda done, total: None)
    nights = dropout_matrix(space)[:, chain.nights]
    moves, rewards = nights @ chain.days(), nights @ (chain.parts @ SIGNS)
    met = np.unique(moves.indices)
    system: Any = sparse.eye_array(len(met)) - (1 - _RESTART) * moves[met][:, met]
    # The first evening's value is 0, and the reward per day takes its column.
    system = sparse.hstack([np.ones((len(met), 1)), system.tocsc()[:, 1:]], "csc")
    ahead = np.atleast_1d(linalg.spsolve(system, rewards[met]))
    gain, ahead[0] = ahead[0], 0.0
    return (rewards - gain + moves[:, met] @ ahead).reshape(values.shape)


def iterate(space: Space, progress: Progress, threads: int | None = None) -> Values:
    """Sweeps are damped, so that a periodic chain converges.

    Where they stall, as when two nearly closed cycles earn nearly the same, a step of policy iteration moves
    a small clinic on.
    """
    tables, is_small, task = space.tables, space.held <= FEW_STATES, f"Solving {space.model.problem.name}"
    costs = tables.list_rewards[0].min() - tables.night_costs.max()
    scale = max(np.abs(tables.offer_rewards).max(), -costs, 1e-300)
    values, spare, gain, sweeps = np.zeros(space.shape), np.empty(space.shape), 0.0, 0
    threads = threads or usable_cores()
    # The pool lives for this call alone, so a forked child inherits no dead threads.
    pool = ThreadPoolExecutor(threads)
    try:
        sweeper = Sweeper(space, pool, threads)
        for width in _SMALL_WIDTHS if is_small else _LARGE_WIDTHS:
            enough = scale * width
            for _ in range(_SWEEPS):
                low, high = sweeper.sweep(values, spare, 0.93 if sweeps < 100 else 0.7, gain)
                sweeps += 1
                if high - low < enough:
                    rounding = 1e-15 * (scale + max(values.max(), -values.min()))
                    return Values(values, (low - float(rounding), high + float(rounding)), sweeps)
                progress(task, max(np.log(scale / (high - low)), 0), np.log(scale / enough))
                values, spare, gain = spare, values, (low + high) / 2
                if is_small:
                    values -= values[0, 0]
            if is_small and high - low > 1e-9 * scale:
                values = _greedy_policys_values(space, values)
    finally:
        pool.shutdown(cancel_futures=True)
    raise TooLargeError(
        f"{space.model.problem.name} did not converge in {sweeps:,} sweeps: its optimal reward per day lies "
        f"between {low:.9g} and {high:.9g}; use simulate and upper_bound"
    )
