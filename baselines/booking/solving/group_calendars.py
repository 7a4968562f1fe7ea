"""All calendars that one group of rooms can reach, and the bookings that lead from one to another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.core.results import Progress
from pt_gym.booking.dynamics import feasible_bookings
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import PHASE
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError
from pt_gym.jit.compiling import Flags, Floats, Ints

from .moves import Moves, chunks_of, moves_of, next_day_states, with_referrals
from .room_groups import too_large_error

MOST_BOOKINGS = 50_000_000
_BYTES_PER_BOOKING = 64  # with the copies that sorting them makes

Indices = NDArray[np.uint32]  # with no sign, so that a kernel need not check for one


class GroupBookings(NamedTuple):
    """The bookings that fit in a group's rooms, by course and then by calendar.

    A calendar's position is its index among those of its day of the cycle.
    """

    firsts: Indices  # courses × (calendars + 1), into the three below
    before: Indices  # the position of the calendar before the booking
    after: Indices
    costs: Floats


class GroupCalendars:
    """Every calendar that a group of facilities can reach while the others are empty.

    A calendar is looked up by a random linear hash of the group's entries.

    Attributes:
        states: The calendars, sorted by their day of the cycle. Each day's first is empty.
        day_edges: Where each day's calendars begin, and last their number.
        positions: Each calendar's index among those of its day.
        tomorrow: For each calendar, the position of the one that follows it overnight.
    """

    def __init__(self, model: BookingModel, facilities: Flags, most: int, progress: Progress) -> None:
        """List the calendars, or raise `TooLargeError` once there are over `most`."""
        rules = model.rules
        self._model = model
        self._rooms = facilities[: model.rooms]
        is_hashed = np.append(np.arange(rules.cells) == PHASE, facilities.repeat(rules.window))
        random_weights = np.random.default_rng(0).integers(2**63, size=model.state_size) | 1
        self._hash_weights = np.where(is_hashed, random_weights, 0)

        # In this order one booking leads from nearby calendars to nearby ones, which a sweep reads faster.
        states = self._explore(most, progress)
        self.states = states[np.lexsort((*states[:, rules.cells :].T, states[:, PHASE]))]
        self.day_edges = np.searchsorted(self.states[:, PHASE], np.arange(rules.period + 1))
        self.positions = np.arange(len(states)) - self.day_edges[self.states[:, PHASE]]

        hashes = self.states @ self._hash_weights
        order = np.argsort(hashes)
        self._sorted_hashes = hashes[order]
        self._positions_by_hash = self.positions[order]
        self.tomorrow = self.positions_of(next_day_states(model, self.states))

    def _bookings_in(self, calendars: Ints) -> tuple[Ints, Moves]:
        """Each course's bookings that fit in the group's rooms: their rows of `with_referrals`, and moves."""
        states = with_referrals(self._model, calendars)
        state_rows, starts, rooms = (feasible_bookings(self._model.rules, states) & self._rooms).nonzero()
        return state_rows, moves_of(self._model, states, state_rows, np.column_stack([starts, rooms + 1]))

    def _explore(self, most: int, progress: Progress) -> Ints:
        """List every calendar that can be reached from an empty one, by breadth-first search."""
        model = self._model
        bookings = 0
        levels = [np.zeros((1, model.state_size), np.int64)]
        known = {0}  # the calendars' hashes
        while len(levels[-1]):
            found = []
            for chunk in chunks_of(model, levels[-1]):
                progress("Listing the calendars", 0, 1)
                _, moves = self._bookings_in(chunk)
                following = np.vstack([moves.after, next_day_states(model, chunk)])
                hashes, rows = np.unique(following @ self._hash_weights, return_index=True)
                is_new = [value not in known for value in hashes.tolist()]
                found.append(following[rows[is_new]])
                known.update(hashes.tolist())
                bookings += len(moves.costs)
                self._check_size(len(known), bookings, most)
            level = np.vstack(found)
            level[:, PHASE + 1 : model.rules.cells] = 0
            levels.append(level)
        return np.vstack(levels)

    def _check_size(self, calendars: int, bookings: int, most: int) -> None:
        """Refuse to go on if the calendars and bookings that were found so far are too many."""
        model = self._model
        if calendars > most or bookings > MOST_BOOKINGS:
            raise too_large_error(
                model, f"over {calendars:,} in one group of rooms, with {bookings:,} bookings between them"
            )
        needed = calendars * (24 * model.state_size + 100) + _BYTES_PER_BOOKING * bookings
        require_memory(needed, f"Solving {model.problem.name}", "Simulate it.")

    def positions_of(self, states: Ints) -> Ints:
        """The position of the group's part of each state's calendar. An unreachable one is refused."""
        hashes = states @ self._hash_weights
        places = np.minimum(np.searchsorted(self._sorted_hashes, hashes), len(self._sorted_hashes) - 1)
        if (self._sorted_hashes[places] != hashes).any():
            raise InputError(
                f"the referrals of {self._model.problem.name} cannot lead to this calendar, so its optimal "
                "booking is not known; use protect or rollout",
                "state",
            )
        return self._positions_by_hash[places]

    def bookings(self) -> GroupBookings:
        """The table of every booking that fits in each calendar."""
        count = len(self.states)
        course_count = len(self._model.chances)
        parts = []
        for numbers in chunks_of(self._model, np.arange(count)):
            state_rows, moves = self._bookings_in(self.states[numbers])
            rows, courses = np.divmod(state_rows, course_count)
            parts.append((courses * count + numbers[rows], self.positions_of(moves.after), moves.costs))
        keys, after, costs = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        firsts = np.searchsorted(keys, count * np.arange(course_count)[:, None] + np.arange(count + 1))
        return GroupBookings(
            firsts=firsts.astype(np.uint32),
            before=self.positions[keys % count].astype(np.uint32),
            after=after[order].astype(np.uint32),
            costs=costs[order],
        )
