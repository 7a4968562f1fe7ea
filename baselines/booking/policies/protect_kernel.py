"""The `protect` rule's kernel: the booking of fewest points that leaves time free for urgent referrals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.booking.dynamics import (
    NOWHERE,
    day_fits,
    delay_cost,
    minutes_left,
    overtime_and_slack,
    treating_room,
)
from pt_gym.booking.rules import CATEGORY, DAY, DAYS, DUE, READY, ROOM, USES, Rules
from pt_gym.booking.sessions import (
    NO_SESSION,
    course_minutes,
    day_minutes,
    may_start,
    most_day_minutes,
    number_on,
    prolongation_cost,
    treatment_day,
    weekday_of,
)
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

TERMS = 6
# The columns of `Tables.terms`: the days over which the two reserves build up; and what the extra one gains
# per hour of the course and per day before the due day, and loses per day after it; and the last day from
# today that has a base reserve.
BASE_DAYS, EXTRA_DAYS, PER_HOUR, PER_DAY_EARLY, PER_DAY_LATE, REACH = range(TERMS)

# What one decision caches about each day: the share of the extra reserve that applies; an extra reserve so
# small that the course surely keeps it; and from `_SPARE` on, each pool's sessions beyond the base reserve.
_BUILT_UP, _HARMLESS, _SPARE = range(3)
_NOT_CACHED = -1  # in the column `_BUILT_UP`
_ROUNDING = 1e-9


class Tables(NamedTuple):
    """The numbers of the `protect` rule, for one candidate or many.

    A pool is a protected category's rooms, or a resource. All fields after `yields` are by candidate.
    """

    pools: Flags  # pools × facilities
    by_weekday: Floats  # from Monday: the share of all reserves that applies
    yields: Flags  # categories × pools: where the extra reserve applies
    per_minute: Floats  # per pool: 1 over the minutes of a session there
    base: Floats  # categories × pools: sessions that stay free however late the patient is
    extra: Floats  # per category: further sessions, in each pool where it `yields`
    terms: Floats
    room_points: Floats  # per room, for an hour of treatment
    overtime_factor: Floats  # per category: points per unit of the overtime's cost
    refusal_points: Floats  # per category: above these it is referred elsewhere


@inlined
def whole_sessions(minutes: int, per_minute: float) -> int:
    """The whole sessions that fit in these minutes, at `per_minute` sessions a minute."""
    return int(max(minutes, 0) * per_minute + _ROUNDING)


@inlined
def count_sessions(rules: Rules, pool: Flags, per_minute: float, state: Ints, day: int) -> int:
    """The whole sessions that a pool still holds on a day."""
    count = 0
    for facility in range(len(pool)):
        if pool[facility]:
            count += whole_sessions(minutes_left(rules, state, facility, day), per_minute)
    return count


@inlined
def facility_needed(
    rules: Rules, state: Ints, room: int, day: int, minutes: int, need: int
) -> tuple[int, int]:
    """A facility that a day of the course needs, and its minutes. Need 0 is the room; the rest, resources."""
    if need == 0:
        return treating_room(rules, state, room, day), minutes
    resource = need - 1
    return len(rules.overtime_cost) + resource, state[USES + resource]


@inlined
def _cache_day(
    rules: Rules, tables: Tables, candidate: int, state: Ints, day: int, day_cache: Floats
) -> None:
    """Fill a day's row of `day_cache`: how far the reserves have built up, and the pools' spare sessions."""
    category = state[CATEGORY]
    base_share = 0.0
    if day <= tables.terms[candidate, REACH]:
        base_share = min(day / tables.terms[candidate, BASE_DAYS], 1.0)
    day_cache[day, _BUILT_UP] = min(day / tables.terms[candidate, EXTRA_DAYS], 1.0)
    if rules.has_patterns:
        weekday_share = tables.by_weekday[weekday_of(rules, state, day)]
        base_share *= weekday_share
        day_cache[day, _BUILT_UP] *= weekday_share
    most_minutes = most_day_minutes(rules, state)
    for resource in range(rules.resources):
        most_minutes = max(most_minutes, state[USES + resource])
    harmless = np.inf
    for pool in range(len(tables.pools)):
        per_minute = tables.per_minute[candidate, pool]
        free = count_sessions(rules, tables.pools[pool], per_minute, state, day) + _ROUNDING
        spare = free - base_share * tables.base[candidate, category, pool]
        day_cache[day, _SPARE + pool] = spare
        harmless = min(harmless, spare - math.ceil(most_minutes * per_minute))
    day_cache[day, _HARMLESS] = harmless


@inlined
def _keeps_reserves(
    rules: Rules,
    tables: Tables,
    candidate: int,
    state: Ints,
    room: int,
    start: int,
    number: int,
    extra: float,
    day_cache: Floats,
) -> bool:
    """Whether one of the course's treatment days fits in a room, and leaves the base and `extra` reserves.

    A booking that costs a pool no whole session keeps its reserve, however low that is.
    """
    day = treatment_day(rules, state, start, number)
    minutes = day_minutes(rules, state, number)
    category = state[CATEGORY]
    if not day_fits(rules, rules.limits, state, room, day, minutes):
        return False
    if day_cache[day, _BUILT_UP] == _NOT_CACHED:
        _cache_day(rules, tables, candidate, state, day, day_cache)
    extra *= day_cache[day, _BUILT_UP]
    if extra <= day_cache[day, _HARMLESS]:
        return True
    for need in range(1 + rules.resources):
        facility, taken = facility_needed(rules, state, room, day, minutes, need)
        left = minutes_left(rules, state, facility, day)
        for pool in range(len(tables.pools)):
            if tables.pools[pool, facility]:
                per_minute = tables.per_minute[candidate, pool]
                lost = whole_sessions(left, per_minute) - whole_sessions(left - taken, per_minute)
                required = extra if tables.yields[category, pool] else 0.0
                if lost and day_cache[day, _SPARE + pool] - lost < required:
                    return False
    return True


@inlined
def _best_booking(
    rules: Rules, tables: Tables, candidate: int, state: Ints, day_cache: Floats, blocked: Ints
) -> tuple[int, int]:
    """The start and the room of fewest points that keep the reserves; a start past the horizon refuses.

    `blocked` holds the day that last stood in each room's way, which is tried first for the next start.
    """
    category = state[CATEGORY]
    terms = tables.terms[candidate]
    hours = course_minutes(rules, state) / 60
    least_room_points = np.inf
    for room in range(len(blocked)):
        blocked[room] = -1
        if rules.eligible[category, room]:
            least_room_points = min(least_room_points, hours * tables.room_points[candidate, room])

    best_points = np.inf
    best_slack = 0
    best_start = rules.horizon
    best_room = NOWHERE
    for start in range(state[READY], rules.horizon + 1):
        delay = delay_cost(rules, state, start)
        if delay + least_room_points >= best_points:
            break
        if not may_start(rules, state, start):
            continue
        delay += prolongation_cost(rules, state, start)
        days_early = state[DUE] - start
        per_day = terms[PER_DAY_EARLY] if days_early > 0 else terms[PER_DAY_LATE]
        extra = max(tables.extra[candidate, category] + terms[PER_HOUR] * hours + days_early * per_day, 0.0)
        for room in range(len(blocked)):
            points = delay + hours * tables.room_points[candidate, room]
            if points > best_points or not rules.eligible[category, room]:
                continue
            number = number_on(rules, state, start, blocked[room])
            if number != NO_SESSION and not _keeps_reserves(
                rules, tables, candidate, state, room, start, number, extra, day_cache
            ):
                continue
            number = state[DAYS] - 1
            while number >= 0 and _keeps_reserves(
                rules, tables, candidate, state, room, start, number, extra, day_cache
            ):
                number -= 1
            if number >= 0:
                blocked[room] = treatment_day(rules, state, start, number)
            else:  # every day of the course keeps the reserves
                _, overtime_cost, slack = overtime_and_slack(rules, state, room, start)
                points += overtime_cost * tables.overtime_factor[candidate, category]
                wins_tie = points == best_points and start == best_start and slack < best_slack
                if points < best_points or wins_tie:
                    best_points = points
                    best_slack = slack
                    best_start = start
                    best_room = room
    if best_points > tables.refusal_points[candidate, category]:
        return rules.horizon + 1, NOWHERE
    return best_start, best_room


@kernel
def decide(rules: Rules, tables: Tables, states: Ints) -> Ints:
    """The decision of `protect` for each state. The candidates in `tables` share the states equally.

    If no start keeps the reserves, the last fit is taken.
    """
    decisions = np.empty((len(states), 2), np.int64)
    day_cache = np.empty((rules.window, _SPARE + len(tables.pools)))
    blocked = np.empty(len(rules.overtime_cost), np.int64)
    for row in range(len(states)):
        day_cache[:, _BUILT_UP] = _NOT_CACHED
        candidate = row * len(tables.terms) // len(states)
        start, room = _best_booking(rules, tables, candidate, states[row], day_cache, blocked)
        decisions[row, DAY] = start
        decisions[row, ROOM] = room + 1  # NOWHERE becomes ANY_ROOM
    return decisions
