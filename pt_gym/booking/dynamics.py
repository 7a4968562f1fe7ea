"""The booking model's rules: what fits, what a booking costs, and how referrals and days go by.

Days count from today, which is the day of the referral in hand.
"""

from __future__ import annotations

import math

import numpy as np

from pt_gym.core.outcomes import ENDED, METRICS, REWARD
from pt_gym.core.random_streams import ARRIVALS, KEY, STEP, stream, uniform
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

from .rules import (
    ANY_ROOM,
    CAME,
    CATEGORY,
    DAY,
    DAYS,
    DUE,
    FIRST_MINUTES,
    LATE,
    MINUTES,
    NEVER,
    PHASE,
    READY,
    REFUSAL,
    ROOM,
    USES,
    WAITING,
    Demand,
    Rules,
)

NOWHERE = -1  # the start and the room of a referral that is not booked
METRIC_NAMES = (
    *("category", "start", "room", "wait", "overdue", "unplaced", "refused"),
    *("waiting_cost", "late_cost", "overtime_cost", "unbooked_cost"),
)
WHO, START, WHERE, WAIT, OVERDUE, UNPLACED, REFUSED, WAITING_COST, LATE_COST, OVERTIME_COST, UNBOOKED_COST = (
    range(METRICS, METRICS + len(METRIC_NAMES))
)
# The figures' columns: a bin of the category's waits; the days that passed; then by room and by category.
WAIT_BIN, DAYS_PASSED, BY_ROOM = range(UNBOOKED_COST + 1, UNBOOKED_COST + 4)
ROOM_OPEN, ROOM_USED, ROOM_OVERTIME = range(PER_ROOM := 3)
ON_TIME, DAYS_OVERDUE, NOT_PLACED, SENT_AWAY = range(PER_CATEGORY := 4)
GAP = 0  # a recorded referral is the days since the one before, and then the referral as a state holds it


@inlined
def cell(rules: Rules, line: int, day: int) -> int:
    return rules.cells + line * rules.window + day


@inlined
def minutes_left(rules: Rules, state: Ints, line: int, day: int) -> int:
    """Overtime included."""
    return rules.limits[line, state[PHASE] + day] - state[cell(rules, line, day)]


@inlined
def host(rules: Rules, state: Ints, room: int, day: int) -> int:
    """Where a session of a course in `room` is given: there, or if that is down, where most is free."""
    today = state[PHASE]
    if rules.regular[room, today + day] > 0:
        return room
    best, most = room, 0
    for other in range(len(rules.overtime_cost)):
        if rules.eligible[state[CATEGORY], other] and rules.regular[other, today + day] > 0:
            free = minutes_left(rules, state, other, day)
            if best == room or free > most:
                best, most = other, free
    return best


@inlined
def day_fits(rules: Rules, limits: Ints, state: Ints, room: int, day: int, minutes: int) -> bool:
    """Whether one day of the course stays within `limits`, which are the rules' own or tighter ones."""
    room, today = host(rules, state, room, day), state[PHASE]
    if state[cell(rules, room, day)] + minutes > limits[room, today + day]:
        return False
    for resource in range(rules.cells - USES):
        line, amount = len(rules.overtime_cost) + resource, state[USES + resource]
        if amount and state[cell(rules, line, day)] + amount > limits[line, today + day]:
            return False
    return True


@inlined
def first_fit(rules: Rules, limits: Ints, state: Ints, room: int, start: int, last: int) -> int:
    """The first start from `start` to `last` at which the whole course fits in the room, or NOWHERE."""
    known = start  # the days after `start` fit up to this one
    while start <= last:
        end = day = start + state[DAYS] - 1
        known = max(known, start)
        while day > known and day_fits(rules, limits, state, room, day, state[MINUTES]):
            day -= 1
        if day > known:
            start = day
        elif day_fits(rules, limits, state, room, start, state[FIRST_MINUTES]):
            return start
        else:
            start += 1
        known = end
    return NOWHERE


@inlined
def minutes_on_day(state: Ints, start: int, day: int) -> int:
    return state[FIRST_MINUTES] if day == start else state[MINUTES]


@inlined
def added_overtime(rules: Rules, state: Ints, room: int, day: int, minutes: int) -> int:
    over = state[cell(rules, room, day)] + minutes - rules.regular[room, state[PHASE] + day]
    return min(max(over, 0), minutes)


@inlined
def size_up(rules: Rules, state: Ints, room: int, start: int) -> tuple[int, float, int]:
    """The overtime that this booking adds, its cost, and the regular minutes left free over its days."""
    overtime, cost, free = 0, 0.0, 0
    for day in range(start, start + state[DAYS]):
        there, minutes = host(rules, state, room, day), minutes_on_day(state, start, day)
        left = rules.regular[there, state[PHASE] + day] - state[cell(rules, there, day)] - minutes
        free += left
        if left < 0:
            added = added_overtime(rules, state, there, day, minutes)
            overtime, cost = overtime + added, cost + added * rules.overtime_cost[there]
    return overtime, cost, free


@inlined
def waits(rules: Rules, state: Ints, start: int) -> tuple[int, int]:
    """The calendar days from the referral to a start, and from the due day."""
    today, dates = state[PHASE], rules.dates
    return dates[today + start] - dates[today], dates[today + start] - dates[today + min(state[DUE], start)]


@inlined
def delay_cost(rules: Rules, state: Ints, start: int) -> float:
    wait, overdue = waits(rules, state, start)
    return wait * rules.costs[state[CATEGORY], WAITING] + overdue * rules.costs[state[CATEGORY], LATE]


@inlined
def unbooked_cost(rules: Rules, state: Ints) -> float:
    refusal = rules.costs[state[CATEGORY], REFUSAL]
    return delay_cost(rules, state, 2 * rules.horizon) if refusal == NEVER else refusal


@inlined
def is_refusal(rules: Rules, state: Ints, day: int) -> bool:
    return day > rules.horizon and rules.costs[state[CATEGORY], REFUSAL] != NEVER


@inlined
def _nearest_start(rules: Rules, state: Ints, day: int, first_room: int, last_room: int) -> int:
    """The first start from `day` that fits one of these rooms, or else the last one before it."""
    best = rules.horizon + 1
    for room in range(first_room, last_room + 1):
        if rules.eligible[state[CATEGORY], room]:
            start = first_fit(rules, rules.limits, state, room, day, best - 1)
            best = best if start == NOWHERE else start
    if best <= rules.horizon:
        return best
    for start in range(day - 1, state[READY] - 1, -1):
        for room in range(first_room, last_room + 1):
            if (
                rules.eligible[state[CATEGORY], room]
                and first_fit(rules, rules.limits, state, room, start, start) == start
            ):
                return start
    return NOWHERE


@inlined
def place(rules: Rules, state: Ints, day: int, named: int) -> tuple[int, int]:
    """The start and the room that a decision comes to. A named room that never fits gives way to any."""
    if is_refusal(rules, state, day):
        return NOWHERE, NOWHERE
    day, rooms = max(min(day, rules.horizon), state[READY]), len(rules.overtime_cost)
    if named != ANY_ROOM:
        start = _nearest_start(rules, state, day, named - 1, named - 1)
        if start != NOWHERE:
            return start, named - 1
    start = _nearest_start(rules, state, day, 0, rooms - 1)
    best, least = NOWHERE, (0.0, 0, 0)
    for room in range(rooms if start != NOWHERE else 0):
        if (
            rules.eligible[state[CATEGORY], room]
            and first_fit(rules, rules.limits, state, room, start, start) == start
        ):
            overtime, cost, free = size_up(rules, state, room, start)
            if best == NOWHERE or (cost, overtime, free) < least:
                best, least = room, (cost, overtime, free)
    return start, best


@inlined
def take_minutes(rules: Rules, state: Ints, start: int, room: int) -> float:
    """Put the course on the calendar, and return the cost of the overtime that it adds."""
    cost = 0.0
    for day in range(start, start + state[DAYS]):
        there, minutes = host(rules, state, room, day), minutes_on_day(state, start, day)
        cost += added_overtime(rules, state, there, day, minutes) * rules.overtime_cost[there]
        state[cell(rules, there, day)] += minutes
    for resource in range(rules.cells - USES):
        for day in range(start, start + (state[DAYS] if state[USES + resource] else 0)):
            state[cell(rules, len(rules.overtime_cost) + resource, day)] += state[USES + resource]
    return cost


@inlined
def book(rules: Rules, state: Ints, day: int, named: int, outcome: Floats) -> None:
    """Carry out a decision, and write what came of it."""
    for column in range(len(outcome)):
        outcome[column] = 0
    category, (start, room) = state[CATEGORY], place(rules, state, day, named)
    own = BY_ROOM + PER_ROOM * len(rules.overtime_cost) + PER_CATEGORY * category
    outcome[WHO], outcome[START], outcome[WHERE], outcome[WAIT_BIN] = category, start, room, NOWHERE
    if start == NOWHERE:
        refused = is_refusal(rules, state, day)
        outcome[REFUSED if refused else UNPLACED] = outcome[own + (SENT_AWAY if refused else NOT_PLACED)] = 1
        outcome[UNBOOKED_COST] = unbooked_cost(rules, state)
        outcome[REWARD] -= outcome[UNBOOKED_COST]
        return
    wait, overdue = waits(rules, state, start)
    outcome[WAIT], outcome[OVERDUE], outcome[WAIT_BIN] = wait, overdue, wait * len(rules.costs) + category
    outcome[own + ON_TIME], outcome[own + DAYS_OVERDUE] = overdue == 0, overdue
    outcome[WAITING_COST] = wait * rules.costs[category, WAITING]
    outcome[LATE_COST] = overdue * rules.costs[category, LATE]
    outcome[OVERTIME_COST] = take_minutes(rules, state, start, room)
    outcome[REWARD] -= outcome[WAITING_COST] + outcome[LATE_COST] + outcome[OVERTIME_COST]


@inlined
def pass_days(rules: Rules, state: Ints, days: int, outcome: Floats) -> None:
    """Move today on, and add how the rooms were used on the days that passed."""
    outcome[DAYS_PASSED] += days
    for room in range(len(rules.overtime_cost)):
        own = BY_ROOM + PER_ROOM * room
        for day in range(days):
            regular = rules.regular[room, (state[PHASE] + day) % rules.period]
            booked = state[cell(rules, room, day)] if day < rules.window else 0
            outcome[own + ROOM_OPEN] += regular
            outcome[own + ROOM_USED] += min(booked, regular)
            outcome[own + ROOM_OVERTIME] += max(booked - regular, 0)
    shift = min(days, rules.window)
    ahead = state[rules.cells + shift :]
    behind = state[rules.cells :]
    for place_ in range(len(ahead)):
        behind[place_] = ahead[place_]
    for line in range(len(rules.regular)):
        for day in range(rules.window - shift, rules.window):
            state[cell(rules, line, day)] = 0
    state[PHASE] = (state[PHASE] + days) % rules.period


@inlined
def days_to_next(demand: Demand, came: int, source: int) -> int:
    """The open days until the next referral, once so many have come today."""
    if uniform(source, 0) < demand.more[min(came, len(demand.more) - 1)]:
        return 0
    return 1 + int(math.log1p(-uniform(source, 1)) / math.log1p(-min(demand.more[0], 1 - 1e-16)))


@inlined
def draw_referral(demand: Demand, state: Ints, source: int) -> None:
    chance, low, high = uniform(source, 2), 0, len(demand.cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if chance < demand.cumulative[middle] else (middle + 1, high)
    for column in range(demand.courses.shape[1]):
        state[CATEGORY + column] = demand.courses[low, column]


@inlined
def _move_on(rules: Rules, state: Ints, days: int, outcome: Floats) -> None:
    state[CAME] = 0 if days else state[CAME] + 1
    if days:
        pass_days(rules, state, days, outcome)


@kernel
def play(
    rules: Rules,
    demand: Demand,
    recorded: Ints,
    rows: Ints,
    steps: int,
    states: Ints,
    clocks: Ints,
    cursors: Ints,
    decisions: Ints,
    outcomes: Floats,
) -> None:
    """Book `steps` referrals in each row by its one decision. A row with a cursor meets `recorded` ones."""
    for row in rows:
        state, outcome = states[row], outcomes[row]
        for _ in range(steps):
            book(rules, state, decisions[row, DAY], decisions[row, ROOM], outcome)
            cursor = cursors[row]
            if cursor >= 0 and recorded[cursor, GAP] >= 0:
                _move_on(rules, state, recorded[cursor, GAP], outcome)
                for column in range(1, recorded.shape[1]):
                    state[CATEGORY + column - 1] = recorded[cursor, column]
                cursors[row] += 1
            else:
                outcome[ENDED], cursors[row] = cursor >= 0, -1
                source = stream(clocks[row, KEY], clocks[row, STEP], ARRIVALS)
                _move_on(rules, state, days_to_next(demand, state[CAME] + 1, source), outcome)
                draw_referral(demand, state, source)
            clocks[row, STEP] += 1


@kernel
def open_empty(rules: Rules, demand: Demand, rows: Ints, states: Ints, clocks: Ints, steps: int) -> None:
    """Empty calendars with a first referral, so dated that `steps` referrals later the cycle begins."""
    for row in rows:
        state, key, step = states[row], clocks[row, KEY], clocks[row, STEP]
        state[:] = 0
        draw_referral(demand, state, stream(key, step - 1, ARRIVALS))
        days = came = 0
        for later in range(step, step + steps):
            gap = days_to_next(demand, came + 1, stream(key, later, ARRIVALS))
            days, came = days + gap, 0 if gap else came + 1
        state[PHASE] = -days % rules.period


@kernel
def places(rules: Rules, states: Ints, decisions: Ints) -> Ints:
    """The start and the room, from 0, that each decision comes to."""
    found = np.empty((len(states), 2), np.int64)
    for row in range(len(states)):
        found[row, 0], found[row, 1] = place(rules, states[row], decisions[row, DAY], decisions[row, ROOM])
    return found


@kernel
def fitting(rules: Rules, states: Ints) -> Flags:
    """States × starts × rooms: where the referral fits."""
    fits = np.zeros((len(states), rules.horizon + 1, len(rules.overtime_cost)), np.bool_)
    for row in range(len(states)):
        state = states[row]
        for room in range(fits.shape[2]):
            following = 0  # the days in a row that fit after this one
            last = rules.horizon + state[DAYS] - 1 if rules.eligible[state[CATEGORY], room] else -1
            for day in range(last, state[READY] - 1, -1):
                if day <= rules.horizon and following >= state[DAYS] - 1:
                    fits[row, day, room] = day_fits(
                        rules, rules.limits, state, room, day, state[FIRST_MINUTES]
                    )
                following = (following + 1) * day_fits(rules, rules.limits, state, room, day, state[MINUTES])
    return fits
