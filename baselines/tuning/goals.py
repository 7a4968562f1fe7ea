"""Each category's target for starting on time, as a search for a rule's parameters treats it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.jit.compiling import Flags, Floats

_MARGIN = 0.005  # aimed at beyond a target, against the noise of the trials
# A goal that is missed by `_FAR_OFF` at the highest price, for `_PATIENCE` generations in a row, is given up.
_MOST_PRICE = 30.0
_FAR_OFF = 0.03
_PATIENCE = 12
_SHORTFALL_COST = 20  # one point short of a goal counts as much as a fifth more cost
_FIRST_PRICE = 1.0  # at first, one point more on time is worth a hundredth of the cost


class TrialResult(NamedTuple):
    """Each candidate's cost and shares on time in a trial."""

    costs: Floats  # per candidate, on a scale where 0.01 is a hundredth of the cost
    on_time: Floats  # candidates × categories: the share that start on time


class Goals:
    """The shares on time that a search aims at, and the prices by which it trades them against cost.

    A target that can be met is a goal. Any other keeps a fixed price, and is not chased at all costs.
    """

    def __init__(self, wanted: Floats, attainable: Floats, margin: float = _MARGIN) -> None:
        """Per category, `wanted` is its target or 0, and `attainable` its share with the centre to itself."""
        self.attainable = attainable
        self._margin = margin
        has_target = wanted > 0
        aims = np.minimum(wanted + margin, (wanted + attainable) / 2)
        self.goals = np.where(has_target & (wanted <= attainable), aims, 0.0)
        self._prices = np.where(has_target, _FIRST_PRICE, 0.0)
        self._failures = np.zeros(len(wanted))

    def priced_costs(self, result: TrialResult) -> Floats:
        """Each candidate's cost less the worth of its shares on time. The prices are then updated.

        A price rises while the better half of the candidates misses its goal, and falls otherwise.
        """
        costs = result.costs - result.on_time @ self._prices
        better_half = np.argsort(costs)[: len(costs) // 2]
        shortfalls = self.goals - result.on_time[better_half].mean(axis=0)
        log_changes = np.where(self.goals > 0, np.clip(10 * shortfalls, -0.5, 0.7), 0.0)
        self._prices = np.minimum(self._prices * np.exp(log_changes), _MOST_PRICE)
        is_failing = (self._prices == _MOST_PRICE) & (shortfalls > _FAR_OFF)
        self._failures = np.where(is_failing, self._failures + 1, 0)
        self.give_up(self._failures >= _PATIENCE)
        return costs

    def give_up(self, categories: Flags) -> None:
        """Drop these categories' goals, and lower their prices to at most the first one."""
        self.goals[categories] = 0
        self._prices[categories] = np.minimum(self._prices[categories], _FIRST_PRICE)

    def best(self, result: TrialResult) -> int:
        """The index of the best candidate, by its cost and a heavy penalty for missing any goal."""
        shortfalls = np.maximum(self.goals - self._margin / 2 - result.on_time, 0).sum(axis=1)
        fixed_prices = np.where(self.goals == 0, self._prices, 0.0)
        return int((result.costs - result.on_time @ fixed_prices + _SHORTFALL_COST * shortfalls).argmin())
