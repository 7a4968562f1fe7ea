"""Relative value iteration, to a bracket that holds the optimal reward per day."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from baselines.core.results import Progress
from baselines.core.solution_files import SolvedValues
from pt_gym.common.argument_checks import usable_cores
from pt_gym.common.errors import TooLargeError
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from .bellman_sweep import Sweeper
from .policy_chain import SIGNS, PolicyChain, dropout_matrix
from .state_space import StateSpace, Tables, successor_offset

FEW_STATES = 1_000_000  # up to here a matrix is affordable, and so are more digits
_SWEEPS_PER_ROUND = 400
# The bracket to settle for in each round of so many sweeps, as a share of a day's largest reward or cost.
_TOLERANCES_IF_SMALL = (1e-12, *[1e-9] * 39)
_TOLERANCES_IF_LARGE = (1e-9, 1e-8, 1e-7, 1e-6, 1e-5, *[1e-4] * 15)
_RESTART_CHANCE = 1e-11


@inlined
def _pair_value(tables: Tables, values: Floats, offset: int, pair: int, queue: int) -> float:
    """A pair's reward in a queue, plus the value of the post-decision state; -inf if too few wait.

    `offset` is the treatment state's `successor_offset`.
    """
    action = tables.pair_actions[pair]
    value = tables.pair_rewards[pair] + tables.queue_rewards[action, queue]
    if value > -np.inf:
        value += values[tables.next_treatments[offset + pair], tables.next_queues[action, queue]]
    return value


@inlined
def _starts_at_least(starts: Ints, least_starts: Ints) -> bool:
    """Whether an action starts at least so many patients of every category."""
    for category in range(len(starts)):  # noqa: SIM110  (Numba compiles no generator here)
        if starts[category] < least_starts[category]:
            return False
    return True


@kernel
def best_values(
    tables: Tables, values: Floats, actions: Ints, treatments: Ints, queues: Ints, least_starts: Ints
) -> Floats:
    """Each state's best value among the `actions` that start at least its row of `least_starts`, or -inf."""
    best = np.full(len(treatments), -np.inf)
    for row in range(len(treatments)):
        census = tables.census_of_treatment[treatments[row]]
        offset = successor_offset(tables, treatments[row])
        for pair in range(tables.pair_edges[census], tables.pair_edges[census + 1]):
            if _starts_at_least(actions[tables.pair_actions[pair]], least_starts[row]):
                best[row] = max(best[row], _pair_value(tables, values, offset, pair, queues[row]))
    return best


@kernel
def best_actions(
    tables: Tables, values: Floats, treatments: Ints, queues: Ints, taken: Ints
) -> tuple[Ints, Floats]:
    """Each state's best action number under `values`, and the regret of the action `taken` there."""
    actions = np.zeros(len(treatments), np.int64)
    regrets = np.zeros(len(treatments))
    for row in range(len(treatments)):
        census = tables.census_of_treatment[treatments[row]]
        best = -np.inf
        offset = successor_offset(tables, treatments[row])
        for pair in range(tables.pair_edges[census], tables.pair_edges[census + 1]):
            action = tables.pair_actions[pair]
            value = _pair_value(tables, values, offset, pair, queues[row])
            if value > best:
                best = value
                actions[row] = action
            if action == taken[row] and value > -np.inf:
                regrets[row] = -value
        regrets[row] += best
    return actions, regrets


def greedy_starts(space: StateSpace, values: Floats, states: Ints) -> Ints:
    """The starts that are best in each state, given the post-decision states' `values`."""
    treatments, queues = unchecked(space.find)(states)
    return space.actions[best_actions(space.tables, values, treatments, queues, np.zeros_like(treatments))[0]]


def _evaluate_greedy_policy(space: StateSpace, values: Floats) -> Floats:
    """The post-decision values of the policy that is greedy for `values`: a step of policy iteration.

    It is a direct solve. A rare restart gives any policy one closed class.
    """
    from scipy import sparse
    from scipy.sparse import linalg

    def decide(states: Ints) -> Iterator[Ints]:
        yield greedy_starts(space, values, states)

    chain = PolicyChain(space, decide, np.arange(values.size), lambda done, total: None)
    dropouts = dropout_matrix(space)[:, chain.pre_arrivals]
    transitions = dropouts @ chain.day_matrix()
    rewards = dropouts @ (chain.parts @ SIGNS)
    reached = np.unique(transitions.indices)
    system: Any = sparse.eye_array(len(reached)) - (1 - _RESTART_CHANCE) * transitions[reached][:, reached]
    # The first state's value is 0, and the reward per day takes its column.
    system = sparse.hstack([np.ones((len(reached), 1)), system.tocsc()[:, 1:]], "csc")
    reached_values = np.atleast_1d(linalg.spsolve(system, rewards[reached]))
    gain = reached_values[0]
    reached_values[0] = 0.0
    return (rewards - gain + transitions[:, reached] @ reached_values).reshape(values.shape)


def relative_value_iteration(
    space: StateSpace, progress: Progress, threads: int | None = None
) -> SolvedValues:
    """Sweep until the bracket on the optimal reward per day is narrow, or raise TooLargeError.

    Sweeps are damped, so that a periodic chain converges. Where they stall, as when two nearly closed cycles
    earn nearly the same, a step of policy iteration moves a small clinic on.
    """
    tables = space.tables
    is_small = space.swept_states <= FEW_STATES
    task = f"Solving {space.model.problem.name}"
    costs = tables.queue_rewards[0].min() - tables.overflow_costs.max()
    scale = max(np.abs(tables.pair_rewards).max(), -costs, 1e-300)
    values = np.zeros(space.shape)
    next_values = np.empty(space.shape)
    gain = 0.0
    sweeps = 0
    threads = threads or usable_cores()
    # The pool lives for this call alone, so a forked child inherits no dead threads.
    pool = ThreadPoolExecutor(threads)
    try:
        sweeper = Sweeper(space, pool, threads)
        for relative_tolerance in _TOLERANCES_IF_SMALL if is_small else _TOLERANCES_IF_LARGE:
            tolerance = scale * relative_tolerance
            for _ in range(_SWEEPS_PER_ROUND):
                damping = 0.93 if sweeps < 100 else 0.7
                low, high = sweeper.sweep(values, next_values, damping, gain)
                sweeps += 1
                if high - low < tolerance:
                    rounding = 1e-15 * (scale + max(values.max(), -values.min()))
                    return SolvedValues(values, (low - float(rounding), high + float(rounding)), sweeps)
                progress(task, max(np.log(scale / (high - low)), 0), np.log(scale / tolerance))
                values, next_values = next_values, values
                gain = (low + high) / 2
                if is_small:
                    values -= values[0, 0]
            if is_small and high - low > 1e-9 * scale:
                values = _evaluate_greedy_policy(space, values)
    finally:
        pool.shutdown(cancel_futures=True)
    raise TooLargeError(
        f"{space.model.problem.name} did not converge in {sweeps:,} sweeps: its optimal reward per day lies "
        f"between {low:.9g} and {high:.9g}; use simulate and upper_bound"
    )
