"""The coming weeks of a table of bookings: each room's load, and who is late or still waits."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.problem import BookingProblem
from pt_gym.jit.compiling import Ints
from pt_planner.booking_tables.reading import Entry, PatientTable
from pt_planner.booking_tables.unknown_statuses import by_unknown_status, labels_with_lines

from .booked_courses import BookedCourse, BookedCourses
from .booking_calendar import BookingCalendar, days_to_hold
from .booking_warnings import course_warnings, irregular_booking_notes, new_stand_in_warnings
from .prescriptions import course_of


class OutlookPatient(NamedTuple):
    """A booked or waiting patient's row, with the dates and the lateness that follow from it."""

    entry: Entry
    course: Course
    fractions_left: int  # from today on
    last_day: date | None  # the last treatment
    due: date | None  # the row's, or else counted from its referral date
    days_late: int  # at the start; or so far, for one who has none
    earlier_start: date | None = None  # for one who will start late, if one fits as things stand


@dataclass(frozen=True, eq=False)
class Outlook:
    """The load and the patients of the coming weeks.

    `booked` and `regular` are minutes, as facilities (rooms and then resources) × `dates`.
    """

    problem: BookingProblem
    today: date
    dates: tuple[date, ...]
    booked: Ints
    regular: Ints
    patients: tuple[OutlookPatient, ...]  # in treatment or still to start, by their start
    waiting: tuple[OutlookPatient, ...]  # without a start, the most overdue first
    warnings: tuple[str, ...]  # of courses whose dates or rooms change, and days that are overbooked
    notes: tuple[str, ...]  # of irregular bookings

    @property
    def late(self) -> list[OutlookPatient]:
        """The patients who are yet to start, and will start after their due date."""
        late = [patient for patient in self.patients if patient.days_late]
        return [patient for patient in late if patient.entry.start and patient.entry.start >= self.today]

    def _entries(self) -> list[Entry]:
        """The rows of all booked and waiting patients, in the table's order."""
        entries = [patient.entry for patient in (*self.patients, *self.waiting)]
        return sorted(entries, key=lambda entry: entry.line)

    def unknown_statuses(self) -> dict[str, str]:
        """For each status whose meaning is not known, the labels and lines that have it, in words."""
        groups = by_unknown_status(self._entries())
        return {status: labels_with_lines(entries) for status, entries in groups.items()}

    def repeated_labels(self) -> list[list[Entry]]:
        """The rows of each label that has several booked or waiting rows, with no name to tell them apart."""
        by_label = defaultdict(list)
        for entry in self._entries():
            by_label[entry.course_key].append(entry)
        return [entries for entries in by_label.values() if len(entries) > 1]

    def newly_able_to_start_earlier(self, before: Outlook) -> list[OutlookPatient]:
        """The late patients with an earlier start that `before` lacked: urgent first, then most overdue."""
        old_starts = {patient.entry.line: patient.earlier_start for patient in before.late}
        patients = [
            patient
            for patient in self.late
            if patient.earlier_start and patient.earlier_start != old_starts.get(patient.entry.line)
        ]
        categories = self.problem.categories
        patients.sort(key=lambda patient: (not categories[patient.entry.category].urgent, -patient.days_late))
        return patients


def _earlier_start(calendar: BookingCalendar, booking: BookedCourse, ready: date | None) -> date | None:
    """The first date before its start on which a booked course would fit, if any.

    There is none for a start that is fixed, or for a row that says nothing of when the patient is ready.
    """
    start = calendar.day_of(booking.dates[0])
    if not ready or booking.entry.fixed_start or not 0 < start <= calendar.rules.horizon:
        return None
    calendar.remove(booking)
    calendar.set_referral(booking.entry, calendar.with_timing(booking.course, ready, ready))
    days = np.flatnonzero(calendar.fits()[:start].any(axis=1))
    calendar.add(booking)
    return calendar.date_of(int(days[0])) if len(days) else None


def _ready_and_due(
    calendar: BookingCalendar, entry: Entry, course: Course
) -> tuple[date | None, date | None]:
    """A row's ready and due dates: its own, or else those that follow from its referral date, or None."""
    if entry.referred:
        return calendar.ready_and_due(entry, course, entry.referred)
    return entry.ready, entry.due


def _waiting_patient(calendar: BookingCalendar, today: date, entry: Entry) -> OutlookPatient:
    """A row without a start, with its due date and how far that is past."""
    course = course_of(calendar.problem, entry)
    _, due = _ready_and_due(calendar, entry, course)
    return OutlookPatient(
        entry, course, course.fractions, None, due, max((today - due).days, 0) if due else 0
    )


def _booked_patient(calendar: BookingCalendar, today: date, booking: BookedCourse) -> OutlookPatient:
    """A booking's row with its fractions left, last day, due date and lateness."""
    course = booking.course
    ready, due = _ready_and_due(calendar, booking.entry, course)
    days_late = max((booking.dates[0] - due).days, 0) if due else 0
    left = booking.fractions_from(today)
    earlier_start = _earlier_start(calendar, booking, ready) if days_late else None
    return OutlookPatient(booking.entry, course, left, booking.dates[-1], due, days_late, earlier_start)


def outlook(problem: BookingProblem, booked: PatientTable, today: date, weeks: int) -> Outlook:
    """The load and the patients of a table of bookings over so many weeks.

    The first week is what is left of the one that holds the next open day.
    """
    courses = BookedCourses(problem, booked.entries, today)
    days = days_to_hold(problem, today, courses.current) + 7 * weeks
    to_start = [(each.entry.category, each.course) for each in courses.current if each.dates[0] > today]
    calendar = BookingCalendar(problem, today, days, to_start)
    bookings = calendar.add_bookings(courses.current)
    patients = [_booked_patient(calendar, today, booking) for booking in bookings]
    waiting = [
        _waiting_patient(calendar, today, entry)
        for entry in booked.entries
        if not (entry.start or entry.stopped)
    ]
    day_count = calendar.day_of(calendar.today + timedelta(7 * weeks - calendar.today.weekday()))
    return Outlook(
        problem,
        today,
        dates=tuple(map(calendar.date_of, range(day_count))),
        booked=calendar.booked[:, :day_count],
        regular=calendar.rules.regular[:, :day_count],
        patients=tuple(sorted(patients, key=lambda patient: (patient.entry.start, patient.entry.line))),
        waiting=tuple(sorted(waiting, key=lambda patient: patient.due or date.max)),
        warnings=(
            *course_warnings(calendar, bookings, courses.just_ended),
            *new_stand_in_warnings(calendar, bookings),
            *calendar.overbooking_warnings(),
        ),
        notes=tuple(irregular_booking_notes(calendar, today, booked, bookings)),
    )
