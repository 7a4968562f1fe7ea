"""The features of a booking state that the built-in agents learn from."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pt_gym.booking.dynamics import (
    NOWHERE,
    delay_cost,
    first_fit,
    minutes_left,
    overtime_and_slack,
    unbooked_cost,
)
from pt_gym.booking.problem import BookingProblem
from pt_gym.booking.rules import CATEGORY, DAYS, DUE, MINUTES, PHASE, READY, Rules
from pt_gym.booking.sessions import treatment_day
from pt_gym.booking.state import category_flag_names
from pt_gym.core.observation_entries import Entry
from pt_gym.jit.compiling import Ints, Observations, kernel

_BAND_EDGES = np.array([0, 1, 3, 6, 10, 15, 22, 30, 45, 70])  # in days from today
_REFERRAL_FEATURES = 7
_ROOM_FEATURES = 5


def feature_entries(problem: BookingProblem, rules: Rules, session_minutes: float) -> list[Entry]:
    """The name and the scale of each column of `features`. A relative cost is divided by the reward unit."""
    entries = [Entry(name) for name in category_flag_names(problem)]
    entries += [
        Entry("referral: days", 1 / rules.most_days),
        Entry("referral: daily minutes", 1 / session_minutes),
        Entry("referral: ready day", 1 / 10),
        Entry("referral: due day, up to the horizon", 1 / 10),
        Entry("referral: log1p(sessions in the course)", 1 / 3),
        Entry("referral: log1p(relative cost of not booking)"),
        Entry("today: calendar days until open day 2", 1 / 4),
    ]
    if rules.pattern_cell != CATEGORY:  # otherwise the category tells the spacing
        entries.append(Entry("referral: open days per treatment day, from the ready day", 1 / 2))
    first_fit_entries = [
        Entry("the course fits"),
        Entry("first fit, days after ready", 1 / 10),
        Entry("first fit, log1p(relative cost of delay)"),
        Entry("first fit, log1p(relative cost of overtime)"),
        Entry("first fit, on time"),
    ]
    for room in problem.room:
        entries += [entry.of(room.name) for entry in first_fit_entries]
    # A room and a resource may share a name, so their entries are worded differently.
    for facilities, unbooked in ((problem.room, "free"), (problem.resource, "unused")):
        for facility in facilities:
            for first, end in pairwise(_BAND_EDGES.tolist()):
                days = f"day {first}" if end == first + 1 else f"days {first} to {end - 1}"
                entries.append(Entry(f"log1p({unbooked} sessions a day, {days})", 1 / 2).of(facility.name))
    return entries


@kernel
def features(rules: Rules, states: Ints, session_minutes: float, reward_unit: float) -> Observations:
    """Each state's features: the referral, each room's first fit with its costs, and free sessions by day.

    The divisors only bring each feature near the range from 0 to 1.
    """
    categories = len(rules.costs)
    rooms = len(rules.overtime_cost)
    facilities = len(rules.regular)
    bands = len(_BAND_EDGES) - 1
    width = categories + _REFERRAL_FEATURES + _ROOM_FEATURES * rooms + bands * facilities
    if rules.pattern_cell != CATEGORY:
        width += 1
    result = np.zeros((len(states), width), np.float32)
    for row in range(len(states)):
        state = states[row]
        out = result[row]
        today = state[PHASE]
        out[state[CATEGORY]] = 1

        column = categories
        out[column] = state[DAYS] / rules.most_days
        out[column + 1] = state[MINUTES] / session_minutes
        out[column + 2] = state[READY] / 10
        out[column + 3] = min(state[DUE], rules.horizon) / 10
        out[column + 4] = np.log1p(state[DAYS] * state[MINUTES] / session_minutes) / 3
        out[column + 5] = np.log1p(unbooked_cost(rules, state) / reward_unit)
        out[column + 6] = (rules.dates[today + min(2, rules.window)] - rules.dates[today]) / 4  # a weekend
        column += _REFERRAL_FEATURES
        if rules.pattern_cell != CATEGORY:
            last_day = treatment_day(rules, state, state[READY], max(state[DAYS] - 1, 0))
            out[column] = (last_day - state[READY] + 1) / max(state[DAYS], 1) / 2
            column += 1

        for room in range(rooms):
            if rules.eligible[state[CATEGORY], room] and state[DAYS] > 0:
                start = first_fit(rules, rules.limits, state, room, state[READY], rules.horizon)
                if start != NOWHERE:
                    _, overtime_cost, _ = overtime_and_slack(rules, state, room, start)
                    out[column] = 1
                    out[column + 1] = (start - state[READY]) / 10
                    out[column + 2] = np.log1p(delay_cost(rules, state, start) / reward_unit)
                    out[column + 3] = np.log1p(overtime_cost / reward_unit)
                    out[column + 4] = start <= state[DUE]
            column += _ROOM_FEATURES

        for facility in range(facilities):
            for band in range(bands):
                days = range(min(_BAND_EDGES[band], rules.window), min(_BAND_EDGES[band + 1], rules.window))
                free = 0
                for day in days:
                    free += max(minutes_left(rules, state, facility, day), 0)
                out[column] = np.log1p(free / (session_minutes * max(len(days), 1))) / 2
                column += 1
    return result
