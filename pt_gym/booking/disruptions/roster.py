"""The roster of booked patients, and the minutes that their sessions take of the calendar.

A `patient` is a record of the roster, as a view of the state. A `session` is one integer, which holds a date,
minutes and a room.
"""

from __future__ import annotations

from pt_gym.booking.dynamics import cell_index, treating_room
from pt_gym.booking.rules import CATEGORY, DAYS, MINUTES, PHASE, USES
from pt_gym.booking.sessions import day_minutes, treatment_day
from pt_gym.jit.compiling import Ints, inlined, inlined_view, subroutine

from .episode import Episode, charge, date_of, day_of_year, open_day_of, today
from .layout import DELIVERED, FRACTIONS, OWN_ROOM, PATIENTS, REFERRAL_OFFSET, SCHEDULED
from .simple_rule import NO_ROOM
from .tables import FEWER_ON_LAST_DAY, PER_DAY, RANK

_ROOM_BITS = 7  # hold a room from `NO_ROOM` to `MAX_ROOMS`
_MINUTES_BITS = 22


@inlined
def new_session(date: int, minutes: int, room: int) -> int:
    """A session as the roster holds it."""
    return (((date << _MINUTES_BITS) | minutes) << _ROOM_BITS) | (room - NO_ROOM)


@inlined
def session_date(session: int) -> int:
    """A session's date."""
    return session >> (_MINUTES_BITS + _ROOM_BITS)


@inlined
def session_minutes(session: int) -> int:
    """A session's minutes."""
    return (session >> _ROOM_BITS) & ((1 << _MINUTES_BITS) - 1)


@inlined
def session_room(session: int) -> int:
    """A session's room, or `NO_ROOM` if an outage has taken that."""
    return (session & ((1 << _ROOM_BITS) - 1)) + NO_ROOM


@inlined
def patient_count(episode: Episode) -> int:
    """How many patients are on the roster."""
    return episode.state[episode.layout.header + PATIENTS]


@inlined_view
def patient_at(episode: Episode, position: int) -> Ints:
    """The patient at a position in the order of priority; or, just past the last, a free record."""
    layout = episode.layout
    first = layout.records + layout.record_size * episode.state[layout.order + position]
    return episode.state[first : first + layout.record_size]


@inlined_view
def sessions_of(episode: Episode, patient: Ints) -> Ints:
    """A patient's sessions, as a view."""
    return patient[episode.layout.sessions :]


@inlined
def referral_entry(patient: Ints, column: int) -> int:
    """An entry of a patient's referral, by its column in a state."""
    return patient[REFERRAL_OFFSET + column - CATEGORY]


@inlined
def pattern_of(episode: Episode, patient: Ints) -> int:
    """The number of the pattern of a patient's course."""
    return referral_entry(patient, episode.rules.pattern_cell)


@inlined
def course_entry(episode: Episode, patient: Ints, column: int) -> int:
    """An entry of the row of a patient's course in `DisruptionTables.courses`."""
    return episode.disruptions.courses[pattern_of(episode, patient), column]


@inlined
def set_current_referral(episode: Episode, patient: Ints) -> None:
    """Copy a patient's referral into the state's referral columns, which the booking kernels read.

    This overwrites the current referral, so call it only between a booking and the draw of the next.
    """
    for column in range(CATEGORY, episode.rules.cells):
        episode.state[column] = referral_entry(patient, column)


@inlined
def prescribed_fractions(episode: Episode, pattern: int, days: int) -> int:
    """The sessions of a course that has this pattern and so many treatment days."""
    courses = episode.disruptions.courses
    return days * courses[pattern, PER_DAY] - courses[pattern, FEWER_ON_LAST_DAY]


@inlined
def current_referral_fractions(episode: Episode) -> int:
    """The sessions that are prescribed for the state's current referral."""
    return prescribed_fractions(episode, episode.state[episode.rules.pattern_cell], episode.state[DAYS])


@inlined
def _first_position_after(episode: Episode, rank: int) -> int:
    """The position just after all patients of this rank in the order of priority, or of an earlier one."""
    low = 0
    high = patient_count(episode)
    while low < high:
        middle = (low + high) // 2
        if course_entry(episode, patient_at(episode, middle), RANK) > rank:
            high = middle
        else:
            low = middle + 1
    return low


@inlined
def enrol(episode: Episode) -> int:
    """Put the state's referral on the roster, after all of at least its priority. Returns its position."""
    state = episode.state
    count = patient_count(episode)
    patient = patient_at(episode, count)
    for column in range(CATEGORY, episode.rules.cells):
        patient[REFERRAL_OFFSET + column - CATEGORY] = state[column]
    patient[FRACTIONS] = current_referral_fractions(episode)

    position = _first_position_after(episode, course_entry(episode, patient, RANK))
    order = state[episode.layout.order :]
    record = order[count]
    for later in range(count, position, -1):
        order[later] = order[later - 1]
    order[position] = record
    state[episode.layout.header + PATIENTS] += 1
    return position


@inlined
def discharge(episode: Episode, position: int) -> None:
    """Take the patient at a position off the roster, and clear their record."""
    patient = patient_at(episode, position)
    for column in range(len(patient)):
        patient[column] = 0
    episode.state[episode.layout.header + PATIENTS] -= 1
    last = patient_count(episode)
    order = episode.state[episode.layout.order :]
    record = order[position]
    for later in range(position, last):
        order[later] = order[later + 1]
    order[last] = record


@subroutine
def plan_sessions(episode: Episode, patient: Ints, start: int, room: int) -> None:
    """List the sessions of the current referral's patient from a start, before the calendar holds them."""
    rules = episode.rules
    state = episode.state
    sessions = sessions_of(episode, patient)
    per_day = course_entry(episode, patient, PER_DAY)
    usual_minutes = state[MINUTES] // per_day
    dates = rules.dates[state[PHASE] :]
    cycle_start = date_of(episode, today(episode)) - dates[0]
    index = 0
    for number in range(state[DAYS]):
        day = treatment_day(rules, state, start, number)
        date = cycle_start + dates[day]
        day_room = treating_room(rules, state, room, day)
        minutes = day_minutes(rules, state, number)
        count = min(per_day, patient[FRACTIONS] - index)
        for later in range(1, count):  # the day's first session takes what these leave
            later_minutes = min(usual_minutes, minutes // (count - later + 1))
            sessions[index + later] = new_session(date, later_minutes, day_room)
            minutes -= later_minutes
        sessions[index] = new_session(date, minutes, day_room)
        index += count
    patient[SCHEDULED] = patient[FRACTIONS]
    patient[OWN_ROOM] = room


@inlined
def cell_on(episode: Episode, facility: int, date: int) -> int:
    """The index, in a state, of a facility's booked minutes on an open day or a day for make-ups."""
    if episode.disruptions.is_open[day_of_year(date)]:
        return cell_index(episode.rules, facility, open_day_of(episode, date) - today(episode))
    layout = episode.layout
    return layout.make_ups + facility * layout.make_up_dates + date % layout.make_up_dates


@inlined
def change_room_minutes(episode: Episode, room: int, date: int, minutes: int) -> None:
    """Book minutes of a room on a date, or free them if negative, and charge the change in overtime."""
    cell = cell_on(episode, room, date)
    excess = episode.state[cell] - episode.disruptions.regular[room, day_of_year(date)]
    episode.state[cell] += minutes
    added_overtime = max(excess + minutes, 0) - max(excess, 0)
    if added_overtime:
        charge(episode, added_overtime * episode.rules.overtime_cost[room])


@inlined
def _change_resource_minutes(episode: Episode, patient: Ints, index: int, sign: int) -> None:
    """Book a day's use of resources for a patient's session, or free it, if no other shares its date."""
    sessions = sessions_of(episode, patient)
    date = session_date(sessions[index])
    if index > 0 and session_date(sessions[index - 1]) == date:
        return
    if index + 1 < patient[SCHEDULED] and session_date(sessions[index + 1]) == date:
        return
    rooms = len(episode.rules.overtime_cost)
    for resource in range(episode.rules.resources):
        amount = referral_entry(patient, USES + resource)
        if amount:
            episode.state[cell_on(episode, rooms + resource, date)] += sign * amount


@inlined
def unbook_session(episode: Episode, patient: Ints, index: int) -> None:
    """Free the minutes of a patient's planned session, which becomes the first of those that are owed."""
    sessions = sessions_of(episode, patient)
    session = sessions[index]
    room = session_room(session)
    if room != NO_ROOM:
        change_room_minutes(episode, room, session_date(session), -session_minutes(session))
    _change_resource_minutes(episode, patient, index, -1)
    patient[SCHEDULED] -= 1
    for later in range(index, patient[SCHEDULED]):
        sessions[later] = sessions[later + 1]
    sessions[patient[SCHEDULED]] = session


@subroutine
def unbook_course(episode: Episode, patient: Ints) -> None:
    """Free the minutes of all of a patient's planned sessions, which are then owed in their order."""
    while patient[SCHEDULED] > patient[DELIVERED]:
        unbook_session(episode, patient, patient[SCHEDULED] - 1)


@subroutine
def book_owed_session(episode: Episode, patient: Ints, date: int, room: int) -> None:
    """Give the first session that a patient is owed a date and a room, and book its minutes."""
    sessions = sessions_of(episode, patient)
    index = patient[SCHEDULED]
    minutes = session_minutes(sessions[index])
    while index > patient[DELIVERED] and session_date(sessions[index - 1]) > date:
        sessions[index] = sessions[index - 1]
        index -= 1
    sessions[index] = new_session(date, minutes, room)
    patient[SCHEDULED] += 1
    change_room_minutes(episode, room, date, minutes)
    _change_resource_minutes(episode, patient, index, 1)
