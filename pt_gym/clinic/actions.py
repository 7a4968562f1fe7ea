"""How a clinic's starts are written as an action."""

from __future__ import annotations

import math

import numpy as np

from pt_gym.common.errors import TooLargeError
from pt_gym.core.encoding import MAX_FLAT_ACTIONS, CheckedEncoding, copy_counts
from pt_gym.jit.array_checks import Ranges, checked
from pt_gym.jit.compiling import Flags, Ints

from .dynamics import UNLIMITED, Rules, startable


class MostStarts(CheckedEncoding):
    """The most patients to start in each category. Each top value means all who wait."""

    def __init__(self, rules: Rules, tops: Ints, ranges: Ranges) -> None:
        super().__init__("counts", tops + 1, ranges)
        self._rules = rules

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        row = copy_counts(rows, actions, self.sizes, decisions)
        decisions[decisions == self.sizes - 1] = UNLIMITED
        return row

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        return np.minimum(decisions, self.sizes - 1)

    def _limits(self, states: Ints) -> Ints:
        nobody = np.zeros((len(states), len(self.sizes)), np.int64)
        return np.minimum(startable(self._rules, states, nobody), self.sizes - 1)


class FlatStarts(CheckedEncoding):
    """The same actions as one number, in which the last category's count changes fastest."""

    def __init__(self, counts: MostStarts) -> None:
        if (size := math.prod(counts.sizes.tolist())) > MAX_FLAT_ACTIONS:
            raise TooLargeError(
                f'actions="flat" would list {size:,} actions, and the limit is {MAX_FLAT_ACTIONS:,}; '
                'use actions="one-patient"',
                "actions",
            )
        super().__init__("flat", np.array([size]), counts._ranges, discrete=True)
        self._counts = counts
        self._places = size // np.cumprod(counts.sizes)
        self._table = np.arange(size)[:, None] // self._places % counts.sizes

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        if len(outside := rows[(actions[rows] < 0) | (actions[rows] >= len(self._table))]):
            return int(outside[0])
        return self._counts._decode_into(
            rows, states, self._table.take(actions, 0, mode="clip").ravel(), decisions
        )

    def encode(self, states: Ints, decisions: Ints) -> Ints:
        return self._counts.encode(states, decisions) @ self._places

    def _limits(self, states: Ints) -> Ints:
        return self._counts._limits(states) @ self._places[:, None]

    def _masks(self, states: Ints) -> Flags:
        masks = np.ones((len(states), len(self._table)), bool)
        for counts, limits in zip(self._table.T, self._counts._limits(states).T, strict=True):
            masks &= counts <= limits[:, None]
        return masks

    def _sample_mask(self, states: Ints) -> Ints:
        return self._sample_masks(states)[0]
