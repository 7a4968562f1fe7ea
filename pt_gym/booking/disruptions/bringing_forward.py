"""Offering the minutes that cancellations and dropouts free to patients who have not started.

Only freed minutes are offered: no room's day gets fuller than it was before, so whatever the policy has
left free for urgent referrals stays free.
"""

from __future__ import annotations

from pt_gym.booking.dynamics import NOWHERE, add_course_to_calendar, cell_index, first_fit
from pt_gym.booking.rules import CATEGORY, FIRST_MINUTES, PHASE, READY
from pt_gym.booking.sessions import days_over_limit
from pt_gym.jit.compiling import Ints, inlined, subroutine

from .episode import Episode, Scratch, charge, open_day_of, tally_category, today
from .layout import BOOKED_DAYS_OVER_LIMIT, BROUGHT_FORWARD, DELIVERED, FRACTIONS, REFERRAL_DAY, SCHEDULED
from .patients import due_date
from .roster import (
    book_owed_session,
    patient_at,
    patient_count,
    plan_sessions,
    referral_entry,
    session_date,
    session_room,
    sessions_of,
    set_current_referral,
    unbook_course,
)

_NOT_WAITING = -(2**62)


@subroutine
def record_load_ceilings(episode: Episode, scratch: Scratch) -> None:
    """Before any minutes are freed, record in `scratch.ceilings` how full each room's days to come are."""
    rules = episode.rules
    phase = episode.state[PHASE]
    for room in range(len(rules.overtime_cost)):
        for day in range(1, rules.window):
            booked = episode.state[cell_index(rules, room, day)]
            scratch.ceilings[room, phase + day] = min(booked, rules.limits[room, phase + day])


@inlined
def _first_day_with_minutes(episode: Episode, scratch: Scratch, patient: Ints, first: int, end: int) -> int:
    """The first day from `first` to before `end` on which a patient's first day fits; or else `end`.

    It is a quick check before the search for a start, in which the whole course must fit.
    """
    rules = episode.rules
    phase = episode.state[PHASE]
    needed = referral_entry(patient, FIRST_MINUTES)
    earliest = end
    for room in range(len(rules.overtime_cost)):
        if rules.eligible[referral_entry(patient, CATEGORY), room]:
            for day in range(first, earliest):
                booked = episode.state[cell_index(rules, room, day)]
                if booked + needed <= scratch.ceilings[room, phase + day]:
                    earliest = day
                    break
    return earliest


@inlined
def _earliest_freed_start(episode: Episode, scratch: Scratch, first: int, end: int) -> tuple[int, int]:
    """The first start from `first` to before `end` within the ceilings, and its room; or NOWHERE."""
    rules = episode.rules
    best_start = NOWHERE
    best_room = NOWHERE
    last = end - 1
    for room in range(len(rules.overtime_cost)):
        if rules.eligible[episode.state[CATEGORY], room]:
            start = first_fit(rules, scratch.ceilings, episode.state, room, first, last)
            if start != NOWHERE:
                best_start = start
                best_room = room
                last = start - 1
    return best_start, best_room


@subroutine
def _offer(episode: Episode, scratch: Scratch, patient: Ints) -> None:
    """Move a patient to the earliest start from tomorrow on that freed minutes allow, if it is sooner.

    A start is not offered if planned downtime would prolong the course further past its limit. This
    overwrites the state's current referral.
    """
    rules = episode.rules
    sessions = sessions_of(episode, patient)
    end = min(open_day_of(episode, session_date(sessions[0])) - today(episode), rules.horizon + 1)
    ready = patient[REFERRAL_DAY] + referral_entry(patient, READY) - today(episode)
    first = _first_day_with_minutes(episode, scratch, patient, max(ready, 1), end)
    if first >= end:
        return
    set_current_referral(episode, patient)
    unbook_course(episode, patient)
    start, room = _earliest_freed_start(episode, scratch, first, end)
    if start != NOWHERE and days_over_limit(rules, episode.state, start) <= patient[BOOKED_DAYS_OVER_LIMIT]:
        plan_sessions(episode, patient, start, room)
        charge(episode, add_course_to_calendar(rules, episode.state, start, room))
        tally_category(episode, episode.state[CATEGORY], BROUGHT_FORWARD, 1)
        return
    for index in range(patient[FRACTIONS]):  # each still holds the date and the room that it had
        book_owed_session(episode, patient, session_date(sessions[index]), session_room(sessions[index]))


@subroutine
def offer_freed_minutes(episode: Episode, scratch: Scratch) -> None:
    """Offer an earlier start to each patient who has not begun, the latest against their due day first."""
    days_overdue = scratch.days_overdue[: patient_count(episode)]
    for position in range(len(days_overdue)):
        patient = patient_at(episode, position)
        days_overdue[position] = _NOT_WAITING
        if not patient[DELIVERED] and patient[SCHEDULED] == patient[FRACTIONS]:
            start_date = session_date(sessions_of(episode, patient)[0])
            days_overdue[position] = start_date - due_date(episode, patient)

    # By falling days overdue, with ties in the roster's order. A sort would allocate, which this cannot.
    level = -_NOT_WAITING  # the days overdue of those whose turn it is
    while level != _NOT_WAITING:
        next_level = _NOT_WAITING
        for position in range(len(days_overdue)):
            if days_overdue[position] == level:
                _offer(episode, scratch, patient_at(episode, position))
            elif days_overdue[position] < level:
                next_level = max(next_level, days_overdue[position])
        level = next_level
