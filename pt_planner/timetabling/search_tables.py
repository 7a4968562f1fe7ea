"""A day as the arrays that the compiled search for its timetable reads and writes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pt_gym.booking.fields import minute_of_day
from pt_gym.jit.compiling import Flags, Ints

from .day import Day, Visit

NEVER = 1 << 40
NO_TIME = -1

# The columns of `Tables.sessions`, `Tables.patients` and `Tables.rooms`. `patients` has a row for each
# visit, so one who has two courses may have two. PATIENT_KEY is then the first of those rows, and
# IS_SHARED is 1.
SETUP, BEAM, AFTER, PREVIOUS_TIME, PUBLISHED_TIME = range(5)
FIRST_SESSION, SNOUT, GAP, EARLIEST, LATEST, WINDOW_FROM, WINDOW_TO, PATIENT_KEY, IS_SHARED = range(9)
OPENS, REGULAR_END, CLOSES, SNOUT_CHANGE, ORDER_START, ORDER_END = range(6)


class Tables(NamedTuple):
    """A day as arrays of whole numbers, for the compiled search."""

    sessions: Ints
    patients: Ints
    rooms: Ints
    outages: Ints  # patients × spans × (beginning, end), filled up with empty spans
    needs: Flags  # patients × the resources that have teams
    first_team: Ints  # per such resource, the index of its first team; and last, the number of teams
    switch_minutes: int  # -1 if each room has its own beam
    has_published_times: bool


class Workspace(NamedTuple):
    """The arrays that are overwritten each time that an order is turned into a timetable."""

    beam_on: Ints  # per session
    sessions_given: Ints  # per patient, so far
    patient_ready: Ints  # per PATIENT_KEY, the earliest next beam
    position: Ints  # per room, of its next session in the order
    room_ready: Ints  # per room, the earliest beam of that session
    room_free: Ints  # per room, when its last session ended
    team_free: Ints  # per team, when its last session ended


def _published_time(visit: Visit, fraction: int) -> int:
    """The published time of one of a visit's sessions, counted from 0; or NO_TIME."""
    time = visit.published_times[fraction] if visit.published_times else None
    return NO_TIME if time is None else time


def _time_limits(day: Day, visit: Visit) -> tuple[int, int, int]:
    """A visit's earliest start and latest end under the rules, and the start of the patient's window.

    The window's start is brought forward if the visit could not otherwise end in time.
    """
    opens, _, closes = day.hours(visit.room)
    earliest = opens
    latest = day.deadline or NEVER
    for resource in visit.resources:
        if hours := day.problem.resource[resource].hours:
            earliest = max(earliest, minute_of_day(hours[0]))
            latest = min(latest, minute_of_day(hours[1]))
    gap = day.gap(visit.label)
    span = sum(visit.phases[0]) + sum(gap + beam for _, beam, _ in visit.phases[1:])
    window_from = min(visit.window[0] or 0, min(latest, closes) - span)
    if (published := _published_time(visit, 0)) != NO_TIME:
        window_from = min(window_from, published)
    return earliest, latest, window_from


def _initial_rank(day: Day, visit: Visit, fraction: int, snout: int) -> int:
    """The key that sorts a session into its room's initial order. `fraction` counts from 0.

    It is the time of the day before, if any. Otherwise constrained patients go first, and the rest by snout.
    """
    if fraction < len(visit.previous_times):
        return visit.previous_times[fraction]
    opens, _, closes = day.hours(visit.room)
    has_resource_hours = any(day.problem.resource[resource].hours for resource in visit.resources)
    if has_resource_hours or visit.window != (None, None):
        earliest, _, window_from = _time_limits(day, visit)
        rank = max(earliest, window_from)
    else:
        rank = opens + 1
    visits = day.visits_by_label[visit.label]
    if len(visits) > 1:
        earlier_sessions = sum(len(other.phases) for other in visits[: visits.index(visit)])
        return rank + (earlier_sessions + fraction) * (closes - opens)
    if len(visit.phases) > 1:
        return rank + fraction * (closes - opens)
    return rank + snout + 1


def _beam_gap(day: Day, label: str) -> int:
    """The minutes between a patient's beams, which across rooms leave the time to go out and set up."""
    visits = day.visits_by_label[label]
    if len(visits) == 1:
        return day.gap(label)
    setups, _, exits = zip(*(phases for visit in visits for phases in visit.phases), strict=True)
    return max(day.gap(label), max(exits) + max(setups))


def _outage_table(day: Day) -> Ints:
    """Each visit's outages, as `Tables.outages` has them."""
    table = np.zeros((len(day.visits), max(len(visit.outages) for visit in day.visits), 2), np.int64)
    for patient, visit in enumerate(day.visits):
        for index, span in enumerate(visit.outages):
            table[patient, index] = span
    return table


def tables_and_initial_order(day: Day) -> tuple[Tables, Ints]:
    """A day as arrays, and the order to start from: each session's patient, room after room."""
    problem = day.problem
    snouts = list(dict.fromkeys(category.snout for category in problem.categories))
    sessions: list[tuple[int, ...]] = []
    patients = []
    persons: dict[str, int] = {}
    slots = []  # per session: its room, its rank there, and its patient
    for patient, visit in enumerate(day.visits):
        category = problem.categories[visit.category]
        snout = snouts.index(category.snout)
        earliest, latest, window_from = _time_limits(day, visit)
        window_to = NEVER if visit.window[1] is None else visit.window[1]
        gap = _beam_gap(day, visit.label)
        person = persons.setdefault(visit.label, patient)
        is_shared = len(day.visits_by_label[visit.label]) > 1
        patients.append(
            (len(sessions), snout, gap, earliest, latest, window_from, window_to, person, is_shared)
        )
        for fraction, phases in enumerate(visit.phases):
            previous_time = (
                visit.previous_times[fraction] if fraction < len(visit.previous_times) else NO_TIME
            )
            published = _published_time(visit, fraction)
            sessions.append((*phases, previous_time, published))
            rank = _initial_rank(day, visit, fraction, snout)
            if day.has_published_times:  # new sessions begin at the end, where they move nobody
                rank = NEVER + rank if published == NO_TIME else published
            slots.append((visit.room, rank, patient))
    slots.sort()

    order_starts = np.searchsorted([room for room, _, _ in slots], np.arange(len(problem.room) + 1))
    rooms = [
        (*day.hours(index), room.snout_change_minutes, order_starts[index], order_starts[index + 1])
        for index, room in enumerate(problem.room)
    ]
    teams = {index: resource.teams for index, resource in enumerate(problem.resource) if resource.teams}
    tables = Tables(
        sessions=np.array(sessions),
        patients=np.array(patients),
        rooms=np.array(rooms),
        outages=_outage_table(day),
        needs=np.array([[resource in visit.resources for resource in teams] for visit in day.visits], bool),
        first_team=np.cumsum([0, *teams.values()]),
        switch_minutes=problem.beam.switch_minutes if problem.beam else -1,
        has_published_times=day.has_published_times,
    )
    return tables, np.array([patient for _, _, patient in slots])


def new_workspace(tables: Tables) -> Workspace:
    """A workspace of zeros, sized for a day's tables."""
    return Workspace(
        beam_on=np.zeros(len(tables.sessions), np.int64),
        sessions_given=np.zeros(len(tables.patients), np.int64),
        patient_ready=np.zeros(len(tables.patients), np.int64),
        position=np.zeros(len(tables.rooms), np.int64),
        room_ready=np.zeros(len(tables.rooms), np.int64),
        room_free=np.zeros(len(tables.rooms), np.int64),
        team_free=np.zeros(tables.first_team[-1], np.int64),
    )
