"""The Markov chain of one policy, on the pre-arrival states that it reaches. `state_space` has the terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.core.results import Progress
from pt_gym.clinic import dynamics
from pt_gym.common.argument_checks import require_memory
from pt_gym.jit.array_checks import unchecked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .bellman_sweep import spread_over_dropouts
from .elimination import long_run_distribution
from .reachable_states import PreArrivalSearch, states_after_arrivals
from .state_space import StateSpace, Tables

PARTS = {
    "fractions": dynamics.FRACTIONS,
    "penalty": dynamics.PENALTY,
    "waiting_cost": dynamics.WAITING_COST,
    "lost_cost": dynamics.LOST_COST,
}
SIGNS = np.array([1.0, -1.0, -1.0, -1.0])  # of the parts in a reward
_STATES_AT_ONCE = 1 << 13
_MOST_DAYS = 3_000  # of power iteration, before a direct solve takes over
_TOLERANCE = 1e-14  # so a way out with a smaller chance per day than this counts as closed
_LARGE = 1_000_000  # states
_TOLERANCE_IF_LARGE = 1e-11

# From states to their decisions under each of the policy's equally likely choices.
Decide = Callable[[Ints], Iterator[Ints]]


@kernel
def _push_distribution(
    tables: Tables, pre_arrivals: Ints, post_states: NDArray[np.uint32], shares: Floats, out: Floats
) -> None:
    """Add to `out` the chance of each post-decision state, a day after the distribution `shares`.

    `pre_arrivals` and `post_states` are those of a `_Block`. `shares` and `out` are per state number.
    """
    row = 0
    post_queues = len(tables.overflow_costs)
    choices = post_states.shape[1]
    for pre_arrival in pre_arrivals:
        share = shares[pre_arrival] / choices
        post_queue = pre_arrival % post_queues
        for queue in range(
            np.uint64(tables.queue_edges[post_queue]), np.uint64(tables.queue_edges[post_queue + 1])
        ):
            if tables.chances[queue] > 0:
                for choice in range(np.uint64(choices)):
                    out[post_states[np.uint64(row), choice]] += share * tables.chances[queue]
                row += 1


@kernel
def _damped_update(shares: Floats, moved: Floats, step: float) -> float:
    """Move `shares` a `step` of the way to `moved`, and zero `moved`. Return their L1 distance before."""
    distance = 0.0
    for state in range(np.uint64(len(shares))):
        change = moved[state] - shares[state]
        distance += abs(change)
        shares[state] += step * change
        moved[state] = 0.0
    return distance


class _Block(NamedTuple):
    """The policy's transitions from some pre-arrival states."""

    pre_arrivals: Ints  # their numbers
    post_states: NDArray[np.uint32]  # (the states that can follow them) × choices: where the policy leads
    parts: Floats  # pre-arrival states × PARTS: the mean of each part of the reward
    starts: Floats  # pre-arrival states × categories: the mean number of patients started


class PolicyChain:
    """A policy's Markov chain. The policy is asked only about the states that can follow `start_states`.

    `start_states` are numbers of post-decision states. `report` gets the counts of states done and found.
    """

    def __init__(
        self,
        space: StateSpace,
        decide: Decide,
        start_states: Ints,
        report: Callable[[int, int], None],
        choices: int = 1,
    ) -> None:
        self._space = space
        self.states = 0
        self._blocks: list[_Block] = []
        search = PreArrivalSearch(space)
        block_size = max(_STATES_AT_ONCE * space.shape[1] // len(space.queues), 1)
        frontier = [search.new_after(start_states)]
        pre_arrival_count = 0
        while frontier:
            pre_arrivals = frontier.pop()
            while frontier and len(pre_arrivals) < block_size:
                pre_arrivals = np.append(pre_arrivals, frontier.pop())
            if len(pre_arrivals) > block_size:
                frontier.append(pre_arrivals[block_size:])
            # Sorted, so that their shares are read from memory in order.
            block = self._build_block(np.sort(pre_arrivals[:block_size]), decide)
            self._blocks.append(block)
            self.states += len(block.post_states)
            pre_arrival_count += len(block.pre_arrivals)
            unvisited = search.new_after(block.post_states.ravel().astype(np.int64))
            if len(unvisited):
                frontier.append(unvisited)
            report(self.states, self.states + sum(map(len, frontier)) * len(space.queues) // space.shape[1])
            needed = 25 * space.shape[0] * space.shape[1] + 4 * choices * self.states
            needed += (48 + 8 * space.model.categories) * pre_arrival_count
            require_memory(
                needed, f"Scoring a policy that reaches {self.states:,} states or more", "Use simulate."
            )
        if self.states < _LARGE:  # a long course makes many small blocks, and each costs a call a day
            self._blocks = [_Block(*map(np.concatenate, zip(*self._blocks, strict=True)))]

    def _build_block(self, pre_arrivals: Ints, decide: Decide) -> _Block:
        """Apply the policy in every state that can follow these pre-arrival states."""
        space = self._space
        sources, treatments, queues = states_after_arrivals(space, pre_arrivals)
        states = unchecked(space.states)(treatments, queues)
        successors = []
        started = space.model.metrics["started"]
        columns = np.r_[list(PARTS.values()), started]
        totals: Any = np.zeros((len(treatments), len(columns)))
        for decisions in decide(states):
            post_states, outcomes = space.model.post_decision_states(states, decisions)
            successors.append(unchecked(space.post_state_numbers)(post_states).astype(np.uint32))
            totals += outcomes[:, columns]
        weights = space.tables.chances[queues] / len(successors)
        means: Any = np.column_stack(
            [np.bincount(sources, weights * total, len(pre_arrivals)) for total in totals.T]
        )
        parts, starts = np.hsplit(means, [len(PARTS)])
        parts[:, -1] += space.tables.overflow_costs[pre_arrivals % space.shape[1]]
        return _Block(pre_arrivals, np.column_stack(successors), parts, starts)

    @property
    def pre_arrivals(self) -> Ints:
        """The numbers of the pre-arrival states that the policy reaches."""
        return np.concatenate([block.pre_arrivals for block in self._blocks])

    @property
    def parts(self) -> Floats:
        """Pre-arrival states × PARTS: the next day's mean reward by part, with referrals turned away."""
        return np.concatenate([block.parts for block in self._blocks])

    @property
    def starts(self) -> Floats:
        """Pre-arrival states × categories: the mean number of patients who start on the next day."""
        return np.concatenate([block.starts for block in self._blocks])

    def long_run_shares(self, progress: Progress, task: str) -> Floats:
        """Each pre-arrival state's share of the time, from an empty centre.

        It holds with cycles and with several closed classes.
        """
        space = self._space
        shares, moved = np.zeros((2, space.shape[0] * space.shape[1]))
        shares[0] = 1.0
        tolerance = _TOLERANCE if self.states < _LARGE else _TOLERANCE_IF_LARGE
        for day in range(_MOST_DAYS):
            for block in self._blocks:
                _push_distribution(space.tables, block.pre_arrivals, block.post_states, shares, moved)
            for cell in zip(*space.dropouts, strict=True):
                spread_over_dropouts(*cell, moved.reshape(space.shape))
            damping = 0.85 if day < 100 else 0.7  # holding some back keeps a periodic chain from circling
            distance = _damped_update(shares, moved, damping)
            if distance < tolerance:
                break
            progress(task, np.log(2 / distance), np.log(2 / tolerance))
        pre_arrivals = self.pre_arrivals
        shares = shares[pre_arrivals] / shares[pre_arrivals].sum()
        if distance < tolerance:
            return shares
        return long_run_distribution((self.day_matrix() @ dropout_matrix(space))[:, pre_arrivals], shares)

    def day_matrix(self) -> Any:
        """The sparse matrix of chances from each of `pre_arrivals` to the next post-decision state."""
        from scipy import sparse

        space = self._space
        pre_arrivals = self.pre_arrivals
        post_states = np.concatenate([block.post_states for block in self._blocks])
        require_memory(
            60 * post_states.size, f"A policy whose {self.states:,} states mix very slowly", "Use simulate."
        )
        sources, _, queues = states_after_arrivals(space, pre_arrivals)
        choices = post_states.shape[1]
        entries = np.repeat(space.tables.chances[queues] / choices, choices)
        cells = np.repeat(sources, choices), post_states.ravel()
        return sparse.csr_array((entries, cells), shape=(len(pre_arrivals), space.shape[0] * space.shape[1]))


def dropout_matrix(space: StateSpace) -> Any:
    """The sparse matrix of chances from each post-decision state to each pre-arrival state."""
    from scipy import sparse

    counts = space.dropouts[0]
    entries = space.shape[1] * (counts + 1.0).prod(axis=0).sum()
    require_memory(40 * entries, f"The dropouts of {space.model.problem.name} as a matrix", "Use simulate.")
    treatments = np.arange(space.shape[0])
    matrix = sparse.eye_array(len(treatments), format="csr")
    for cell_counts, fewer, chances in zip(*space.dropouts, strict=True):
        sources = treatments
        targets = treatments
        step = 0 * matrix
        for dropouts in range(cell_counts.max() + 1):
            step += sparse.csr_array(
                (chances[cell_counts[sources], dropouts], (sources, targets)), shape=matrix.shape
            )
            has_more = cell_counts[sources] > dropouts
            sources = sources[has_more]
            targets = fewer[targets[has_more]]
        matrix = matrix @ step
    return sparse.kron(matrix, sparse.eye_array(space.shape[1]), "csr")
