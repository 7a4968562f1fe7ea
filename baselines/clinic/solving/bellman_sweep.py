"""One sweep of relative value iteration, which stores values only for post-decision states.

`state_space` defines the terms. With U a post-decision state's value, t a treatment state, p a
post-decision queue and q one of the queues that can follow p:

    V(t, q) = max over starts a of  reward(t, a) + reward(q, a) + U(next t(t, a), next p(q, a))
    G(t, p) = Σ_q chance(q) · V(t, q) − the cost of the referrals turned away
    TU(t, p) = Σ_x chance(dropouts turn t into x) · G(x, p)

V is never stored. Whatever U is, the optimal reward per day lies between the least and the greatest
of TU − U. Arrays of values are treatment states × post-decision queues. Treatment states are worked on
eight at a time, one in each SIMD lane.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from itertools import pairwise

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from .simd import LANES, add, broadcast, load, maximum, multiply, store
from .state_space import Int32s, StateSpace, Tables, successor_offset

_QUEUES_PER_TILE = 256
_WORK_PER_TASK = 1 << 25  # pairs of a state and an action: some milliseconds, after which Ctrl-C is heard
_LEAST_SHARED_WORK = 400_000  # pairs: handing a task to a thread costs about this much work


@inlined
def _gather_into_lanes(
    values: Floats, successors: Int32s, first: int, step: int, count: int, out: Floats
) -> None:
    """Copy `count` rows of `values` into the lanes of `out`, which is post-decision queues × LANES.

    The rows' numbers are `successors[first]`, `successors[first + step]`, and so on. Spare lanes repeat the
    last row.
    """
    last = first + (count - 1) * step
    a = values[successors[first]]
    b = values[successors[min(first + step, last)]]
    c = values[successors[min(first + 2 * step, last)]]
    d = values[successors[min(first + 3 * step, last)]]
    e = values[successors[min(first + 4 * step, last)]]
    f = values[successors[min(first + 5 * step, last)]]
    g = values[successors[min(first + 6 * step, last)]]
    h = values[successors[min(first + 7 * step, last)]]
    for column in range(np.uint64(values.shape[1])):
        out[column, 0] = a[column]
        out[column, 1] = b[column]
        out[column, 2] = c[column]
        out[column, 3] = d[column]
        out[column, 4] = e[column]
        out[column, 5] = f[column]
        out[column, 6] = g[column]
        out[column, 7] = h[column]


@inlined
def _expected_best_values(
    tables: Tables, first_pair: int, pair_count: int, next_values: Floats, best: Floats, out: Floats
) -> None:
    """Write to `out` the mean over arrivals of the best action's value, G, for eight treatment states.

    `next_values` is (pairs × post-decision queues) × LANES: U after each of their census-action pairs. `out`
    is post-decision queues × LANES. The queues go by in tiles, so that `best`, which holds the best value so
    far for each queue of a tile, stays in the nearest cache.
    """
    post_queues = len(out)
    queues = len(tables.chances)
    post_queue = 0
    mean = broadcast(-tables.overflow_costs[0])
    for start in range(0, queues, len(best)):
        stop = min(start + len(best), queues)
        for pair in range(1, pair_count):
            action = tables.pair_actions[first_pair + pair]
            reward = tables.pair_rewards[first_pair + pair]
            successors = tables.next_queues[action][start:stop]
            queue_rewards = tables.queue_rewards[action][start:stop]
            values = next_values[pair * post_queues :]
            extra_reward = broadcast(reward - tables.pair_rewards[first_pair])
            for queue in range(np.uint64(stop - start)):
                today = add(extra_reward, broadcast(queue_rewards[queue]))
                value = add(today, load(values, successors[queue]))
                store(best, queue, value if pair == 1 else maximum(load(best, queue), value))
        # The first pair starts nobody, and is often the only one.
        successors = tables.next_queues[0]
        queue_rewards = tables.queue_rewards[0]
        chances = tables.chances
        first_queue = start
        while first_queue < stop:
            stop_queue = min(tables.queue_edges[post_queue + 1], stop)
            for queue in range(np.uint64(first_queue), np.uint64(stop_queue)):
                value = add(broadcast(queue_rewards[queue]), load(next_values, successors[queue]))
                if pair_count > 1:
                    value = maximum(value, load(best, np.int64(queue) - start))
                mean = add(mean, multiply(value, broadcast(chances[queue])))
            first_queue = stop_queue
            if stop_queue == tables.queue_edges[post_queue + 1]:
                store(out, post_queue, add(mean, broadcast(tables.pair_rewards[first_pair])))
                post_queue += 1
                mean = broadcast(-tables.overflow_costs[min(post_queue, post_queues - 1)])


@inlined
def _damp_row(
    old: Floats, new: Floats, damping: float, gain: float, low: float, high: float
) -> tuple[float, float]:
    """Replace the backed-up values `new` (TU) by a damped step from `old` (U) towards them, less `gain`.

    Returns the range from `low` to `high`, widened to hold this row's TU − U.
    """
    for column in range(np.uint64(len(old))):
        change = new[column] - old[column]
        low = change if change < low else low
        high = change if change > high else high
        new[column] = old[column] + damping * (change - gain)
    return low, high


@kernel
def _back_up_rows(
    tables: Tables,
    values: Floats,
    out: Floats,
    damping: float,
    gain: float,
    also_damp: bool,
    first: int,
    stop: int,
) -> tuple[float, float]:
    """Write to `out` the Bellman backup before dropouts, G, of the treatment states `first` to `stop`.

    Without dropouts G is TU. Then `also_damp` turns it into the next U at once, and the least and the
    greatest of TU − U are returned.
    """
    post_queues = values.shape[1]
    low = np.inf
    high = -np.inf
    census = np.int64(tables.census_of_treatment[first])
    next_values = np.empty((np.diff(tables.pair_edges).max() * post_queues, LANES))
    best = np.empty((_QUEUES_PER_TILE, LANES))
    averages = np.empty((post_queues, LANES))
    while first < stop:
        count = min(LANES, min(stop, tables.treatment_edges[census + 1]) - first)
        first_pair = tables.pair_edges[census]
        pair_count = tables.pair_edges[census + 1] - first_pair
        offset = successor_offset(tables, first) + first_pair
        for pair in range(pair_count):
            lanes = next_values[pair * post_queues :]
            _gather_into_lanes(values, tables.next_treatments, offset + pair, pair_count, count, lanes)
        _expected_best_values(tables, first_pair, pair_count, next_values, best, averages)
        for lane in range(count):
            row = out[first + lane]
            for post_queue in range(np.uint64(post_queues)):
                row[post_queue] = averages[post_queue, lane]
            if also_damp:
                low, high = _damp_row(values[first + lane], row, damping, gain, low, high)
        first += count
        if first == tables.treatment_edges[census + 1]:
            census += 1
    return low, high


@kernel
def _damp_rows(
    values: Floats, out: Floats, damping: float, gain: float, first: int, stop: int
) -> tuple[float, float]:
    """Damp the backed-up rows `first` to `stop` of `out`. Return the range of their undamped changes."""
    low = np.inf
    high = -np.inf
    for treatment in range(first, stop):
        low, high = _damp_row(values[treatment], out[treatment], damping, gain, low, high)
    return low, high


@kernel
def average_over_dropouts(
    counts: Int32s, fewer: Int32s, chances: Floats, values: Floats, first: int, stop: int
) -> None:
    """Replace the values in columns `first` to `stop` by their mean over one cell's dropouts, in place.

    The first three arguments are a cell's part of `StateSpace.dropouts`. Treatment states with fewer patients
    come earlier, so going backwards reads only rows that are not yet changed.
    """
    for treatment in range(len(values) - 1, -1, -1):
        count = counts[treatment]
        if count:
            row = values[treatment, first:stop]
            smaller_treatment = treatment
            for column in range(len(row)):
                row[column] *= chances[count, 0]
            for dropouts in range(1, count + 1):
                smaller_treatment = fewer[smaller_treatment]
                smaller_row = values[smaller_treatment, first:stop]
                chance = chances[count, dropouts]
                for column in range(len(row)):
                    row[column] += chance * smaller_row[column]


@kernel
def spread_over_dropouts(counts: Int32s, fewer: Int32s, chances: Floats, distribution: Floats) -> None:
    """Move a distribution over post-decision states to the states that one cell's dropouts leave, in place.

    The first three arguments are one cell's part of `StateSpace.dropouts`.
    """
    for treatment in range(len(distribution)):
        count = counts[treatment]
        if count:
            row = distribution[treatment]
            smaller_treatment = treatment
            for dropouts in range(1, count + 1):
                smaller_treatment = fewer[smaller_treatment]
                smaller_row = distribution[smaller_treatment]
                chance = chances[count, dropouts]
                for column in range(len(row)):
                    smaller_row[column] += chance * row[column]
            for column in range(len(row)):
                row[column] *= chances[count, 0]


class Sweeper:
    """Runs Bellman sweeps on a thread pool, in tasks of about equal work. Threads change no result."""

    def __init__(self, space: StateSpace, pool: Executor, threads: int) -> None:
        self._space = space
        tables = space.tables
        work = np.cumsum(np.repeat(np.diff(tables.pair_edges) + 2, np.diff(tables.treatment_edges)))
        pairs = int(work[-1]) * len(space.queues)
        if pairs <= _LEAST_SHARED_WORK:
            threads = 1
        tasks = threads * max(pairs // _WORK_PER_TASK // threads, 1)
        row_edges = np.searchsorted(work, np.linspace(0, work[-1], tasks + 1), "right")
        self._row_spans = _firsts_and_stops(row_edges)
        column_tasks = min(threads, space.shape[1] // 16 + 1)
        self._column_spans = _firsts_and_stops(np.linspace(0, space.shape[1], column_tasks + 1).astype(int))
        self._map = pool.map if threads > 1 else map

    def sweep(self, values: Floats, out: Floats, damping: float, gain: float) -> tuple[float, float]:
        """Write one damped Bellman sweep of `values` to `out`, and return the least and greatest change.

        With U the values and TU their backup, `out` is U + damping · (TU − U − gain).
        The changes that are returned are undamped.
        """
        dropout_cells = list(zip(*self._space.dropouts, strict=True))
        back_up = partial(_back_up_rows, self._space.tables, values, out, damping, gain, not dropout_cells)
        ranges = list(self._map(back_up, *self._row_spans))
        for cell in dropout_cells:
            list(self._map(partial(average_over_dropouts, *cell, out), *self._column_spans))
        if dropout_cells:
            ranges = list(self._map(partial(_damp_rows, values, out, damping, gain), *self._row_spans))
        return min(low for low, _ in ranges), max(high for _, high in ranges)


def _firsts_and_stops(edges: Ints) -> tuple[tuple[int, ...], ...]:
    """The first index of each span between distinct `edges`, and the index after its last."""
    return tuple(zip(*pairwise(np.unique(edges).tolist()), strict=True))
