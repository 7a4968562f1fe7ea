"""A clinic's states, as pairs of a ward (who is in treatment) and a list (who waits).

A day's starts move the two separately, and so does the night. So two small tables, each made by the
model's own dynamics, say all that can happen. An *evening* pairs a ward with an evening list, which has
nobody who came today. Each morning's list is one evening list with the night's referrals.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pt_gym.clinic.dynamics import over_limits, work_days
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.array_checks import checked, numbers_below, unchecked
from pt_gym.jit.compiling import Floats, Ints, kernel

from .size import STILL_WORKS, check_size, most_starts

Small = NDArray[np.int32]
_ROWS_AT_ONCE = 1 << 14


class OutsideLimitsError(InputError):
    """A state that the model cannot reach, though a real list can."""


class Tables(NamedTuple):
    """What kernels know. Wards of the same census stand together, as a *group*, and allow the same starts.

    An action is a number of starts per category that all really happen. An *offer* is an action that fits
    in a group.
    """

    ward_groups: Small
    group_wards: Ints  # where each group's wards begin, and the last one's end
    group_offers: Ints  # the same for its offers
    group_moves: Ints  # where its part of `next_wards` begins: a row per ward, with an entry per offer
    offer_actions: Ints
    offer_rewards: Floats  # of the treatment
    next_wards: Small
    next_lists: Small  # actions × lists: the evening list that follows
    list_rewards: Floats  # actions × lists: less the costs of waits and losses; -inf if too few wait
    mornings: Ints  # where each evening list's morning lists begin, and the last one's end
    chances: Floats  # of each morning list, after its evening list
    night_costs: Floats  # per evening list: the mean cost of the referrals that find no room


@kernel
def _codes(rows: Any, first: int, mixer: Ints) -> Ints:
    codes = np.zeros(len(rows), np.int64)
    for row in range(len(rows)):
        for cell in range(len(mixer)):
            codes[row] += rows[row, first + cell] * mixer[cell]
    return codes


@kernel
def _place_all(codes: Ints, slots: Small) -> None:
    for number, code in enumerate(codes):
        slot = (code >> 24) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number


@kernel
def _look_up(wanted: Ints, codes: Ints, slots: Small) -> Ints:
    numbers = np.empty(len(wanted), np.int64)
    for row, code in enumerate(wanted):
        slot = (code >> 24) & (len(slots) - 1)
        while slots[slot] >= 0 and codes[slots[slot]] != code:
            slot = (slot + 1) & (len(slots) - 1)
        numbers[row] = slots[slot]
    return numbers


class Numbered:
    """Distinct rows of counts, and the way back from a row to its number, by a 64-bit hash."""

    def __init__(self, rows: Small) -> None:
        self.rows = rows
        self.mixer: Any = np.random.default_rng(0).integers(-(2**63), 2**63, size=rows.shape[1]) | 1
        self.codes = _codes(rows, 0, np.asarray(self.mixer))
        self._slots = np.full(2 << len(rows).bit_length(), -1, np.int32)
        _place_all(self.codes, self._slots)

    def __len__(self) -> int:
        return len(self.rows)

    def _with_codes(self, codes: Ints) -> Ints:
        return _look_up(codes, self.codes, self._slots)

    def _find(self, rows: Any, first: int = 0) -> Ints:
        """The number of what each row holds from column `first` on, or -1."""
        return self._with_codes(_codes(rows, first, self.mixer))


def branch(options: Ints) -> tuple[Ints, Ints]:
    """Give row i `options[i]` branches. Returns each branch's row, and its place among that row's."""
    parents = np.repeat(np.arange(len(options)), options)
    return parents, np.arange(len(parents)) - (np.cumsum(options) - options)[parents]


def _rows_from(branches: list[tuple[Ints, Ints]], order: Ints) -> Small:
    """The rows that these branchings, one per column, end in."""
    rows = np.empty((len(order), len(branches)), np.int32)
    for column, (parents, counts) in reversed(list(enumerate(branches))):
        rows[:, column], order = counts[order], parents[order]
    return rows


def _actions(model: ClinicModel) -> Ints:
    """The starts that fit an empty centre, in lexicographic order, so that starting nobody is first."""
    actions = model.no_decisions(1)
    for category, most in enumerate(most_starts(model)):
        parents, counts = branch(np.full(len(actions), most + 1))
        actions = actions[parents]
        actions[:, category] = counts
        actions = actions[~over_limits(model.rules, actions @ model.rules.uses).any(axis=1)]
    return actions


def _wards(model: ClinicModel) -> tuple[Small, Ints, Ints]:
    """The wards by rising census, where each group begins, and each group's census."""
    rules, censuses, groups = model.rules, np.zeros((1, model.categories), np.int64), np.zeros(1, np.int64)
    branches: list[Any] = []
    for category in np.repeat(np.arange(model.categories), np.diff(rules.treating)):
        grown = np.repeat(censuses[:, None], most_starts(model)[category] + 1, axis=1)
        grown[:, :, category] += np.arange(grown.shape[1])
        fits = ~over_limits(rules, grown @ rules.uses).any(axis=2)
        numbers = np.zeros(fits.shape, np.int64)
        censuses, inverse = np.unique(grown[fits], axis=0, return_inverse=True)
        numbers[fits] = inverse.ravel()
        parents, counts = branch(fits.sum(axis=1)[groups])
        branches.append((parents.astype(np.int32), counts.astype(np.int32)))
        groups = numbers[groups[parents], counts]
    order = np.argsort(groups, kind="stable")
    return _rows_from(branches, order), np.searchsorted(groups[order], np.arange(len(censuses) + 1)), censuses


def _lists(model: ClinicModel) -> tuple[Small, Ints, Floats, Floats]:
    """The morning lists by evening list, where each one's begin, their chances, and each night's cost."""
    rules, branches = model.rules, []
    edges = rules.waiting - rules.waiting[0]
    room = rules.room[None]
    for category in np.repeat(np.arange(model.categories), np.diff(edges) - 1).tolist():
        parents, counts = branch(room[:, category] + 1)
        branches.append((parents, counts))
        room = room[parents]
        room[:, category] -= counts
    at_least = np.where(room > 0, special.pdtrc(np.maximum(room - 1, 0), model.rates), 1.0)
    costs = (model.rates * at_least - room * special.pdtrc(room, model.rates)) @ rules.lost_cost
    evenings, chances = np.arange(len(room)), np.ones(len(room))
    for category, rate in enumerate(model.rates):
        exactly = poisson_chances(rate, rules.room[category])
        exactly = np.pad(exactly, (0, rules.room[category] + 1 - len(exactly)))
        parents, joined = branch(room[evenings, category] + 1)
        branches.append((parents, joined))
        evenings = evenings[parents]
        is_full = joined == room[evenings, category]
        chances = chances[parents] * np.where(is_full, at_least[evenings, category], exactly[joined])
    columns = np.concatenate([np.setdiff1d(np.arange(edges[-1]), edges), edges[:-1]])
    lists = _rows_from(branches, np.arange(len(evenings)))[:, np.argsort(columns)]
    return np.ascontiguousarray(lists), np.searchsorted(evenings, np.arange(len(room) + 1)), chances, costs


class Space:
    """Ward 0 and list 0 are empty. An evening's number is its ward × `shape[1]` + its evening list."""

    def __init__(self, model: ClinicModel) -> None:
        self.size = check_size(model)
        self.model, self.actions = model, _actions(model)
        self._actions = Numbered(self.actions.astype(np.int32))
        self.cut = int(model.rules.waiting[0])  # where a state's list begins
        wards, group_wards, censuses = _wards(model)
        lists, mornings, chances, night_costs = _lists(model)
        self.wards, self.lists = Numbered(wards), Numbered(lists)
        self._ranges = {
            "states": model._ranges["states"],
            "evenings": model._ranges["states"],
            "starts": model._ranges["decisions"],
            "wards": numbers_below(len(wards)),
            "lists": numbers_below(len(lists)),
        }
        self.shape = len(wards), len(night_costs)
        self.evening_of = np.repeat(np.arange(len(night_costs)), np.diff(mornings))
        self.held = len(wards) * len(lists)  # the states that a sweep covers
        groups = np.repeat(np.arange(len(censuses), dtype=np.int32), np.diff(group_wards))
        self.tables = Tables(
            groups,
            group_wards,
            *self._ward_moves(group_wards, censuses),
            *self._list_moves(),
            mornings,
            chances,
            night_costs,
        )

    def _work(self, states: Ints, actions: Ints, rules: Any) -> Floats:
        outcomes = np.empty((len(states), self.model.outcome_size))
        work_days(rules, states, self.actions[actions], outcomes)
        return outcomes

    def _ward_moves(self, group_wards: Ints, censuses: Ints) -> tuple[Ints, Ints, Ints, Floats, Small]:
        """Each offer, played in each of its wards with just those patients waiting who then start."""
        rules, sizes = self.model.rules, np.diff(group_wards)
        fitting = [
            np.flatnonzero(~over_limits(rules, (census + self.actions) @ rules.uses).any(axis=1))
            for census in censuses
        ]
        counts, actions = np.array([len(each) for each in fitting]), np.concatenate(fitting)
        group_offers, group_moves = (np.append(0, np.cumsum(each)) for each in (counts, counts * sizes))
        require_memory(4 * int(group_moves[-1]), f"Solving {self.model.problem.name}", STILL_WORKS)
        rewards, next_wards = np.empty(len(actions)), np.empty(group_moves[-1], np.int32)
        for first in range(0, len(next_wards), _ROWS_AT_ONCE):
            moves = np.arange(first, min(first + _ROWS_AT_ONCE, len(next_wards)))
            groups = np.searchsorted(group_moves, moves, "right") - 1
            wards, offers = np.divmod(moves - group_moves[groups], counts[groups])
            offers += group_offers[groups]
            states = np.zeros((len(moves), self.model.state_size), np.int64)
            states[:, : self.cut] = self.wards.rows[group_wards[groups] + wards]
            states[:, rules.waiting[:-1]] = self.actions[actions[offers]]
            rewards[offers] = self._work(states, actions[offers], rules)[:, REWARD]
            next_wards[moves] = self.wards._find(states)
        return group_offers, group_moves, actions, rewards, next_wards

    def _list_moves(self) -> tuple[Small, Floats]:
        """Each action, played on each list that is long enough, in a centre where treatment earns nothing."""
        model, rules = self.model, self.model.rules
        nothing = np.zeros(model.categories)
        roomy = rules._replace(limits=rules.limits + np.inf, daily_fractions=nothing, daily_penalty=nothing)
        listed = np.add.reduceat(self.lists.rows, rules.waiting[:-1] - self.cut, axis=1).T.copy()
        next_lists = np.zeros((len(self.actions), len(self.lists)), np.int32)
        rewards = np.full(next_lists.shape, -np.inf)
        for action, starts in enumerate(self.actions):
            long_enough = np.flatnonzero((listed >= starts[:, None]).all(axis=0))
            for first in range(0, len(long_enough), _ROWS_AT_ONCE):
                lists = long_enough[first : first + _ROWS_AT_ONCE]
                states = self.states(np.zeros_like(lists), lists)
                rewards[action, lists] = self._work(states, np.full(len(lists), action), roomy)[:, REWARD]
                next_lists[action, lists] = self.evening_of[self.lists._find(states, self.cut)]
        return next_lists, rewards

    @cached_property
    def dropouts(self) -> tuple[Small, Small, Floats]:
        """For each cell whose patients can stop: each ward's count there, and the ward with one fewer.

        Last come the chances, by cell and count, that 0, 1, ... of them stop.
        """
        rates = np.repeat(self.model.rules.dropout, np.diff(self.model.rules.treating))
        cells = np.flatnonzero(rates)
        counts = np.ascontiguousarray(self.wards.rows[:, cells].T)
        fewer = np.empty_like(counts)
        for row, cell in zip(fewer, cells, strict=True):
            row[:] = self.wards._with_codes(self.wards.codes - self.wards.mixer[cell])
        held = np.arange(counts.max(initial=0) + 1)
        rate, staying = rates[cells, None, None], np.maximum(held[:, None] - held, 0)
        return counts, fewer, special.comb(held[:, None], held) * rate**held * (1 - rate) ** staying

    @checked
    def states(self, wards: Ints, lists: Ints) -> Ints:
        return _join(self.wards.rows, self.lists.rows, wards, lists)

    @checked
    def find(self, states: Ints) -> tuple[Ints, Ints]:
        """Each state's ward and list."""
        wards, lists = self.wards._find(states), self.lists._find(states, self.cut)
        if min(wards.min(initial=0), lists.min(initial=0)) < 0:
            raise OutsideLimitsError(
                "the state breaks a resource's limit or a waiting_room, so the exact solution does not "
                "cover it; use another policy, such as reserve",
                "state",
            )
        return wards, lists

    @checked
    def evening_numbers(self, evenings: Ints) -> Ints:
        wards, lists = unchecked(self.find)(evenings)
        return wards * self.shape[1] + self.evening_of[lists]

    @checked
    def action_numbers(self, starts: Ints) -> Ints:
        return self._actions._find(starts)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.tables, self.wards.rows, self.lists.rows))


@kernel
def _join(ward_rows: Small, list_rows: Small, wards: Ints, lists: Ints) -> Ints:
    cut = ward_rows.shape[1]
    states = np.empty((len(wards), cut + list_rows.shape[1]), np.int64)
    for row in range(len(wards)):
        for cell in range(cut):
            states[row, cell] = ward_rows[wards[row], cell]
        for cell in range(list_rows.shape[1]):
            states[row, cut + cell] = list_rows[lists[row], cell]
    return states
