"""How a clinic's starts are written as an action."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.common.errors import TooLargeError
from pt_gym.core.encoding import MAX_FLAT_ACTIONS, CheckedEncoding, copy_counts
from pt_gym.jit.array_checks import Ranges, checked
from pt_gym.jit.compiling import Flags, Ints

from .dynamics import UNLIMITED, Rules, count_startable


class MostStarts(CheckedEncoding):
    """The "counts" encoding: the most patients to start in each category. A top value means all who wait."""

    def __init__(self, rules: Rules, top_counts: Ints, ranges: Ranges) -> None:
        super().__init__("counts", top_counts + 1, ranges)
        self._rules = rules

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Decode the actions of `rows` into `decisions`. Return the first row with an invalid one, or -1."""
        row = copy_counts(rows, actions, self.sizes, decisions)
        decisions[decisions == self.sizes - 1] = UNLIMITED
        return row

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The action for each decision: its counts, cut to each category's top value."""
        return np.minimum(decisions, self.sizes - 1)

    def _limits(self, states: Ints) -> Ints:
        """Per state and category, the largest count that is not masked: the patients who wait and fit."""
        nobody = np.zeros((len(states), len(self.sizes)), np.int64)
        return np.minimum(count_startable(self._rules, states, nobody), self.sizes - 1)


class FlatStarts(CheckedEncoding):
    """The "flat" encoding: a `MostStarts` action as one number. The last category's count changes fastest."""

    def __init__(self, counts: MostStarts) -> None:
        size = math.prod(counts.sizes.tolist())
        if size > MAX_FLAT_ACTIONS:
            raise TooLargeError(
                f'actions="flat" would list {size:,} actions, and the limit is {MAX_FLAT_ACTIONS:,}; '
                'use actions="one-patient"',
                "actions",
            )
        super().__init__("flat", np.array([size]), counts._ranges, discrete=True)
        self._counts = counts
        self._places = size // np.cumprod(counts.sizes)  # per category: the place value of its count
        self._table = np.arange(size)[:, None] // self._places % counts.sizes  # actions × categories

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Decode the actions of `rows` into `decisions`. Return the first row with an invalid one, or -1."""
        invalid_rows = rows[(actions[rows] < 0) | (actions[rows] >= len(self._table))]
        if len(invalid_rows):
            return int(invalid_rows[0])
        counts = self._table.take(actions, 0, mode="clip").ravel()
        return self._counts._decode_into(rows, states, counts, decisions)

    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The action number for each decision."""
        return self._counts.encode(states, decisions) @ self._places

    def _limits(self, states: Ints) -> Ints:
        """Per state, the largest action number that is not masked."""
        return self._counts._limits(states) @ self._places[:, None]

    def _masks(self, states: Ints) -> Flags:
        """States × actions: whether all the patients whom the action starts are waiting and fit."""
        masks = np.ones((len(states), len(self._table)), bool)
        for counts, limits in zip(self._table.T, self._counts._limits(states).T, strict=True):
            masks &= counts <= limits[:, None]
        return masks

    def _sample_mask(self, states: Ints) -> Ints:
        """The mask of the first state, in the form that Gymnasium's `Space.sample` takes."""
        return self._sample_masks(states)[0]
