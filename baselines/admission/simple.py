"""The myopic policy, which needs no list of states."""

from __future__ import annotations

import numpy as np

from pt_gym.admission.dynamics import COURSE, MIX, WEIGHT
from pt_gym.admission.model import AdmissionModel
from pt_gym.core.outcomes import mix_cost
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel


@inlined
def _gain(rules: Floats, category: int, count: int, occupancy: int) -> float:
    """What one more patient adds, if the day ends at this occupancy."""
    weight, mix = rules[WEIGHT, category], rules[MIX, category]
    change = mix_cost(weight, mix, count + 1, occupancy) - mix_cost(weight, mix, count, occupancy)
    return rules[COURSE, category] - change


@inlined
def _best_at(rules: Floats, census: Ints, held: int, occupancy: int, after: Ints, gains: Floats) -> float:
    """The best way to reach an occupancy. With that fixed the reward is separable and concave."""
    for category in range(len(census)):
        after[category] = census[category]
        gains[category] = _gain(rules, category, after[category], occupancy)
    while held < occupancy:
        pick = 0
        for category in range(1, len(census)):
            pick = category if gains[category] > gains[pick] else pick
        # The gain stays the same up to the category's target, and again beyond it.
        short = rules[MIX, pick] * occupancy - after[pick]
        count = min(max(int(short), 1), occupancy - held) if short > 0 else occupancy - held
        after[pick] += count
        held += count
        gains[pick] = _gain(rules, pick, after[pick], occupancy)
    reward = 0.0
    for category in range(len(census)):
        reward += rules[COURSE, category] * (after[category] - census[category])
        reward -= mix_cost(rules[WEIGHT, category], rules[MIX, category], after[category], occupancy)
    return reward


@kernel
def _myopic(rules: Floats, capacity: int, fill_reward: float, censuses: Ints) -> Ints:
    admissions = np.zeros_like(censuses)
    after, gains = np.empty(censuses.shape[1], np.int64), np.empty(censuses.shape[1])
    richest = rules[COURSE].max()
    for row in range(len(censuses)):
        census = censuses[row]
        held, best = census.sum(), fill_reward
        admissions[row, 0] = max(capacity - held, 0)
        for occupancy in range(capacity - 1, held - 1, -1):
            if richest * (occupancy - held) <= best:
                break
            reward = _best_at(rules, census, held, occupancy, after, gains)
            if reward > best:
                best = reward
                for category in range(len(census)):
                    admissions[row, category] = after[category] - census[category]
    return admissions


@kernel
def best_by_occupancy(rules: Floats, capacity: int, census: Ints) -> Ints:
    """The best admissions for each occupancy that a census can reach below capacity."""
    held = census.sum()
    after, gains = np.empty((capacity - held, len(census)), np.int64), np.empty(len(census))
    for row in range(len(after)):
        _best_at(rules, census, held, held + row, after[row], gains)
    return after - census


def myopic(model: AdmissionModel, censuses: Ints) -> Ints:
    """The admissions with the highest reward today, a fill's included."""
    return _myopic(model.rules, model.capacity, model.fill_reward, censuses)
