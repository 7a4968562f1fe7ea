"""The simple rule applied to a roster: reallocating a disrupted day, and rescheduling the sessions owed.

A proposal for a real schedule keeps every limit. Here a session at the end of a course goes past the day's
limit if it must, since a patient under treatment is not left to wait for a gap in the calendar.
"""

from __future__ import annotations

from pt_gym.booking.courses.patterns import MAX_PROLONGATION, START_WEEKDAYS
from pt_gym.booking.rules import CATEGORY, USES
from pt_gym.jit.compiling import Ints, inlined, subroutine

from .episode import Episode, Scratch, date_excluding_holidays, date_of, day_of_year, today
from .layout import DELIVERED, FRACTIONS, OWN_ROOM, SCHEDULED, USUAL_END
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
    keeps_spacing,
    most_sessions,
    needs_second_sessions,
    own_or_emptiest_room,
)
from .tables import (
    DAYS_BETWEEN,
    DAYS_PER_WEEK,
    MAY_HAVE_SECOND,
    MINUTES_BETWEEN,
    PER_DAY,
    TREATMENT_WEEKDAYS,
)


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
    return own_or_emptiest_room(patient[OWN_ROOM], scratch.free)


@inlined
def _end_of_day(episode: Episode, patient: Ints, date: int) -> int:
    """The index just past a patient's planned sessions of today, which begin at `patient[DELIVERED]`."""
    sessions = sessions_of(episode, patient)
    index = patient[DELIVERED]
    while index < patient[SCHEDULED] and session_date(sessions[index]) == date:
        index += 1
    return index


@inlined
def _release_minutes(episode: Episode, scratch: Scratch, patient: Ints, date: int) -> None:
    """Free the minutes of a patient's sessions of today that are in a room which is short."""
    sessions = sessions_of(episode, patient)
    for index in range(patient[DELIVERED], _end_of_day(episode, patient, date)):
        room = session_room(sessions[index])
        if scratch.is_short[room]:
            change_room_minutes(episode, room, date, -session_minutes(sessions[index]))


@inlined
def _keep_what_fits(episode: Episode, scratch: Scratch, patient: Ints, date: int) -> None:
    """Book a patient's released sessions again where their room has the minutes. Others lose their room."""
    sessions = sessions_of(episode, patient)
    for index in range(patient[DELIVERED], _end_of_day(episode, patient, date)):
        room = session_room(sessions[index])
        minutes = session_minutes(sessions[index])
        if not scratch.is_short[room]:
            continue
        if _minutes_left_today(episode, scratch, room, date) >= minutes:
            change_room_minutes(episode, room, date, minutes)
        else:
            sessions[index] = new_session(date, minutes, NO_ROOM)


@inlined
def _move_to_other_rooms(episode: Episode, scratch: Scratch, patient: Ints, date: int) -> None:
    """Book a patient's sessions of today that have lost their room in another, if one has the minutes."""
    sessions = sessions_of(episode, patient)
    for index in range(patient[DELIVERED], _end_of_day(episode, patient, date)):
        if session_room(sessions[index]) != NO_ROOM:
            continue
        room = _other_room_today(episode, scratch, patient, sessions[index])
        if room != NO_ROOM:
            minutes = session_minutes(sessions[index])
            change_room_minutes(episode, room, date, minutes)
            sessions[index] = new_session(date, minutes, room)


@subroutine
def reallocate_sessions(episode: Episode, scratch: Scratch, date: int) -> None:
    """Allocate the minutes that a date's outages leave. A session that gets none is left in `NO_ROOM`."""
    is_any_short = False
    for room in range(len(scratch.lost)):
        is_short = scratch.lost[room] > 0 and _minutes_left_today(episode, scratch, room, date) < 0
        scratch.is_short[room] = is_short
        is_any_short |= is_short
    if not is_any_short:
        return
    patients = patient_count(episode)
    for position in range(patients):
        _release_minutes(episode, scratch, patient_at(episode, position), date)
    for position in range(patients):
        _keep_what_fits(episode, scratch, patient_at(episode, position), date)
    for position in range(patients):
        _move_to_other_rooms(episode, scratch, patient_at(episode, position), date)


@inlined
def _can_take(episode: Episode, facility: int, date: int, minutes: int, may_overbook: bool) -> bool:
    """Whether a facility has these minutes free on a date; or, if `may_overbook`, would have when empty."""
    limit = episode.disruptions.limits[facility, day_of_year(date)]
    if not limit or minutes > limit:
        return False
    return may_overbook or episode.state[cell_on(episode, facility, date)] + minutes <= limit


@subroutine
def _room_for_owed(
    episode: Episode, scratch: Scratch, patient: Ints, date: int, sessions_that_day: int, may_overbook: bool
) -> int:
    """The room for a patient's first owed session on a date with so many others; or `NO_ROOM`."""
    rooms = len(scratch.free)
    if not sessions_that_day:  # resources are used once a day
        for resource in range(episode.rules.resources):
            amount = referral_entry(patient, USES + resource)
            if amount and not _can_take(episode, rooms + resource, date, amount, may_overbook):
                return NO_ROOM
    minutes = session_minutes(sessions_of(episode, patient)[patient[SCHEDULED]])
    least_day_length = sessions_that_day * course_entry(episode, patient, MINUTES_BETWEEN)
    for room in range(rooms):
        limit = episode.disruptions.limits[room, day_of_year(date)]
        is_eligible = episode.rules.eligible[referral_entry(patient, CATEGORY), room]
        scratch.free[room] = CANNOT_TAKE
        is_long_enough = limit >= least_day_length
        if is_eligible and is_long_enough and _can_take(episode, room, date, minutes, may_overbook):
            scratch.free[room] = limit - episode.state[cell_on(episode, room, date)]
    return own_or_emptiest_room(patient[OWN_ROOM], scratch.free)


@inlined
def _may_add_session(
    episode: Episode, patient: Ints, dates: Ints, date: int, sessions_that_day: int, allows_second: bool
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
    if sessions_that_day >= most_sessions(sessions_that_day, per_day, is_treatment_weekday, allows_second):
        return False
    days_between = course_entry(episode, patient, DAYS_BETWEEN)
    days_per_week = course_entry(episode, patient, DAYS_PER_WEEK)
    return sessions_that_day > 0 or keeps_spacing(days_between, days_per_week, dates, date)


@inlined
def _sessions_on(dates: Ints, date: int) -> int:
    """How many of a course's sessions, whose dates are in order, fall on a date."""
    count = 0
    for index in range(len(dates) - 1, -1, -1):
        if dates[index] < date:
            break
        count += dates[index] == date
    return count


@subroutine
def _earliest_date_and_room(
    episode: Episode, scratch: Scratch, patient: Ints, first: int, allows_second: bool
) -> tuple[int, int]:
    """The first date from `first` on, and the room, for a patient's first owed session.

    The room is `NO_ROOM` if the state's calendar has no such date.
    """
    dates = scratch.dates[: patient[SCHEDULED]]
    sessions = sessions_of(episode, patient)
    for index in range(len(dates)):
        dates[index] = session_date(sessions[index])
    end = dates[-1] if len(dates) else first
    if not patient[DELIVERED]:
        first = end  # a course that starts anew keeps the order of its sessions
    for date in range(first, date_of(episode, today(episode) + episode.rules.window - 1) + 1):
        sessions_that_day = _sessions_on(dates, date)
        if not _may_add_session(episode, patient, dates, date, sessions_that_day, allows_second):
            continue
        room = _room_for_owed(episode, scratch, patient, date, sessions_that_day, may_overbook=False)
        is_usual_session = sessions_that_day < course_entry(episode, patient, PER_DAY)
        is_at_end = date >= end and is_usual_session and episode.disruptions.is_open[day_of_year(date)]
        if room == NO_ROOM and is_at_end:
            room = _room_for_owed(episode, scratch, patient, date, sessions_that_day, may_overbook=True)
        if room != NO_ROOM:
            return date, room
    return first, NO_ROOM


@inlined
def _needs_twice_daily_make_up(episode: Episode, patient: Ints, date: int, room: int) -> bool:
    """Whether a course takes a second session in place of a make-up on this date and in this room."""
    if not (patient[DELIVERED] and course_entry(episode, patient, MAY_HAVE_SECOND)):
        return False
    if room == NO_ROOM:
        return True
    last = max(date, session_date(sessions_of(episode, patient)[patient[SCHEDULED] - 1]))
    limit = episode.rules.patterns[pattern_of(episode, patient), MAX_PROLONGATION]
    prolongation = date_excluding_holidays(episode, last) - patient[USUAL_END]
    return needs_second_sessions(days_over_limit=prolongation - limit)


@subroutine
def reschedule_owed_sessions(episode: Episode, scratch: Scratch, patient: Ints, first: int) -> None:
    """Give dates from `first` on to the sessions that a patient is owed, as far as the calendar reaches."""
    while patient[SCHEDULED] < patient[FRACTIONS]:
        date, room = _earliest_date_and_room(episode, scratch, patient, first, allows_second=False)
        if _needs_twice_daily_make_up(episode, patient, date, room):
            date, room = _earliest_date_and_room(episode, scratch, patient, first, allows_second=True)
        if room == NO_ROOM:
            return
        book_owed_session(episode, patient, date, room)
