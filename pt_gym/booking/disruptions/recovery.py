"""The simple rule applied to a roster: sharing out a disrupted day, and dating the sessions that are owed.

A proposal for a real schedule keeps every limit. Here a session at the end of a course goes past the day's
limit if it must, since a patient under treatment is not left to wait for a gap in the calendar.
"""

from __future__ import annotations

from pt_gym.booking.courses.patterns import MAX_PROLONGATION, START_WEEKDAYS
from pt_gym.booking.rules import CATEGORY, USES
from pt_gym.jit.compiling import Ints, inlined, subroutine

from .episode import Episode, Scratch, date_of, day_of_year, less_holidays, today
from .layout import DATED, DELIVERED, FRACTIONS, OWN_ROOM, USUAL_END
from .roster import (
    book_owed_session,
    cell_on,
    change_room_minutes,
    course_entry,
    new_session,
    patient_at,
    patient_count,
    pattern_of,
    referral_entry,
    session_date,
    session_minutes,
    session_room,
    sessions_of,
)
from .simple_rule import (
    CANNOT_TAKE,
    NO_ROOM,
    emptiest_room,
    keeps_spacing,
    most_sessions,
    needs_second_sessions,
)
from .tables import (
    DAYS_BETWEEN,
    DAYS_PER_WEEK,
    MAY_HAVE_SECOND,
    MINUTES_BETWEEN,
    PER_DAY,
    TREATMENT_WEEKDAYS,
)

# The passes over a disrupted day's sessions.
_CLEAR, _KEEP, _MOVE = range(3)


@inlined
def _minutes_left_today(episode: Episode, scratch: Scratch, room: int, date: int) -> int:
    """A room's minutes that neither today's outages nor its sessions take."""
    limit = episode.disruptions.limits[room, day_of_year(date)]
    if not limit:
        return 0
    return limit - scratch.lost[room] - episode.state[cell_on(episode, room, date)]


@inlined
def _other_room_today(episode: Episode, scratch: Scratch, patient: Ints, session: int) -> int:
    """The room to which a session goes when its own has no minutes left for it; or `NO_ROOM`."""
    for room in range(len(scratch.free)):
        left = _minutes_left_today(episode, scratch, room, session_date(session))
        is_eligible = episode.rules.eligible[referral_entry(patient, CATEGORY), room]
        scratch.free[room] = left if is_eligible and left >= session_minutes(session) else CANNOT_TAKE
    return emptiest_room(patient[OWN_ROOM], scratch.free)


@inlined
def _share_out_session(episode: Episode, scratch: Scratch, patient: Ints, session: int, step: int) -> int:
    """One of today's sessions after a pass: `_CLEAR` frees short rooms, and `_KEEP` and `_MOVE` refill."""
    date = session_date(session)
    minutes = session_minutes(session)
    room = session_room(session)
    if room == NO_ROOM:
        room = _other_room_today(episode, scratch, patient, session)
    elif step == _MOVE or not scratch.is_short[room]:
        return session
    elif step == _CLEAR:
        minutes = -minutes
    elif _minutes_left_today(episode, scratch, room, date) < minutes:
        room = NO_ROOM
    if room != NO_ROOM:
        change_room_minutes(episode, room, date, minutes)
    return new_session(date, abs(minutes), room)


@subroutine
def share_out(episode: Episode, scratch: Scratch, date: int) -> None:
    """Share out the minutes that a date's outages leave. A session that gets none is left in `NO_ROOM`."""
    is_any_short = False
    for room in range(len(scratch.lost)):
        is_short = scratch.lost[room] > 0 and _minutes_left_today(episode, scratch, room, date) < 0
        scratch.is_short[room] = is_short
        is_any_short |= is_short
    if not is_any_short:
        return
    for step in (_CLEAR, _KEEP, _MOVE):
        for position in range(patient_count(episode)):
            patient = patient_at(episode, position)
            sessions = sessions_of(episode, patient)
            index = patient[DELIVERED]
            while index < patient[DATED] and session_date(sessions[index]) == date:
                sessions[index] = _share_out_session(episode, scratch, patient, sessions[index], step)
                index += 1


@inlined
def _can_take(episode: Episode, facility: int, date: int, minutes: int, past_limit: bool) -> bool:
    """Whether a facility has these minutes free on a date; or, if `past_limit`, would have when empty."""
    limit = episode.disruptions.limits[facility, day_of_year(date)]
    if not limit or minutes > limit:
        return False
    return past_limit or episode.state[cell_on(episode, facility, date)] + minutes <= limit


@subroutine
def _room_for_owed(
    episode: Episode, scratch: Scratch, patient: Ints, date: int, planned: int, past_limit: bool
) -> int:
    """The room for a patient's first owed session on a date that has `planned` others; or `NO_ROOM`."""
    rooms = len(scratch.free)
    if not planned:  # resources are used once a day
        for resource in range(episode.rules.resources):
            amount = referral_entry(patient, USES + resource)
            if amount and not _can_take(episode, rooms + resource, date, amount, past_limit):
                return NO_ROOM
    minutes = session_minutes(sessions_of(episode, patient)[patient[DATED]])
    least_day_length = planned * course_entry(episode, patient, MINUTES_BETWEEN)
    for room in range(rooms):
        limit = episode.disruptions.limits[room, day_of_year(date)]
        is_eligible = episode.rules.eligible[referral_entry(patient, CATEGORY), room]
        scratch.free[room] = CANNOT_TAKE
        if is_eligible and limit >= least_day_length and _can_take(episode, room, date, minutes, past_limit):
            scratch.free[room] = limit - episode.state[cell_on(episode, room, date)]
    return emptiest_room(patient[OWN_ROOM], scratch.free)


@inlined
def _may_add_session(
    episode: Episode, patient: Ints, dates: Ints, date: int, planned: int, allows_second: bool
) -> bool:
    """Whether a course's own rules allow a further session on a date, beside those on `dates`."""
    day = day_of_year(date)
    usable = episode.disruptions.is_in_use if patient[DELIVERED] else episode.disruptions.is_open
    if not usable[day]:  # a day for make-ups is no day for a course that starts anew
        return False
    weekday_bit = 1 << episode.disruptions.weekdays[day]
    start_weekdays = episode.rules.patterns[pattern_of(episode, patient), START_WEEKDAYS]
    if not len(dates) and not start_weekdays & weekday_bit:
        return False
    is_treatment_weekday = course_entry(episode, patient, TREATMENT_WEEKDAYS) & weekday_bit != 0
    per_day = course_entry(episode, patient, PER_DAY)
    if planned >= most_sessions(planned, per_day, is_treatment_weekday, allows_second):
        return False
    days_between = course_entry(episode, patient, DAYS_BETWEEN)
    days_per_week = course_entry(episode, patient, DAYS_PER_WEEK)
    return planned > 0 or keeps_spacing(days_between, days_per_week, dates, date)


@subroutine
def _first_place(
    episode: Episode, scratch: Scratch, patient: Ints, first: int, allows_second: bool
) -> tuple[int, int]:
    """The first date from `first` on, and the room, for a patient's first owed session.

    The room is `NO_ROOM` if the state's calendar has no such date.
    """
    dates = scratch.dates[: patient[DATED]]
    sessions = sessions_of(episode, patient)
    for index in range(len(dates)):
        dates[index] = session_date(sessions[index])
    end = dates[-1] if len(dates) else first
    if not patient[DELIVERED]:
        first = end  # a course that starts anew keeps the order of its sessions
    passed = patient[DELIVERED]  # the count of sessions up to the date that is tried
    for date in range(first, date_of(episode, today(episode) + episode.rules.window - 1) + 1):
        while passed < len(dates) and dates[passed] <= date:
            passed += 1
        planned = 0
        while planned < passed and dates[passed - 1 - planned] == date:
            planned += 1
        if not _may_add_session(episode, patient, dates, date, planned, allows_second):
            continue
        room = _room_for_owed(episode, scratch, patient, date, planned, False)
        is_usual_session = planned < course_entry(episode, patient, PER_DAY)
        is_at_end = date >= end and is_usual_session and episode.disruptions.is_open[day_of_year(date)]
        if room == NO_ROOM and is_at_end:
            room = _room_for_owed(episode, scratch, patient, date, planned, True)
        if room != NO_ROOM:
            return date, room
    return first, NO_ROOM


@inlined
def _turns_to_second_sessions(episode: Episode, patient: Ints, date: int, room: int) -> bool:
    """Whether a course takes a second session in place of a make-up on this date and in this room."""
    if not (patient[DELIVERED] and course_entry(episode, patient, MAY_HAVE_SECOND)):
        return False
    if room == NO_ROOM:
        return True
    last = max(date, session_date(sessions_of(episode, patient)[patient[DATED] - 1]))
    limit = episode.rules.patterns[pattern_of(episode, patient), MAX_PROLONGATION]
    return needs_second_sessions(less_holidays(episode, last) - patient[USUAL_END], limit)


@subroutine
def date_owed_sessions(episode: Episode, scratch: Scratch, patient: Ints, first: int) -> None:
    """Give dates from `first` on to the sessions that a patient is owed, as far as the calendar reaches."""
    while patient[DATED] < patient[FRACTIONS]:
        date, room = _first_place(episode, scratch, patient, first, False)
        if _turns_to_second_sessions(episode, patient, date, room):
            date, room = _first_place(episode, scratch, patient, first, True)
        if room == NO_ROOM:
            return
        book_owed_session(episode, patient, date, room)
