"""One sweep of relative value iteration, on the values of evenings alone.

With U an evening's value, w a ward, e an evening list and l one of its morning lists:

    V(w, l) = max over starts a of  reward(w, a) + reward(l, a) + U(next ward(w, a), next list(l, a))
    G(w, e) = Σ_l chance(l) · V(w, l) − the cost of the referrals turned away
    TU(w, e) = Σ_x chance(dropouts turn w into x) · G(x, e)

V is never stored. Whatever U is, the optimal reward per day lies between the least and the greatest
of TU − U.
"""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from itertools import pairwise

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from .simd import LANES, larger, load, plus, spread, store, times
from .state_space import Small, Space, Tables

_TILE = 256
_WORK_PER_TASK = 1 << 25  # pairs of a state and an action: some milliseconds, after which Ctrl-C is heard


@inlined
def _gather(values: Floats, moves: Small, first: int, step: int, count: int, out: Floats) -> None:
    """Set the evenings that follow `count` wards side by side, one ward to a lane. Spare lanes repeat one."""
    last = first + (count - 1) * step
    a, b = values[moves[first]], values[moves[min(first + step, last)]]
    c, d = values[moves[min(first + 2 * step, last)]], values[moves[min(first + 3 * step, last)]]
    e, f = values[moves[min(first + 4 * step, last)]], values[moves[min(first + 5 * step, last)]]
    g, h = values[moves[min(first + 6 * step, last)]], values[moves[min(first + 7 * step, last)]]
    for at in range(np.uint64(values.shape[1])):
        out[at, 0], out[at, 1], out[at, 2], out[at, 3] = a[at], b[at], c[at], d[at]
        out[at, 4], out[at, 5], out[at, 6], out[at, 7] = e[at], f[at], g[at], h[at]


@inlined
def _average_best(tables: Tables, first: int, offers: int, ahead: Floats, best: Floats, out: Floats) -> None:
    """G for the wards in the lanes. `ahead` has what follows each of their offers, from offer `first` on.

    The morning lists go by in tiles, whose best offers so far stay in the nearest cache.
    """
    width, lists, evening, total = len(out), len(tables.chances), 0, spread(-tables.night_costs[0])
    for start in range(0, lists, len(best)):
        stop = min(start + len(best), lists)
        for offer in range(1, offers):
            action, earned = tables.offer_actions[first + offer], tables.offer_rewards[first + offer]
            follows, costs = tables.next_lists[action][start:stop], tables.list_rewards[action][start:stop]
            values, today = ahead[offer * width :], spread(earned - tables.offer_rewards[first])
            for at in range(np.uint64(stop - start)):
                worth = plus(plus(today, spread(costs[at])), load(values, follows[at]))
                store(best, at, worth if offer == 1 else larger(load(best, at), worth))
        # The first offer starts nobody, and is often the only one.
        follows, costs, chances = tables.next_lists[0], tables.list_rewards[0], tables.chances
        morning = start
        while morning < stop:
            last = min(tables.mornings[evening + 1], stop)
            for at in range(np.uint64(morning), np.uint64(last)):
                worth = plus(spread(costs[at]), load(ahead, follows[at]))
                if offers > 1:
                    worth = larger(worth, load(best, np.int64(at) - start))
                total = plus(total, times(worth, spread(chances[at])))
            morning = last
            if last == tables.mornings[evening + 1]:
                store(out, evening, plus(total, spread(tables.offer_rewards[first])))
                evening += 1
                total = spread(-tables.night_costs[min(evening, width - 1)])


@inlined
def _settle(
    old: Floats, new: Floats, damping: float, gain: float, low: float, high: float
) -> tuple[float, float]:
    """Turn a ward's TU into its next U, and widen the range of TU − U."""
    for at in range(np.uint64(len(old))):
        change = new[at] - old[at]
        low, high = change if change < low else low, change if change > high else high
        new[at] = old[at] + damping * (change - gain)
    return low, high


@kernel
def _days(
    tables: Tables,
    values: Floats,
    out: Floats,
    damping: float,
    gain: float,
    settle: bool,
    first: int,
    stop: int,
) -> tuple[float, float]:
    width, low, high = values.shape[1], np.inf, -np.inf
    group = np.int64(tables.ward_groups[first])
    ahead = np.empty((np.diff(tables.group_offers).max() * width, LANES))
    best, averages = np.empty((_TILE, LANES)), np.empty((width, LANES))
    while first < stop:
        count = min(LANES, min(stop, tables.group_wards[group + 1]) - first)
        offer = tables.group_offers[group]
        offers = tables.group_offers[group + 1] - offer
        move = tables.group_moves[group] + (first - tables.group_wards[group]) * offers
        for each in range(offers):
            _gather(values, tables.next_wards, move + each, offers, count, ahead[each * width :])
        _average_best(tables, offer, offers, ahead, best, averages)
        for lane in range(count):
            row = out[first + lane]
            for evening in range(np.uint64(width)):
                row[evening] = averages[evening, lane]
            if settle:
                low, high = _settle(values[first + lane], row, damping, gain, low, high)
        first += count
        group += first == tables.group_wards[group + 1]
    return low, high


@kernel
def _settle_all(
    values: Floats, out: Floats, damping: float, gain: float, first: int, stop: int
) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for ward in range(first, stop):
        low, high = _settle(values[ward], out[ward], damping, gain, low, high)
    return low, high


@kernel
def drop_back(counts: Small, fewer: Small, chances: Floats, values: Floats, first: int, stop: int) -> None:
    """Average the columns from `first` over one cell's dropouts, in place: smaller wards come earlier."""
    for ward in range(len(values) - 1, -1, -1):
        count = counts[ward]
        if count:
            row, other = values[ward, first:stop], ward
            for at in range(len(row)):
                row[at] *= chances[count, 0]
            for gone in range(1, count + 1):
                other = fewer[other]
                smaller, chance = values[other, first:stop], chances[count, gone]
                for at in range(len(row)):
                    row[at] += chance * smaller[at]


@kernel
def drop_forward(counts: Small, fewer: Small, chances: Floats, shares: Floats) -> None:
    """The same step for the shares of evenings: move them to the wards that one cell's dropouts leave."""
    for ward in range(len(shares)):
        count = counts[ward]
        if count:
            row, other = shares[ward], ward
            for gone in range(1, count + 1):
                other = fewer[other]
                smaller, chance = shares[other], chances[count, gone]
                for at in range(len(row)):
                    smaller[at] += chance * row[at]
            for at in range(len(row)):
                row[at] *= chances[count, 0]


class Sweeper:
    """Sweeps in tasks of about equal work. Each value is worked out alone, so threads change no result."""

    def __init__(self, space: Space, pool: Executor, threads: int) -> None:
        self._space, tables = space, space.tables
        work = np.cumsum(np.repeat(np.diff(tables.group_offers) + 2, np.diff(tables.group_wards)))
        pairs = int(work[-1]) * len(space.lists)
        threads = threads if pairs > 400_000 else 1  # handing over a task costs about that much work
        tasks = threads * max(pairs // _WORK_PER_TASK // threads, 1)
        self._wards = _spans(np.searchsorted(work, np.linspace(0, work[-1], tasks + 1), "right"))
        self._columns = _spans(
            np.linspace(0, space.shape[1], min(threads, space.shape[1] // 16 + 1) + 1).astype(int)
        )
        self._map = pool.map if threads > 1 else map

    def sweep(self, values: Floats, out: Floats, damping: float, gain: float) -> tuple[float, float]:
        """Fill `out` with U + damping · (TU − U − gain), and return the least and the greatest of TU − U."""
        cells = list(zip(*self._space.dropouts, strict=True))
        days = partial(_days, self._space.tables, values, out, damping, gain, not cells)
        ranges = list(self._map(days, *self._wards))
        for cell in cells:
            list(self._map(partial(drop_back, *cell, out), *self._columns))
        if cells:
            ranges = list(self._map(partial(_settle_all, values, out, damping, gain), *self._wards))
        return min(low for low, _ in ranges), max(high for _, high in ranges)


def _spans(edges: Ints) -> tuple[tuple[int, ...], ...]:
    """The firsts, and the stops."""
    return tuple(zip(*pairwise(np.unique(edges).tolist()), strict=True))
