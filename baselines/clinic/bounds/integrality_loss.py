"""The integrality loss: what a day loses because patients are whole, at given prices.

A day's prices are a row: a price per resource, a mix price per category, and a supply price per category.
The census H, with J patients in all, has the surpluses s = H − mix·J. It loses

    price·(limit − use) + Σ (penalty·|s| − mix price·s) + supply price·(supply − H)

where `supply` is the referrals that could be in treatment. No term is negative, so a bound in fractions of
patients counts the loss as 0. The least loss among whole censuses can be taken off that bound.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

POOL_SIZE = 12  # censuses per day
_MOST_STEPS = 6_000  # of one search
_ROUNDING = 1e-7
_HUGE = 1e100  # in place of infinity, which would give NaN when multiplied by 0
_NEW_USAGE = 0.3  # of a census that has just joined a pool, so that it is not the next to go


class DayProblem(NamedTuple):
    """What the loss of a day depends on, beside its prices and supply."""

    penalty: Floats  # per category
    mix: Floats  # per category
    uses: Floats  # categories × resources
    limits: Floats  # per resource


class CensusPool(NamedTuple):
    """For each day, the censuses that searches found best at recent prices."""

    terms: Floats  # days × (prices + 1) × POOL_SIZE: a census's loss per unit of each price, then at none
    usage: Floats  # days × POOL_SIZE: how much each census has lately counted
    solved: Flags  # per day, whether the last search finished


def with_usable_limits(model: ClinicModel) -> Any:
    """The clinic with each limit rounded down to a multiple of what all its uses have in common."""
    limits = dict(model.problem.resources)
    for name, all_uses in zip(model.problem.resources, model.rules.uses.T, strict=True):
        uses = all_uses[all_uses > 0]
        if len(uses) and limits[name] < 1e9 * uses.min():
            for step in (uses.min() / np.arange(1, 101)).tolist():
                if np.abs(uses / step - np.round(uses / step)).max() < 1e-11:
                    limits[name] = min(limits[name], step * math.floor(limits[name] / step + 1e-4))
                    break
    return model_for(model.problem.model_copy(update={"resources": limits}))


def new_census_pool(ceilings: Floats) -> CensusPool:
    """A pool that holds only the empty centre on each day.

    `ceilings` is prices × days: the resources' limits, zeros for the mix prices, and the supply.
    """
    prices, days = ceilings.shape
    terms = np.zeros((days, prices + 1, POOL_SIZE))
    terms[:, :-1] = ceilings.T[:, :, None]
    terms[:, -1, 1:] = _HUGE
    return CensusPool(terms, np.zeros((days, POOL_SIZE)), np.zeros(days, bool))


class _Levels(NamedTuple):
    """The categories as the levels of a search tree, with what no branch changes.

    Each array is per level, unless its comment gives other axes. One named `later_…` describes a level and
    all after it, and has one more entry, for the end.
    """

    uses: Floats  # levels × resources
    mix: Floats
    supply: Floats
    supply_price: Floats
    over: Floats  # the loss per patient over the target
    under: Floats  # and per patient under it
    most_fitting: Ints
    resource_cost: Floats  # the price of what one patient uses
    later_mix: Floats  # the sum
    later_over: Floats  # the least
    later_under: Floats  # the least
    later_resource_cost: Floats  # the greatest
    later_use: Floats  # levels × resources: the least


class _Ranges(NamedTuple):
    """For one occupancy, the counts at each level that could beat the best loss. Axes are as in `_Levels`."""

    low: Ints
    high: Ints
    least_cost: Floats  # of `_level_cost`, among all counts
    later_least_cost: Floats  # the sum, as are all below
    later_low: Ints
    later_high: Ints
    later_low_resource_cost: Floats
    later_high_resource_cost: Floats
    later_low_use: Floats  # levels × resources


@kernel
def _make_levels(day: DayProblem, prices: Floats, supply: Floats, order: Ints) -> _Levels:
    """The branch-and-bound search's fixed data: a level per category, in `order`, at a day's prices."""
    count, resources = day.uses.shape
    uses = day.uses[order]
    mix = day.mix[order]
    mix_price = prices[resources:][order]
    over = day.penalty[order] - mix_price
    under = day.penalty[order] + mix_price
    most_fitting = np.zeros(count, np.int64)
    resource_cost, later_mix, later_over, later_under, later_resource_cost = np.zeros((5, count + 1))
    later_use = np.full((count + 1, resources), _HUGE)
    for level in range(count - 1, -1, -1):
        fitting = supply[order[level]]
        for resource in range(resources):
            use = uses[level, resource]
            resource_cost[level] += prices[resource] * use
            later_use[level, resource] = min(later_use[level + 1, resource], use)
            if use > 0:
                fitting = min(fitting, day.limits[resource] / use + _ROUNDING)
        most_fitting[level] = int(fitting)
        later_resource_cost[level] = max(later_resource_cost[level + 1], resource_cost[level])
        later_mix[level] = later_mix[level + 1] + mix[level]
        later_over[level] = over[level:].min()
        later_under[level] = under[level:].min()
    supply_price = prices[resources + count :][order]
    return _Levels(
        uses,
        mix,
        supply[order],
        supply_price,
        over,
        under,
        most_fitting,
        resource_cost,
        later_mix,
        later_over,
        later_under,
        later_resource_cost,
        later_use,
    )


@inlined
def _level_cost(levels: _Levels, level: int, count: int, occupancy: int) -> float:
    """One category's part of the loss, for its mix and its unused supply, with `count` patients."""
    target = levels.mix[level] * occupancy
    off_target = max(levels.over[level] * (count - target), levels.under[level] * (target - count))
    return off_target + levels.supply_price[level] * (levels.supply[level] - count)


@inlined
def _find_cheapest_counts(levels: _Levels, occupancy: int, ranges: _Ranges) -> None:
    """Set each level's range to the one count that costs it least at this occupancy."""
    for level in range(len(levels.mix) - 1, -1, -1):
        target = int(levels.mix[level] * occupancy)
        most = levels.most_fitting[level]
        ranges.least_cost[level] = np.inf
        for count in (min(target, most), min(target + 1, most), most):
            cost = _level_cost(levels, level, count, occupancy)
            if cost < ranges.least_cost[level]:
                ranges.least_cost[level] = cost
                ranges.low[level] = ranges.high[level] = count
        ranges.later_least_cost[level] = ranges.later_least_cost[level + 1] + ranges.least_cost[level]


@inlined
def _widen_ranges(levels: _Levels, occupancy: int, cutoff: float, ranges: _Ranges) -> int:
    """Widen each level's range to all counts that could lose less than `cutoff`. Return the steps taken."""
    steps = 0
    for level in range(len(levels.mix) - 1, -1, -1):
        budget = cutoff - ranges.later_least_cost[0] + ranges.least_cost[level]
        low = ranges.low[level]
        high = ranges.high[level]
        while low > 0 and _level_cost(levels, level, low - 1, occupancy) < budget:
            low -= 1
        while high < levels.most_fitting[level] and _level_cost(levels, level, high + 1, occupancy) < budget:
            high += 1
        steps += (high - low) // 4
        after = level + 1
        price = levels.resource_cost[level]
        ranges.low[level] = low
        ranges.high[level] = high
        ranges.later_low[level] = ranges.later_low[after] + low
        ranges.later_high[level] = ranges.later_high[after] + high
        ranges.later_low_resource_cost[level] = ranges.later_low_resource_cost[after] + low * price
        ranges.later_high_resource_cost[level] = ranges.later_high_resource_cost[after] + high * price
        for resource in range(levels.uses.shape[1]):
            use = low * levels.uses[level, resource]
            ranges.later_low_use[level, resource] = ranges.later_low_use[after, resource] + use
    return steps


@inlined
def _loss_floor(
    levels: _Levels, ranges: _Ranges, level: int, patients: int, occupancy: int, cost: float, idle_cost: float
) -> float:
    """A lower bound on the loss of any census that puts `patients` in this level and those after it.

    The earlier levels have `cost` between them, and leave resources unused whose price is `idle_cost`.
    """
    surplus = patients - levels.later_mix[level] * occupancy
    later_cost = max(
        ranges.later_least_cost[level],
        surplus * levels.later_over[level],
        -surplus * levels.later_under[level],
    )
    above_low = patients - ranges.later_low[level]
    most_used = min(
        ranges.later_high_resource_cost[level],
        ranges.later_low_resource_cost[level] + above_low * levels.later_resource_cost[level],
    )
    return cost + later_cost + max(idle_cost - most_used, 0.0)


@inlined
def _take_resources(
    levels: _Levels, ranges: _Ranges, level: int, count: int, rest: int, free: Floats
) -> bool:
    """Write to `free[level + 1]` what `count` patients leave. Return whether `rest` more could still fit."""
    after = level + 1
    above_low = rest - ranges.later_low[after]
    fits = True
    for resource in range(free.shape[1]):
        free[after, resource] = free[level, resource] - count * levels.uses[level, resource]
        least_needed = ranges.later_low_use[after, resource] + above_low * levels.later_use[after, resource]
        fits &= free[after, resource] >= least_needed
    return fits


@kernel
def _empty_ranges(levels: int, resources: int) -> _Ranges:
    """Zeroed `_Ranges` for a branch-and-bound search with so many levels and resources."""
    ints = np.zeros((4, levels + 1), np.int64)
    floats = np.zeros((4, levels + 1))
    use = np.zeros((levels + 1, resources))
    return _Ranges(ints[0], ints[1], floats[0], floats[1], ints[2], ints[3], floats[2], floats[3], use)


@kernel
def least_loss(day: DayProblem, prices: Floats, supply: Floats, cutoff: float, best_census: Ints) -> float:
    """A day's least integrality loss over all censuses, at most `cutoff`; -1 if the search is too long.

    For each occupancy, branch and bound picks a count per category. A census that beats the cutoff is
    written to `best_census`.
    """
    depth, resources = day.uses.shape
    order = np.argsort(supply)
    levels = _make_levels(day, prices, supply, order)
    ranges = _empty_ranges(depth, resources)
    # Per level of the current branch: its count; and what the earlier levels leave to place, cost and use.
    counts, unplaced = np.zeros((2, depth + 1), np.int64)
    costs, idle_costs = np.zeros((2, depth + 1))
    free = np.zeros((depth + 1, resources))

    most_occupancy = float(levels.most_fitting.sum())
    for resource in range(resources):
        free[0, resource] = day.limits[resource] + _ROUNDING
        idle_costs[0] += prices[resource] * day.limits[resource]
        if levels.later_use[0, resource] > 0:
            most_occupancy = min(most_occupancy, free[0, resource] / levels.later_use[0, resource])

    steps = 0
    for occupancy in range(int(most_occupancy), -1, -1):
        if cutoff <= _ROUNDING or idle_costs[0] - occupancy * levels.later_resource_cost[0] >= cutoff:
            break
        _find_cheapest_counts(levels, occupancy, ranges)
        if ranges.later_least_cost[0] >= cutoff:
            continue
        steps += _widen_ranges(levels, occupancy, cutoff, ranges)

        level = 0
        unplaced[0] = occupancy
        counts[0] = max(ranges.low[0], occupancy - ranges.later_high[1]) - 1
        while level >= 0:
            counts[level] += 1
            steps += 1
            if steps > _MOST_STEPS:
                return -1.0
            count = counts[level]
            rest = unplaced[level] - count
            if count > ranges.high[level] or rest < ranges.later_low[level + 1]:
                level -= 1
                continue
            cost = costs[level] + _level_cost(levels, level, count, occupancy)
            idle_cost = idle_costs[level] - levels.resource_cost[level] * count
            loss = _loss_floor(levels, ranges, level + 1, rest, occupancy, cost, idle_cost)
            if loss >= cutoff or not _take_resources(levels, ranges, level, count, rest, free):
                continue
            if level == depth - 1:
                cutoff = loss - _ROUNDING
                best_census[order] = counts[:depth]
            else:
                level += 1
                unplaced[level] = rest
                costs[level] = cost
                idle_costs[level] = idle_cost
                counts[level] = max(ranges.low[level], rest - ranges.later_high[level + 1]) - 1
    return max(cutoff, 0.0)


@inlined
def _pool_losses(terms: Floats, prices: Floats, losses: Floats) -> float:
    """Fill in `losses` for the censuses in one day's pool, at these prices, and return the least."""
    for slot in range(POOL_SIZE):
        losses[slot] = terms[len(prices), slot]
    for row in range(len(prices)):
        for slot in range(POOL_SIZE):
            losses[slot] += prices[row] * terms[row, slot]
    least = losses[0]
    for slot in range(POOL_SIZE):
        least = min(least, losses[slot])
    return least


@kernel
def _add_to_pool(day: DayProblem, supply: Floats, census: Ints, pool: CensusPool, day_index: int) -> None:
    """Put a census in one day's pool, in place of the least used."""
    categories, resources = day.uses.shape
    slot = pool.usage[day_index].argmin()
    terms = pool.terms[day_index, :, slot]
    surplus = census - day.mix * census.sum()
    for resource in range(resources):
        terms[resource] = day.limits[resource] - (census * day.uses[:, resource]).sum()
    terms[resources : resources + categories] = -surplus
    terms[resources + categories : -1] = supply - census
    terms[-1] = (day.penalty * np.abs(surplus)).sum()
    pool.usage[day_index, slot] = _NEW_USAGE


@kernel
def search_daily_losses(day: DayProblem, prices: Floats, ceilings: Floats, pool: CensusPool) -> float:
    """A lower bound on the sum of the days' integrality losses. Each day's best census joins its pool.

    `prices` and `ceilings` are prices × days.
    """
    categories, resources = day.uses.shape
    census = np.empty(categories, np.int64)
    losses = np.empty(POOL_SIZE)
    floor = 0.0
    for index in range(len(pool.solved)):
        day_prices = prices[:, index].copy()
        supply = ceilings[resources + categories :, index].copy()
        known_loss = _pool_losses(pool.terms[index], day_prices, losses) - 10 * _ROUNDING
        # A search for a small loss is far shorter, so without a good census to beat, aim low first.
        cutoff = known_loss if known_loss < 0.5 else 0.05
        census[0] = -1  # until the search finds one
        proven = 0.0
        while True:
            loss = least_loss(day, day_prices, supply, cutoff, census)
            proven = max(proven, loss)
            pool.solved[index] = loss >= 0
            if loss < 0 or census[0] >= 0 or cutoff >= known_loss:
                break
            cutoff = min(3 * cutoff, known_loss)
        floor += proven
        if census[0] >= 0:
            _add_to_pool(day, supply, census, pool, index)
    return floor


@kernel
def subtract_loss_gradients(prices: Floats, pool: CensusPool, temperature: float, gradients: Floats) -> None:
    """Subtract from `gradients` the gradient in the prices of each day's soft minimum of its pool's losses.

    `prices` and `gradients` are prices × days. The pool's `usage` is updated too.
    """
    day_prices = np.empty(len(prices))
    weights = np.empty(POOL_SIZE)
    for index in range(len(pool.solved)):
        if not pool.solved[index]:
            continue
        for row in range(len(prices)):
            day_prices[row] = prices[row, index]
        least = _pool_losses(pool.terms[index], day_prices, weights)
        total = 0.0
        for slot in range(POOL_SIZE):
            behind = (weights[slot] - least) / temperature
            weights[slot] = math.exp(-behind) if behind < 6 else 0.0
            total += weights[slot]
        for slot in range(POOL_SIZE):
            share = weights[slot] / total
            pool.usage[index, slot] += 0.05 * (share - pool.usage[index, slot])
            if share > 0:
                for row in range(len(prices)):
                    gradients[row, index] -= share * pool.terms[index, row, slot]
