"""A table of bookings that changes one patient at a time. Each change gives new rows, and leaves the old."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from baselines.core.results import silent
from baselines.evaluation.scoring import PolicyLike
from pt_gym.booking.courses.keys import MAX_FRACTIONS
from pt_gym.booking.problem import BookingProblem
from pt_gym.common.argument_checks import brief, whole_number
from pt_gym.common.errors import InputError
from pt_gym.logs.statuses import CANCELLED, ELSEWHERE, REPLACED, STOP, UNPLACED, status_of
from pt_gym.tables.records import NamedRows
from pt_gym.tables.table import TableSource
from pt_planner.booking_tables.edits import (
    BookingEdit,
    Cells,
    RowEdit,
    bookings_workbook,
    status_cells,
    stopping_cells,
)
from pt_planner.booking_tables.reading import (
    BOOKED,
    FIXED_START,
    FURTHER_COURSE,
    REFERRALS,
    STATUS,
    Entry,
    label_key,
    read_patient_table,
)
from pt_planner.booking_tables.session_cells import DATES, STAND_INS, dates_cell, stand_ins_cell

from .book import Booked, book_tables
from .booked_courses import BookedCourses
from .booking_cells import offer_cells, prescription_cells
from .offers import Offer
from .outlook import Outlook, outlook
from .placing import Placement
from .prescriptions import course_of
from .repeated_labels import ALREADY, UNDECIDED, check_replaceable_by, row_name


class MissingCells(NamedTuple):
    """How many booked rows lack each thing that is then assumed, or not known."""

    length: int  # no days, fractions or dates
    minutes: int
    due_date: int  # nor a referral date to count it from


class BookingEditor:
    """A centre's table of bookings. Each `with_` method returns changed rows, and alters nothing."""

    def __init__(self, problem: BookingProblem, source: TableSource | None, **reading: Any) -> None:
        """Read the bookings from `source`. `reading` has further keywords of `read_patient_table`."""
        self.problem = problem
        self.table = read_patient_table(source, problem, BOOKED, **reading)

    @property
    def entries(self) -> list[Entry]:
        """The patients' rows, in the table's order."""
        return self.table.entries

    @property
    def headings_read(self) -> dict[str, str]:
        """The user's heading of each column that was read, by the column's name."""
        table = self.table.table
        return {name: table.headings[index] for name, index in table.column_indices.items()}

    def entries_of(self, label: str) -> list[Entry]:
        """The rows that have a patient's label, however it is spelt."""
        return [entry for entry in self.entries if entry.key == label_key(label)]

    def missing_cells(self) -> MissingCells:
        """Count the booked rows that give no course length, no minutes, or nothing to be due by."""
        booked = [entry for entry in self.entries if entry.start]
        return MissingCells(
            length=sum(not (entry.days or entry.fractions or entry.dates) for entry in booked),
            minutes=sum(not entry.minutes for entry in booked),
            due_date=sum(not (entry.due or entry.referred) for entry in booked),
        )

    def outlook(self, today: date, weeks: int) -> Outlook:
        """Each facility's load over the coming weeks, and the patients who are late or still wait."""
        return outlook(self.problem, self.table, today, weeks)

    @staticmethod
    def as_workbook(rows: NamedRows) -> bytes:
        """An .xlsx file of these rows of bookings, which need not be readable for any centre."""
        return bookings_workbook(rows.rows)

    def rows(self, changed: Mapping[int, Cells] | None = None) -> NamedRows:
        """The table as `book` writes it, with any cells changed by line."""
        edits = {line: RowEdit(cells) for line, cells in (changed or {}).items()}
        return self._with_table_name(BookingEdit(self.table, edits).rows())

    def _with_table_name(self, rows: list[list[Any]]) -> NamedRows:
        """These rows under the name of this table's file, by which errors call them."""
        return NamedRows(self.table.table.path.name, rows)

    def advice(
        self,
        referral: Mapping[str, Any],
        today: date,
        policy: PolicyLike,
        moving: Entry | None = None,
        replacing: bool = False,
    ) -> Booked:
        """The result of `book` for one referral. Other rows that wait for a start are left waiting.

        The referral may be for the row `moving`, which is to get a new start. One that is `replacing` takes
        the place of whatever its label has booked or waiting.
        """
        if moving:
            referral = {**referral, FURTHER_COURSE: moving.further_course}
        referrals = read_patient_table([referral], self.problem, REFERRALS)
        (entry,) = referrals.entries
        if moving is None:
            keep_rows = {entry.label: row_name(entry)} if replacing else None
            return book_tables(
                self.problem, self.table, referrals, today, policy, silent, keep_rows=keep_rows, retry=False
            )
        unstopped = [status for status in moving.statuses if status.meaning != STOP]
        cells = dict.fromkeys(("start", FIXED_START, "room"))
        cells["category"] = self.problem.categories[entry.category].name
        released_rows = self.rows({moving.line: cells | status_cells(moving, unstopped)})
        released = BookingEditor(self.problem, released_rows).table
        row = released.entries[self.table.entries.index(moving)]
        return book_tables(
            self.problem, released, referrals, today, policy, silent, only_row=row, retry=False
        )

    @staticmethod
    def advised_patient(advice: Booked) -> Placement:
        """The placement of the one referral that `advice` was asked about."""
        patients = [patient for patient in advice.patients if patient.status != CANCELLED]
        # Beside a referral that replaces a booking, the label's other courses are listed as left alone.
        for patient in patients:
            if patient.status not in (ALREADY, UNDECIDED):
                return patient
        return patients[0]

    def with_booking(self, advice: Booked, offer: Offer | None) -> NamedRows:
        """The rows with the advised patient booked as offered. Without an offer they wait for a start."""
        advised = BookingEditor(self.problem, self._with_table_name(advice.rows))
        patient = self.advised_patient(advice)
        advised_start = patient.booking.start if patient.booking else None
        entry = next(
            entry
            for entry in reversed(advised.entries_of(patient.label))
            if entry.start == advised_start
            and entry.stopped in ("", ELSEWHERE)
            and (entry.further_course or "") == patient.further_course
        )
        statuses = [status for status in entry.statuses if status.text not in (UNPLACED, ELSEWHERE)]
        return advised.rows({entry.line: offer_cells(offer) | status_cells(entry, statuses)})

    def with_fractions(self, entry: Entry, fractions: object, today: date) -> NamedRows:
        """The rows with another number of fractions for a booked course. It keeps the dates that it can."""
        count = whole_number("fractions", fractions, 1, MAX_FRACTIONS)
        current = BookedCourses(self.problem, self.entries, today).current
        booking = {booking.entry: booking for booking in current}.get(entry)
        if booking is None:
            raise InputError(
                f"{brief(entry.label)} has no booked course that reaches {today}; book the further "
                "fractions as a further course",
                "fractions",
            )
        old = booking.course
        given = old.fractions - booking.fractions_from(today)
        if count < given:
            raise InputError(
                f"{brief(entry.label)} has had {given} fractions already; give at least that many",
                "fractions",
            )
        resized = replace(
            entry,
            start=booking.dates[0],
            dates=booking.dates,
            days=None,
            fractions=count,
            fractions_per_day=old.fractions_per_day,
            days_between=old.days_between,
            minutes=None,
            minutes_by_fraction=old.session_minutes,
        )
        course = course_of(self.problem, resized)
        dates = booking.dates[: course.days]
        if len(dates) < course.days:
            dates = BookedCourses(self.problem, [resized], today).current[0].dates
        cells = {"start": dates[0], DATES: dates_cell(dates)}
        return self.rows({entry.line: cells | prescription_cells(self.problem, resized, course)})

    def with_cancelled(self, entry: Entry) -> NamedRows:
        """The table's rows with `entry` marked as cancelled. That row stays, and takes no minutes."""
        return self._with_stop_status([entry], CANCELLED)

    def with_rows_replaced(self, entries: Sequence[Entry], chosen: Entry, today: date) -> NamedRows:
        """The rows with `entries` marked as replaced by `chosen`, another row of their label."""
        check_replaceable_by(chosen, entries, today)
        return self._with_stop_status(entries, REPLACED)

    def _with_stop_status(self, entries: Iterable[Entry], text: str) -> NamedRows:
        """The rows with the status `text`, which says not to treat, added to each of `entries`."""
        status = status_of(text, STATUS, {})
        return self.rows({entry.line: stopping_cells(entry, status) for entry in entries})

    def with_status_meaning(self, status: str, meaning: str) -> NamedRows:
        """The table's rows, with the user's `meaning` written beside every use of `status`."""
        return BookingEditor(self.problem, self.rows(), statuses={status: meaning}).rows()

    def with_renamed(self, column: str, index: int, name: str) -> NamedRows:
        """The rows with a new name for the problem's `room` or `category` at this index."""
        room_names = list(self.problem.room_names)
        if column == "room":
            room_names[index] = name
        changed = {}
        for entry in self.entries_naming(column, index):
            stand_ins = {day: room_names[room] for day, room in entry.stand_ins or ()}
            changed[entry.line] = {STAND_INS: stand_ins_cell(stand_ins)}
            if getattr(entry, column) == index:
                changed[entry.line][column] = name
        return self.rows(changed)

    def entries_naming(self, column: str, index: int) -> list[Entry]:
        """The rows that name the problem's `room` or `category` at this index, even as a stand-in."""
        return [
            entry
            for entry in self.entries
            if getattr(entry, column) == index
            or (column == "room" and index in dict(entry.stand_ins or ()).values())
        ]
