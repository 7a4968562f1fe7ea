"""A small clinic's states, and the chances of what each night brings.

A state pairs a ward (who is in treatment) with a list (who waits). Dropouts touch only the ward and
referrals only the list, so a night's matrix is the Kronecker product of two small ones.
"""

import math
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special, stats

from pt_gym.checks import require_memory
from pt_gym.clinic.dynamics import UNLIMITED, over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.compiling import Floats, Ints
from pt_gym.errors import InputError, TooLargeError
from pt_gym.outcomes import REWARD

from .simple import all_actions, count_actions

MAX_STATES = 500_000
MAX_PAIRS = 20_000_000
STILL_WORKS = "The environment, training, simulate, the bounds and every policy but optimal work at any size."


class OutsideLimitsError(InputError):
    """A state that the model cannot reach, though a real list can."""


def _count_lists(model: ClinicModel) -> int:
    return math.prod(
        math.comb((c.waiting_room or 0) + c.max_wait + 1, c.max_wait + 1) for c in model.problem.categories
    )


def _cells(model: ClinicModel) -> Ints:
    """The category of each cell of a ward."""
    return np.repeat(np.arange(model.categories), np.diff(model.rules.treating))


def _fits(model: ClinicModel, used: Floats) -> Any:
    return ~over_limits(model.rules, used).any(axis=-1)


def _count_wards(model: ClinicModel, enough: int) -> int:
    """How many wards fit the resources. It stops counting once it has more than `enough`."""
    ways = Counter({(0.0,) * len(model.units): 1})
    for category in _cells(model):
        grown: Counter[tuple[float, ...]] = Counter()
        so_far = 0
        for used, count in ways.items():
            options = used + np.outer(np.arange(model.most_chosen[category] + 1), model.rules.uses[category])
            for option in options[_fits(model, options)].tolist():
                grown[tuple(option)] += count
                so_far += count
            if so_far > enough:
                return so_far
        ways = grown
    return ways.total()


def check_size(model: ClinicModel) -> None:
    name = model.problem.name
    if (model.rules.room == UNLIMITED).any():
        raise TooLargeError(
            f"{name} has endless states, since a category has no waiting_room, so it has no "
            f"exact solution. {STILL_WORKS}"
        )
    lists, limit = _count_lists(model), min(MAX_STATES, MAX_PAIRS // count_actions(model))
    states = lists * (_count_wards(model, limit // lists) if lists <= limit else 1)
    if states > limit:
        raise TooLargeError(
            f"{name} has at least {min(states, 10**18):,} states, and an exact solution takes at most "
            f"{MAX_STATES:,}, or {MAX_PAIRS:,} pairs of a state and an action. {STILL_WORKS}"
        )
    require_memory(
        states * (24 * model.state_size + 24 * count_actions(model)), f"Solving {name}", STILL_WORKS
    )


class _Rows:
    """Distinct rows of counts, and the way back from a row to its number."""

    def __init__(self, rows: Ints) -> None:
        self.rows = rows
        self._mixer = np.random.default_rng(0).integers(2**62, size=rows.shape[1])
        codes = rows @ self._mixer
        self._order = np.argsort(codes)
        self._codes = codes[self._order]

    def find(self, rows: Ints) -> Ints:
        """Each row's number, or -1."""
        numbers = self._order.take(np.searchsorted(self._codes, rows @ self._mixer), mode="clip")
        return np.where((self.rows[numbers] == rows).all(axis=1), numbers, -1)


def _branch(options: Ints) -> tuple[Ints, Ints]:
    """Give row i `options[i]` branches. Returns each branch's row, and its place among that row's."""
    parents = np.repeat(np.arange(len(options)), options)
    return parents, np.arange(len(parents)) - (np.cumsum(options) - options)[parents]


def _wards(model: ClinicModel) -> Ints:
    wards, cells = np.zeros((1, 0), np.int64), _cells(model)
    for cell, category in enumerate(cells):
        used = (wards @ model.rules.uses[cells[:cell]])[:, None]
        more = np.outer(np.arange(model.most_chosen[category] + 1), model.rules.uses[category])
        parents, counts = _branch(_fits(model, used + more).sum(axis=1))
        wards = np.column_stack([wards[parents], counts])
    return wards


def _lists(model: ClinicModel) -> Ints:
    lists = np.zeros((1, 0), np.int64)
    for room, cells in zip(model.rules.room, np.diff(model.rules.waiting), strict=True):
        first = lists.shape[1]
        for _ in range(cells):
            parents, counts = _branch(room + 1 - lists[:, first:].sum(axis=1))
            lists = np.column_stack([lists[parents], counts])
    return lists


def _dropouts(model: ClinicModel, wards: _Rows, scale: int) -> Any:
    rates = model.rules.dropout[_cells(model)]
    entries = np.where(rates > 0, wards.rows + 1.0, 1.0).prod(axis=1).sum()
    require_memory(entries * (40 * scale + 24 * len(rates)), f"Solving {model.problem.name}", STILL_WORKS)
    sources, after, chances = np.arange(len(wards.rows)), wards.rows, np.ones(len(wards.rows))
    for cell in np.flatnonzero(rates):
        parents, gone = _branch(after[:, cell] + 1)
        sources, after = sources[parents], after[parents]
        chances = chances[parents] * stats.binom.pmf(gone, after[:, cell], rates[cell])
        after[:, cell] -= gone
    return sparse.csr_array((chances, (sources, wards.find(after))), shape=(len(wards.rows),) * 2)


def _referrals(model: ClinicModel, lists: _Rows) -> tuple[Any, Floats]:
    """From each evening's list: the chances of the morning's, and the mean cost of those turned away."""
    edges = model.rules.waiting - model.rules.waiting[0]
    sources = np.flatnonzero(~lists.rows[:, edges[:-1]].any(axis=1))
    after, chances, costs = lists.rows[sources], np.ones(len(sources)), np.zeros(len(lists.rows))
    for k, rate in enumerate(model.rates):
        room = model.rules.room[k] - lists.rows[:, edges[k] : edges[k + 1]].sum(axis=1)
        at_least = np.where(room > 0, special.pdtrc(np.maximum(room - 1, 0), rate), 1.0)
        costs += model.rules.lost_cost[k] * (rate * at_least - room * special.pdtrc(room, rate))
        parents, joined = _branch(room[sources] + 1)
        sources, after = sources[parents], after[parents]
        chances = chances[parents] * np.where(
            joined < room[sources], stats.poisson.pmf(joined, rate), at_least[sources]
        )
        after[:, edges[k]] = joined
    return sparse.csr_array((chances, (sources, lists.find(after))), shape=(len(lists.rows),) * 2), costs


class StateSpace:
    """Every state within the limits; the empty centre is number 0. Evenings have a numbering of their own."""

    def __init__(self, model: ClinicModel) -> None:
        check_size(model)
        self.model = model
        self._wards, self._lists = _Rows(_wards(model)), _Rows(_lists(model))
        referrals, costs = _referrals(model, self._lists)
        self._is_evening = np.diff(referrals.indptr) > 0
        self.nights = sparse.kron(
            _dropouts(model, self._wards, referrals.nnz), referrals[self._is_evening], "csr"
        )
        self.nights.eliminate_zeros()
        self._night_costs = costs
        wards, lists = np.divmod(np.arange(self.nights.shape[1]), len(self._lists.rows))
        self.states = np.hstack([self._wards.rows[wards], self._lists.rows[lists]])
        self.actions = all_actions(model)
        days = [self.work(self.states, np.tile(action, (len(self.states), 1))) for action in self.actions]
        # Per action and state: the evening that follows, and the mean reward.
        self.evenings, self.rewards = (np.array(part) for part in zip(*days, strict=True))

    def _split(self, states: Ints) -> tuple[Ints, Ints]:
        cut = self.model.rules.waiting[0]
        wards, lists = self._wards.find(states[:, :cut]), self._lists.find(states[:, cut:])
        if min(wards.min(initial=0), lists.min(initial=0)) < 0:
            raise OutsideLimitsError(
                "the state breaks a resource's limit or a waiting_room, so the exact solution does not "
                "cover it; use another policy, such as reserve",
                "state",
            )
        return wards, lists

    def find(self, states: Ints) -> Ints:
        wards, lists = self._split(states)
        return wards * len(self._lists.rows) + lists

    def work(self, states: Ints, decisions: Ints) -> tuple[Ints, Floats]:
        """The evening after each decision, and the step's mean reward."""
        evenings, outcomes = self.model.evenings(states, decisions)
        wards, lists = self._split(evenings)
        places = np.cumsum(self._is_evening) - 1
        return wards * (places[-1] + 1) + places[lists], outcomes[:, REWARD] - self._night_costs[lists]

    @cached_property
    def reachable(self) -> Ints:
        """The states that some policy can reach from an empty centre."""
        seen = np.zeros(len(self.states), bool)
        fresh = np.array([0])
        while len(fresh):
            seen[fresh] = True
            mornings = np.unique(self.nights[np.unique(self.evenings[:, fresh])].indices)
            fresh = mornings[~seen[mornings]]
        return np.flatnonzero(seen)
