"""A booking agent that learns what a day's minutes are worth, and books where cost plus price is least.

The price of a session depends on how far off its day is, and on how much is still free then: in its room, and
in the pools of rooms that urgent patients need. An evolution strategy finds those curves from the rewards of
whole runs, in which all candidates meet the same referrals. One referral's reward says little about them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.booking.methods import methods_for
from baselines.booking.policies.pools import pools_of, room_kinds
from baselines.booking.policies.protect_kernel import count_sessions, facility_needed, whole_sessions
from baselines.tuning.evolution import Evolution
from pt_gym.booking.dynamics import NOWHERE, added_overtime, day_fits, delay_cost, minutes_left, treating_room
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
    Rules,
)
from pt_gym.booking.sessions import day_minutes, is_block, may_start, prolongation_cost, treatment_day
from pt_gym.core.random_streams import TRAINING
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

from .inference import Arrays

# The sides of a table of prices. A later day, or more that is free, takes the last entry.
_DISTANCES = 48
_LEVELS = 48
_DEGREE = 3  # of a table's logarithm, along each side
_TIE_BREAK = 1e-9  # per minute left free, so that a tie goes to the fuller room


class Prices(NamedTuple):
    """Bid prices for one candidate or many. Only `tables` and `factors` are by candidate.

    The pools' tables come first, and then those of the kinds of facility.
    """

    pools: Flags  # pools × facilities
    per_minute: Floats  # per pool, sessions
    kinds: Ints  # per facility, its table
    per_unit: Floats  # per table: levels per session of a pool, or per minute of a facility
    tables: Floats  # tables × distances × levels: the price of a pool's session, or of a facility's minute
    factors: Floats  # per category, on all its prices


@inlined
def _price(prices: Prices, candidate: int, table: int, day: int, free: int) -> float:
    """Look up a table's price for a day, when `free` sessions of a pool or minutes of a facility remain."""
    level = int(max(free, 0) * prices.per_unit[table])
    return prices.tables[candidate, table, min(day, _DISTANCES - 1), min(level, _LEVELS - 1)]


@inlined
def _day_cost(
    rules: Rules, prices: Prices, candidate: int, state: Ints, room: int, day: int, minutes: int, free: Ints
) -> float:
    """The overtime cost plus the prices of one day of the course in a room; infinite if it does not fit.

    `free` holds that day's free sessions in each pool.
    """
    if not day_fits(rules, rules.limits, state, room, day, minutes):
        return np.inf
    room = treating_room(rules, state, room, day)
    price = 0.0
    for need in range(1 + rules.resources):
        facility, taken = facility_needed(rules, state, room, day, minutes, need)
        if taken:
            left = minutes_left(rules, state, facility, day)
            minute_price = _price(prices, candidate, prices.kinds[facility], day, left - taken)
            price += taken * minute_price + _TIE_BREAK * left
            for pool in range(len(prices.pools)):
                if prices.pools[pool, facility]:
                    per_minute = prices.per_minute[pool]
                    lost = whole_sessions(left, per_minute) - whole_sessions(left - taken, per_minute)
                    price += lost * _price(prices, candidate, pool, day, free[pool] - lost)
    overtime = added_overtime(rules, state, room, day, minutes) * rules.overtime_cost[room]
    return overtime + price * prices.factors[candidate, state[CATEGORY]]


class _Scratch(NamedTuple):
    """What one decision keeps about the days that it has reached, for a session of the usual minutes."""

    free: Ints  # days × pools: the free sessions
    costs: Floats  # days × rooms: the day's cost, which is infinite if it does not fit
    sums: Floats  # (days + 1) × rooms: the running sum of the finite costs
    blocked: Ints  # per room: the last day that did not fit


@inlined
def _price_day(
    rules: Rules, prices: Prices, candidate: int, state: Ints, day: int, scratch: _Scratch
) -> None:
    """Fill in one more day of `scratch`."""
    for pool in range(len(prices.pools)):
        scratch.free[day, pool] = count_sessions(
            rules, prices.pools[pool], prices.per_minute[pool], state, day
        )
    for room in range(len(scratch.blocked)):
        if rules.eligible[state[CATEGORY], room]:
            cost = _day_cost(rules, prices, candidate, state, room, day, state[MINUTES], scratch.free[day])
            scratch.costs[day, room] = cost
            if cost == np.inf:
                scratch.blocked[room] = day
                cost = 0.0
            scratch.sums[day + 1, room] = scratch.sums[day, room] + cost


@inlined
def _add_later_days(
    rules: Rules,
    prices: Prices,
    candidate: int,
    state: Ints,
    room: int,
    start: int,
    cost: float,
    scratch: _Scratch,
) -> float:
    """`cost` plus those of the course's treatment days after the first; infinite if one does not fit."""
    if is_block(rules, state):
        if scratch.blocked[room] > start:
            return np.inf
        return cost + scratch.sums[start + state[DAYS], room] - scratch.sums[start + 1, room]
    for number in range(1, state[DAYS]):
        day = treatment_day(rules, state, start, number)
        minutes = day_minutes(rules, state, number)
        if minutes == state[MINUTES]:
            cost += scratch.costs[day, room]
        else:
            cost += _day_cost(rules, prices, candidate, state, room, day, minutes, scratch.free[day])
    return cost


@inlined
def _cheapest_booking(
    rules: Rules, prices: Prices, candidate: int, state: Ints, scratch: _Scratch
) -> tuple[int, int]:
    """The start and the room of least cost plus price for a referral. A start past the horizon refuses."""
    ready = state[READY]
    refusal_cost = rules.costs[state[CATEGORY], REFUSAL]
    best_cost = refusal_cost
    best_start = rules.horizon + 1 if refusal_cost < np.inf else rules.horizon
    best_room = NOWHERE
    for room in range(len(scratch.blocked)):
        scratch.sums[ready, room] = 0
        scratch.blocked[room] = -1
    first_unpriced = ready
    for start in range(ready, rules.horizon + 1):
        delay = delay_cost(rules, state, start)
        if delay >= best_cost:
            break
        if not may_start(rules, state, start):
            continue
        delay += prolongation_cost(rules, state, start)
        while first_unpriced <= treatment_day(rules, state, start, state[DAYS] - 1):
            _price_day(rules, prices, candidate, state, first_unpriced, scratch)
            first_unpriced += 1
        for room in range(len(scratch.blocked)):
            if not rules.eligible[state[CATEGORY], room]:
                continue
            cost = _add_later_days(rules, prices, candidate, state, room, start, delay, scratch)
            if cost < best_cost:
                first_minutes = state[FIRST_MINUTES]
                cost += _day_cost(
                    rules, prices, candidate, state, room, start, first_minutes, scratch.free[start]
                )
                if cost < best_cost:
                    best_cost = cost
                    best_start = start
                    best_room = room
    return best_start, best_room


@kernel
def _decide(rules: Rules, prices: Prices, states: Ints) -> Ints:
    """The cheapest booking for each state. The candidates in `prices` share the states equally."""
    rooms = len(rules.overtime_cost)
    decisions = np.empty((len(states), 2), np.int64)
    scratch = _Scratch(
        np.empty((rules.window, len(prices.pools)), np.int64),
        np.empty((rules.window, rooms)),
        np.zeros((rules.window + 1, rooms)),
        np.empty(rooms, np.int64),
    )
    for row in range(len(states)):
        candidate = row * len(prices.tables) // len(states)
        start, room = _cheapest_booking(rules, prices, candidate, states[row], scratch)
        decisions[row, DAY] = start
        decisions[row, ROOM] = room + 1  # NOWHERE becomes ANY_ROOM
    return decisions


def _check_consistent(prices: Prices) -> None:
    """Refuse stored prices whose shapes or indices disagree, since the kernel checks no bounds."""
    pools = len(prices.per_minute)
    tables = len(prices.per_unit)
    facilities = len(prices.kinds)
    shapes = ((pools, facilities), (pools,), (facilities,), (tables,), (1, tables, _DISTANCES, _LEVELS))
    rates = np.append(prices.per_minute, prices.per_unit)
    if (
        tuple(array.shape for array in prices[:-1]) != shapes
        or not ((pools <= prices.kinds) & (prices.kinds < tables)).all()
        or not ((rates > 0) & (rates < 1e3)).all()
    ):
        raise ValueError("its prices do not belong together")


class BidPrices:
    """A trained bid-price agent, which books by its stored prices."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        types = zip(Prices._fields, (bool, float, np.int64, float, float, float), strict=True)
        self._prices = Prices(*(np.ascontiguousarray(arrays[name], dtype) for name, dtype in types))
        _check_consistent(self._prices)

    def decide(self, model: Any, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """The day and the room of least cost plus price for each state. Nothing is drawn at random."""
        rules = model.rules
        prices = self._prices
        if len(prices.kinds) != len(rules.regular) or prices.factors.shape != (1, len(rules.costs)):
            raise ValueError("its prices are of another problem")
        return _decide(rules, prices, states)


def _legendre_basis(positions: Floats) -> Floats:
    """The Legendre polynomials at positions from 0 to 1, by degree. Higher degrees get smaller steps."""
    return np.polynomial.legendre.legvander(2 * positions - 1, _DEGREE) * 0.6 ** np.arange(_DEGREE + 1)


def _starting_log_prices(model: BookingModel, pools: int, plenty: Floats) -> Floats:
    """Tables × distances × levels: the logarithms of the prices before any learning.

    `plenty` is tables × levels, and rises from 0 towards 1 as more is free. A course that takes the last
    sessions pays about what ten days' delay would cost it.
    """
    courses = model.demand.courses
    late_day_cost = model.chances @ model.rules.costs[courses[:, 0], :REFUSAL].sum(axis=1) or 1.0
    session_price = 10 * late_day_cost / (model.chances @ courses[:, DAYS - CATEGORY])
    minute_price = session_price / model.session / 10
    top_prices = np.append(np.full(pools, session_price), np.full(len(plenty) - pools, minute_price))
    build_up = np.minimum((np.arange(_DISTANCES) + 0.01) / 5, 1)  # the next few days are cheap
    return np.log(top_prices[:, None, None] * build_up[:, None]) - 6 * plenty[:, None]


class BidPriceLearner:
    """Learns bid prices by CMA-ES. A step is one referral of one candidate."""

    def __init__(self, model: BookingModel, settings: dict[str, Any], seed: int) -> None:
        self._model = model
        self._settings = settings
        self._trials = methods_for(model).new_trials(model, TRAINING, seed)
        pools = pools_of(model)
        kinds = room_kinds(model)
        kinds = np.append(kinds, kinds.max() + 1 + np.arange(len(model.problem.resource)))  # one per resource
        kind_count = kinds.max() + 1
        limits = np.maximum(model.rules.limits.max(axis=1), 1)
        sessions = np.maximum(np.round([pool.session for pool in pools]), 1)

        # A table tells apart what is free up to `most`, and most finely below `few`.
        few = np.array([max(pool.patients, 1) for pool in pools] + [3 * model.session] * kind_count)
        most = [
            limits[pool.facilities].sum() / session for pool, session in zip(pools, sessions, strict=True)
        ]
        most += [limits[kinds == kind].max() for kind in range(kind_count)]
        per_unit = (_LEVELS - 1) / np.clip(most, 1, 8 * few)
        per_unit[: len(pools)] = np.minimum(per_unit[: len(pools)], 1)
        members = np.array([pool.facilities for pool in pools])
        # The fields of `Prices` that are the same for all candidates.
        self._shared_fields = (members, 1 / sessions, len(pools) + kinds, per_unit)

        free = np.arange(_LEVELS) / per_unit[:, None]
        plenty = free / (free + few[:, None])
        self._by_level = _legendre_basis(plenty)
        self._by_distance = _legendre_basis(np.log1p(np.arange(_DISTANCES)) / np.log(_DISTANCES))
        self._starting_logs = _starting_log_prices(model, len(pools), plenty)
        self._weight_count = len(few) * (_DEGREE + 1) ** 2
        start = np.zeros(self._weight_count + len(model.rules.costs))
        self._evolution = Evolution(start, settings["step"], settings["population"], seed)
        self._evolution.means.append(start)

    @property
    def steps(self) -> int:
        """The referrals that all candidates have booked so far."""
        return self._trials.referrals

    def _prices(self, candidates: Floats) -> Prices:
        """The candidates' `Prices`. A candidate is the tables' weights, then a number per category."""
        weights = candidates[:, : self._weight_count].reshape(len(candidates), -1, _DEGREE + 1, _DEGREE + 1)
        logarithms = self._starting_logs + self._by_distance @ weights @ self._by_level.transpose(0, 2, 1)
        tables = np.exp(logarithms.clip(-50, 50))
        factors = np.exp(candidates[:, self._weight_count :].clip(-9, 9) / 2)
        return Prices(*self._shared_fields, tables, factors)

    def arrays(self) -> Arrays:
        """The prices learnt so far, as the named arrays that an agent stores."""
        return self._prices(self._evolution.recent_mean[None])._asdict()

    def _costs(self, referrals: int, candidates: Floats) -> Floats:
        """Each candidate's cost in a trial of about so many referrals."""
        decide = partial(_decide, self._model.rules, self._prices(candidates))
        return self._trials.run(decide, len(candidates), referrals).costs

    def learn(self, steps: int, between_updates: Callable[[], None], logger: Any) -> None:
        """Run CMA-ES until `steps` in all. Later generations get longer trials, as candidates differ less."""
        while self.steps < steps:
            between_updates()
            referrals = self._settings["referrals"] * (0.5 + self.steps / steps)
            self._evolution.run_generation(partial(self._costs, int(referrals)))
