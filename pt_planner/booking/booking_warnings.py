"""What looks wrong in a table of bookings, though it can be booked around."""

from collections import Counter
from datetime import date

from pt_gym.common.argument_checks import brief
from pt_gym.common.spelling import folded
from pt_gym.logs.statuses import ELSEWHERE, REPLACED, WITHDRAWN_WORDS, how_to_give_a_meaning
from pt_planner.booking_tables.reading import Entry, PatientTable
from pt_planner.booking_tables.unknown_statuses import by_unknown_status, labels_with_lines

from .booking_calendar import Diary

_FAR_AHEAD = 730  # days


def _sentence_naming_rows(finding: str, entries: list[Entry]) -> list[str]:
    """A sentence that names the first few of these rows; or none, if there is no row."""
    if not entries:
        return []
    return [f"{finding}: {labels_with_lines(entries)}."]


def doubtful_bookings(diary: Diary, booked: PatientTable) -> list[str]:
    """A warning for each unknown status among those in treatment or still to start."""
    ahead = [entry for entry, _, _ in diary.current(booked.entries)]
    return [
        f"The status {text!r} is not known, so these bookings stand and keep their minutes: "
        f"{labels_with_lines(entries)}. To settle it, {how_to_give_a_meaning(text)}."
        for text, entries in by_unknown_status(ahead).items()
    ]


def odd_bookings(diary: Diary, today: date, booked: PatientTable) -> list[str]:
    """A sentence for each kind of oddity among those in treatment or still to start."""
    current = diary.current(booked.entries)
    ahead = [entry for entry, _, _ in current]
    # A cancellation is of one course. Any other stop, such as a death, may be meant for the patient.
    stopped_labels = {
        entry.key
        for entry in booked.entries
        if folded(entry.stopped) not in ("", ELSEWHERE, *WITHDRAWN_WORDS)
    }
    label_counts = Counter(entry.key for entry in ahead)
    starts = [(entry, entry.start or today) for entry in ahead]
    oddities = {
        "These bookings stand, though another row of their label has a status that says not to treat": [
            entry for entry in ahead if entry.key in stopped_labels
        ],
        "These bookings' fractions are not their days times their fractions per day, which are what counts": [
            entry
            for entry, course, _ in current
            if entry.fractions not in (None, course.days * course.fractions_per_day)
        ],
        "These bookings share a label, and each takes its minutes": [
            entry for entry in ahead if label_counts[entry.key] > 1
        ],
        "These bookings start on a closed day, and are counted from the next open one": [
            entry for entry, start in starts if not diary.calendar.is_working(start)
        ],
        "These bookings are in a room that is not among their category's": [
            entry for entry in ahead if not diary.rules.eligible[entry.category, entry.room]
        ],
        "These bookings start before their ready date": [
            entry for entry, start in starts if entry.ready and start < entry.ready
        ],
        "These bookings start in over two years": [
            entry for entry, start in starts if (start - today).days > _FAR_AHEAD
        ],
        "These bookings are in hidden rows, and count like any other": [
            entry for entry in ahead if entry.line in booked.table.hidden_lines
        ],
    }
    return [note for finding, entries in oddities.items() for note in _sentence_naming_rows(finding, entries)]


def booking_notes(diary: Diary, today: date, booked: PatientTable, referrals: PatientTable) -> list[str]:
    """What a reader of today's bookings should know of the two tables and the calendar."""
    notes = []
    if today != diary.today:
        notes.append(f"The centre is closed on {today}, so the first possible start is {diary.today}.")
    for name, table in (("referrals", referrals), ("bookings", booked)):
        if table.unread:
            headings = ", ".join(map(brief, table.unread))
            notes.append(f"Columns of the {name} that were not read, and are kept: {headings}.")
    notes += odd_bookings(diary, today, booked)
    stopped = [entry for entry in booked.entries if entry.stopped not in ("", ELSEWHERE, REPLACED)]
    notes += _sentence_naming_rows(
        "No time is held for these bookings, since their status says not to treat", stopped
    )
    calendar = diary.problem.calendar
    if calendar.closed and not calendar.holidays and today > max(calendar.closed):
        notes.append(
            f"The problem lists no closure after {max(calendar.closed)}. Add any holidays to its calendar."
        )
    if booked.entries and not diary.current(booked.entries):
        notes.append(f"No earlier booking reaches {today}, so the calendar was empty. Check the date.")
    return notes
