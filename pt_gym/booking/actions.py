"""The booking model's actions: a day, or a day and a room."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pt_gym.common.errors import option
from pt_gym.core.encoding import CheckedEncoding
from pt_gym.jit.array_checks import Ranges, checked
from pt_gym.jit.compiling import Flags, Ints

from . import dynamics
from .rules import ANY_ROOM, CATEGORY, DAY, NEVER, REFUSAL, ROOM, Rules

BY_DAY = "day"
BY_DAY_AND_ROOM = "day-and-room"


class Bookings(CheckedEncoding):
    """The encoding of booking decisions as one discrete action.

    `day` is the earliest day to consider, and `day-and-room` is that day × rooms + the room. If any category
    can be refused, one more action does that. The mask allows each outcome once.
    """

    def __init__(self, name: str, rules: Rules, refusals: bool, ranges: Ranges) -> None:
        self._rules = rules
        self._refusals = refusals
        self._names_rooms = name == BY_DAY_AND_ROOM
        self._per_day = len(rules.overtime_cost) if self._names_rooms else 1
        self._bookings = (rules.horizon + 1) * self._per_day
        action_count = self._bookings + 1 if refusals else self._bookings
        super().__init__(name, np.array([action_count]), ranges, discrete=True)
        days, rooms = np.divmod(np.arange(action_count), self._per_day)
        named_rooms = np.where(self._names_rooms & (days <= rules.horizon), rooms + 1, ANY_ROOM)
        self.decisions = np.column_stack([days, named_rooms])  # by action

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        """Decode the actions of `rows` into `decisions`. Return the first row with an invalid one, or -1."""
        chosen = actions[rows]
        outside = (chosen < 0) | (chosen >= self.sizes[0])
        if outside.any():
            return int(rows[outside.argmax()])
        decisions[rows] = self.decisions[chosen]
        return -1

    def _may_refuse(self, states: Ints) -> Flags:
        """Whether each state's referral can be referred elsewhere."""
        return self._rules.costs[states[:, CATEGORY], REFUSAL] != NEVER

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        """The action for the booking or the refusal that each decision leads to."""
        starts, rooms = dynamics.resolve_decisions(self._rules, states, decisions).T
        bookings = starts * self._per_day + rooms if self._names_rooms else starts
        actions = np.where(starts == dynamics.NOWHERE, 0, bookings)
        refused = self._may_refuse(states) & (decisions[:, DAY] > self._rules.horizon)
        return np.where(refused, self._bookings, actions)

    @checked
    def what_is_lost(self, states: Ints, decisions: Ints) -> str:
        """Why these decisions would book other rooms once encoded; empty if they would not."""
        if self._names_rooms or len(self._rules.overtime_cost) == 1 or not decisions[:, ROOM].any():
            return ""
        decoded = self.decode(states, self.encode(states, decisions), decisions.shape[1])
        intended = dynamics.resolve_decisions(self._rules, states, decisions)
        if (intended == dynamics.resolve_decisions(self._rules, states, decoded)).all():
            return ""
        return (
            f"it chooses rooms, which {BY_DAY!r} actions cannot name, so the environment would book others; "
            f"give the environment {option('actions', BY_DAY_AND_ROOM)}"
        )

    def _masks(self, states: Ints) -> Flags:
        """States × actions: the bookings that fit, and the refusal where one is allowed."""
        fits = dynamics.feasible_bookings(self._rules, states)
        masks = np.empty((len(states), self.sizes[0]), bool)
        if self._names_rooms:
            masks[:, : self._bookings] = fits.reshape(len(states), self._bookings)
        else:
            masks[:, : self._bookings] = fits.any(axis=2)
        masks[:, 0] |= ~masks[:, : self._bookings].any(axis=1)  # if nothing fits, 0 leaves it unplaced
        if self._refusals:
            masks[:, -1] = self._may_refuse(states)
        return masks

    def _limits(self, states: Ints) -> Ints:
        """The highest action that the mask allows in each state."""
        return self.sizes - 1 - self._masks(states)[:, ::-1].argmax(axis=1, keepdims=True)

    def _sample_mask(self, states: Ints) -> NDArray[Any]:
        """The first state's mask, in the form that Gymnasium's `sample` takes."""
        return self._masks(states)[0].view(np.int8)
