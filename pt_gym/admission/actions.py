"""The three ways to write admissions as an action."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.errors import TooLargeError
from pt_gym.core.encoding import MAX_FLAT_ACTIONS, CheckedEncoding, copy_counts, shared_mask
from pt_gym.jit.array_checks import Ranges, checked, count_range, model_ranges
from pt_gym.jit.compiling import Flags, Ints, kernel

from .census import census_index, count_censuses
from .dynamics import free_in, free_slots

_MOST_STOCKED = 128


@kernel
def _decode_slots(capacity: int, rows: Ints, states: Ints, actions: Ints, admissions: Ints) -> int:
    categories = states.shape[1]
    for row in rows:
        free = free_in(capacity, states, row)
        for category in range(categories):
            admissions[row, category] = 0
        for slot in range(capacity):
            value = actions[row * capacity + slot]
            if not 0 <= value <= categories:
                return row
            admissions[row, max(value - 1, 0)] += (value > 0) & (slot < free)
    return -1


@kernel
def _encode_slots(capacity: int, states: Ints, admissions: Ints) -> Ints:
    actions = np.zeros((len(states), capacity), np.int64)
    for row in range(len(states)):
        free, slot = free_in(capacity, states, row), 0
        for category in range(states.shape[1]):
            for _ in range(min(admissions[row, category], free - slot)):
                actions[row, slot] = category + 1
                slot += 1
    return actions


def _ranges_of(categories: int) -> Ranges:
    """A census and the admissions each have one count per category."""
    return model_ranges(count_range(categories), count_range(categories))


class Slots(CheckedEncoding):
    """Entry i gives the i-th free slot to category 1..K, or leaves it free with 0."""

    def __init__(self, categories: int, capacity: int) -> None:
        super().__init__("slots", np.full(capacity, categories + 1), _ranges_of(categories))
        self._capacity = capacity
        # Q open rows, then Q closed ones: the mask for any number of free slots is a window on this.
        self._rows = np.ones((2 * capacity, categories + 1), np.int8)
        self._rows[capacity:, 1:] = 0
        self._stock: dict[int, Iterator[Any]] = {}  # by occupancy, masks that have not been handed out

    def __reduce__(self) -> tuple[Any, ...]:
        return Slots, (int(self.sizes[0]) - 1, self._capacity)

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        return _decode_slots(self._capacity, rows, states, actions, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        return _encode_slots(self._capacity, states, decisions)

    def _limits(self, states: Ints) -> Ints:
        return (np.arange(self._capacity) < free_slots(self._capacity, states)[:, None]) * states.shape[1]

    def _sample_mask(self, states: Ints) -> Any:
        occupancy = sum(states.tolist()[0])
        occupancy = occupancy if occupancy < self._capacity else self._capacity
        try:
            return next(self._stock[occupancy])
        except (KeyError, StopIteration):
            # Making each mask's arrays afresh is the dearest part of a step, and it is cheaper in bulk.
            capacity = self._capacity
            rows = iter(np.tile(self._rows[occupancy : occupancy + capacity], (max(1024 // capacity, 1), 1)))
            stock = zip(*[rows] * capacity, strict=False)
            if capacity <= _MOST_STOCKED:
                self._stock[occupancy] = stock
            return next(stock)

    def _sample_masks(self, states: Ints) -> NDArray[Any]:
        free, size = free_slots(self._capacity, states), states.shape[1] + 1
        anyone, nobody = (shared_mask(size, size),), (shared_mask(size, 0),)
        options = np.empty(self._capacity + 1, object)
        for count in np.flatnonzero(np.bincount(free)).tolist():
            options[count] = anyone * count + nobody * (self._capacity - count)
        return options.take(free)


class Counts(CheckedEncoding):
    """The paper's vector of admissions."""

    def __init__(self, categories: int, capacity: int) -> None:
        super().__init__("counts", np.full(categories, capacity + 1), _ranges_of(categories))
        self._capacity = capacity

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        return copy_counts(rows, actions, self.sizes, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        return np.minimum(decisions, free_slots(self._capacity, states)[:, None])

    def _limits(self, states: Ints) -> Ints:
        return np.broadcast_to(free_slots(self._capacity, states)[:, None], states.shape)


@kernel
def _decode_flat(table: Ints, rows: Ints, actions: Ints, admissions: Ints) -> int:
    for row in rows:
        if not 0 <= actions[row] < len(table):
            return row
        for category in range(table.shape[1]):
            admissions[row, category] = table[actions[row], category]
    return -1


class Flat(CheckedEncoding):
    """The paper's list of actions: admissions by rising total, and fill last."""

    def __init__(self, categories: int, capacity: int) -> None:
        count = count_censuses(categories, capacity) + 1
        if count > MAX_FLAT_ACTIONS:
            raise TooLargeError(
                f'actions="flat" would list {count:,} actions, and the limit is {MAX_FLAT_ACTIONS:,}; '
                'use actions="slots", or the wrapper OnePatientPerStep',
                "actions",
            )
        super().__init__("flat", np.array([count]), _ranges_of(categories), discrete=True)
        self._index = census_index(categories, capacity)
        self._table = np.vstack([self._index.censuses(), capacity * np.eye(1, categories, dtype=np.int64)])

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        return _decode_flat(self._table, rows, actions, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        fits = free_slots(self._index.capacity, states + decisions) > 0
        return np.where(fits, self._index.ranks(decisions), self._index.count)

    def _limits(self, states: Ints) -> Ints:
        return self._index.below[0, free_slots(self._index.capacity, states), None] - 1

    def _masks(self, states: Ints) -> Flags:
        masks = np.arange(self.sizes[0]) <= self._limits(states)
        masks[:, -1] = True
        return masks

    def _sample_mask(self, states: Ints) -> Any:
        return self._sample_masks(states)[0]


ENCODINGS = {"slots": Slots, "counts": Counts, "flat": Flat}
