"""What a booking, or the passing of a day, does to many states at once, by the model's own dynamics."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.actions import BY_DAY_AND_ROOM
from pt_gym.booking.dynamics import NOWHERE, OVERDUE, START, advance_calendar, apply_decision
from pt_gym.booking.model import BookingModel
from pt_gym.booking.rules import CATEGORY, DAY, ROOM, Rules
from pt_gym.core.outcomes import REWARD
from pt_gym.jit.compiling import Flags, Floats, Ints, kernel

_STATES_AT_ONCE = 1 << 13


class Moves(NamedTuple):
    """What some decisions do, a row each."""

    after: Ints  # the post-decision states
    costs: Floats
    is_on_time: Flags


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


def moves_of(model: BookingModel, states: Ints, state_rows: Ints, decisions: Ints) -> Moves:
    """What each decision does in its row of `states`."""
    after = states[state_rows]
    costs, is_on_time = _apply_decisions(model.rules, after, decisions, np.zeros(model.outcome_size))
    return Moves(after, costs, is_on_time)


@kernel
def _advance_calendars(rules: Rules, states: Ints, outcome: Floats) -> None:
    """Move the states' calendars on by one day, in place."""
    for row in range(len(states)):
        advance_calendar(rules, states[row], 1, outcome)


def next_day_states(model: BookingModel, states: Ints) -> Ints:
    """Copies of the states, with their calendars moved on by one day."""
    following = states.copy()
    _advance_calendars(model.rules, following, np.zeros(model.outcome_size))
    return following


def with_referrals(model: BookingModel, calendars: Ints) -> Ints:
    """A state for each calendar and course. A calendar is a state whose referral is all zeros."""
    states = calendars.repeat(len(model.chances), axis=0)
    states[:, CATEGORY : model.rules.cells] = np.tile(model.demand.courses, (len(calendars), 1))
    return states


def distinct_decisions(model: BookingModel, states: Ints) -> tuple[Ints, Ints]:
    """Each state's decisions that differ in their outcome: the states' rows, and the decisions."""
    encoding = model.encoding(BY_DAY_AND_ROOM)
    state_rows, actions = encoding.masks(states).nonzero()
    return state_rows, encoding.decode(states[state_rows], actions, model.decision_size)


def chunks_of(model: BookingModel, rows: Ints) -> list[Ints]:
    """Calendars or their numbers, in parts that are small enough to expand into states at once."""
    size = max(_STATES_AT_ONCE // len(model.chances), 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]
