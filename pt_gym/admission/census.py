"""Counting, ranking and listing censuses.

The order is that of the paper's Figure 4: by rising occupancy (a *level*), then lexicographic.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from pt_gym.jit.compiling import Ints, inlined, kernel


def count_censuses(categories: int, capacity: int) -> int:
    """How many censuses are below capacity. The model has one more state, FULL."""
    return math.comb(capacity - 1 + categories, categories)


class CensusIndex:
    """The numbering of all censuses below a capacity. Build it only once they are known to be few enough."""

    def __init__(self, categories: int, capacity: int) -> None:
        self.categories = categories
        self.capacity = capacity
        self.count = count_censuses(categories, capacity)
        # below[k, t]: the ways for categories k and later to hold fewer than t patients between them.
        # NumPy raises if one of these exact integers is too large for the table.
        self.below = np.zeros((categories, capacity + 1), np.int64)
        for first in range(categories):
            totals = range(1, capacity + 1)
            self.below[first, 1:] = [count_censuses(categories - first, total) for total in totals]
        self.offsets: list[int] = self.below[0].tolist()  # where each level starts, and the last one ends

    def size(self, level: int) -> int:
        """The number of censuses whose occupancy is `level`, or 0 at capacity and beyond."""
        return self.offsets[level + 1] - self.offsets[level] if level < self.capacity else 0

    def ranks(self, censuses: Ints) -> Ints:
        """Each census's rank in the numbering of all censuses; `count` for one at capacity or beyond."""
        return _rank_all(self.below, censuses)

    def censuses(self, first: int = 0, stop: int | None = None) -> Ints:
        """The censuses numbered from `first` to before `stop`, one to a row. By default, all."""
        return _list_censuses(self.below, first, self.count if stop is None else stop)


@lru_cache(maxsize=16)
def census_index(categories: int, capacity: int) -> CensusIndex:
    """The cached `CensusIndex` for so many categories and this capacity."""
    return CensusIndex(categories, capacity)


@inlined
def rank(below: Ints, censuses: Ints, row: int) -> int:
    """The rank of the census in `row`, or the FULL state's at capacity. `below` is `CensusIndex.below`."""
    capacity = below.shape[1] - 1
    later_patients = 0  # in this category and the later ones
    from_level_end = 0
    for category in range(len(below) - 1, 0, -1):
        later_patients = min(later_patients + censuses[row, category], capacity)
        from_level_end += below[category, later_patients]
    level = min(later_patients + censuses[row, 0], capacity)
    return below[0, capacity] if level == capacity else below[0, level + 1] - 1 - from_level_end


@kernel
def unrank(below: Ints, number: int, census: Ints) -> None:
    """Write the census whose rank is `number` into `census`: the inverse of `rank`."""
    level = 0
    while below[0, level + 1] <= number:
        level += 1
    from_level_end = below[0, level + 1] - 1 - number
    unassigned = level
    for category in range(1, len(below)):
        later_patients = unassigned
        while below[category, later_patients] > from_level_end:
            later_patients -= 1
        from_level_end -= below[category, later_patients]
        census[category - 1] = unassigned - later_patients
        unassigned = later_patients
    census[-1] = unassigned


@inlined
def advance_census(census: Ints) -> None:
    """Change a census in place into the next one in the numbering."""
    one = np.uint64(1)  # with unsigned indices, Numba need not handle negative ones
    end = np.uint64(len(census)) - one
    last_occupied = end
    while last_occupied > 0 and census[last_occupied] == 0:
        last_occupied -= one
    moved = census[last_occupied]
    census[last_occupied] = 0
    if last_occupied == 0:  # the level is exhausted, so the next one begins
        census[end] = moved + 1
    else:
        census[last_occupied - one] += 1
        census[end] = moved - 1


@kernel
def _rank_all(below: Ints, censuses: Ints) -> Ints:
    """The rank of each census among all censuses. `below` is `CensusIndex.below`."""
    numbers = np.empty(len(censuses), np.int64)
    for row in range(len(censuses)):
        numbers[row] = rank(below, censuses, row)
    return numbers


@kernel
def _list_censuses(below: Ints, first: int, stop: int) -> Ints:
    """The censuses numbered from `first` to before `stop`. `below` is `CensusIndex.below`."""
    censuses = np.empty((stop - first, len(below)), np.int64)
    census = np.zeros(len(below), np.int64)
    if stop > first:
        unrank(below, first, census)
    for row in range(stop - first):
        for category in range(len(below)):
            censuses[row, category] = census[category]
        advance_census(census)
    return censuses
