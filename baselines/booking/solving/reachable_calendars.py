"""All calendars that a small booking problem can reach, and the bookings that lead from one to another."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking.dynamics import NOWHERE, OVERDUE, START, advance_calendar, apply_decision
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import (
    CATEGORY,
    DAY,
    FIRST_MINUTES,
    MINUTES,
    PHASE,
    READY,
    REFERRALS_TODAY,
    ROOM,
    USES,
    Rules,
)
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel

MOST_CALENDARS = 2_000_000
MOST_BOOKINGS = 50_000_000
_STATES_AT_ONCE = 1 << 14
_BYTES_PER_BOOKING = 48


class Moves(NamedTuple):
    """Booking decisions with their costs and next calendars, in the order of their states."""

    state_rows: Ints
    decisions: Ints
    hashes: Ints  # of the calendars that follow
    costs: Floats
    is_on_time: Flags


def log_calendar_counts(model: BookingModel) -> tuple[float, float]:
    """Two base-10 logarithms of the number of calendars: a rough count, and an upper bound.

    The rough count is from the possible starts alone.
    """
    rules = model.rules
    courses = model.demand.courses
    amounts = [courses[:, MINUTES - CATEGORY : FIRST_MINUTES - CATEGORY + 1]] * model.rooms
    amounts += list(courses[:, USES - CATEGORY :][:, : rules.resources].T)
    starts = rules.horizon + 1 - int(courses[:, READY - CATEGORY].min())
    rough = most = math.log10(rules.period)
    for facility, (limit, taken) in enumerate(zip(rules.limits.max(axis=1), amounts, strict=True)):
        if taken.any() and (facility >= model.rooms or rules.eligible[courses[:, 0], facility].any()):
            most += rules.window * math.log10(limit // np.gcd.reduce(taken.ravel()) + 1)
            if facility < model.rooms:
                rough += starts * math.log10(limit // taken.max() + 1)
    return rough, most


def _too_large_error(model: BookingModel, what: str) -> TooLargeError:
    """The error for a problem with too many calendars. `what` says how many."""
    return TooLargeError(
        f"{model.problem.name} has too many calendars to solve exactly ({what}); simulate it, and set the "
        "result beside a bound"
    )


def check_size(model: BookingModel) -> None:
    """Refuse a problem that is too large to solve exactly, or that has `demand`."""
    if len(model.demand.more_by_day):
        raise TooLargeError(
            f"{model.problem.name} has calendar.demand, which the exact solver cannot take; leave that key "
            "out, or simulate the problem and set the result beside a bound"
        )
    rough, _ = log_calendar_counts(model)
    if rough > math.log10(MOST_CALENDARS):
        raise _too_large_error(model, f"some 10^{rough:.0f}, and the limit is {MOST_CALENDARS:,}")


@kernel
def _apply_decisions(rules: Rules, states: Ints, decisions: Ints, outcome: Floats) -> tuple[Floats, Flags]:
    """Carry out the decisions in place. Return their costs, and whether each starts its patient on time."""
    costs = np.empty(len(states))
    is_on_time = np.empty(len(states), np.bool_)
    for row in range(len(states)):
        apply_decision(rules, states[row], decisions[row, DAY], decisions[row, ROOM], outcome)
        costs[row] = -outcome[REWARD]
        is_on_time[row] = outcome[START] != NOWHERE and outcome[OVERDUE] == 0
    return costs, is_on_time


@kernel
def _next_day_states(rules: Rules, states: Ints, outcome: Floats) -> Ints:
    """Copies of the states, with their calendars moved on by one day."""
    following = states.copy()
    for row in range(len(states)):
        advance_calendar(rules, following[row], 1, outcome)
    return following


class Calendars:
    """Every calendar that a problem can reach, sorted by its day of the cycle.

    A calendar is a state without its referral. It is looked up by a random linear hash of its entries.
    """

    def __init__(self, model: BookingModel, progress: Progress) -> None:
        check_size(model)
        self.model = model
        self.courses = len(model.chances)
        self._outcome = np.zeros(model.outcome_size)
        self._hash_weights = np.random.default_rng(0).integers(2**63, size=model.state_size) | 1
        self._hash_weights[PHASE + 1 : model.rules.cells] = 0
        states = self._explore(progress)
        self.states = states[np.argsort(states[:, PHASE], kind="stable")]
        hashes = self.states @ self._hash_weights
        self._order = np.argsort(hashes)
        self._sorted_hashes = hashes[self._order]
        self.phase_starts = np.searchsorted(self.states[:, PHASE], np.arange(model.rules.period + 1))
        self.tomorrow = self.indices_of(
            _next_day_states(model.rules, self.states, self._outcome) @ self._hash_weights
        )

    def _explore(self, progress: Progress) -> Ints:
        """List every calendar that can be reached from an empty one, by breadth-first search."""
        model = self.model
        bookings = 0
        chunks = [np.zeros((1, model.state_size), np.int64)]
        known = {0}  # the calendars' hashes
        for chunk in chunks:  # which grows on the way
            progress("Listing the calendars", 0, 1)
            states = self.with_referrals(chunk)
            state_rows, decisions = self.options(states)
            after = states[state_rows]
            _apply_decisions(model.rules, after, decisions, self._outcome)
            after = np.vstack([after, _next_day_states(model.rules, chunk, self._outcome)])
            hashes, rows = np.unique(after @ self._hash_weights, return_index=True)
            is_new = [value not in known for value in hashes.tolist()]
            new = after[rows[is_new]]
            known.update(hashes.tolist())
            if len(new):
                chunks += np.array_split(new, math.ceil(len(new) / self.at_once))
            if len(known) <= MOST_CALENDARS:
                bookings += len(state_rows)
            if len(known) > MOST_CALENDARS or bookings > MOST_BOOKINGS:
                raise _too_large_error(model, f"over {len(known):,}, with {bookings:,} bookings between them")
            bytes_per_calendar = 24 * model.state_size + 16 * len(model.demand.more) + 100
            needed = len(known) * bytes_per_calendar + _BYTES_PER_BOOKING * bookings
            require_memory(needed, f"Solving {model.problem.name}", "Simulate it.")
        return np.vstack(chunks)

    @property
    def at_once(self) -> int:
        """How many calendars are expanded into states at a time."""
        return max(_STATES_AT_ONCE // self.courses, 1)

    def with_referrals(self, calendars: Ints) -> Ints:
        """A state for each calendar and course."""
        states = calendars.repeat(self.courses, axis=0)
        states[:, CATEGORY : self.model.rules.cells] = np.tile(self.model.demand.courses, (len(calendars), 1))
        return states

    def referral_states(self, referrals_today: int, numbers: Ints) -> Ints:
        """A state for each of the calendars with these `numbers` and each course, after so many referrals."""
        states = self.with_referrals(self.states[numbers])
        states[:, REFERRALS_TODAY] = referrals_today
        return states

    def options(self, states: Ints) -> tuple[Ints, Ints]:
        """Each state's decisions that differ in their outcome: the states' rows, and the decisions."""
        encoding = self.model.encoding("day-and-room")
        state_rows, actions = encoding.masks(states).nonzero()
        return state_rows, encoding.decode(states[state_rows], actions, self.model.decision_size)

    def moves(self, states: Ints, state_rows: Ints, decisions: Ints) -> Moves:
        """The cost of each decision in its row of `states`, and the hash of the calendar that follows."""
        after = states[state_rows]
        costs, is_on_time = _apply_decisions(self.model.rules, after, decisions, self._outcome)
        return Moves(state_rows, decisions, after @ self._hash_weights, costs, is_on_time)

    def indices_of(self, hashes: Ints) -> Ints:
        """The indices of the calendars with these hashes. One that cannot be reached is refused."""
        positions = np.minimum(np.searchsorted(self._sorted_hashes, hashes), len(self._sorted_hashes) - 1)
        if (self._sorted_hashes[positions] != hashes).any():
            raise InputError(
                f"the referrals of {self.model.problem.name} cannot lead to this calendar, so its optimal "
                "booking is not known; use protect or rollout",
                "state",
            )
        return self._order[positions]
