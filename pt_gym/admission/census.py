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
        self.categories, self.capacity = categories, capacity
        self.count = count_censuses(categories, capacity)
        # below[k, t]: the ways for categories k and later to hold fewer than t patients between them.
        # NumPy raises if one of these exact integers is too large for the table.
        self.below = np.array(
            [
                [math.comb(total - 1 + parts, parts) if total else 0 for total in range(capacity + 1)]
                for parts in range(categories, 0, -1)
            ],
            np.int64,
        )
        self.offsets: list[int] = self.below[0].tolist()  # where each level starts, and the last one ends

    def size(self, level: int) -> int:
        return self.offsets[level + 1] - self.offsets[level] if level < self.capacity else 0

    def ranks(self, censuses: Ints) -> Ints:
        """Each census's number, which is `count` for one at capacity or beyond."""
        return _ranks(self.below, censuses)

    def censuses(self, first: int = 0, stop: int | None = None) -> Ints:
        return _censuses(self.below, first, self.count if stop is None else stop)


@lru_cache(maxsize=16)
def census_index(categories: int, capacity: int) -> CensusIndex:
    return CensusIndex(categories, capacity)


@inlined
def rank(below: Ints, censuses: Ints, row: int) -> int:
    capacity = below.shape[1] - 1
    later = from_the_end = 0
    for category in range(len(below) - 1, 0, -1):
        later = min(later + censuses[row, category], capacity)
        from_the_end += below[category, later]
    level = min(later + censuses[row, 0], capacity)
    return below[0, capacity] if level == capacity else below[0, level + 1] - 1 - from_the_end


@kernel
def unrank(below: Ints, number: int, census: Ints) -> None:
    left = 0
    while below[0, left + 1] <= number:
        left += 1
    from_the_end = below[0, left + 1] - 1 - number
    for category in range(1, len(below)):
        later = left
        while below[category, later] > from_the_end:
            later -= 1
        from_the_end -= below[category, later]
        census[category - 1], left = left - later, later
    census[-1] = left


@inlined
def advance(census: Ints) -> None:
    """Turn a census into the next one."""
    one = np.uint64(1)
    end = last = np.uint64(len(census)) - one
    while last > 0 and census[last] == 0:
        last -= one
    moved = census[last]
    census[last] = 0
    if last == 0:
        census[end] = moved + 1
    else:
        census[last - one] += 1
        census[end] = moved - 1


@kernel
def _ranks(below: Ints, censuses: Ints) -> Ints:
    numbers = np.empty(len(censuses), np.int64)
    for row in range(len(censuses)):
        numbers[row] = rank(below, censuses, row)
    return numbers


@kernel
def _censuses(below: Ints, first: int, stop: int) -> Ints:
    censuses = np.empty((stop - first, len(below)), np.int64)
    census = np.zeros(len(below), np.int64)
    if stop > first:
        unrank(below, first, census)
    for row in range(stop - first):
        for category in range(len(below)):
            censuses[row, category] = census[category]
        advance(census)
    return censuses
