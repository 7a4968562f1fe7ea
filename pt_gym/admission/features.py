"""The features that the built-in agents see of the admission model.

Saved agents depend on every column. Changing one takes a new version of their format.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pt_gym.common.argument_checks import counted
from pt_gym.core.observation_entries import Entry
from pt_gym.jit.compiling import Floats, Ints, Observations, kernel

from .dynamics import COURSE, MIX, free_slots_in_row, reward_parts

_FEW_SLOTS = 4  # each number of free slots up to this has a column of its own


def feature_entries(categories: Sequence[str], capacity: int) -> list[Entry]:
    """The name and the scale of each column of `census_features`, for the categories of these names."""
    surplus = Entry("surplus / sqrt(1 + |surplus|)")
    shortfall = Entry("shortfall, up to 1", 2)
    return [
        *(surplus.of(category) for category in categories),
        *(shortfall.of(category) for category in categories),
        *(Entry(f"exactly {counted(free, 'slot')} free") for free in range(1, _FEW_SLOTS + 1)),
        Entry("free slots", 2 / capacity),
        Entry("anyone added today"),
        Entry("arcsinh((reward so far - fill reward) / most fractions)", 2),
    ]


@kernel
def census_features(
    rules: Floats, capacity: int, fill_reward: float, states: Ints, chosen: Ints
) -> Observations:
    """The features of each census with the `chosen` patients in: surpluses, free slots, reward so far."""
    categories = rules.shape[1]
    reward_unit = rules[COURSE].max()
    features = np.zeros((len(states), 2 * categories + _FEW_SLOTS + 3), np.float32)
    for row in range(len(states)):
        fractions, penalty, occupancy = reward_parts(rules, capacity, fill_reward, states, chosen, row)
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
        has_chosen_anyone = free < free_slots_in_row(capacity, states, row)
        features[row, -2] = has_chosen_anyone
        reward = (fractions - penalty - fill_reward) / reward_unit
        features[row, -1] = 2 * np.arcsinh(reward)
    return features
