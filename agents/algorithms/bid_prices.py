"""A booking agent that learns what a day's minutes are worth, and books where cost plus price is least.

The price of a session depends on how far off its day is, and on how much is still free then: in its room, and
in the pools of rooms that urgent patients need. An evolution strategy finds those curves from the rewards of
whole runs, in which all candidates meet the same referrals. One referral's reward says next to nothing of it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.booking.policies.pools import pools_of, room_kinds
from baselines.booking.policies.protect_kernel import count_sessions, whole_sessions
from baselines.booking.tuning.trials import Trials
from baselines.tuning.evolution import Evolution
from pt_gym.booking.dynamics import added_overtime, day_fits, delay_cost, host, minutes_left
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import (
    CATEGORY,
    DAY,
    DAYS,
    FIRST_MINUTES,
    MINUTES,
    READY,
    REFUSAL,
    ROOM,
    USES,
    Rules,
)
from pt_gym.core.random_streams import TRAINING
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

from .inference import Arrays

_DISTANCES, _LEVELS = (
    48,
    48,
)  # the sides of a table of prices; a later day, or more free, takes the last entry
_DEGREE = 3  # of a table's logarithm, along each side
_TIGHTER = 1e-9  # per minute left free, so that a tie goes to the fuller room


class Prices(NamedTuple):
    """The last two are by candidate. The pools' tables come first, then those of the kinds of line."""

    pools: Flags  # pools × lines
    per_minute: Floats  # per pool, sessions
    kinds: Ints  # per line, its table
    per_unit: Floats  # per table: levels per session of a pool, or per minute of a line
    tables: Floats  # tables × distances × levels: the price of a pool's session, or of a line's minute
    factors: Floats  # per category, on all its prices


@inlined
def _price(prices: Prices, candidate: int, table: int, day: int, free: int) -> float:
    return prices.tables[
        candidate,
        table,
        min(day, _DISTANCES - 1),
        min(int(max(free, 0) * prices.per_unit[table]), _LEVELS - 1),
    ]


@inlined
def _day_cost(
    rules: Rules, prices: Prices, candidate: int, state: Ints, room: int, day: int, minutes: int, free: Ints
) -> float:
    """The overtime and the prices of one day of the course. `free` holds that day's sessions in each pool."""
    if not day_fits(rules, rules.limits, state, room, day, minutes):
        return np.inf
    room, price = host(rules, state, room, day), 0.0
    for part in range(-1, rules.cells - USES):
        line = room if part < 0 else len(rules.overtime_cost) + part
        taken = minutes if part < 0 else state[USES + part]
        if taken:
            left = minutes_left(rules, state, line, day)
            price += (
                taken * _price(prices, candidate, prices.kinds[line], day, left - taken) + _TIGHTER * left
            )
            for pool in range(len(prices.pools)):
                if prices.pools[pool, line]:
                    per_minute = prices.per_minute[pool]
                    lost = whole_sessions(left, per_minute) - whole_sessions(left - taken, per_minute)
                    price += lost * _price(prices, candidate, pool, day, free[pool] - lost)
    overtime = added_overtime(rules, state, room, day, minutes) * rules.overtime_cost[room]
    return overtime + price * prices.factors[candidate, state[CATEGORY]]


@inlined
def _choose(
    rules: Rules, prices: Prices, candidate: int, state: Ints, free: Ints, sums: Floats, blocked: Ints
) -> tuple[int, int]:
    """`sums` runs over each room's days as they are reached, and `blocked` is the last that did not fit."""
    ready, least = state[READY], rules.costs[state[CATEGORY], REFUSAL]
    best_start, best_room, known = rules.horizon + (least < np.inf), -1, ready
    for room in range(len(blocked)):
        sums[ready, room], blocked[room] = 0, -1 if rules.eligible[state[CATEGORY], room] else rules.window
    for start in range(ready, rules.horizon + 1):
        delay, end = delay_cost(rules, state, start), start + state[DAYS]
        if delay >= least:
            break
        for day in range(known, end):
            for pool in range(len(prices.pools)):
                free[day, pool] = count_sessions(
                    rules, prices.pools[pool], prices.per_minute[pool], state, day
                )
            for room in range(len(blocked)):
                if blocked[room] < rules.window:
                    cost = _day_cost(rules, prices, candidate, state, room, day, state[MINUTES], free[day])
                    blocked[room] = day if cost == np.inf else blocked[room]
                    sums[day + 1, room] = sums[day, room] + (0 if cost == np.inf else cost)
        known = end
        for room in range(len(blocked)):
            cost = delay + sums[end, room] - sums[start + 1, room] if blocked[room] <= start else np.inf
            if cost < least:
                cost += _day_cost(
                    rules, prices, candidate, state, room, start, state[FIRST_MINUTES], free[start]
                )
                if cost < least:
                    least, best_start, best_room = cost, start, room
    return best_start, best_room


@kernel
def _decide(rules: Rules, prices: Prices, states: Ints) -> Ints:
    """The candidates share the states equally."""
    rooms, decisions = len(rules.overtime_cost), np.empty((len(states), 2), np.int64)
    free, blocked = np.empty((rules.window, len(prices.pools)), np.int64), np.empty(rooms, np.int64)
    sums = np.zeros((rules.window + 1, rooms))
    for row in range(len(states)):
        candidate = row * len(prices.tables) // len(states)
        start, room = _choose(rules, prices, candidate, states[row], free, sums, blocked)
        decisions[row, DAY], decisions[row, ROOM] = start, room + 1
    return decisions


class BidPrices:
    """A trained agent's prices."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        kinds = bool, float, np.int64, float, float, float
        self._prices = prices = Prices(
            *(
                np.ascontiguousarray(arrays[name], kind)
                for name, kind in zip(Prices._fields, kinds, strict=True)
            )
        )
        pools, tables = len(prices.per_minute), len(prices.per_unit)
        shapes = (
            (pools, len(prices.kinds)),
            (pools,),
            (len(prices.kinds),),
            (tables,),
            (1, tables, _DISTANCES, _LEVELS),
        )
        rates = np.append(prices.per_minute, prices.per_unit)
        if (
            tuple(array.shape for array in prices[:-1]) != shapes
            or not ((pools <= prices.kinds) & (prices.kinds < tables)).all()
            or not ((rates > 0) & (rates < 1e3)).all()
        ):
            raise ValueError("its prices do not belong together")

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        rules, prices = model.rules, self._prices
        if len(prices.kinds) != len(rules.regular) or prices.factors.shape != (1, len(rules.costs)):
            raise ValueError("its prices are of another problem")
        return _decide(rules, prices, states)


def _polynomials(places: Floats) -> Floats:
    """Places from 0 to 1 × degrees. Higher degrees get smaller steps."""
    return np.polynomial.legendre.legvander(2 * places - 1, _DEGREE) * 0.6 ** np.arange(_DEGREE + 1)


class BidPriceLearner:
    """A step is one referral of one candidate."""

    def __init__(self, model: BookingModel, settings: dict[str, Any], seed: int) -> None:
        self._model, self._settings, self._trials = model, settings, Trials(model, TRAINING, seed)
        rules, pools, courses = model.rules, pools_of(model), model.demand.courses
        kinds = room_kinds(model)
        kinds = np.append(kinds, kinds.max() + 1 + np.arange(len(rules.regular) - model.rooms))
        limits = np.maximum(rules.limits.max(axis=1), 1)
        sessions = np.maximum(np.round([pool.session for pool in pools]), 1)
        # A table tells apart what is free up to `most`, and most finely below `few`.
        few = np.array([max(pool.patients, 1) for pool in pools] + [3 * model.session] * (kinds.max() + 1))
        most = [limits[pool.lines].sum() / session for pool, session in zip(pools, sessions, strict=True)]
        most += [limits[kinds == kind].max() for kind in range(kinds.max() + 1)]
        per_unit = (_LEVELS - 1) / np.clip(most, 1, 8 * few)
        per_unit[: len(pools)] = np.minimum(per_unit[: len(pools)], 1)
        self._fixed = np.array([pool.lines for pool in pools]), 1 / sessions, len(pools) + kinds, per_unit
        free = np.arange(_LEVELS) / per_unit[:, None]
        self._by_level = _polynomials(free / (free + few[:, None]))
        self._by_distance = _polynomials(np.log1p(np.arange(_DISTANCES)) / np.log(_DISTANCES))
        # At first a course that takes the last sessions pays about what ten days' delay would cost it.
        day = model.chances @ rules.costs[courses[:, 0], :2].sum(axis=1) or 1.0
        session = 10 * day / (model.chances @ courses[:, DAYS - CATEGORY])
        units = np.append(
            np.full(len(pools), session), np.full(kinds.max() + 1, session / model.session / 10)
        )
        near = np.minimum((np.arange(_DISTANCES) + 0.01) / 5, 1)
        self._start = (
            np.log(units[:, None, None] * near[:, None]) - 6 * (free / (free + few[:, None]))[:, None]
        )
        self._size = len(few) * (_DEGREE + 1) ** 2
        start = np.zeros(self._size + len(rules.costs))
        self._evolution = Evolution(start, settings["step"], settings["population"], seed)
        self._evolution.means.append(start)

    @property
    def steps(self) -> int:
        return self._trials.referrals

    def _prices(self, candidates: Floats) -> Prices:
        weights = candidates[:, : self._size].reshape(len(candidates), -1, _DEGREE + 1, _DEGREE + 1)
        logarithms = self._start + self._by_distance @ weights @ self._by_level.transpose(0, 2, 1)
        return Prices(
            *self._fixed,
            np.exp(logarithms.clip(-50, 50)),
            np.exp(candidates[:, self._size :].clip(-9, 9) / 2),
        )

    def arrays(self) -> Arrays:
        return self._prices(self._evolution.settled[None])._asdict()

    def _costs(self, referrals: int, candidates: Floats) -> Floats:
        decide = partial(_decide, self._model.rules, self._prices(candidates))
        return self._trials.run(decide, len(candidates), referrals).costs

    def learn(self, steps: int, tick: Callable[[], None], logger: Any) -> None:
        """Later generations run longer, as their candidates differ less."""
        while self.steps < steps:
            tick()
            referrals = self._settings["referrals"] * (0.5 + self.steps / steps)
            self._evolution.generation(partial(self._costs, int(referrals)))
