"""What a day loses because patients are whole, at given prices.

A day's prices are a row: one per resource, a leaning per category, and a scarcity per category. The
census H, with J patients in all, has the surpluses s = H − mix·J. It loses

    price·(limit − use) + Σ (penalty·|s| − leaning·s) + scarcity·(most − H)

where `most` is the referrals that could be in treatment. No term is negative, so a bound in fractions of
patients counts the loss as 0. The least loss among whole censuses can be taken off that bound.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from pt_gym.clinic.model import ClinicModel
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

KEPT = 12  # censuses per day
_MOST_STEPS = 6_000  # of one search
_ROUNDING = 1e-7


class Day(NamedTuple):
    penalty: Floats
    mix: Floats
    uses: Floats  # categories × resources
    limits: Floats


class Censuses(NamedTuple):
    """For each day, the censuses that searches found best at recent prices."""

    terms: Floats  # days × (prices + 1) × KEPT: a census's loss per unit of each price, then at no prices
    use: Floats  # days × KEPT: how much each has lately counted
    solved: Flags  # per day, whether the last search finished


def with_usable_limits(model: ClinicModel) -> Any:
    """The clinic with each limit rounded down to a multiple of what all its uses have in common."""
    limits = dict(model.problem.resources)
    for name, uses in zip(model.problem.resources, model.rules.uses.T, strict=True):
        if len(uses := uses[uses > 0]) and limits[name] < 1e9 * uses.min():
            for step in (uses.min() / np.arange(1, 101)).tolist():
                if np.abs(uses / step - np.round(uses / step)).max() < 1e-11:
                    limits[name] = min(limits[name], step * math.floor(limits[name] / step + 1e-4))
                    break
    return model_for(model.problem.model_copy(update={"resources": limits}))


def empty_censuses(ceilings: Floats) -> Censuses:
    """Only the empty centre, on each day. `ceilings` is prices × days: the limits, zeros, and `most`."""
    prices, days = ceilings.shape
    terms = np.zeros((days, prices + 1, KEPT))
    terms[:, :-1] = ceilings.T[:, :, None]
    terms[:, -1, 1:] = 1e100
    return Censuses(terms, np.zeros((days, KEPT)), np.zeros(days, bool))


@inlined
def _cost(count: int, target: float, over: float, under: float, scarcity: float, most: float) -> float:
    """One category's part of the loss."""
    return max(over * (count - target), under * (target - count)) + scarcity * (most - count)


@kernel
def least_loss(day: Day, prices: Floats, most: Floats, below: float, found: Ints) -> float:
    """The least loss, or `below` if none is less; -1 if the search is too long. Its census goes in `found`.

    For each number of patients in all, branch and bound picks a count per level, which is a category.
    An array named `later_…` describes a level and all after it.
    """
    levels, resources = day.uses.shape
    order = np.argsort(most)
    uses, mix, most = day.uses[order], day.mix[order], most[order]
    leaning, scarcity = prices[resources:][order], prices[resources + levels :][order]
    over, under = day.penalty[order] - leaning, day.penalty[order] + leaning
    whole, real = np.zeros((7, levels + 1), np.int64), np.zeros((11, levels + 1))
    top, low, high, later_low, later_high, count, left = whole
    rent, cheapest, spent, idle, later_cost, later_mix, later_over, later_under = real[:8]
    later_rent, later_low_rent, later_high_rent = real[8:]
    free, later_need, later_use = np.zeros((3, levels + 1, resources))

    later_use[levels] = 1e100
    for i in range(levels - 1, -1, -1):
        fitting = most[i]
        for r in range(resources):
            rent[i] += prices[r] * uses[i, r]
            later_use[i, r] = min(later_use[i + 1, r], uses[i, r])
            if uses[i, r] > 0:
                fitting = min(fitting, day.limits[r] / uses[i, r] + _ROUNDING)
        top[i] = int(fitting)
        later_rent[i], later_mix[i] = max(later_rent[i + 1], rent[i]), later_mix[i + 1] + mix[i]
        later_over[i], later_under[i] = over[i:].min(), under[i:].min()
    fullest = float(top.sum())
    for r in range(resources):
        free[0, r] = day.limits[r] + _ROUNDING
        idle[0] += prices[r] * day.limits[r]
        if later_use[0, r] > 0:
            fullest = min(fullest, free[0, r] / later_use[0, r])

    steps = 0
    for total in range(int(fullest), -1, -1):
        if below <= _ROUNDING or idle[0] - total * later_rent[0] >= below:
            break
        for i in range(levels - 1, -1, -1):
            target, cheapest[i] = mix[i] * total, np.inf
            for option in (min(int(target), top[i]), min(int(target) + 1, top[i]), top[i]):
                cost = _cost(option, target, over[i], under[i], scarcity[i], most[i])
                if cost < cheapest[i]:
                    cheapest[i], low[i], high[i] = cost, option, option
            later_cost[i] = later_cost[i + 1] + cheapest[i]
        if later_cost[0] >= below:
            continue
        for i in range(levels - 1, -1, -1):
            target, budget = mix[i] * total, below - later_cost[0] + cheapest[i]
            while low[i] > 0 and _cost(low[i] - 1, target, over[i], under[i], scarcity[i], most[i]) < budget:
                low[i] -= 1
            while (
                high[i] < top[i]
                and _cost(high[i] + 1, target, over[i], under[i], scarcity[i], most[i]) < budget
            ):
                high[i] += 1
            steps += (high[i] - low[i]) // 4
            later_low[i], later_high[i] = later_low[i + 1] + low[i], later_high[i + 1] + high[i]
            later_low_rent[i] = later_low_rent[i + 1] + low[i] * rent[i]
            later_high_rent[i] = later_high_rent[i + 1] + high[i] * rent[i]
            for r in range(resources):
                later_need[i, r] = later_need[i + 1, r] + low[i] * uses[i, r]

        i, left[0], count[0] = 0, total, max(low[0], total - later_high[1]) - 1
        while i >= 0:
            count[i] += 1
            steps += 1
            if steps > _MOST_STEPS:
                return -1.0
            if count[i] > min(high[i], left[i] - later_low[i + 1]):
                i -= 1
                continue
            rest = left[i] - count[i]
            cost = spent[i] + _cost(count[i], mix[i] * total, over[i], under[i], scarcity[i], most[i])
            unrented, extra = idle[i] - rent[i] * count[i], rest - later_low[i + 1]
            surplus = rest - later_mix[i + 1] * total
            to_come = max(later_cost[i + 1], surplus * later_over[i + 1], -surplus * later_under[i + 1])
            rentable = min(later_high_rent[i + 1], later_low_rent[i + 1] + extra * later_rent[i + 1])
            loss = cost + to_come + max(unrented - rentable, 0.0)
            if loss >= below:
                continue
            fits = True
            for r in range(resources):
                free[i + 1, r] = free[i, r] - count[i] * uses[i, r]
                fits &= free[i + 1, r] >= later_need[i + 1, r] + extra * later_use[i + 1, r]
            if fits and i == levels - 1:
                below = loss - _ROUNDING
                found[order] = count[:levels]
            elif fits:
                i += 1
                left[i], spent[i], idle[i] = rest, cost, unrented
                count[i] = max(low[i], rest - later_high[i + 1]) - 1
    return max(below, 0.0)


@inlined
def _losses(terms: Floats, prices: Floats, losses: Floats) -> float:
    """Fill in the loss of each census that a day keeps, and give the least."""
    for slot in range(KEPT):
        losses[slot] = terms[len(prices), slot]
    for row in range(len(prices)):
        for slot in range(KEPT):
            losses[slot] += prices[row] * terms[row, slot]
    least = losses[0]
    for slot in range(KEPT):
        least = min(least, losses[slot])
    return least


@kernel
def search_days(day: Day, prices: Floats, ceilings: Floats, kept: Censuses) -> float:
    """A proven floor under the sum of the days' losses. Each day keeps its best census."""
    categories, resources = day.uses.shape
    found, losses, floor = np.empty(categories, np.int64), np.empty(KEPT), 0.0
    for t in range(len(kept.solved)):
        today, most = prices[:, t].copy(), ceilings[resources + categories :, t].copy()
        known = _losses(kept.terms[t], today, losses) - 10 * _ROUNDING
        # A search for a small loss is far shorter, so without a good census to beat, aim low first.
        below = known if known < 0.5 else 0.05
        found[0], proven = -1, 0.0
        while True:
            loss = least_loss(day, today, most, below, found)
            proven, kept.solved[t] = max(proven, loss), loss >= 0
            if loss < 0 or found[0] >= 0 or below >= known:
                break
            below = min(3 * below, known)
        floor += proven
        if found[0] >= 0:
            slot = kept.use[t].argmin()
            terms, surplus = kept.terms[t, :, slot], found - day.mix * found.sum()
            for r in range(resources):
                terms[r] = day.limits[r] - (found * day.uses[:, r]).sum()
            terms[resources : resources + categories] = -surplus
            terms[resources + categories : -1] = most - found
            terms[-1], kept.use[t, slot] = (day.penalty * np.abs(surplus)).sum(), 0.3
    return floor


@kernel
def take_off_slopes(prices: Floats, kept: Censuses, softness: float, slopes: Floats) -> None:
    """Take the slope of each day's least loss, softened over its kept censuses, off `slopes`."""
    today, weights = np.empty(len(prices)), np.empty(KEPT)
    for t in range(len(kept.solved)):
        if not kept.solved[t]:
            continue
        for row in range(len(prices)):
            today[row] = prices[row, t]
        least, total = _losses(kept.terms[t], today, weights), 0.0
        for slot in range(KEPT):
            behind = (weights[slot] - least) / softness
            weights[slot] = math.exp(-behind) if behind < 6 else 0.0
            total += weights[slot]
        for slot in range(KEPT):
            share = weights[slot] / total
            kept.use[t, slot] += 0.05 * (share - kept.use[t, slot])
            if share > 0:
                for row in range(len(prices)):
                    slopes[row, t] -= share * kept.terms[t, row, slot]
