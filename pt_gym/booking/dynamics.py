"""The booking model's dynamics: what fits, what a booking costs, and how referrals and days go by.

Days count from today, which is the day of the referral in hand. A facility is a row of the calendar: a room,
or a resource that the rooms share.
"""

from __future__ import annotations

import math

import numpy as np

from pt_gym.core.outcomes import ENDED, METRICS, REWARD
from pt_gym.core.random_streams import ARRIVALS, KEY, STEP, stream, uniform
from pt_gym.jit.compiling import Flags, Floats, Ints, inlined, kernel

from .rules import (
    ANY_ROOM,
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
    REFERRALS_TODAY,
    REFUSAL,
    ROOM,
    USES,
    Demand,
    Rules,
)
from .sessions import (
    NO_SESSION,
    day_minutes,
    is_block,
    may_start,
    most_day_minutes,
    number_on,
    prolongation_cost,
    treatment_day,
    waiting_cost,
)

NOWHERE = -1  # the start and the room of a referral that is not booked

# An outcome's columns. First come the metrics, which an environment gives in `info`.
INTEGER_METRIC_NAMES = ("category", "start", "room", "wait", "overdue", "unplaced", "refused")
METRIC_NAMES = (*INTEGER_METRIC_NAMES, "waiting_cost", "late_cost", "overtime_cost", "unbooked_cost")
(
    REFERRAL_CATEGORY,
    START,
    BOOKED_ROOM,
    WAIT,
    OVERDUE,
    UNPLACED,
    REFUSED,
    WAITING_COST,
    LATE_COST,
    OVERTIME_COST,
    UNBOOKED_COST,
) = range(METRICS, METRICS + len(METRIC_NAMES))
# Then what the figures need: the bin in the histogram of waits, and the days that passed. From `BY_ROOM` on
# there is a block of columns for each room, and after those a block for each category.
WAIT_BIN, DAYS_PASSED, BY_ROOM = range(UNBOOKED_COST + 1, UNBOOKED_COST + 4)
PER_ROOM = 3
ROOM_OPEN, ROOM_USED, ROOM_OVERTIME = range(PER_ROOM)
PER_CATEGORY = 4
CATEGORY_ON_TIME, CATEGORY_OVERDUE, CATEGORY_UNPLACED, CATEGORY_REFUSED = range(PER_CATEGORY)

GAP = 0  # a recorded referral is the days since the one before, and then the referral as a state holds it
_SAME_DAY_DRAW, _GAP_DRAW, _COURSE_DRAW = range(3)  # what each of a step's random numbers decides
_ALMOST_CERTAIN = 1 - 1e-16


@inlined
def cell_index(rules: Rules, facility: int, day: int) -> int:
    """The index, in a state, of the minutes that are booked of a facility on a day."""
    return rules.cells + facility * rules.window + day


@inlined
def category_block_of(rules: Rules, category: int) -> int:
    """The first column, in an outcome, of a category's block."""
    return BY_ROOM + PER_ROOM * len(rules.overtime_cost) + PER_CATEGORY * category


@inlined
def minutes_left(rules: Rules, state: Ints, facility: int, day: int) -> int:
    """The minutes of a facility that are still free on a day, overtime included."""
    return rules.limits[facility, state[PHASE] + day] - state[cell_index(rules, facility, day)]


@inlined
def treating_room(rules: Rules, state: Ints, room: int, day: int) -> int:
    """The room that gives a day's session: the booked one, or if it is down, the emptiest eligible one."""
    today = state[PHASE]
    if rules.regular[room, today + day] > 0:
        return room
    best_room = room
    most_free = 0
    for other in range(len(rules.overtime_cost)):
        if rules.eligible[state[CATEGORY], other] and rules.regular[other, today + day] > 0:
            free = minutes_left(rules, state, other, day)
            if best_room == room or free > most_free:
                best_room = other
                most_free = free
    return best_room


@inlined
def day_fits(rules: Rules, limits: Ints, state: Ints, room: int, day: int, minutes: int) -> bool:
    """Whether one day of the referral's course fits its room and resources, within `limits` minutes.

    `limits` are `rules.limits`, or tighter ones.
    """
    day_room = treating_room(rules, state, room, day)
    today = state[PHASE]
    if state[cell_index(rules, day_room, day)] + minutes > limits[day_room, today + day]:
        return False
    for resource in range(rules.resources):
        facility = len(rules.overtime_cost) + resource
        amount = state[USES + resource]
        if amount and state[cell_index(rules, facility, day)] + amount > limits[facility, today + day]:
            return False
    return True


@inlined
def _blocked_day(rules: Rules, limits: Ints, state: Ints, room: int, start: int) -> int:
    """The last of the course's treatment days from `start` that does not fit in the room, or NOWHERE."""
    for number in range(state[DAYS] - 1, -1, -1):
        day = treatment_day(rules, state, start, number)
        if not day_fits(rules, limits, state, room, day, day_minutes(rules, state, number)):
            return day
    return NOWHERE


@inlined
def _is_blocked_on(rules: Rules, limits: Ints, state: Ints, room: int, start: int, day: int) -> bool:
    """Whether the course from `start` has a treatment day on `day`, which does not fit in the room."""
    number = number_on(rules, state, start, day)
    return number != NO_SESSION and not day_fits(
        rules, limits, state, room, day, day_minutes(rules, state, number)
    )


@inlined
def _first_fit_of_block(rules: Rules, limits: Ints, state: Ints, room: int, start: int, last: int) -> int:
    """`first_fit` for a course of consecutive days, which looks at each day about once."""
    fits_until = start  # the days after `start` are known to fit up to this one
    while start <= last:
        end = start + state[DAYS] - 1
        fits_until = max(fits_until, start)
        day = end
        while day > fits_until and day_fits(rules, limits, state, room, day, state[MINUTES]):
            day -= 1
        if day > fits_until:
            start = day  # too full for a usual session, but a first one may be shorter
        elif may_start(rules, state, start) and day_fits(
            rules, limits, state, room, start, state[FIRST_MINUTES]
        ):
            return start
        else:
            start += 1
        fits_until = end
    return NOWHERE


@inlined
def first_fit(rules: Rules, limits: Ints, state: Ints, room: int, start: int, last: int) -> int:
    """The first start from `start` to `last` at which the whole course fits in the room, or NOWHERE."""
    if is_block(rules, state):
        return _first_fit_of_block(rules, limits, state, room, start, last)
    obstacle = NOWHERE  # the day that stood in the last start's way, which is tried first
    for later in range(start, last + 1):
        if may_start(rules, state, later) and not _is_blocked_on(rules, limits, state, room, later, obstacle):
            obstacle = _blocked_day(rules, limits, state, room, later)
            if obstacle == NOWHERE:
                return later
    return NOWHERE


@inlined
def added_overtime(rules: Rules, state: Ints, room: int, day: int, minutes: int) -> int:
    """How many of these further minutes in a room on a day would be overtime."""
    excess = state[cell_index(rules, room, day)] + minutes - rules.regular[room, state[PHASE] + day]
    return min(max(excess, 0), minutes)


@inlined
def overtime_and_slack(rules: Rules, state: Ints, room: int, start: int) -> tuple[int, float, int]:
    """The overtime that a booking adds, that overtime's cost, and the regular minutes left over its days."""
    overtime = 0
    cost = 0.0
    slack = 0
    for number in range(state[DAYS]):
        day = treatment_day(rules, state, start, number)
        day_room = treating_room(rules, state, room, day)
        minutes = day_minutes(rules, state, number)
        left = rules.regular[day_room, state[PHASE] + day] - state[cell_index(rules, day_room, day)] - minutes
        slack += left
        if left < 0:
            added = added_overtime(rules, state, day_room, day, minutes)
            overtime += added
            cost += added * rules.overtime_cost[day_room]
    return overtime, cost, slack


@inlined
def wait_and_overdue(rules: Rules, state: Ints, start: int) -> tuple[int, int]:
    """The calendar days to a start from the referral, and from its due day (0 if the start is on time)."""
    today = state[PHASE]
    start_date = rules.dates[today + start]
    return start_date - rules.dates[today], start_date - rules.dates[today + min(state[DUE], start)]


@inlined
def delay_cost(rules: Rules, state: Ints, start: int) -> float:
    """The referral's costs of waiting and of a late start, which never fall as `start` gets later."""
    wait, overdue = wait_and_overdue(rules, state, start)
    return waiting_cost(rules, state, wait) + overdue * rules.costs[state[CATEGORY], LATE]


@inlined
def booking_cost(rules: Rules, state: Ints, start: int, room: int) -> float:
    """All that a booking which fits would cost: its delay, any prolongation, and the overtime it adds."""
    _, overtime_cost, _ = overtime_and_slack(rules, state, room, start)
    return delay_cost(rules, state, start) + prolongation_cost(rules, state, start) + overtime_cost


@inlined
def unbooked_cost(rules: Rules, state: Ints) -> float:
    """The cost of not booking the referral: its refusal cost, or else that of waiting twice the horizon."""
    refusal_cost = rules.costs[state[CATEGORY], REFUSAL]
    return delay_cost(rules, state, 2 * rules.horizon) if refusal_cost == NEVER else refusal_cost


@inlined
def may_refuse(rules: Rules, state: Ints) -> bool:
    """Whether the referral's category can be referred elsewhere."""
    return rules.costs[state[CATEGORY], REFUSAL] != NEVER


@inlined
def is_refusal(rules: Rules, state: Ints, day: int) -> bool:
    """Whether a decision refuses the referral: its day is past the horizon, and the category allows that."""
    return day > rules.horizon and may_refuse(rules, state)


@inlined
def _nearest_start(rules: Rules, state: Ints, day: int, first_room: int, last_room: int) -> int:
    """The first start from `day` that fits in a range of rooms; or else the last before `day`; or NOWHERE."""
    earliest = rules.horizon + 1
    for room in range(first_room, last_room + 1):
        if rules.eligible[state[CATEGORY], room]:
            start = first_fit(rules, rules.limits, state, room, day, earliest - 1)
            if start != NOWHERE:
                earliest = start
    if earliest <= rules.horizon:
        return earliest
    for start in range(day - 1, state[READY] - 1, -1):
        for room in range(first_room, last_room + 1):
            if (
                rules.eligible[state[CATEGORY], room]
                and first_fit(rules, rules.limits, state, room, start, start) == start
            ):
                return start
    return NOWHERE


@inlined
def resolve_decision(rules: Rules, state: Ints, day: int, named_room: int) -> tuple[int, int]:
    """The start and the room, from 0, that a decision books; both NOWHERE if it books none.

    `named_room` counts from 1. If it is `ANY_ROOM` or never fits, the room is the one with the cheapest
    overtime, then the least overtime, then the least slack.
    """
    if is_refusal(rules, state, day):
        return NOWHERE, NOWHERE
    day = max(min(day, rules.horizon), state[READY])
    rooms = len(rules.overtime_cost)
    if named_room != ANY_ROOM:
        start = _nearest_start(rules, state, day, named_room - 1, named_room - 1)
        if start != NOWHERE:
            return start, named_room - 1
    start = _nearest_start(rules, state, day, 0, rooms - 1)
    if start == NOWHERE:
        return NOWHERE, NOWHERE
    best_room = NOWHERE
    best_rank = (0.0, 0, 0)
    for room in range(rooms):
        if (
            rules.eligible[state[CATEGORY], room]
            and first_fit(rules, rules.limits, state, room, start, start) == start
        ):
            overtime, cost, slack = overtime_and_slack(rules, state, room, start)
            rank = (cost, overtime, slack)
            if best_room == NOWHERE or rank < best_rank:
                best_room = room
                best_rank = rank
    return start, best_room


@inlined
def add_course_to_calendar(rules: Rules, state: Ints, start: int, room: int) -> float:
    """Put the referral's course on the calendar, and return the cost of the overtime that it adds."""
    cost = 0.0
    for number in range(state[DAYS]):
        day = treatment_day(rules, state, start, number)
        day_room = treating_room(rules, state, room, day)
        minutes = day_minutes(rules, state, number)
        cost += added_overtime(rules, state, day_room, day, minutes) * rules.overtime_cost[day_room]
        state[cell_index(rules, day_room, day)] += minutes
    for resource in range(rules.resources):
        amount = state[USES + resource]
        if amount:
            for number in range(state[DAYS]):
                day = treatment_day(rules, state, start, number)
                state[cell_index(rules, len(rules.overtime_cost) + resource, day)] += amount
    return cost


@inlined
def apply_booking(
    rules: Rules, state: Ints, start: int, room: int, is_refused: bool, outcome: Floats
) -> None:
    """Book the referral in `state`, or not if `start` is NOWHERE, and overwrite `outcome` with the result."""
    for column in range(len(outcome)):
        outcome[column] = 0
    category = state[CATEGORY]
    category_block = category_block_of(rules, category)
    outcome[REFERRAL_CATEGORY] = category
    outcome[START] = start
    outcome[BOOKED_ROOM] = room
    if start == NOWHERE:
        if is_refused:
            outcome[REFUSED] = 1
            outcome[category_block + CATEGORY_REFUSED] = 1
        else:
            outcome[UNPLACED] = 1
            outcome[category_block + CATEGORY_UNPLACED] = 1
        outcome[WAIT_BIN] = NOWHERE
        outcome[UNBOOKED_COST] = unbooked_cost(rules, state)
        outcome[REWARD] -= outcome[UNBOOKED_COST]
        return
    wait, overdue = wait_and_overdue(rules, state, start)
    outcome[WAIT] = wait
    outcome[OVERDUE] = overdue
    outcome[WAIT_BIN] = wait * len(rules.costs) + category
    outcome[category_block + CATEGORY_ON_TIME] = overdue == 0
    outcome[category_block + CATEGORY_OVERDUE] = overdue
    outcome[WAITING_COST] = waiting_cost(rules, state, wait)
    outcome[LATE_COST] = overdue * rules.costs[category, LATE] + prolongation_cost(rules, state, start)
    outcome[OVERTIME_COST] = add_course_to_calendar(rules, state, start, room)
    outcome[REWARD] -= outcome[WAITING_COST] + outcome[LATE_COST] + outcome[OVERTIME_COST]


@inlined
def apply_decision(rules: Rules, state: Ints, day: int, named_room: int, outcome: Floats) -> None:
    """Book or refuse the referral in `state`, and overwrite `outcome` with the reward and the metrics."""
    start, room = resolve_decision(rules, state, day, named_room)
    apply_booking(rules, state, start, room, is_refusal(rules, state, day), outcome)


@inlined
def advance_calendar(rules: Rules, state: Ints, days: int, outcome: Floats) -> None:
    """Move today on by `days`, and add to `outcome` how the rooms were used on the days that passed."""
    outcome[DAYS_PASSED] += days
    for room in range(len(rules.overtime_cost)):
        room_block = BY_ROOM + PER_ROOM * room
        for day in range(days):
            regular = rules.regular[room, (state[PHASE] + day) % rules.period]
            booked = state[cell_index(rules, room, day)] if day < rules.window else 0
            outcome[room_block + ROOM_OPEN] += regular
            outcome[room_block + ROOM_USED] += min(booked, regular)
            outcome[room_block + ROOM_OVERTIME] += max(booked - regular, 0)
    # All facilities shift in one pass. Each one's last days then hold the next one's first, and are cleared.
    shift = min(days, rules.window)
    source = state[rules.cells + shift : cell_index(rules, len(rules.regular), 0)]
    target = state[rules.cells :]
    for index in range(len(source)):
        target[index] = source[index]
    for facility in range(len(rules.regular)):
        for day in range(rules.window - shift, rules.window):
            state[cell_index(rules, facility, day)] = 0
    state[PHASE] = (state[PHASE] + days) % rules.period


@inlined
def draw_days_to_next_referral(demand: Demand, today: int, came_today: int, random_stream: int) -> int:
    """Draw the open days until the next referral, once `came_today` have come on this day of the cycle.

    0 means today.
    """
    period = len(demand.more_by_day)
    more = demand.more_by_day[today % period] if period else demand.more
    if uniform(random_stream, _SAME_DAY_DRAW) < more[min(came_today, len(more) - 1)]:
        return 0
    draw = uniform(random_stream, _GAP_DRAW)
    if not period:  # the number of days without any referral is geometric
        chance_of_any = min(more[0], _ALMOST_CERTAIN)
        return 1 + int(math.log1p(-draw) / math.log1p(-chance_of_any))
    days = 0
    chance_of_none = 1.0  # on all those days
    while chance_of_none >= 1 - draw:
        days += 1
        chance_of_none *= 1 - demand.more_by_day[(today + days) % period, 0]
    return days


@inlined
def draw_referral(demand: Demand, state: Ints, random_stream: int) -> None:
    """Draw a category and a course, and write them into `state` as the referral in hand."""
    draw = uniform(random_stream, _COURSE_DRAW)
    low = 0
    high = len(demand.cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if draw < demand.cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    for column in range(demand.courses.shape[1]):
        state[CATEGORY + column] = demand.courses[low, column]


@inlined
def _advance_to_next_referral(rules: Rules, state: Ints, days: int, outcome: Floats) -> None:
    """Move the calendar on by `days`, or if that is 0, count one more referral today."""
    if days:
        state[REFERRALS_TODAY] = 0
        advance_calendar(rules, state, days, outcome)
    else:
        state[REFERRALS_TODAY] += 1


@kernel
def book_referrals(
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
    """Book `steps` referrals in each of `rows`, all by that row's one decision.

    A row with a cursor meets the `recorded` referrals until they end. Any other row meets sampled ones.
    """
    for row in rows:
        state = states[row]
        outcome = outcomes[row]
        for _ in range(steps):
            apply_decision(rules, state, decisions[row, DAY], decisions[row, ROOM], outcome)
            cursor = cursors[row]
            if cursor >= 0 and recorded[cursor, GAP] >= 0:
                _advance_to_next_referral(rules, state, recorded[cursor, GAP], outcome)
                for column in range(1, recorded.shape[1]):
                    state[CATEGORY + column - 1] = recorded[cursor, column]
                cursors[row] += 1
            else:
                outcome[ENDED] = cursor >= 0
                cursors[row] = -1
                random_stream = stream(clocks[row, KEY], clocks[row, STEP], ARRIVALS)
                gap = draw_days_to_next_referral(
                    demand, state[PHASE], state[REFERRALS_TODAY] + 1, random_stream
                )
                _advance_to_next_referral(rules, state, gap, outcome)
                draw_referral(demand, state, random_stream)
            clocks[row, STEP] += 1


@kernel
def start_empty(rules: Rules, demand: Demand, rows: Ints, states: Ints, clocks: Ints, steps: int) -> Ints:
    """Reset `rows` to an empty calendar with a first referral.

    Today is set back, so that the calendar's cycle begins after `steps` more referrals. Returns by how many
    open days, for each of `rows`.
    """
    days_before = np.empty(len(rows), np.int64)
    for index, row in enumerate(rows):
        state = states[row]
        key = clocks[row, KEY]
        first_step = clocks[row, STEP]
        state[:] = 0
        draw_referral(demand, state, stream(key, first_step - 1, ARRIVALS))
        days = 0
        came_today = 0
        for step in range(first_step, first_step + steps):
            gap = draw_days_to_next_referral(demand, days, came_today + 1, stream(key, step, ARRIVALS))
            days += gap
            came_today = 0 if gap else came_today + 1
        state[PHASE] = -days % rules.period
        days_before[index] = days
    return days_before


@kernel
def resolve_decisions(rules: Rules, states: Ints, decisions: Ints) -> Ints:
    """A row for each state: the start and the room, from 0, that its decision books; or NOWHERE."""
    bookings = np.empty((len(states), 2), np.int64)
    for row in range(len(states)):
        start, room = resolve_decision(rules, states[row], decisions[row, DAY], decisions[row, ROOM])
        bookings[row, 0] = start
        bookings[row, 1] = room
    return bookings


@inlined
def _mark_fits_of_block(rules: Rules, state: Ints, room: int, fits: Flags) -> None:
    """Set `fits`, which is starts × rooms, for one room and a course of consecutive days."""
    following = 0  # the days in a row that fit after this one
    for day in range(rules.horizon + state[DAYS] - 1, state[READY] - 1, -1):
        if day <= rules.horizon and following >= state[DAYS] - 1 and may_start(rules, state, day):
            fits[day, room] = day_fits(rules, rules.limits, state, room, day, state[FIRST_MINUTES])
        if day_fits(rules, rules.limits, state, room, day, state[MINUTES]):
            following += 1
        else:
            following = 0


@inlined
def _mark_fits(rules: Rules, state: Ints, room: int, fits: Flags, has_space: Flags) -> None:
    """Set `fits`, which is starts × rooms, for one room and any course. `has_space` is scratch, by day."""
    most_minutes = most_day_minutes(rules, state)
    for day in range(state[READY], rules.window):
        has_space[day] = day_fits(rules, rules.limits, state, room, day, most_minutes)
    for start in range(state[READY], rules.horizon + 1):
        is_possible = may_start(rules, state, start)
        number = 0
        while is_possible and number < state[DAYS]:
            day = treatment_day(rules, state, start, number)
            if not has_space[day]:  # for the longest day, but this one may be shorter
                is_possible = day_fits(
                    rules, rules.limits, state, room, day, day_minutes(rules, state, number)
                )
            number += 1
        fits[start, room] = is_possible


@kernel
def feasible_bookings(rules: Rules, states: Ints) -> Flags:
    """States × starts × rooms: whether the referral's whole course fits from that start in that room."""
    fits = np.zeros((len(states), rules.horizon + 1, len(rules.overtime_cost)), np.bool_)
    has_space = np.empty(rules.window, np.bool_)
    for row in range(len(states)):
        state = states[row]
        for room in range(fits.shape[2]):
            if not rules.eligible[state[CATEGORY], room]:
                continue
            if is_block(rules, state):
                _mark_fits_of_block(rules, state, room, fits[row])
            else:
                _mark_fits(rules, state, room, fits[row], has_space)
    return fits
