"""The coming weeks of a table of bookings: each room's load, and who is late or still waits."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pt_gym.booking.problem import BookingProblem, Course
from pt_gym.jit.compiling import Ints
from pt_planner.booking_tables.reading import Entry, PatientTable

from .booking_calendar import Diary, course_of, longest_course
from .booking_warnings import odd_bookings


class Patient(NamedTuple):
    entry: Entry
    days: int  # of the course
    last: date | None  # the last treatment
    due: date | None  # the row's, or else counted from its referral date
    days_late: int  # at the start; or so far, for one who has none
    sooner: date | None = None  # for one who will start late: an earlier start that fits as things stand


@dataclass(frozen=True, eq=False)
class Outlook:
    """The arrays are minutes, by room and then resource, and by open day."""

    problem: BookingProblem
    today: date
    dates: tuple[date, ...]
    booked: Ints
    regular: Ints
    patients: tuple[Patient, ...]  # in treatment or still to start, by their start
    waiting: tuple[Patient, ...]  # without a start, the most overdue first
    warnings: tuple[str, ...]  # of sessions that cannot be given, and days that are overbooked
    oddities: tuple[str, ...]

    @property
    def late(self) -> list[Patient]:
        """Those who are yet to start, and will after their due date."""
        return [
            each for each in self.patients if each.days_late and (each.entry.start or date.min) >= self.today
        ]


def _sooner(diary: Diary, entry: Entry, course: Course, start: int, ready: date | None) -> date | None:
    """It is not known for a row that says nothing of when the patient is ready."""
    if not ready or entry.room is None or not 0 < start <= diary.rules.horizon:
        return None
    diary.take_up(entry.category, diary.timed(course, ready, ready))
    if not diary.rules.regular[entry.room, start : start + course.days].all():
        return None  # which rooms stand in for its own is not kept
    diary.booked[:] -= (taken := diary.minutes_of(start, entry.room))
    days = np.flatnonzero(diary.fits()[:start].any(axis=1))
    diary.booked[:] += taken
    return diary.date_of(int(days[0])) if len(days) else None


def outlook(problem: BookingProblem, booked: PatientTable, today: date, weeks: int) -> Outlook:
    """The first of the weeks is what is left of the one that holds the next open day."""
    diary = Diary(problem, today, longest_course(problem, booked.entries, 7 * weeks))

    def patient(entry: Entry, course: Course, start: int | None) -> Patient:
        ready, due = entry.ready, entry.due
        if entry.referred:
            ready, due = diary.ready_and_due(entry, course, entry.referred)
        if start is None:
            return Patient(entry, course.days, None, due, max((today - due).days, 0) if due else 0)
        late = max((diary.date_of(start) - due).days, 0) if due else 0
        sooner = _sooner(diary, entry, course, start, ready) if late else None
        return Patient(entry, course.days, diary.date_of(start + course.days - 1), due, late, sooner)

    entered, regular = diary.enter(booked.entries), diary.rules.regular[:, : diary.rules.window]
    current = [patient(entry, course, start) for entry, course, start, _ in entered]
    missed = [
        f"{entry.label} ({days})"
        for entry, _, _, rooms in entered
        if (days := int((rooms & (regular[: len(rooms)] == 0)).sum()))
    ]
    untreated = [
        f"These miss days of treatment while their room is down, since no other can take them: "
        f"{', '.join(missed)}. Those days are not made up here, so add them to each course."
    ] * bool(missed)
    diary.booked[: diary.model.rooms][regular[: diary.model.rooms] == 0] = 0
    waiting = [
        patient(each, course_of(problem, each), None)
        for each in booked.entries
        if not (each.start or each.stopped)
    ]
    count = diary.day_of(diary.today + timedelta(7 * weeks - diary.today.weekday()))
    return Outlook(
        problem,
        today,
        tuple(map(diary.date_of, range(count))),
        booked=diary.booked[:, :count],
        regular=regular[:, :count],
        patients=tuple(sorted(current, key=lambda each: (each.entry.start, each.entry.line))),
        waiting=tuple(sorted(waiting, key=lambda each: each.due or date.max)),
        warnings=(*untreated, *diary.overbooking()),
        oddities=tuple(odd_bookings(diary, today, booked)),
    )
