"""A start date and a room for each of today's referrals."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from baselines.adapters.environments import read_environment
from baselines.core.policies import Policy
from baselines.core.results import Progress, silent
from baselines.evaluation.scoring import resolve_policy
from pt_gym.booking.fields import date_argument
from pt_gym.booking.holidays.public_holidays import holiday_sentences
from pt_gym.booking.problem import YEAR, BookingProblem
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, error_in, option
from pt_gym.common.file_reading import user_path
from pt_gym.common.file_writing import editing
from pt_gym.jit.compiling import reporting_compilation
from pt_gym.logs.statuses import Status, status_cell, status_of
from pt_gym.problem_files.loading import ProblemLike, load_problem
from pt_gym.tables.table import TableSource
from pt_gym.tables.writing import csv_bytes
from pt_planner.booking_tables.edits import (
    BookingEdit,
    RowEdit,
    bookings_workbook,
    status_cells,
    stopping_cells,
    unread_cells,
    window_cells,
)
from pt_planner.booking_tables.reading import (
    BOOKED,
    FIXED_START,
    FURTHER_COURSE,
    REFERRALS,
    STATUS,
    PatientTable,
    check_row_count,
    read_patient_table,
)
from pt_planner.booking_tables.saving import check_no_sheet_is_lost, check_reads_back, check_suffix, is_excel
from pt_planner.booking_tables.unknown_statuses import check_statuses_known

from .booked_courses import BookedCourse, BookedCourses, repeated_course
from .booking_calendar import calendar_for
from .booking_cells import changed_cells, offer_cells, prescription_cells
from .booking_warnings import booking_notes, course_warnings, new_stand_in_warnings, unknown_status_warnings
from .placing import Placement, attention_rank, booking_order, candidate_of, place_all, placement_of
from .prescriptions import HOW_TO_SPREAD, course_of, days_disagree, obstacle_to_booking
from .repeated_labels import Request, Selection, select_rows

MAX_DAYS_FROM_TODAY = 300  # beyond this, a new referral's date is taken for a slip in the year
_MOST_REFERRALS_NAMED = 30
_POLICY_PREFIXES = ("protect", "earliest", "threshold-")


@dataclass(frozen=True, eq=False)
class Booked:
    """Today's bookings, as `book` gives them.

    Attributes:
        policy: The name of the rule that made them.
        patients: Each referral and each row that waited, with those that need attention first.
        rows: The table of bookings, old and new, with its header first.
        warnings: Bookings whose status is not known, whose cells disagree, or whose dates or rooms change;
            where the calendar was already past its limits; and holidays that are in doubt. Show these first.
        notes: What else a reader must know.

    Example:
        >>> referrals = [{"label": "A", "category": "routine"}]
        >>> done = pt_planner.book("booking-tiny", None, referrals, "2027-03-01")
        >>> row = dict(zip(*done.rows))
        >>> row["room"], row["fractions"], row["treatment dates"]
        ('gantry', 3, 'Mar 2027 (2-4)')
    """

    policy: str
    patients: tuple[Placement, ...]
    rows: list[list[Any]] = field(repr=False)
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _edit: BookingEdit | None = field(default=None, repr=False)

    def as_file(self, excel: bool = False) -> bytes:
        """The bookings, old and new, to be given as `booked` tomorrow.

        From `Schedule.book`, it has only the courses that the call changed.

        Args:
            excel: Whether to make an .xlsx workbook, and not a CSV file. If the bookings came from one, it
                is that workbook with only the changed cells and the new rows set.

        Returns:
            The file's content.
        """
        edit = self._edit
        if edit and self.rows == edit.rows():
            return edit.as_workbook() if excel else edit.as_csv()
        # The caller has changed the rows, so they no longer match the cells of the file that they came from.
        if excel:
            return bookings_workbook(self.rows)
        separator = edit.booked.table.separator if edit else None
        return csv_bytes(self.rows, separator or ",")


def load_booking_problem(source: ProblemLike) -> BookingProblem:
    """Load a problem, and refuse one that is not of the booking model."""
    problem = load_problem(source)
    if not isinstance(problem, BookingProblem):
        raise InputError(
            f"{problem.name!r} is a problem of the {problem.model} model, which has no calendar; give a "
            "booking problem, such as proton-centre, or fit one with the model booking",
            "problem",
        )
    return problem


def _check_policy_name(policy: object) -> None:
    """Refuse anything but the name of a rule by which real patients can be booked."""
    if not isinstance(policy, str) or not policy.startswith(_POLICY_PREFIXES):
        raise InputError(f"policy is {brief(policy)}; give protect, earliest or threshold-N", "policy")


def booking_policy(centre: BookingProblem, policy: str, progress: Progress = silent) -> Policy:
    """The rule of this name for a centre. It is tuned, unless the cache has its numbers."""
    _check_policy_name(policy)
    with reporting_compilation(progress):
        return resolve_policy(policy, read_environment(centre), progress)


def book(
    problem: ProblemLike,
    booked: TableSource | None,
    referrals: TableSource,
    today: date | str,
    policy: str = "protect",
    *,
    day_first: bool | None = None,
    statuses: Mapping[str, str] | None = None,
    keep_rows: Mapping[str, str] | None = None,
    ignore_starts: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Booked:
    """Give each new referral a start date and a room. It advises a planner, and decides nothing about care.

    Referrals that give their own start go first, then urgent ones, and then the earliest due. A label that
    is already booked is not booked again, and a row of `booked` without a start is tried again.

    Args:
        problem: A booking problem: a preset's name, a file, a dict or a problem.
        booked: A table with `label`, `category`, `start` and `room`: a path, an open file or records; or
            None.
        referrals: A table with `label` and `category`, and perhaps `ready date`, `due date`,
            `fixed start` and `room`. Both tables may have `fractions`, `fractions per day`, `days between`,
            `minutes`, `further course` and `status`.
        today: A date, or year-month-day.
        policy: `"protect"`, `"earliest"` or `"threshold-N"`.
        day_first: Whether 01/02/2027 is in February. By default the table's other dates decide.
        statuses: What statuses mean, such as `{"RIP": "stop", "interpreter needed": "treat"}`.
        keep_rows: For a label with several rows, the table and line of the one that holds, such as
            `{"A17": "referrals:4"}` or `{"A17": "booked:9"}`. Its booked rows yield to that one.
        ignore_starts: Whether to leave the referrals' own starts and rooms unread, and choose them all.
        out: A .csv or .xlsx file in which to save the bookings, old and new. It may be `booked` itself, and
            runs that save to one file take turns.
        force: Whether `out` may replace a file that is not `booked`.
        progress: Called with a task, the work done and its total.

    Returns:
        Each referral's booking with its reason and alternatives, and the whole table of bookings.

    Raises:
        InputError: A table cannot be read, or names an unknown category or room; or a referral is repeated,
            has an unknown status or cells that disagree, or gives a start that does not fit.
        TooLargeError: There are over 2,000 referrals or 100,000 bookings.
        OSError: `out` cannot be written, or was changed during the run.

    Example:
        >>> referrals = [{"label": "A", "category": "routine"}]
        >>> done = pt_planner.book("booking-tiny", None, referrals, "2027-03-01")
        >>> done.patients[0].status, done.patients[0].booking.start
        ('on time', datetime.date(2027, 3, 2))
    """
    centre = load_booking_problem(problem)
    today = date_argument("today", today)
    _check_policy_name(policy)
    path = None if out is None else _checked_output_path(out, booked, referrals, force)
    output = editing(path, is_read=_is_same_file(booked, path)) if path else nullcontext()
    with output as file:
        bookings = read_patient_table(booked, centre, BOOKED, day_first, statuses=statuses)
        new_referrals = read_patient_table(
            referrals, centre, REFERRALS, day_first, statuses=statuses, ignore_starts=ignore_starts
        )
        if file:
            check_no_sheet_is_lost(file.path, BookingEdit(bookings))
        result = _book_tables(centre, bookings, new_referrals, today, policy, progress, keep_rows)
        if file:
            content = result.as_file(is_excel(file.path))
            check_reads_back(content, result.rows, centre, file.path)
            file.save(content)
    return result


def _is_same_file(source: object, path: Path) -> bool:
    """Whether a table's `source` is a path to the existing file `path`."""
    if not isinstance(source, str | os.PathLike):
        return False
    other = user_path(source)
    return other.exists() and path.exists() and other.samefile(path)


def _checked_output_path(out: str | os.PathLike[str], booked: object, referrals: object, force: bool) -> Path:
    """The path to save the bookings to. Refuses one that would overwrite referrals or earlier bookings."""
    path = user_path(out, "out")
    check_suffix(path)
    if _is_same_file(referrals, path):
        raise InputError(f"{option('out')} is the file of referrals; give another path", "out")
    if booked is None and path.exists():
        raise InputError(
            f"{path} exists, and any bookings in it would be lost; give it as {option('booked')} too, or "
            "delete it",
            "booked",
        )
    if path.exists() and not (force or _is_same_file(booked, path)):
        raise InputError(f"{path} exists; give another path, or {option('force', True)} to replace it", "out")
    return path


def _book_tables(
    centre: BookingProblem,
    bookings: PatientTable,
    referrals: PatientTable,
    today: date,
    policy: str,
    progress: Progress,
    keep_rows: Mapping[str, str] | None,
) -> Booked:
    """Book the referrals around the bookings, as `book` does once it has read both tables."""
    check_statuses_known(referrals, referrals.entries)
    check_years(referrals, today)
    courses = BookedCourses(centre, bookings.entries, today)
    selection = select_rows(courses, bookings.entries, referrals.entries, keep_rows)
    check_prescriptions(centre, referrals, selection.requests)
    new_row_count = sum(request.row is None for request in selection.requests)
    check_row_count(
        f"with today's referrals, {bookings.table.path}", len(bookings.table.rows) + new_row_count, BOOKED
    )

    freed_lines = {entry.line for entry in (*selection.stopped, *selection.rebooked)}
    standing = replace(
        bookings, entries=[entry for entry in bookings.entries if entry.line not in freed_lines]
    )
    current = [booking for booking in courses.current if booking.entry.line not in freed_lines]
    calendar = calendar_for(centre, today, current, [request.entry for request in selection.requests])
    current = calendar.add_bookings(current)
    warnings = [
        *unknown_status_warnings(current),
        *course_warnings(calendar, current, courses.just_ended),
        *new_stand_in_warnings(calendar, current),
        *calendar.overbooking_warnings(),
    ]
    if repeated := repeated_course(current):
        warnings.append(f"No timetable can be made while {repeated}.")
    notes = booking_notes(calendar, today, standing, current, referrals)
    holidays = holiday_sentences(centre.calendar, today, today + timedelta(YEAR))
    warnings += holidays.warnings
    notes += holidays.notes

    candidate_by_request = {
        request: candidate_of(calendar, request.entry, today) for request in selection.requests
    }
    requests = sorted(selection.requests, key=lambda each: booking_order(centre, candidate_by_request[each]))
    candidates = [candidate_by_request[request] for request in requests]
    tuned_policy = booking_policy(centre, policy, progress)
    placements = place_all(calendar, tuned_policy, candidates, today, progress)

    placed = list(zip(requests, placements, strict=True))
    _check_replacements_start(selection, placed)
    edit = _table_edit(centre, bookings, referrals, selection, current, placed, today)
    for entry, status, reason in selection.passed_over:
        placements.append(placement_of(centre, candidate_of(calendar, entry, today), status, None, reason))
    placements.sort(key=attention_rank)
    return Booked(tuned_policy.name, tuple(placements), edit.rows(), tuple(warnings), tuple(notes), edit)


def check_prescriptions(centre: BookingProblem, referrals: PatientTable, requests: Sequence[Request]) -> None:
    """Refuse to go on while the course of any referral is unclear or impossible, and name them all."""
    lines = []
    for request in requests:
        if request.referral and (obstacle := obstacle_to_booking(centre, request.entry)):
            lines.append(f"  {request.referral.label} on line {request.referral.line}: {obstacle}")
    if not lines:
        return
    if len(lines) > _MOST_REFERRALS_NAMED:
        lines[_MOST_REFERRALS_NAMED:] = [f"  and {len(lines) - _MOST_REFERRALS_NAMED:,} more"]
    heading = f"{referrals.table.path.name}: these courses cannot be booked as they are written:"
    has_days = any(days_disagree(each.entry, course_of(centre, each.entry)) for each in requests)
    remedy = HOW_TO_SPREAD if has_days else "Correct those cells"
    raise InputError("\n".join([heading, *lines, remedy]), "fractions" if has_days else "minutes")


def _check_replacements_start(selection: Selection, placed: Sequence[tuple[Request, Placement]]) -> None:
    """Refuse to drop an existing booking if the row that replaces it gets no start."""
    given_up = {entry.course_key: entry for entry in (*selection.stopped, *selection.rebooked) if entry.start}
    for request, placement in placed:
        booking = given_up.get(request.entry.course_key)
        if booking and not placement.booking:
            raise InputError(
                f"{brief(booking.label)} would lose the booking of {booking.start}, and get no other. "
                f"{placement.reason} To keep that booking, leave out {option('keep_rows')}",
                "keep_rows",
            )


def check_near_today(field: str, day: date, today: date) -> None:
    """Refuse a date that has passed, or is so far ahead that its year is mistyped."""
    if not 0 <= (day - today).days <= MAX_DAYS_FROM_TODAY:
        raise InputError(
            f"{field} is {day}, and today is {today}; give a day within {MAX_DAYS_FROM_TODAY} from today on",
            field,
        )


def check_years(referrals: PatientTable, today: date) -> None:
    """Refuse a referral with a date so far from today that its year is mistyped, or referred after today."""
    for entry in referrals.entries:
        dates = {
            "start": entry.start,
            "ready date": entry.ready,
            "due date": entry.due,
            "referral date": entry.referred,
        }
        for name, day in dates.items():
            if day is None:
                continue
            is_far = abs((day - today).days) > MAX_DAYS_FROM_TODAY
            is_referred_in_future = name == "referral date" and day > today
            if is_far or is_referred_in_future:
                detail = f"{name} is {day}, and today is {today}; correct one of them"
                raise error_in(referrals.table.path, detail, name, entry.line)


def _table_edit(
    centre: BookingProblem,
    bookings: PatientTable,
    referrals: PatientTable,
    selection: Selection,
    current: Sequence[BookedCourse],
    placed: Sequence[tuple[Request, Placement]],
    today: date,
) -> BookingEdit:
    """The changes to the table of bookings. New rows come in the order of the referrals."""
    changed = {}
    for booking in current:
        if cells := changed_cells(centre.room_names, booking):
            changed[booking.entry.line] = RowEdit(cells)
    for entry, status in selection.stopped.items():
        changed[entry.line] = RowEdit(stopping_cells(entry, status))
    unread = unread_cells(referrals)
    added = {}
    for request, placement in placed:
        cells = _booking_cells(centre, request, placement, bookings, today)
        statuses = _statuses_after_placing(request, placement)
        others = unread[request.referral.line] if request.referral else {}
        if request.row:
            changed[request.row.line] = RowEdit(cells | status_cells(request.row, statuses), others)
        else:
            added[request.entry.line] = RowEdit(cells | {STATUS: status_cell(statuses)}, others)
    return BookingEdit(bookings, changed, [added[line] for line in sorted(added)])


def _statuses_after_placing(request: Request, placement: Placement) -> list[Status]:
    """A patient's statuses after booking: their own, plus unplaced or elsewhere if they got no start."""
    statuses = list(request.row.statuses) if request.row else []
    if request.referral:
        statuses += [replace(status, column=STATUS) for status in request.referral.statuses]
    statuses = [status for status in statuses if not status.says_waiting]
    if not placement.booking:
        statuses.append(status_of(placement.status, STATUS, {}))
    return statuses


def _booking_cells(
    centre: BookingProblem, request: Request, placement: Placement, bookings: PatientTable, today: date
) -> dict[str, Any]:
    """The cells of one booking's row, but for its status.

    Today's `referral date` is written only if the table has that column.
    """
    entry = request.entry
    cells: dict[str, Any] = {
        "label": placement.label,
        "category": placement.category,
        **offer_cells(placement.booking),
        **prescription_cells(centre, entry, course_of(centre, entry)),
        "ready date": placement.ready,
        "due date": placement.due,
        FIXED_START: entry.fixed_start,
        FURTHER_COURSE: entry.further_course,
    }
    if entry.referred:
        cells["referral date"] = entry.referred
    elif "referral date" in bookings.table.column_indices and not request.row:
        cells["referral date"] = today
    return cells | window_cells(entry.window)
