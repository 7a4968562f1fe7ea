"""What looks wrong in a table of bookings, though it can be booked around."""

from collections import Counter
from datetime import date

from pt_gym.common.argument_checks import brief
from pt_gym.common.spelling import fold_name
from pt_gym.logs.statuses import ELSEWHERE, REPLACED, WITHDRAWN_WORDS, how_to_give_a_meaning
from pt_planner.booking_tables.reading import Entry, PatientTable
from pt_planner.booking_tables.unknown_statuses import by_unknown_status, labels_with_lines

from .booking_calendar import BookingCalendar

_FAR_AHEAD_DAYS = 730


def _sentence_naming_rows(finding: str, entries: list[Entry]) -> list[str]:
    """A sentence that names the first few of these rows; or none, if there is no row."""
    if not entries:
        return []
    return [f"{finding}: {labels_with_lines(entries)}."]


def unknown_status_warnings(calendar: BookingCalendar, booked: PatientTable) -> list[str]:
    """A warning for each unknown status among the patients in treatment or still to start."""
    unfinished = [entry for entry, _, _ in calendar.current_courses(booked.entries)]
    return [
        f"The status {text!r} is not known, so these bookings stand and keep their minutes: "
        f"{labels_with_lines(entries)}. To settle it, {how_to_give_a_meaning(text)}."
        for text, entries in by_unknown_status(unfinished).items()
    ]


def irregular_booking_notes(calendar: BookingCalendar, today: date, booked: PatientTable) -> list[str]:
    """A note for each kind of irregularity among unfinished courses, such as a start on a closed day."""
    current = calendar.current_courses(booked.entries)
    unfinished = [entry for entry, _, _ in current]
    # A cancellation is of one course. Any other stop, such as a death, may be meant for the patient.
    stopped_labels = {
        entry.key
        for entry in booked.entries
        if fold_name(entry.stopped) not in ("", ELSEWHERE, *WITHDRAWN_WORDS)
    }
    label_counts = Counter(entry.key for entry in unfinished)
    starts = [(entry, entry.start or today) for entry in unfinished]
    rows_by_finding = {
        "These bookings stand, though another row of their label has a status that says not to treat": [
            entry for entry in unfinished if entry.key in stopped_labels
        ],
        "These bookings' fractions are not their days times their fractions per day, which are what counts": [
            entry
            for entry, course, _ in current
            if entry.fractions not in (None, course.days * course.fractions_per_day)
        ],
        "These bookings share a label, and each takes its minutes": [
            entry for entry in unfinished if label_counts[entry.key] > 1
        ],
        "These bookings start on a closed day, and are counted from the next open one": [
            entry for entry, start in starts if not calendar.is_open(start)
        ],
        "These bookings are in a room that is not among their category's": [
            entry for entry in unfinished if not calendar.rules.eligible[entry.category, entry.room]
        ],
        "These bookings start before their ready date": [
            entry for entry, start in starts if entry.ready and start < entry.ready
        ],
        "These bookings start in over two years": [
            entry for entry, start in starts if (start - today).days > _FAR_AHEAD_DAYS
        ],
        "These bookings are in hidden rows, and count like any other": [
            entry for entry in unfinished if entry.line in booked.table.hidden_lines
        ],
    }
    notes = []
    for finding, entries in rows_by_finding.items():
        notes += _sentence_naming_rows(finding, entries)
    return notes


def booking_notes(
    calendar: BookingCalendar, today: date, booked: PatientTable, referrals: PatientTable
) -> list[str]:
    """What a reader of today's bookings should know of the two tables and the calendar."""
    notes = []
    if today != calendar.today:
        notes.append(f"The centre is closed on {today}, so the first possible start is {calendar.today}.")
    for name, table in (("referrals", referrals), ("bookings", booked)):
        if table.unread_columns:
            headings = ", ".join(map(brief, table.unread_columns))
            notes.append(f"Columns of the {name} that were not read, and are kept: {headings}.")
    notes += irregular_booking_notes(calendar, today, booked)
    stopped = [entry for entry in booked.entries if entry.stopped not in ("", ELSEWHERE, REPLACED)]
    notes += _sentence_naming_rows(
        "No time is held for these bookings, since their status says not to treat", stopped
    )
    open_days = calendar.problem.calendar
    if open_days.closed and not open_days.holidays and today > max(open_days.closed):
        notes.append(
            f"The problem lists no closure after {max(open_days.closed)}. Add any holidays to its calendar."
        )
    if booked.entries and not calendar.current_courses(booked.entries):
        notes.append(f"No earlier booking reaches {today}, so the calendar was empty. Check the date.")
    return notes
