"""A referral's candidate bookings, each with its reward and the features of the calendar that it leaves.

A feature counts the sessions that are taken of a facility, within a band of its free minutes and around some
day. Bands and days are fine where one session or one day matters, and coarse elsewhere. So a linear function
of the features is a price for each session, and a small problem's calendar can be read back from them.
Totals over all days, and over all bands too, let a price carry over to calendars that were seldom met.

Saved agents depend on every column.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.dynamics import (
    NOWHERE,
    booking_cost,
    first_fit,
    may_refuse,
    minutes_left,
    treating_room,
    unbooked_cost,
)
from pt_gym.booking.rules import (
    ANY_ROOM,
    CATEGORY,
    DAY,
    DAYS,
    PHASE,
    READY,
    REFERRALS_TODAY,
    ROOM,
    USES,
    Demand,
    Rules,
    later_referrals,
)
from pt_gym.booking.sessions import day_minutes, is_block, treatment_day
from pt_gym.jit.compiling import Floats, Ints, Observations, inlined, kernel

# A day counts towards the two knots around it, in proportion to how near it is to each.
_KNOT_DAYS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 13, 17, 23, 31, 42, 60])
# The edges of the bands, in sessions that are free without overtime.
_BAND_SESSIONS = np.array([0, 1, 2, 3, 5, 8, 14, 30])
# The candidates in a room: from each start that fits, the next is the first that fits so many days later.
_CANDIDATE_STRIDES = np.array([1, 1, 1, 1, 1, 1, 1, 2, 4, 7])
_LATER_TODAY, _WEEKEND = range(2)  # the columns before the facilities'
_FIRST_FACILITY_COLUMN = 2


class Layout(NamedTuple):
    """Where a facility's minutes on a day count among the features.

    A facility's columns are its total, then each band's total, and then knots × bands.
    """

    width: int
    first_columns: Ints  # per facility
    band_counts: Ints
    sessions_per_minute: Floats
    edges: Ints  # facilities × (bands + 1): free minutes, overtime included
    bands: Ints  # facilities × minutes: the band from which a minute is taken that leaves so many free
    knots: Ints  # per day, the knot at or before it
    towards_next: Floats  # per day, the share that counts towards the knot after that
    later_today: Floats  # by today's earlier referrals: those still to come, over a day's mean


def _band_edges(regular: int, overtime: int, session: float) -> Ints:
    """The edges of a facility's bands, in free minutes with overtime. The last is all of its minutes."""
    in_regular_time = _BAND_SESSIONS * session
    in_regular_time = in_regular_time[in_regular_time < regular - session / 2]
    edges = [0, overtime / 2, overtime, *(overtime + in_regular_time), max(overtime + regular, 1)]
    return np.unique(np.round(edges).astype(np.int64))


def _session_minutes(rules: Rules, demand: Demand, room_session: float) -> Floats:
    """Per facility, the minutes that a typical patient who needs it takes in a day."""
    uses = demand.courses[:, USES - CATEGORY :][:, : rules.resources]
    by_resource = [amounts[amounts > 0].mean() if amounts.any() else room_session for amounts in uses.T]
    return np.array([room_session] * len(rules.overtime_cost) + by_resource)


def layout_of(rules: Rules, demand: Demand, room_session: float) -> Layout:
    """The layout of a problem's post-decision features. `room_session` is a referral's mean minutes a day."""
    last_knot = max(rules.window - 1, 1)
    knot_days = np.union1d(np.minimum(_KNOT_DAYS, last_knot), [last_knot])
    days = np.arange(rules.window)
    knots = np.searchsorted(knot_days[:-1], days, "right") - 1

    limits = rules.limits.max(axis=1)
    regular = rules.regular.max(axis=1)
    sessions = _session_minutes(rules, demand, room_session)
    edges = list(map(_band_edges, regular, limits - regular, sessions))
    band_counts = np.array([len(each) - 1 for each in edges])
    ends = _FIRST_FACILITY_COLUMN + np.cumsum(1 + band_counts * (1 + len(knot_days)))
    later = later_referrals(demand)
    return Layout(
        width=int(ends[-1]),
        first_columns=np.append(_FIRST_FACILITY_COLUMN, ends[:-1]),
        band_counts=band_counts,
        sessions_per_minute=1 / sessions,
        edges=np.array([np.pad(each, (0, band_counts.max() + 1 - len(each)), "edge") for each in edges]),
        bands=np.array([np.searchsorted(each, np.arange(limits.max() + 1), "right") - 1 for each in edges]),
        knots=knots,
        towards_next=(days - knot_days[knots]) / np.diff(knot_days)[knots],
        later_today=later[1:] / later[0],
    )


@inlined
def _take_minutes(
    layout: Layout, facility: int, day: int, free: int, left: int, sign: int, out: Observations
) -> None:
    """Add to the features `out` that a facility's free minutes on a day fall from `free` to `left`.

    A `sign` of -1 takes that back.
    """
    band_count = layout.band_counts[facility]
    free = min(free, layout.edges[facility, band_count])
    left = max(left, 0)
    if left >= free or day >= len(layout.knots):
        return
    total_column = layout.first_columns[facility]
    per_minute = sign * layout.sessions_per_minute[facility]
    out[total_column] += (free - left) * per_minute
    band = layout.bands[facility, left]
    while left < free:
        edge = min(layout.edges[facility, band + 1], free)
        sessions = (edge - left) * per_minute
        band_column = total_column + 1 + band
        knot_column = band_column + (1 + layout.knots[day]) * band_count
        out[band_column] += sessions
        out[knot_column] += sessions * (1 - layout.towards_next[day])
        out[knot_column + band_count] += sessions * layout.towards_next[day]
        left = edge
        band += 1


@inlined
def _write_calendar(rules: Rules, layout: Layout, state: Ints, out: Observations) -> None:
    """Write the features of a state's calendar, as it is if the referral is not booked."""
    for column in range(len(out)):
        out[column] = 0
    today = state[PHASE]
    out[_LATER_TODAY] = layout.later_today[min(state[REFERRALS_TODAY], len(layout.later_today) - 1)]
    days_to_second_open_day = rules.dates[today + min(2, rules.window)] - rules.dates[today]
    out[_WEEKEND] = days_to_second_open_day / 4  # which is 1 across a weekend
    for facility in range(len(rules.regular)):
        all_minutes = layout.edges[facility, -1]
        for day in range(rules.window):
            left = minutes_left(rules, state, facility, day)
            _take_minutes(layout, facility, day, all_minutes, left, 1, out)


@inlined
def _add_treatment_day(
    rules: Rules,
    layout: Layout,
    state: Ints,
    start: int,
    room: int,
    number: int,
    sign: int,
    out: Observations,
) -> None:
    """Add one of the referral's treatment days to the features `out`. A `sign` of -1 takes it back."""
    day = treatment_day(rules, state, start, number)
    day_room = treating_room(rules, state, room, day)
    free = minutes_left(rules, state, day_room, day)
    _take_minutes(layout, day_room, day, free, free - day_minutes(rules, state, number), sign, out)
    for resource in range(rules.resources):
        if state[USES + resource]:
            facility = len(rules.overtime_cost) + resource
            free = minutes_left(rules, state, facility, day)
            _take_minutes(layout, facility, day, free, free - state[USES + resource], sign, out)


@inlined
def _delay_block(
    rules: Rules, layout: Layout, state: Ints, start: int, room: int, delay: int, out: Observations
) -> None:
    """Change the features `out` of a course of consecutive days, so that it starts `delay` days later.

    Only its ends differ. The delay is shorter than the course.
    """
    for number in range(delay + 1):
        _add_treatment_day(rules, layout, state, start, room, number, -1, out)
    _add_treatment_day(rules, layout, state, start + delay, room, 0, 1, out)
    for number in range(state[DAYS] - delay, state[DAYS]):
        _add_treatment_day(rules, layout, state, start + delay, room, number, 1, out)


@inlined
def _copy(source: Observations, target: Observations) -> None:
    """Copy one row of features to another, with no temporary array."""
    for column in range(len(source)):
        target[column] = source[column]


@kernel
def candidate_bookings(rules: Rules, states: Ints) -> tuple[Ints, Ints]:
    """Each state's candidate decisions, as their states' rows and the decisions.

    They are each room's first starts that fit, and some later ones. A day past the horizon leaves the
    referral unbooked, which is a candidate if it may be refused, or if nothing fits.
    """
    rooms = len(rules.overtime_cost)
    most = len(states) * (rooms * len(_CANDIDATE_STRIDES) + 1)
    state_rows = np.empty(most, np.int64)
    decisions = np.empty((most, 2), np.int64)
    count = 0
    for row in range(len(states)):
        state = states[row]
        first_candidate = count
        for room in range(rooms):
            if not rules.eligible[state[CATEGORY], room]:
                continue
            start = state[READY] - 1
            for stride in _CANDIDATE_STRIDES:
                start = first_fit(rules, rules.limits, state, room, start + stride, rules.horizon)
                if start == NOWHERE:
                    break
                decisions[count, DAY] = start
                decisions[count, ROOM] = room + 1
                count += 1
        if count == first_candidate or may_refuse(rules, state):
            decisions[count, DAY] = rules.horizon + 1
            decisions[count, ROOM] = ANY_ROOM
            count += 1
        state_rows[first_candidate:count] = row
    return state_rows[:count], decisions[:count]


@kernel
def rewards_and_features(
    rules: Rules, layout: Layout, states: Ints, state_rows: Ints, decisions: Ints
) -> tuple[Floats, Observations]:
    """The reward and the post-decision features of each of the decisions that `candidate_bookings` gives."""
    rewards = np.empty(len(decisions))
    features = np.empty((len(decisions), layout.width), np.float32)
    unbooked = np.empty(layout.width, np.float32)
    for index in range(len(decisions)):
        state = states[state_rows[index]]
        start = decisions[index, DAY]
        room = decisions[index, ROOM] - 1
        out = features[index]
        is_same_state = index > 0 and state_rows[index] == state_rows[index - 1]
        if not is_same_state:
            _write_calendar(rules, layout, state, unbooked)
        if start > rules.horizon:
            rewards[index] = -unbooked_cost(rules, state)
            _copy(unbooked, out)
            continue

        rewards[index] = -booking_cost(rules, state, start, room)
        is_same_room = is_same_state and decisions[index, ROOM] == decisions[index - 1, ROOM]
        delay = start - decisions[index - 1, DAY] if is_same_room else state[DAYS]
        if is_block(rules, state) and 2 * (delay + 1) < state[DAYS]:
            _copy(features[index - 1], out)
            _delay_block(rules, layout, state, start - delay, room, delay, out)
        else:
            _copy(unbooked, out)
            for number in range(state[DAYS]):
                _add_treatment_day(rules, layout, state, start, room, number, 1, out)
    return rewards, features
