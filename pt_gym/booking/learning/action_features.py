"""The features of each action of a booking state, which `observation="candidates"` shows.

They mean the same in every problem, so one network can score any action, whatever the horizon and the rooms.
A session is the mean referral's daily minutes, and a relative cost is divided by the reward unit. Saved
agents depend on every column.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.spacing import WEEK
from pt_gym.booking.dynamics import (
    NOWHERE,
    booking_cost,
    delay_cost,
    minutes_left,
    resolve_decision,
    treating_room,
    unbooked_cost,
    wait_and_overdue,
)
from pt_gym.booking.rules import (
    ANY_ROOM,
    CATEGORY,
    DAY,
    DAYS,
    DUE,
    LATE,
    MINUTES,
    PHASE,
    ROOM,
    USES,
    WAITING,
    Rules,
)
from pt_gym.booking.sessions import course_minutes, treatment_day, waiting_cost
from pt_gym.core.observation_entries import Entry
from pt_gym.jit.compiling import Flags, Floats, Ints, Observations, inlined, kernel

ENTRIES = (
    Entry("is allowed"),
    Entry("leaves the referral unbooked"),
    Entry("log1p(relative cost)"),
    Entry("log1p(10 × relative cost above the cheapest action's)"),
    Entry("log1p(10 × relative cost of overtime and prolongation)"),
    Entry("is on time"),
    Entry("log1p(start day)", 1 / 2),
    Entry("log1p(sessions left in the room, mean over the course)", 1 / 2),
    Entry("log1p(sessions left in the room, on the tightest day)", 1 / 2),
    Entry("log1p(sessions left of a resource, on the tightest day)", 1 / 2),
    Entry("need of the room by urgent referrals"),
    Entry("need of the room by all referrals, above the mean"),
    Entry("log1p(crowding that the course adds to the room)"),
    Entry("log1p(crowding that the course adds for urgent referrals)"),
    Entry("log1p(relative cost of the referral's being a week late)"),
    Entry("log1p(sessions in the course)", 1 / 3),
    Entry("crowding of the room on this day"),
    Entry("crowding for urgent referrals on this day, over 1 + day / 10"),
)
(
    ALLOWED,
    _UNBOOKED,
    _COST,
    _EXTRA_COST,
    _OVERTIME_COST,
    _ON_TIME,
    _START,
    _MEAN_SLACK,
    _LEAST_SLACK,
    _RESOURCE_SLACK,
    _URGENT_NEED,
    _NEED,
    _ADDED_CROWDING,
    _ADDED_URGENT_CROWDING,
    _LATE_COST,
    _COURSE_SIZE,
    _DAY_CROWDING,
    _DAY_URGENT_CROWDING,
) = range(len(ENTRIES))
_WIDTH = len(ENTRIES)
_CROWDED_SESSIONS = 3.0  # a day's crowding is 1 / (1 + free sessions / this)²
_NEAR_DAYS = 10.0  # at this distance a day is half near
_PLENTY = 20.0  # the sessions that are left of a resource, for a course that uses none


class Scales(NamedTuple):
    """A problem's units of minutes and of cost, and how much its rooms are needed."""

    session: float
    reward_unit: float
    needs: Floats  # per room, above the mean
    urgent_needs: Floats  # per room, from 0 to 1
    urgent_shares: Floats  # per category, of the cost of all referrals' being a day late; 0 unless urgent


class _Days(NamedTuple):
    """The slack and the crowding of each room and day, if a usual day of the referral's course were there."""

    slack: Floats  # sessions
    crowding: Floats
    urgent_crowding: Floats
    resource_slack: Floats  # by day alone


def scales_of(
    rules: Rules, urgent_rates: Floats, needs: Floats, session: float, reward_unit: float
) -> Scales:
    """A problem's `Scales`, from each category's rate of urgent referrals, and each room's `needs`."""
    late_costs = urgent_rates * rules.costs[:, [WAITING, LATE]].sum(axis=1)
    shares = late_costs / (late_costs.sum() or 1)
    urgent_needs = (shares / rules.eligible.sum(axis=1)) @ rules.eligible
    return Scales(session, reward_unit, needs - needs.mean(), urgent_needs, shares)


@inlined
def _crowding(free_sessions: float) -> float:
    """How crowded a day is: 1 if nothing is free, and soon near 0."""
    return 1 / (1 + max(free_sessions, 0.0) / _CROWDED_SESSIONS) ** 2


@inlined
def _urgent_crowding(rules: Rules, scales: Scales, state: Ints, day: int, room: int, taken: int) -> float:
    """A day's crowding in the rooms of the urgent categories that use `room`, less `taken` minutes."""
    crowding = 0.0
    for category in range(len(scales.urgent_shares)):
        if scales.urgent_shares[category] and rules.eligible[category, room]:
            free = -taken
            for other in range(len(scales.needs)):
                if rules.eligible[category, other]:
                    free += max(minutes_left(rules, state, other, day), 0)
            crowding += scales.urgent_shares[category] * _crowding(free / scales.session)
    return crowding


@inlined
def _fill_days(rules: Rules, scales: Scales, state: Ints, days: _Days) -> None:
    """Fill in `days` for a state."""
    rooms = len(scales.needs)
    for day in range(rules.window):
        for room in range(rooms):
            day_room = treating_room(rules, state, room, day)
            slack = max(minutes_left(rules, state, day_room, day) - state[MINUTES], 0) / scales.session
            days.slack[room, day] = slack
            days.crowding[room, day] = _crowding(slack)
            days.urgent_crowding[room, day] = _urgent_crowding(
                rules, scales, state, day, day_room, state[MINUTES]
            )
        days.resource_slack[day] = _PLENTY
        for resource in range(rules.resources):
            amount = state[USES + resource]
            if amount:
                left = max(minutes_left(rules, state, rooms + resource, day) - amount, 0) / amount
                days.resource_slack[day] = min(days.resource_slack[day], left)


@inlined
def _write_booking(
    rules: Rules, scales: Scales, state: Ints, days: _Days, start: int, room: int, out: Observations
) -> float:
    """Write the features of a booking that fits, but for those of its whole cost, which it returns."""
    slack = 0.0
    least_slack = np.inf
    resource_slack = _PLENTY
    crowding = 0.0
    urgent_crowding = 0.0
    for number in range(state[DAYS]):
        day = treatment_day(rules, state, start, number)
        slack += days.slack[room, day]
        least_slack = min(least_slack, days.slack[room, day])
        resource_slack = min(resource_slack, days.resource_slack[day])
        crowding += days.crowding[room, day]
        urgent_crowding += days.urgent_crowding[room, day]
    cost = booking_cost(rules, state, start, room)
    sessions_a_day = state[MINUTES] / scales.session
    out[_OVERTIME_COST] = np.log1p(10 * max(cost - delay_cost(rules, state, start), 0) / scales.reward_unit)
    out[_ON_TIME] = start <= state[DUE]
    out[_START] = np.log1p(start) / 2
    out[_MEAN_SLACK] = np.log1p(slack / state[DAYS]) / 2
    out[_LEAST_SLACK] = np.log1p(least_slack) / 2
    out[_RESOURCE_SLACK] = np.log1p(resource_slack) / 2
    out[_URGENT_NEED] = scales.urgent_needs[room]
    out[_NEED] = scales.needs[room]
    out[_ADDED_CROWDING] = np.log1p(sessions_a_day * crowding)
    out[_ADDED_URGENT_CROWDING] = np.log1p(sessions_a_day * urgent_crowding)
    return cost


@inlined
def _write_calendar_day(
    rules: Rules, scales: Scales, state: Ints, day: int, named_room: int, out: Observations
) -> None:
    """Write how crowded an action's day is before the booking: in the room that it names, or on average."""
    rooms = range(len(scales.needs)) if named_room == ANY_ROOM else range(named_room - 1, named_room)
    nearness = 1 / (1 + day / _NEAR_DAYS)
    for room in rooms:
        out[_DAY_CROWDING] += _crowding(minutes_left(rules, state, room, day) / scales.session) / len(rooms)
        out[_DAY_URGENT_CROWDING] += (
            nearness * _urgent_crowding(rules, scales, state, day, room, 0) / len(rooms)
        )


@inlined
def _late_week_cost(rules: Rules, state: Ints) -> float:
    """The cost of the referral's waiting a week beyond its due day, as far as any wait can go."""
    longest_wait = rules.dates[state[PHASE] + 2 * rules.horizon] - rules.dates[state[PHASE]]
    wait_when_due, _ = wait_and_overdue(rules, state, min(state[DUE], rules.horizon))
    later_wait = min(wait_when_due + WEEK, longest_wait) if rules.has_patterns else wait_when_due + WEEK
    waiting = waiting_cost(rules, state, later_wait) - waiting_cost(rules, state, wait_when_due)
    return waiting + WEEK * rules.costs[state[CATEGORY], LATE]


@inlined
def _write_costs(rules: Rules, scales: Scales, state: Ints, costs: Floats, out: Observations) -> None:
    """Write each allowed action's features of its cost and of the referral. Other `costs` are infinite."""
    least_cost = np.inf
    for cost in costs:
        least_cost = min(least_cost, cost)
    late_cost = np.log1p(_late_week_cost(rules, state) / scales.reward_unit)
    course_size = np.log1p(course_minutes(rules, state) / scales.session) / 3
    for action in range(len(costs)):
        if costs[action] < np.inf:
            out[action, ALLOWED] = 1
            out[action, _COST] = np.log1p(costs[action] / scales.reward_unit)
            out[action, _EXTRA_COST] = np.log1p(10 * (costs[action] - least_cost) / scales.reward_unit)
            out[action, _LATE_COST] = late_cost
            out[action, _COURSE_SIZE] = course_size


@kernel
def action_features(
    rules: Rules, scales: Scales, states: Ints, decisions: Ints, masks: Flags
) -> Observations:
    """States × actions × `ENTRIES`, for actions with these `decisions`, of which `masks` allows some."""
    rooms = len(scales.needs)
    action_count = masks.shape[1]
    result = np.zeros((len(states), action_count, _WIDTH), np.float32)
    by_room = np.empty((3, rooms, rules.window))
    days = _Days(by_room[0], by_room[1], by_room[2], np.empty(rules.window))
    costs = np.empty(action_count)
    for row in range(len(states)):
        state = states[row]
        out = result[row]
        _fill_days(rules, scales, state, days)
        for action in range(action_count):
            day = decisions[action, DAY]
            named_room = decisions[action, ROOM]
            if day <= rules.horizon:
                _write_calendar_day(rules, scales, state, day, named_room, out[action])
            costs[action] = np.inf
            if not masks[row, action]:
                continue
            start, room = resolve_decision(rules, state, day, named_room)
            if start == NOWHERE:
                out[action, _UNBOOKED] = 1
                costs[action] = unbooked_cost(rules, state)
            else:
                costs[action] = _write_booking(rules, scales, state, days, start, room, out[action])
        _write_costs(rules, scales, state, costs, out)
    return result
