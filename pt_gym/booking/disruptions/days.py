"""The dynamics of a centre with disruptions: a booking, and then each date until the next referral.

On a date, outages are drawn and the minutes that are left are allocated. Then each patient cancels, is
treated, fails to come or drops out. Last, freed minutes are offered, and missed sessions get new dates.
"""

from __future__ import annotations

import numpy as np

from pt_gym.booking.dynamics import (
    BY_ROOM,
    CATEGORY_ON_TIME,
    CATEGORY_OVERDUE,
    NOWHERE,
    PER_ROOM,
    ROOM_OVERTIME,
    ROOM_USED,
    advance_calendar,
    apply_booking,
    category_block_of,
    draw_days_to_next_referral,
    draw_referral,
    is_refusal,
    resolve_decision,
)
from pt_gym.booking.rules import CATEGORY, DAY, PHASE, REFERRALS_TODAY, ROOM, Demand, Rules
from pt_gym.core.random_streams import ARRIVALS, KEY, STEP, stream
from pt_gym.jit.compiling import Floats, Ints, inlined, kernel, subroutine

from .bringing_forward import offer_freed_minutes, record_load_ceilings
from .episode import Episode, Scratch, charge, date_of, day_of_year, tally_facility, today
from .layout import (
    DELIVERED,
    FRACTIONS,
    MINUTES_LOST,
    MINUTES_MADE_UP,
    MINUTES_OPEN,
    MINUTES_PAST_LIMIT,
    NEXT_NUMBER,
    SCHEDULED,
    TODAY,
    Layout,
)
from .outages import draw_outages
from .patients import admit, attend, draw_cancellation, finish_course, leave_early
from .recovery import reallocate_sessions, reschedule_owed_sessions
from .roster import cell_on, current_referral_fractions, discharge, patient_at, patient_count
from .tables import DisruptionTables


@subroutine
def _book_referral(episode: Episode, day: int, named_room: int) -> None:
    """Book or refuse the state's referral, and overwrite the outcome. A full roster leaves it unplaced."""
    rules = episode.rules
    layout = episode.layout
    state = episode.state
    start, room = resolve_decision(rules, state, day, named_room)
    has_free_record = patient_count(episode) < layout.record_count
    if not has_free_record or current_referral_fractions(episode) > layout.max_fractions:
        start = room = NOWHERE
    if start != NOWHERE:
        admit(episode, start, room)
    apply_booking(rules, state, start, room, is_refusal(rules, state, day), episode.outcome)
    state[layout.header + NEXT_NUMBER] += 1

    # A patient is counted as on time or overdue on the day of the start, which may yet move.
    category_block = category_block_of(rules, state[CATEGORY])
    episode.outcome[category_block + CATEGORY_ON_TIME] = 0
    episode.outcome[category_block + CATEGORY_OVERDUE] = 0


@inlined
def _simulate_patients(episode: Episode, scratch: Scratch, date: int, is_open: bool) -> tuple[bool, int]:
    """Simulate each patient's date, and take those who finish or leave early off the roster.

    Returns whether anyone has left early, and how many are owed sessions, whom `scratch.owing` then lists.
    """
    has_freed = False
    owing_count = 0
    position = 0
    while position < patient_count(episode):
        patient = patient_at(episode, position)
        cancels = is_open and not patient[DELIVERED] and draw_cancellation(episode, patient)
        drops_out = not cancels and attend(episode, patient, date)
        if cancels or drops_out:
            if episode.disruptions.bring_forward and not has_freed:
                record_load_ceilings(episode, scratch)
            has_freed = True
            leave_early(episode, patient)
            discharge(episode, position)
        elif patient[DELIVERED] == patient[FRACTIONS]:
            finish_course(episode, patient, date)
            discharge(episode, position)
        else:
            if patient[SCHEDULED] < patient[FRACTIONS]:
                scratch.owing[owing_count] = position
                owing_count += 1
            position += 1
    return has_freed, owing_count


@inlined
def _tally_room(episode: Episode, scratch: Scratch, room: int, date: int) -> None:
    """Tally a room's open day beyond what `advance_calendar` does, which knows no outage and no excess."""
    day = day_of_year(date)
    regular = episode.disruptions.regular[room, day]
    used = episode.state[cell_on(episode, room, date)]
    regular_left = regular - scratch.lost_regular[room]
    limit_left = episode.disruptions.limits[room, day] - scratch.lost[room]
    overtime_of_outages = max(used - regular_left, 0) - max(used - regular, 0)
    past_limit = max(used - limit_left, 0)
    charge(episode, overtime_of_outages * episode.rules.overtime_cost[room])
    room_block = BY_ROOM + PER_ROOM * room
    episode.outcome[room_block + ROOM_USED] -= overtime_of_outages
    episode.outcome[room_block + ROOM_OVERTIME] += overtime_of_outages - past_limit
    tally_facility(episode, room, MINUTES_PAST_LIMIT, past_limit)


@inlined
def _close_date(episode: Episode, scratch: Scratch, date: int) -> None:
    """Tally how each facility was used on a date, and take that date off the calendar."""
    day = day_of_year(date)
    is_open = episode.disruptions.is_open[day]
    rooms = len(scratch.lost)
    for facility in range(len(episode.rules.regular)):
        limit = episode.disruptions.limits[facility, day]
        cell = cell_on(episode, facility, date)
        if facility < rooms:
            tally_facility(episode, facility, MINUTES_OPEN, limit)
            tally_facility(episode, facility, MINUTES_LOST, scratch.lost[facility])
        if not is_open:
            tally_facility(episode, facility, MINUTES_MADE_UP, episode.state[cell])
            episode.state[cell] = 0
        elif facility < rooms:
            _tally_room(episode, scratch, facility, date)
        else:
            tally_facility(episode, facility, MINUTES_PAST_LIMIT, max(episode.state[cell] - limit, 0))
    if is_open:
        advance_calendar(episode.rules, episode.state, 1, episode.outcome)
        episode.state[episode.layout.header + TODAY] += 1


@inlined
def _simulate_date(episode: Episode, scratch: Scratch, date: int) -> None:
    """Simulate an open day or a day for make-ups. On the latter, nobody cancels and nobody gets an offer."""
    is_open = episode.disruptions.is_open[day_of_year(date)]
    draw_outages(episode, scratch, date)
    reallocate_sessions(episode, scratch, date)
    has_freed, owing_count = _simulate_patients(episode, scratch, date, is_open)
    if episode.disruptions.bring_forward and has_freed and is_open:
        offer_freed_minutes(episode, scratch)
    _close_date(episode, scratch, date)
    for position in scratch.owing[:owing_count]:
        reschedule_owed_sessions(episode, scratch, patient_at(episode, position), date + 1)


@subroutine
def _step(
    rules: Rules,
    disruptions: DisruptionTables,
    layout: Layout,
    demand: Demand,
    scratch: Scratch,
    row: int,
    states: Ints,
    clocks: Ints,
    decisions: Ints,
    outcomes: Floats,
) -> None:
    """Book one row's referral, simulate the dates until the next, and draw that one."""
    state = states[row]
    episode = Episode(rules, disruptions, layout, state, outcomes[row], clocks[row, KEY])
    _book_referral(episode, decisions[row, DAY], decisions[row, ROOM])
    source = stream(clocks[row, KEY], clocks[row, STEP], ARRIVALS)
    gap = draw_days_to_next_referral(demand, state[PHASE], state[REFERRALS_TODAY] + 1, source)
    state[REFERRALS_TODAY] = 0 if gap else state[REFERRALS_TODAY] + 1
    for date in range(date_of(episode, today(episode)), date_of(episode, today(episode) + gap)):
        if disruptions.is_in_use[day_of_year(date)]:
            _simulate_date(episode, scratch, date)
    draw_referral(demand, state, source)
    clocks[row, STEP] += 1


@kernel
def _new_scratch(rules: Rules, disruptions: DisruptionTables, layout: Layout) -> Scratch:
    """The working arrays for a centre's episodes."""
    rooms = len(rules.overtime_cost)
    return Scratch(
        lost=np.empty(rooms, np.int64),
        lost_regular=np.empty(rooms, np.int64),
        is_short=np.empty(rooms, np.bool_),
        free=np.empty(rooms, np.int64),
        dates=np.empty(layout.record_size, np.int64),
        owing=np.empty(layout.record_count, np.int64),
        days_overdue=np.empty(layout.record_count, np.int64),
        ceilings=rules.limits.copy() if disruptions.bring_forward else rules.limits,
    )


@kernel
def book_referrals(
    rules: Rules,
    disruptions: DisruptionTables,
    layout: Layout,
    demand: Demand,
    rows: Ints,
    steps: int,
    states: Ints,
    clocks: Ints,
    decisions: Ints,
    outcomes: Floats,
) -> None:
    """Book `steps` referrals in each of `rows` by that row's one decision, and simulate the dates between."""
    scratch = _new_scratch(rules, disruptions, layout)
    for row in rows:
        for _ in range(steps):
            _step(rules, disruptions, layout, demand, scratch, row, states, clocks, decisions, outcomes)
