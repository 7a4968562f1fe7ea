"""The `protect` rule at work: the booking of fewest points that leaves sessions free for urgent referrals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pt_gym.booking.dynamics import day_fits, delay_cost, host, minutes_left, minutes_on_day, size_up
from pt_gym.booking.rules import CATEGORY, DAY, DAYS, DUE, FIRST_MINUTES, MINUTES, READY, ROOM, USES, Rules
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

# The columns of `Tables.terms`: the days over which the two reserves build up; and what the extra one gains
# per hour of the course and per day before the due day, and loses per day after it; and the last day from
# today that has a base reserve.
BASE_DAYS, EXTRA_DAYS, PER_HOUR, PER_DAY_EARLY, PER_DAY_LATE, REACH = range(TERMS := 6)
_BUILT_UP, _HARMLESS, _SPARE = range(3)  # the columns of a decision's notes on each day


class Tables(NamedTuple):
    """A pool is an urgent category's rooms, or a resource. All after `yields` are by candidate."""

    pools: Flags  # pools × lines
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
    return int(max(minutes, 0) * per_minute + 1e-9)


@inlined
def count_sessions(rules: Rules, pool: Flags, per_minute: float, state: Ints, day: int) -> int:
    """The whole sessions that a pool still holds on a day."""
    count = 0
    for line in range(len(pool)):
        if pool[line]:
            count += whole_sessions(minutes_left(rules, state, line, day), per_minute)
    return count


@inlined
def _note_day(rules: Rules, tables: Tables, candidate: int, state: Ints, day: int, notes: Floats) -> None:
    """Write down a day's spare sessions, and the extra reserve up to which this course keeps them."""
    category, rooms = state[CATEGORY], len(rules.overtime_cost)
    base = min(day / tables.terms[candidate, BASE_DAYS], 1.0) * (day <= tables.terms[candidate, REACH])
    notes[day, _BUILT_UP] = min(day / tables.terms[candidate, EXTRA_DAYS], 1.0)
    most, harmless = max(state[MINUTES], state[FIRST_MINUTES]), np.inf
    for resource in range(len(rules.regular) - rooms):
        most = max(most, state[USES + resource])
    for pool in range(len(tables.pools)):
        per_minute = tables.per_minute[candidate, pool]
        spare = count_sessions(rules, tables.pools[pool], per_minute, state, day) + 1e-9
        notes[day, _SPARE + pool] = spare = spare - base * tables.base[candidate, category, pool]
        harmless = min(harmless, spare - math.ceil(most * per_minute))
    notes[day, _HARMLESS] = harmless


@inlined
def _keeps_reserves(
    rules: Rules,
    tables: Tables,
    candidate: int,
    state: Ints,
    room: int,
    start: int,
    day: int,
    extra: float,
    notes: Floats,
) -> bool:
    """A booking that costs a pool no whole session keeps its reserve, however low that is."""
    minutes, category = minutes_on_day(state, start, day), state[CATEGORY]
    if not day_fits(rules, rules.limits, state, room, day, minutes):
        return False
    if notes[day, _BUILT_UP] < 0:
        _note_day(rules, tables, candidate, state, day, notes)
    extra *= notes[day, _BUILT_UP]
    if extra <= notes[day, _HARMLESS]:
        return True
    for part in range(-1, rules.cells - USES):
        line = host(rules, state, room, day) if part < 0 else len(rules.overtime_cost) + part
        left, taken = minutes_left(rules, state, line, day), minutes if part < 0 else state[USES + part]
        for pool in range(len(tables.pools)):
            if tables.pools[pool, line]:
                per_minute = tables.per_minute[candidate, pool]
                lost = whole_sessions(left, per_minute) - whole_sessions(left - taken, per_minute)
                if lost and notes[day, _SPARE + pool] - lost < extra * tables.yields[category, pool]:
                    return False
    return True


@inlined
def _choose(
    rules: Rules, tables: Tables, candidate: int, state: Ints, notes: Floats, blocked: Ints
) -> tuple[int, int]:
    """`blocked` holds the day that last stood in each room's way, which is tried first for the next start."""
    category, terms = state[CATEGORY], tables.terms[candidate]
    hours = (state[FIRST_MINUTES] + (state[DAYS] - 1) * state[MINUTES]) / 60
    fewest, tightest, best_start, best_room = np.inf, 0, rules.horizon, -1
    cheapest = np.inf
    for room in range(len(blocked)):
        blocked[room] = -1
        if rules.eligible[category, room]:
            cheapest = min(cheapest, hours * tables.room_points[candidate, room])
    for start in range(state[READY], rules.horizon + 1):
        delay, early = delay_cost(rules, state, start), state[DUE] - start
        if delay + cheapest >= fewest:
            break
        extra = tables.extra[candidate, category] + terms[PER_HOUR] * hours
        extra = max(extra + early * terms[PER_DAY_EARLY if early > 0 else PER_DAY_LATE], 0.0)
        for room in range(len(blocked)):
            points = delay + hours * tables.room_points[candidate, room]
            if points > fewest or not rules.eligible[category, room]:
                continue
            if blocked[room] >= start and not _keeps_reserves(
                rules, tables, candidate, state, room, start, blocked[room], extra, notes
            ):
                continue
            day = start + state[DAYS] - 1
            while day >= start and _keeps_reserves(
                rules, tables, candidate, state, room, start, day, extra, notes
            ):
                day -= 1
            blocked[room] = day
            if day < start:
                _, overtime, left = size_up(rules, state, room, start)
                points += overtime * tables.overtime_factor[candidate, category]
                if points < fewest or (points == fewest and start == best_start and left < tightest):
                    fewest, tightest, best_start, best_room = points, left, start, room
    if fewest > tables.refusal_points[candidate, category]:
        return rules.horizon + 1, -1
    return best_start, best_room


@kernel
def decide(rules: Rules, tables: Tables, states: Ints) -> Ints:
    """The candidates share the states equally. If no start keeps the reserves, the last fit is taken."""
    decisions = np.empty((len(states), 2), np.int64)
    notes = np.empty((rules.window, _SPARE + len(tables.pools)))
    blocked = np.empty(len(rules.overtime_cost), np.int64)
    for row in range(len(states)):
        notes[:, _BUILT_UP] = -1
        start, room = _choose(
            rules, tables, row * len(tables.terms) // len(states), states[row], notes, blocked
        )
        decisions[row, DAY], decisions[row, ROOM] = start, room + 1
    return decisions
