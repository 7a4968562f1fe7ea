"""All calendars that a small booking problem can reach, and the bookings that lead from one to another."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from baselines.core.results import Progress
from pt_gym.booking.dynamics import book, pass_days
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAY, FIRST_MINUTES, MINUTES, PHASE, READY, ROOM, USES, Rules
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.compiling import Floats, Ints, kernel

MOST_CALENDARS = 2_000_000
MOST_BOOKINGS = 50_000_000
_STATES_AT_ONCE = 1 << 14


class Moves(NamedTuple):
    """Decisions with what they lead to, in the order of their states."""

    owners: Ints
    decisions: Ints
    codes: Ints  # of the calendars that follow
    costs: Floats


def size_range(model: BookingModel) -> tuple[float, float]:
    """The powers of ten of its calendars: a rough count, from the starts alone; and the most there can be."""
    rules, courses = model.rules, model.demand.courses
    amounts = [courses[:, MINUTES - CATEGORY : FIRST_MINUTES - CATEGORY + 1]] * model.rooms
    amounts += list(courses[:, USES - CATEGORY :].T)
    starts = rules.horizon + 1 - int(courses[:, READY - CATEGORY].min())
    rough = most = math.log10(rules.period)
    for line, (limit, taken) in enumerate(zip(rules.limits.max(axis=1), amounts, strict=True)):
        if taken.any() and (line >= model.rooms or rules.eligible[courses[:, 0], line].any()):
            most += rules.window * math.log10(limit // np.gcd.reduce(taken.ravel()) + 1)
            rough += starts * math.log10(limit // taken.max() + 1) * (line < model.rooms)
    return rough, most


def _too_large(model: BookingModel, what: str) -> TooLargeError:
    return TooLargeError(
        f"{model.problem.name} has too many calendars to solve exactly ({what}); simulate it, and set the "
        "result beside a bound"
    )


def check_size(model: BookingModel) -> None:
    if model.instances:
        raise TooLargeError("instances have no exact solution; simulate them, or use replay")
    if (rough := size_range(model)[0]) > math.log10(MOST_CALENDARS):
        raise _too_large(model, f"some 10^{rough:.0f}, and the limit is {MOST_CALENDARS:,}")


@kernel
def _booked(rules: Rules, states: Ints, decisions: Ints, outcome: Floats) -> Floats:
    """Carry out the decisions in place, and return their costs."""
    costs = np.empty(len(states))
    for row in range(len(states)):
        book(rules, states[row], decisions[row, DAY], decisions[row, ROOM], outcome)
        costs[row] = -outcome[REWARD]
    return costs


@kernel
def _tomorrows(rules: Rules, states: Ints, outcome: Floats) -> Ints:
    following = states.copy()
    for row in range(len(states)):
        pass_days(rules, following[row], 1, outcome)
    return following


class Calendars:
    """A calendar is a state without its referral. They are numbered by their day of the cycle."""

    def __init__(self, model: BookingModel, progress: Progress) -> None:
        check_size(model)
        self.model, self.courses = model, len(model.chances)
        self._outcome = np.zeros(model.outcome_size)
        self._weights = np.random.default_rng(0).integers(2**63, size=model.state_size) | 1
        self._weights[PHASE + 1 : model.rules.cells] = 0
        states = self._explore(progress)
        self.states = states[np.argsort(states[:, PHASE], kind="stable")]
        codes = self.states @ self._weights
        self._order = np.argsort(codes)
        self._codes = codes[self._order]
        self.firsts = np.searchsorted(self.states[:, PHASE], np.arange(model.rules.period + 1))
        self.tomorrow = self.numbers(_tomorrows(model.rules, self.states, self._outcome) @ self._weights)

    def _explore(self, progress: Progress) -> Ints:
        model, bookings = self.model, 0
        found = [np.zeros((1, model.state_size), np.int64)]
        known = {0}
        for part in found:  # which grows on the way
            progress("Listing the calendars", 0, 1)
            states = self.with_referrals(part)
            owners, decisions = self.options(states)
            after = states[owners]
            _booked(model.rules, after, decisions, self._outcome)
            after = np.vstack([after, _tomorrows(model.rules, part, self._outcome)])
            codes, rows = np.unique(after @ self._weights, return_index=True)
            new = after[rows[[code not in known for code in codes.tolist()]]]
            known.update(codes.tolist())
            if len(new):
                found += np.array_split(new, math.ceil(len(new) / self.at_once))
            if len(known) > MOST_CALENDARS or (bookings := bookings + len(owners)) > MOST_BOOKINGS:
                raise _too_large(model, f"over {len(known):,}, with {bookings:,} bookings between them")
            needed = len(known) * (24 * model.state_size + 16 * len(model.demand.more) + 100) + 48 * bookings
            require_memory(needed, f"Solving {model.problem.name}", "Simulate it.")
        return np.vstack(found)

    @property
    def at_once(self) -> int:
        return max(_STATES_AT_ONCE // self.courses, 1)

    def with_referrals(self, calendars: Ints) -> Ints:
        """A state for each calendar and course."""
        states = calendars.repeat(self.courses, axis=0)
        states[:, CATEGORY : self.model.rules.cells] = np.tile(self.model.demand.courses, (len(calendars), 1))
        return states

    def options(self, states: Ints) -> tuple[Ints, Ints]:
        """Each state's decisions that differ in their outcome, with its row."""
        encoding = self.model.encoding("day-and-room")
        owners, actions = encoding.masks(states).nonzero()
        return owners, encoding.decode(states[owners], actions, self.model.decision_size)

    def moves(self, states: Ints, owners: Ints, decisions: Ints) -> Moves:
        after = states[owners]
        costs = _booked(self.model.rules, after, decisions, self._outcome)
        return Moves(owners, decisions, after @ self._weights, costs)

    def numbers(self, codes: Ints) -> Ints:
        places = np.minimum(np.searchsorted(self._codes, codes), len(self._codes) - 1)
        if (self._codes[places] != codes).any():
            raise InputError(
                f"the referrals of {self.model.problem.name} cannot lead to this calendar, so its optimal "
                "booking is not known; use protect or rollout",
                "state",
            )
        return self._order[places]
