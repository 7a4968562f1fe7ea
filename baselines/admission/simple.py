"""The myopic policy, which needs no list of states."""

from __future__ import annotations

import numpy as np

from pt_gym.admission.dynamics import COURSE, MIX, WEIGHT
from pt_gym.admission.model import AdmissionModel
from pt_gym.core.outcomes import mix_cost
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel


@inlined
def _marginal_reward(rules: Floats, category: int, count: int, occupancy: int) -> float:
    """The reward of one more patient in a category that has `count`, if the day ends at this occupancy."""
    weight = rules[WEIGHT, category]
    mix = rules[MIX, category]
    change = mix_cost(weight, mix, count + 1, occupancy) - mix_cost(weight, mix, count, occupancy)
    return rules[COURSE, category] - change


@inlined
def _best_at_occupancy(
    rules: Floats, census: Ints, current: int, occupancy: int, best_census: Ints, gains: Floats
) -> float:
    """Fill in `best_census`, the best census to reach at an occupancy, and return the day's reward for it.

    `current` is the occupancy of `census`, and `gains` is scratch. With the occupancy fixed the reward is
    separable and concave, so adding patients greedily is exact.
    """
    for category in range(len(census)):
        best_census[category] = census[category]
        gains[category] = _marginal_reward(rules, category, best_census[category], occupancy)
    while current < occupancy:
        best = 0
        for category in range(1, len(census)):
            best = category if gains[category] > gains[best] else best
        # The gain stays the same up to the category's target, and again beyond it.
        shortfall = rules[MIX, best] * occupancy - best_census[best]
        count = min(max(int(shortfall), 1), occupancy - current) if shortfall > 0 else occupancy - current
        best_census[best] += count
        current += count
        gains[best] = _marginal_reward(rules, best, best_census[best], occupancy)
    reward = 0.0
    for category in range(len(census)):
        reward += rules[COURSE, category] * (best_census[category] - census[category])
        reward -= mix_cost(rules[WEIGHT, category], rules[MIX, category], best_census[category], occupancy)
    return reward


@kernel
def _myopic_admissions(rules: Floats, capacity: int, fill_reward: float, censuses: Ints) -> Ints:
    """For each census, the admissions with the highest reward today, a fill's included."""
    admissions = np.zeros_like(censuses)
    best_census = np.empty(censuses.shape[1], np.int64)
    gains = np.empty(censuses.shape[1])
    most_fractions = rules[COURSE].max()
    for row in range(len(censuses)):
        census = censuses[row]
        current = census.sum()
        best = fill_reward
        admissions[row, 0] = max(capacity - current, 0)
        for occupancy in range(capacity - 1, current - 1, -1):
            if most_fractions * (occupancy - current) <= best:
                break
            reward = _best_at_occupancy(rules, census, current, occupancy, best_census, gains)
            if reward > best:
                best = reward
                for category in range(len(census)):
                    admissions[row, category] = best_census[category] - census[category]
    return admissions


@kernel
def best_by_occupancy(rules: Floats, capacity: int, census: Ints) -> Ints:
    """The best admissions for each occupancy that a census can reach below capacity."""
    current = census.sum()
    best_census = np.empty((capacity - current, len(census)), np.int64)
    gains = np.empty(len(census))
    for row in range(len(best_census)):
        _best_at_occupancy(rules, census, current, current + row, best_census[row], gains)
    return best_census - census


def myopic(model: AdmissionModel, censuses: Ints) -> Ints:
    """The admissions with the highest reward today, a fill's included."""
    return _myopic_admissions(model.rules, model.capacity, model.fill_reward, censuses)
