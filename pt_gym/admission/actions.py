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
from .dynamics import free_slots, free_slots_in_row

_MAX_POOLED_CAPACITY = 128  # above this, masks that were made in bulk take too much memory to keep
_POOL_ROWS = 1024  # about how many slots' masks are made at once


@kernel
def _decode_slots(capacity: int, rows: Ints, states: Ints, actions: Ints, admissions: Ints) -> int:
    """Count the patients that slot actions admit per category. Returns the first invalid row, or -1."""
    categories = states.shape[1]
    for row in rows:
        free = free_slots_in_row(capacity, states, row)
        for category in range(categories):
            admissions[row, category] = 0
        for slot in range(capacity):
            value = actions[row * capacity + slot]
            if not 0 <= value <= categories:
                return row
            # Adding a flag is faster than a branch, which the processor could not predict.
            is_admitted = (value > 0) & (slot < free)
            admissions[row, max(value - 1, 0)] += is_admitted
    return -1


@kernel
def _encode_slots(capacity: int, states: Ints, admissions: Ints) -> Ints:
    """The slot actions for these admissions, which take the free slots in the order of the categories."""
    actions = np.zeros((len(states), capacity), np.int64)
    for row in range(len(states)):
        free = free_slots_in_row(capacity, states, row)
        slot = 0
        for category in range(states.shape[1]):
            for _ in range(min(admissions[row, category], free - slot)):
                actions[row, slot] = category + 1
                slot += 1
    return actions


def _argument_ranges(categories: int) -> Ranges:
    """The valid ranges of an encoding's arguments: a census and admissions, each a count per category."""
    return model_ranges(count_range(categories), count_range(categories))


class Slots(CheckedEncoding):
    """The encoding in which entry i gives the i-th free slot to category 1..K, or leaves it free with 0."""

    def __init__(self, categories: int, capacity: int) -> None:
        super().__init__("slots", np.full(capacity, categories + 1), _argument_ranges(categories))
        self._capacity = capacity
        # Q open rows, then Q closed ones: the mask for any number of free slots is a window on this.
        self._rows = np.ones((2 * capacity, categories + 1), np.int8)
        self._rows[capacity:, 1:] = 0
        self._stock: dict[int, Iterator[Any]] = {}  # by occupancy, masks that have not been handed out

    def __reduce__(self) -> tuple[Any, ...]:
        return Slots, (int(self.sizes[0]) - 1, self._capacity)

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Write the admissions that these rows' slot actions stand for."""
        return _decode_slots(self._capacity, rows, states, actions, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The slot actions for these admissions. Patients beyond the free slots are left out."""
        return _encode_slots(self._capacity, states, decisions)

    def _limits(self, states: Ints) -> Ints:
        """Per state and slot, the highest value allowed: K for a free slot, and 0 for any other."""
        is_free = np.arange(self._capacity) < free_slots(self._capacity, states)[:, None]
        return np.where(is_free, states.shape[1], 0)

    def _sample_mask(self, states: Ints) -> Any:
        """One state's mask for `space().sample`: a tuple with a fresh array for each slot."""
        occupancy = sum(states.tolist()[0])
        occupancy = occupancy if occupancy < self._capacity else self._capacity
        try:
            return next(self._stock[occupancy])
        except (KeyError, StopIteration):
            # Making each mask's arrays afresh is the slowest part of a step, and it is cheaper in bulk.
            capacity = self._capacity
            one_mask = self._rows[occupancy : occupancy + capacity]
            copies = max(_POOL_ROWS // capacity, 1)
            rows = iter(np.tile(one_mask, (copies, 1)))
            pool = zip(*[rows] * capacity, strict=False)  # tuples of `capacity` rows in turn
            if capacity <= _MAX_POOLED_CAPACITY:
                self._stock[occupancy] = pool
            return next(pool)

    def _sample_masks(self, states: Ints) -> NDArray[Any]:
        """Each state's mask for `space().sample`, as tuples that share two read-only arrays."""
        free = free_slots(self._capacity, states)
        size = states.shape[1] + 1
        free_slot = (shared_mask(size, size),)
        taken_slot = (shared_mask(size, 0),)
        mask_by_free_slots = np.empty(self._capacity + 1, object)
        for count in np.flatnonzero(np.bincount(free)).tolist():
            mask_by_free_slots[count] = free_slot * count + taken_slot * (self._capacity - count)
        return mask_by_free_slots.take(free)


class Counts(CheckedEncoding):
    """The encoding in which an action is the paper's vector of admissions, a count per category."""

    def __init__(self, categories: int, capacity: int) -> None:
        super().__init__("counts", np.full(categories, capacity + 1), _argument_ranges(categories))
        self._capacity = capacity

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Copy these rows' counts into `decisions`."""
        return copy_counts(rows, actions, self.sizes, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The admissions as actions, with each count capped at the free slots."""
        return np.minimum(decisions, free_slots(self._capacity, states)[:, None])

    def _limits(self, states: Ints) -> Ints:
        """The most admissions of each category in each state, which is its free slots."""
        return np.broadcast_to(free_slots(self._capacity, states)[:, None], states.shape)


@kernel
def _decode_flat(table: Ints, rows: Ints, actions: Ints, admissions: Ints) -> int:
    """Look up each row's admissions in `table` by its action. Returns the first invalid row, or -1."""
    for row in rows:
        if not 0 <= actions[row] < len(table):
            return row
        for category in range(table.shape[1]):
            admissions[row, category] = table[actions[row], category]
    return -1


class Flat(CheckedEncoding):
    """The encoding in which an action indexes the paper's list: admissions by rising total, and fill last."""

    def __init__(self, categories: int, capacity: int) -> None:
        count = count_censuses(categories, capacity) + 1
        if count > MAX_FLAT_ACTIONS:
            raise TooLargeError(
                f'actions="flat" would list {count:,} actions, and the limit is {MAX_FLAT_ACTIONS:,}; '
                'use actions="slots", or the wrapper OnePatientPerStep',
                "actions",
            )
        super().__init__("flat", np.array([count]), _argument_ranges(categories), discrete=True)
        self._index = census_index(categories, capacity)
        fill = capacity * np.eye(1, categories, dtype=np.int64)
        self._table = np.vstack([self._index.censuses(), fill])

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Write the admissions that these rows' action numbers stand for."""
        return _decode_flat(self._table, rows, actions, decisions)

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The index of each row's admissions in the list, which is that of fill if they reach capacity."""
        fits = free_slots(self._index.capacity, states + decisions) > 0
        return np.where(fits, self._index.ranks(decisions), self._index.count)

    def _limits(self, states: Ints) -> Ints:
        """Per state, the index of the last admissions that stay below capacity."""
        return self._index.below[0, free_slots(self._index.capacity, states), None] - 1

    def _masks(self, states: Ints) -> Flags:
        """Per state, a mask that allows the admissions that stay below capacity, and fill."""
        masks = np.arange(self.sizes[0]) <= self._limits(states)
        masks[:, -1] = True
        return masks

    def _sample_mask(self, states: Ints) -> Any:
        """The first state's mask, as `action_space.sample` takes it."""
        return self._sample_masks(states)[0]


ENCODINGS = {"slots": Slots, "counts": Counts, "flat": Flat}
