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

BY_DAY, BY_DAY_AND_ROOM = "day", "day-and-room"


class Bookings(CheckedEncoding):
    """`day` is the earliest day to consider, and `day-and-room` is that day × rooms + the room.

    If any category can be refused, one more action does that. The mask allows each outcome once.
    """

    def __init__(self, name: str, rules: Rules, refusals: bool, ranges: Ranges) -> None:
        self._rules, self._refusals = rules, refusals
        self._names_rooms = name == BY_DAY_AND_ROOM
        self._per_day = len(rules.overtime_cost) if self._names_rooms else 1
        self._bookings = (rules.horizon + 1) * self._per_day
        super().__init__(name, np.array([self._bookings + refusals]), ranges, discrete=True)

    def _decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        chosen = actions[rows]
        if (outside := (chosen < 0) | (chosen >= self.sizes[0])).any():
            return int(rows[outside.argmax()])
        days, rooms = np.divmod(chosen, self._per_day)
        decisions[rows, DAY] = days
        decisions[rows, ROOM] = (rooms + 1) * (chosen < self._bookings) if self._names_rooms else ANY_ROOM
        return -1

    def _may_refuse(self, states: Ints) -> Flags:
        return self._rules.costs[states[:, CATEGORY], REFUSAL] != NEVER

    @checked
    def encode(self, states: Ints, decisions: Ints) -> Ints:
        starts, rooms = dynamics.places(self._rules, states, decisions).T
        actions = np.where(starts < 0, 0, starts * self._per_day + rooms * self._names_rooms)
        refused = self._may_refuse(states) & (decisions[:, DAY] > self._rules.horizon)
        return np.where(refused, self._bookings, actions)

    @checked
    def what_is_lost(self, states: Ints, decisions: Ints) -> str:
        if self._names_rooms or len(self._rules.overtime_cost) == 1 or not decisions[:, ROOM].any():
            return ""
        as_actions = self.decode(states, self.encode(states, decisions), decisions.shape[1])
        rules = self._rules
        if (dynamics.places(rules, states, decisions) == dynamics.places(rules, states, as_actions)).all():
            return ""
        return (
            f"it chooses rooms, which {BY_DAY!r} actions cannot name, so the environment would book others; "
            f"give the environment {option('actions', BY_DAY_AND_ROOM)}"
        )

    def _masks(self, states: Ints) -> Flags:
        fits = dynamics.fitting(self._rules, states)
        masks = np.empty((len(states), self.sizes[0]), bool)
        masks[:, : self._bookings] = (
            fits.reshape(len(states), self._bookings) if self._names_rooms else fits.any(axis=2)
        )
        masks[:, 0] |= ~masks[:, : self._bookings].any(axis=1)  # it leaves the referral unplaced
        if self._refusals:
            masks[:, -1] = self._may_refuse(states)
        return masks

    def _limits(self, states: Ints) -> Ints:
        return self.sizes - 1 - self._masks(states)[:, ::-1].argmax(axis=1, keepdims=True)

    def _sample_mask(self, states: Ints) -> NDArray[Any]:
        return self._masks(states)[0].view(np.int8)
