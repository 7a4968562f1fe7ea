"""What our agents see of the admission model.

Saved agents depend on every column. Changing one takes a new version of their format.
"""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Floats, Ints, Observations, kernel

from .dynamics import COURSE, MIX, earnings, free_in

_FEW_SLOTS = 4


@kernel
def describe(rules: Floats, capacity: int, fill_reward: float, states: Ints, chosen: Ints) -> Observations:
    """Describe each census once those `chosen` are in: its surpluses, its free slots, the reward so far."""
    categories, unit = rules.shape[1], rules[COURSE].max()
    features = np.zeros((len(states), 2 * categories + _FEW_SLOTS + 3), np.float32)
    for row in range(len(states)):
        fractions, penalty, occupancy = earnings(rules, capacity, fill_reward, states, chosen, row)
        free = max(capacity - occupancy, 0)
        for category in range(categories):
            count = states[row, category] + chosen[row, category]
            # Against the target of a centre with one slot left, which is where a day mostly ends.
            surplus = count - rules[MIX, category] * (capacity - 1)
            features[row, category] = surplus / np.sqrt(1 + abs(surplus))
            features[row, categories + category] = 2 * min(max(-surplus, 0.0), 1.0)
        if 1 <= free <= _FEW_SLOTS:
            features[row, 2 * categories + free - 1] = 1.0
        features[row, -3] = 2 * free / capacity
        features[row, -2] = free < free_in(capacity, states, row)
        reward = (fractions - penalty - fill_reward) / unit
        features[row, -1] = 2 * np.arcsinh(reward)
    return features
