"""The coming weeks of a table of bookings: each room's load, and who is late or still waits."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from pt_gym.booking.courses.course import Course
from pt_gym.booking.problem import BookingProblem
from pt_gym.jit.compiling import Flags, Ints
from pt_planner.booking_tables.reading import Entry, PatientTable
from pt_planner.booking_tables.unknown_statuses import by_unknown_status, labels_with_lines

from .booking_calendar import BookingCalendar, course_of, longest_course_days
from .booking_warnings import irregular_booking_notes


class OutlookPatient(NamedTuple):
    """A booked or waiting patient's row, with the dates and the lateness that follow from it."""

    entry: Entry
    days: int  # of the course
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
    warnings: tuple[str, ...]  # of sessions that cannot be given, and days that are overbooked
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
        """The rows of each label that has more than one booked or waiting row."""
        by_label = defaultdict(list)
        for entry in self._entries():
            by_label[entry.key].append(entry)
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


def _earlier_start(
    calendar: BookingCalendar, entry: Entry, course: Course, start: int, ready: date | None
) -> date | None:
    """The first date before its `start` on which a booked course would fit, if any.

    None is known for a row that says nothing of when the patient is ready.
    """
    if not ready or entry.room is None or not 0 < start <= calendar.rules.horizon:
        return None
    calendar.set_referral(entry.category, calendar.with_timing(course, ready, ready))
    if not calendar.rules.regular[entry.room, start : start + course.days].all():
        return None  # the calendar does not record which rooms stand in for one that is down
    minutes = calendar.minutes_needed(start, entry.room)
    calendar.booked[:] -= minutes
    days = np.flatnonzero(calendar.fits()[:start].any(axis=1))
    calendar.booked[:] += minutes
    return calendar.date_of(int(days[0])) if len(days) else None


def _patient(
    calendar: BookingCalendar, today: date, entry: Entry, course: Course, start: int | None
) -> OutlookPatient:
    """A booking's row with its last day, due date and lateness. `start` is None for a patient who waits."""
    ready = entry.ready
    due = entry.due
    if entry.referred:
        ready, due = calendar.ready_and_due(entry, course, entry.referred)
    waits_until = today if start is None else calendar.date_of(start)
    days_late = max((waits_until - due).days, 0) if due else 0
    if start is None:
        return OutlookPatient(entry, course.days, None, due, days_late)
    last_day = calendar.date_of(start + course.days - 1)
    earlier_start = _earlier_start(calendar, entry, course, start, ready) if days_late else None
    return OutlookPatient(entry, course.days, last_day, due, days_late, earlier_start)


def _missed_day_warnings(bookings: Sequence[tuple[Entry, Course, int, Flags]], is_down: Flags) -> list[str]:
    """A warning that names the patients who are booked in a room while it is down; or none."""
    missed = []
    for entry, _, _, is_treated in bookings:
        days = int((is_treated & is_down).sum())
        if days:
            missed.append(f"{entry.label} ({days})")
    if not missed:
        return []
    return [
        "These miss days of treatment while their room is down, since no other can take them: "
        f"{', '.join(missed)}. Those days are not made up here, so add them to each course."
    ]


def outlook(problem: BookingProblem, booked: PatientTable, today: date, weeks: int) -> Outlook:
    """The load and the patients of a table of bookings over so many weeks.

    The first week is what is left of the one that holds the next open day.
    """
    calendar = BookingCalendar(problem, today, longest_course_days(problem, booked.entries, 7 * weeks))
    bookings = calendar.add_bookings(booked.entries)
    patients = [_patient(calendar, today, entry, course, start) for entry, course, start, _ in bookings]
    waiting = [
        _patient(calendar, today, entry, course_of(problem, entry), None)
        for entry in booked.entries
        if not (entry.start or entry.stopped)
    ]

    regular = calendar.rules.regular[:, : calendar.rules.window]
    is_down = regular[: calendar.model.rooms] == 0
    calendar.booked[: calendar.model.rooms][is_down] = 0  # sessions that cannot be given are no load
    day_count = calendar.day_of(calendar.today + timedelta(7 * weeks - calendar.today.weekday()))
    return Outlook(
        problem,
        today,
        dates=tuple(map(calendar.date_of, range(day_count))),
        booked=calendar.booked[:, :day_count],
        regular=regular[:, :day_count],
        patients=tuple(sorted(patients, key=lambda patient: (patient.entry.start, patient.entry.line))),
        waiting=tuple(sorted(waiting, key=lambda patient: patient.due or date.max)),
        warnings=(*_missed_day_warnings(bookings, is_down), *calendar.overbooking_warnings()),
        notes=tuple(irregular_booking_notes(calendar, today, booked)),
    )
