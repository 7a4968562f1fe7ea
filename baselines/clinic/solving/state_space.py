"""A clinic's states, numbered as pairs of a treatment state and a queue.

- A *treatment state* is the patients in treatment, by category and days left.
- A *queue* is the waiting patients, by category and days waited.
- A *post-decision state* follows the day's starts. It pairs a treatment state with a *post-decision queue*
  (`post_queue`), which has nobody who came today.
- A *pre-arrival state* is a post-decision state after its dropouts, and is numbered in the same way. The
  referrals then turn its post-decision queue into the next day's queue.

A day's starts move the two parts separately, and so does the transition. So two small tables, each made by
the model's own dynamics, say all that can happen.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pt_gym.clinic.dynamics import apply_decisions, over_limits
from pt_gym.clinic.model import ClinicModel
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError
from pt_gym.core.arrivals import poisson_chances
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.array_checks import checked, numbers_below, unchecked
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel

from .size import STILL_WORKS, check_size, most_starts

Int32s = NDArray[np.int32]
_ROWS_AT_ONCE = 1 << 14


class OutsideLimitsError(InputError):
    """A state that the model cannot reach, though a real waiting list can."""


class Tables(NamedTuple):
    """The state space as arrays for kernels.

    Treatment states are sorted by census, since those of one census allow the same starts. An action is a
    number of starts per category that all really happen. A *pair* is a census with an action that fits it.
    An array of edges says where each item's part of another array begins, and where the last one's ends.
    """

    census_of_treatment: Int32s  # per treatment state
    treatment_edges: Ints  # censuses + 1: edges among the treatment states
    pair_edges: Ints  # censuses + 1: edges among the pairs
    successor_edges: Ints  # censuses + 1: edges in `next_treatments`
    pair_actions: Ints  # per pair
    pair_rewards: Floats  # per pair: the reward of the day's treatment
    # The treatment state that follows: for each census, its treatment states × its pairs, flattened.
    next_treatments: Int32s
    next_queues: Int32s  # actions × queues: the post-decision queue that follows
    queue_rewards: Floats  # actions × queues: minus the costs of waits and losses; -inf if too few wait
    queue_edges: Ints  # post-decision queues + 1: edges among the queues that can follow them
    chances: Floats  # per queue: its chance after its post-decision queue
    overflow_costs: Floats  # per post-decision queue: the mean cost of the referrals that find no room


@inlined
def successor_offset(tables: Tables, treatment: int) -> int:
    """What to add to a pair's number to find its entry for this treatment state in `next_treatments`."""
    census = tables.census_of_treatment[treatment]
    pair_count = tables.pair_edges[census + 1] - tables.pair_edges[census]
    first_entry = tables.successor_edges[census] + (treatment - tables.treatment_edges[census]) * pair_count
    return first_entry - tables.pair_edges[census]


@kernel
def _hash_rows(rows: Any, first: int, multipliers: Ints) -> Ints:
    """A 64-bit hash of each row's cells from column `first` on: their dot product with `multipliers`."""
    hashes = np.zeros(len(rows), np.int64)
    for row in range(len(rows)):
        for cell in range(len(multipliers)):
            hashes[row] += rows[row, first + cell] * multipliers[cell]
    return hashes


@kernel
def _insert_hashes(hashes: Ints, slots: Int32s) -> None:
    """Put each hash's index in `slots`, an open-addressing hash table in which -1 is empty."""
    for number, row_hash in enumerate(hashes):
        slot = (row_hash >> 24) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = number


@kernel
def _find_hashes(wanted: Ints, hashes: Ints, slots: Int32s) -> Ints:
    """The index in `hashes` of each `wanted` hash, or -1, from the hash table `slots`."""
    numbers = np.empty(len(wanted), np.int64)
    for row, row_hash in enumerate(wanted):
        slot = (row_hash >> 24) & (len(slots) - 1)
        while slots[slot] >= 0 and hashes[slots[slot]] != row_hash:
            slot = (slot + 1) & (len(slots) - 1)
        numbers[row] = slots[slot]
    return numbers


class RowIndex:
    """Distinct rows of counts, and the way back from a row to its number, by a 64-bit hash."""

    def __init__(self, rows: Int32s) -> None:
        self.rows = rows
        self.multipliers: Any = np.random.default_rng(0).integers(-(2**63), 2**63, size=rows.shape[1]) | 1
        self.hashes = _hash_rows(rows, 0, np.asarray(self.multipliers))
        self._slots = np.full(2 << len(rows).bit_length(), -1, np.int32)
        _insert_hashes(self.hashes, self._slots)

    def __len__(self) -> int:
        return len(self.rows)

    def _find_by_hash(self, hashes: Ints) -> Ints:
        """The number of the row with each hash, or -1."""
        return _find_hashes(hashes, self.hashes, self._slots)

    def _find(self, rows: Any, first: int = 0) -> Ints:
        """Look up each of `rows`, read from column `first` on: its number in this index, or -1."""
        return self._find_by_hash(_hash_rows(rows, first, self.multipliers))


def expand_rows(child_counts: Ints) -> tuple[Ints, Ints]:
    """Give row i `child_counts[i]` children. Return each child's parent row, and its index among siblings."""
    parents = np.repeat(np.arange(len(child_counts)), child_counts)
    return parents, np.arange(len(parents)) - (np.cumsum(child_counts) - child_counts)[parents]


def _trace_rows(expansions: list[tuple[Ints, Ints]], leaves: Ints) -> Int32s:
    """Rebuild the rows that end in these `leaves`, from the results of `expand_rows`, one for each column."""
    rows = np.empty((len(leaves), len(expansions)), np.int32)
    for column, (parents, counts) in reversed(list(enumerate(expansions))):
        rows[:, column] = counts[leaves]
        leaves = parents[leaves]
    return rows


def _list_actions(model: ClinicModel) -> Ints:
    """The starts that fit an empty centre, in lexicographic order, so that starting nobody is first."""
    actions = model.no_decisions(1)
    for category, most in enumerate(most_starts(model)):
        parents, counts = expand_rows(np.full(len(actions), most + 1))
        actions = actions[parents]
        actions[:, category] = counts
        actions = actions[~over_limits(model.rules, actions @ model.rules.uses).any(axis=1)]
    return actions


def _list_treatments(model: ClinicModel) -> tuple[Int32s, Ints, Ints]:
    """Every treatment state, by rising census; each census's edges among them; and the censuses."""
    rules = model.rules
    censuses = np.zeros((1, model.categories), np.int64)
    census_numbers = np.zeros(1, np.int64)
    expansions: list[Any] = []
    for category in np.repeat(np.arange(model.categories), np.diff(rules.treating)):
        grown = np.repeat(censuses[:, None], most_starts(model)[category] + 1, axis=1)
        grown[:, :, category] += np.arange(grown.shape[1])
        fits = ~over_limits(rules, grown @ rules.uses).any(axis=2)
        numbers = np.zeros(fits.shape, np.int64)
        censuses, inverse = np.unique(grown[fits], axis=0, return_inverse=True)
        numbers[fits] = inverse.ravel()
        parents, counts = expand_rows(fits.sum(axis=1)[census_numbers])
        expansions.append((parents.astype(np.int32), counts.astype(np.int32)))
        census_numbers = numbers[census_numbers[parents], counts]
    order = np.argsort(census_numbers, kind="stable")
    treatment_edges = np.searchsorted(census_numbers[order], np.arange(len(censuses) + 1))
    return _trace_rows(expansions, order), treatment_edges, censuses


def _list_queues(model: ClinicModel) -> tuple[Int32s, Ints, Floats, Floats]:
    """Every queue, sorted by post-decision queue, with `queue_edges`, `chances` and `overflow_costs`."""
    rules = model.rules
    expansions = []
    edges = rules.waiting - rules.waiting[0]
    # First the post-decision queues, a cell at a time. `room` is what each leaves of every waiting room.
    room = rules.room[None]
    for category in np.repeat(np.arange(model.categories), np.diff(edges) - 1).tolist():
        parents, counts = expand_rows(room[:, category] + 1)
        expansions.append((parents, counts))
        room = room[parents]
        room[:, category] -= counts
    # Post-decision queues × categories: the chance of enough referrals to fill the room.
    at_least = np.where(room > 0, special.pdtrc(np.maximum(room - 1, 0), model.rates), 1.0)
    overflow_costs = (model.rates * at_least - room * special.pdtrc(room, model.rates)) @ rules.lost_cost
    # Then the referrals who join, a category at a time.
    post_queues = np.arange(len(room))
    chances = np.ones(len(room))
    for category, rate in enumerate(model.rates):
        exactly = poisson_chances(rate, rules.room[category])
        exactly = np.pad(exactly, (0, rules.room[category] + 1 - len(exactly)))
        parents, joined = expand_rows(room[post_queues, category] + 1)
        expansions.append((parents, joined))
        post_queues = post_queues[parents]
        is_full = joined == room[post_queues, category]
        chances = chances[parents] * np.where(is_full, at_least[post_queues, category], exactly[joined])
    # The cells of the referrals were added last, and are the first of each category in a state.
    columns = np.concatenate([np.setdiff1d(np.arange(edges[-1]), edges), edges[:-1]])
    queues = _trace_rows(expansions, np.arange(len(post_queues)))[:, np.argsort(columns)]
    queue_edges = np.searchsorted(post_queues, np.arange(len(room) + 1))
    return np.ascontiguousarray(queues), queue_edges, chances, overflow_costs


class StateSpace:
    """A clinic's numbered states, and the tables of their transitions.

    Treatment state 0 and queue 0 are empty. `shape` is the number of treatment states and of post-decision
    queues. A post-decision state's number is its treatment state × `shape[1]` + its post-decision queue.
    """

    def __init__(self, model: ClinicModel) -> None:
        self.size = check_size(model)
        self.model = model
        self.actions = _list_actions(model)
        self._actions = RowIndex(self.actions.astype(np.int32))
        self.first_queue_cell = int(model.rules.waiting[0])
        treatments, treatment_edges, censuses = _list_treatments(model)
        queues, queue_edges, chances, overflow_costs = _list_queues(model)
        self.treatments = RowIndex(treatments)
        self.queues = RowIndex(queues)
        self._ranges = {
            "states": model._ranges["states"],
            "starts": model._ranges["decisions"],
            "treatments": numbers_below(len(treatments)),
            "queues": numbers_below(len(queues)),
        }
        self.shape = len(treatments), len(overflow_costs)
        self.post_queue_of = np.repeat(np.arange(len(overflow_costs)), np.diff(queue_edges))
        self.swept_states = len(treatments) * len(queues)
        census_of_treatment = np.repeat(np.arange(len(censuses), dtype=np.int32), np.diff(treatment_edges))
        self.tables = Tables(
            census_of_treatment,
            treatment_edges,
            *self._treatment_transitions(treatment_edges, censuses),
            *self._queue_transitions(),
            queue_edges,
            chances,
            overflow_costs,
        )

    def _apply_actions(self, states: Ints, actions: Ints, rules: Any) -> Floats:
        """Turn `states` into post-decision states under these action numbers, and return the outcomes."""
        outcomes = np.empty((len(states), self.model.outcome_size))
        apply_decisions(rules, states, self.actions[actions], outcomes)
        return outcomes

    def _treatment_transitions(
        self, treatment_edges: Ints, censuses: Ints
    ) -> tuple[Ints, Ints, Ints, Floats, Int32s]:
        """Each action's reward and next treatment state, as `Tables` from `pair_edges` to `next_treatments`.

        Each pair is played in each treatment state of its census, with just those patients waiting who then
        start.
        """
        rules = self.model.rules
        sizes = np.diff(treatment_edges)
        fitting = [
            np.flatnonzero(~over_limits(rules, (census + self.actions) @ rules.uses).any(axis=1))
            for census in censuses
        ]
        pair_counts = np.array([len(census_actions) for census_actions in fitting])
        actions = np.concatenate(fitting)
        pair_edges = np.append(0, np.cumsum(pair_counts))
        successor_edges = np.append(0, np.cumsum(pair_counts * sizes))
        require_memory(4 * int(successor_edges[-1]), f"Solving {self.model.problem.name}", STILL_WORKS)
        rewards = np.empty(len(actions))
        next_treatments = np.empty(successor_edges[-1], np.int32)
        for first in range(0, len(next_treatments), _ROWS_AT_ONCE):
            entries = np.arange(first, min(first + _ROWS_AT_ONCE, len(next_treatments)))
            census_numbers = np.searchsorted(successor_edges, entries, "right") - 1
            offsets = entries - successor_edges[census_numbers]
            treatments, pairs = np.divmod(offsets, pair_counts[census_numbers])
            treatments += treatment_edges[census_numbers]
            pairs += pair_edges[census_numbers]
            states = np.zeros((len(entries), self.model.state_size), np.int64)
            states[:, : self.first_queue_cell] = self.treatments.rows[treatments]
            states[:, rules.waiting[:-1]] = self.actions[actions[pairs]]
            rewards[pairs] = self._apply_actions(states, actions[pairs], rules)[:, REWARD]
            next_treatments[entries] = self.treatments._find(states)
        return pair_edges, successor_edges, actions, rewards, next_treatments

    def _queue_transitions(self) -> tuple[Int32s, Floats]:
        """The post-decision queue and the reward that follow each action in each queue: actions × queues.

        Each action is played on each queue that is long enough, in a centre where treatment earns nothing.
        """
        model = self.model
        rules = self.model.rules
        zeros = np.zeros(model.categories)
        queue_only_rules = rules._replace(
            limits=rules.limits + np.inf, daily_fractions=zeros, daily_penalty=zeros
        )
        first_cells = rules.waiting[:-1] - self.first_queue_cell
        lengths = np.add.reduceat(self.queues.rows, first_cells, axis=1).T.copy()  # categories × queues
        next_queues = np.zeros((len(self.actions), len(self.queues)), np.int32)
        rewards = np.full(next_queues.shape, -np.inf)
        for action, starts in enumerate(self.actions):
            long_enough = np.flatnonzero((lengths >= starts[:, None]).all(axis=0))
            for first in range(0, len(long_enough), _ROWS_AT_ONCE):
                queues = long_enough[first : first + _ROWS_AT_ONCE]
                states = self.states(np.zeros_like(queues), queues)
                outcomes = self._apply_actions(states, np.full(len(queues), action), queue_only_rules)
                rewards[action, queues] = outcomes[:, REWARD]
                successors = self.queues._find(states, self.first_queue_cell)
                next_queues[action, queues] = self.post_queue_of[successors]
        return next_queues, rewards

    @cached_property
    def dropouts(self) -> tuple[Int32s, Int32s, Floats]:
        """The tables of dropout transitions, for each cell of a state whose patients can drop out.

        Returns:
            `counts`, cells × treatment states: the patients in the cell.
            `fewer`, cells × treatment states: the treatment state with one fewer there.
            `chances`, cells × patients × dropouts: the chance that so many of so many stop.
        """
        rates = np.repeat(self.model.rules.dropout, np.diff(self.model.rules.treating))
        cells = np.flatnonzero(rates)
        counts = np.ascontiguousarray(self.treatments.rows[:, cells].T)
        fewer = np.empty_like(counts)
        for row, cell in zip(fewer, cells, strict=True):
            row[:] = self.treatments._find_by_hash(self.treatments.hashes - self.treatments.multipliers[cell])
        patients = np.arange(counts.max(initial=0) + 1)
        rate = rates[cells, None, None]
        staying = np.maximum(patients[:, None] - patients, 0)
        chances = special.comb(patients[:, None], patients) * rate**patients * (1 - rate) ** staying
        return counts, fewer, chances

    @checked
    def states(self, treatments: Ints, queues: Ints) -> Ints:
        """The model's states with the treatment states and the queues that have these numbers."""
        return _join_states(self.treatments.rows, self.queues.rows, treatments, queues)

    @checked
    def find(self, states: Ints) -> tuple[Ints, Ints]:
        """The numbers of each state's treatment state and queue. Raises OutsideLimitsError if it has none."""
        treatments = self.treatments._find(states)
        queues = self.queues._find(states, self.first_queue_cell)
        if min(treatments.min(initial=0), queues.min(initial=0)) < 0:
            raise OutsideLimitsError(
                "the state breaks a resource's limit or a waiting_room, so the exact solution does not "
                "cover it; check its counts, or have another policy, such as reserve, decide there",
                "state",
            )
        return treatments, queues

    @checked
    def post_state_numbers(self, states: Ints) -> Ints:
        """The number of each of `states`, which are post-decision states."""
        treatments, queues = unchecked(self.find)(states)
        return treatments * self.shape[1] + self.post_queue_of[queues]

    @checked
    def action_numbers(self, starts: Ints) -> Ints:
        """The action number of each row of starts, or -1."""
        return self._actions._find(starts)

    @property
    def nbytes(self) -> int:
        """The memory that the tables hold, in bytes."""
        return sum(array.nbytes for array in (*self.tables, self.treatments.rows, self.queues.rows))


@kernel
def _join_states(treatment_rows: Int32s, queue_rows: Int32s, treatments: Ints, queues: Ints) -> Ints:
    """Join the numbered rows of treatment states and of queues into whole states."""
    first_queue_cell = treatment_rows.shape[1]
    states = np.empty((len(treatments), first_queue_cell + queue_rows.shape[1]), np.int64)
    for row in range(len(treatments)):
        for cell in range(first_queue_cell):
            states[row, cell] = treatment_rows[treatments[row], cell]
        for cell in range(queue_rows.shape[1]):
            states[row, first_queue_cell + cell] = queue_rows[queues[row], cell]
    return states
