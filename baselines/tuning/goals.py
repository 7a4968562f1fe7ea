"""Each category's target for starting on time, as a search for a rule's numbers treats it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Flags, Floats

_MARGIN = 0.005  # aimed at beyond a target, against the noise of the trials
_MOST_PRICE, _PATIENCE = 30.0, 12  # a goal that is far off for so many generations at this price is given up
_PRICE = 1.0  # at first, one point more on time is worth a hundredth of the cost


class Result(NamedTuple):
    costs: Floats  # per candidate, on a scale where 0.01 is a hundredth of the cost
    on_time: Floats  # candidates × categories: the share that start on time


class Goals:
    """A target that can be met is a goal. Any other keeps a fixed price, and is not chased at all costs."""

    def __init__(self, wanted: Floats, attainable: Floats, margin: float = _MARGIN) -> None:
        """Per category: its target or 0, and its share on time with the centre to itself."""
        self.attainable, self._margin = attainable, margin
        aims = np.minimum(wanted + margin, (wanted + attainable) / 2)
        self.goals = aims * (wanted > 0) * (wanted <= attainable)
        self._prices, self._failures = _PRICE * (wanted > 0), np.zeros(len(wanted))

    def priced(self, result: Result) -> Floats:
        """Costs less a price for each share on time. A price rises while its goal is missed."""
        costs = result.costs - result.on_time @ self._prices
        missed = self.goals - result.on_time[np.argsort(costs)[: len(costs) // 2]].mean(axis=0)
        self._prices = np.minimum(
            self._prices * np.exp((self.goals > 0) * np.clip(10 * missed, -0.5, 0.7)), _MOST_PRICE
        )
        self._failures = (self._failures + 1) * (self._prices == _MOST_PRICE) * (missed > 0.03)
        self.give_up(self._failures >= _PATIENCE)
        return costs

    def give_up(self, categories: Flags) -> None:
        self.goals[categories], self._prices[categories] = 0, np.minimum(self._prices[categories], _PRICE)

    def best(self, result: Result) -> int:
        """One point short of a goal counts as much as a fifth more cost."""
        shortfalls = np.maximum(self.goals - self._margin / 2 - result.on_time, 0).sum(axis=1)
        return int(
            (result.costs - result.on_time @ (self._prices * (self.goals == 0)) + 20 * shortfalls).argmin()
        )
