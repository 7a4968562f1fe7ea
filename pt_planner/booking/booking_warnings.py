"""What looks wrong in a table of bookings, though it can be booked around."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise

from pt_gym.booking.reporting.simulation_notes import cannot_pause_sentence, stranded_categories
from pt_gym.common.argument_checks import brief, counted
from pt_gym.common.errors import term
from pt_gym.logs.statuses import ELSEWHERE, REPLACED, how_to_give_a_meaning
from pt_planner.booking_tables.reading import BETWEEN, FURTHER_COURSE, Entry, PatientTable
from pt_planner.booking_tables.session_cells import DATES, STAND_INS, dates_cell, stand_ins_cell
from pt_planner.booking_tables.unknown_statuses import by_unknown_status, labels_with_lines

from .booked_courses import BookedCourse, has_dates_for_start
from .booking_calendar import BookingCalendar
from .prescriptions import HOW_TO_SPREAD, disagreement

_FAR_AHEAD_DAYS = 730


def _sentence_naming_rows(finding: str, entries: list[Entry]) -> list[str]:
    """A sentence that names the first few of these rows; or none, if there is no row."""
    if not entries:
        return []
    return [f"{finding}: {labels_with_lines(entries)}."]


def _course_label(entry: Entry) -> str:
    """A row's label, with the name of its further course if it has one."""
    return f"{entry.label}, course {entry.further_course}" if entry.further_course else entry.label


def _warning(
    finding: str, bookings: Sequence[BookedCourse], detail: Callable[[BookedCourse], str], remedy: str = ""
) -> list[str]:
    """A warning that names every booking for which `detail` has words, with those words; or none."""
    named = [
        f"{_course_label(booking.entry)} ({words})" for booking in bookings if (words := detail(booking))
    ]
    return [f"{finding}: {'; '.join(named)}. {remedy}".strip()] if named else []


def _interruption(booking: BookedCourse) -> str:
    """Words on the dates that a course loses, and on its new start or end; or empty."""
    if not booking.lost:
        return ""
    if booking.planned[0] not in booking.lost:
        return f"no session on {dates_cell(booking.lost)}, so it ends on {booking.dates[-1]}"
    start = "its FIXED start" if booking.entry.fixed_start else "its start"
    return (
        f"{start} moves from {booking.planned[0]} to {booking.dates[0]}, and it ends on {booking.dates[-1]}"
    )


def _excess_prolongation(booking: BookedCourse) -> str:
    """Words on a prolongation that is past the course's limit; or empty."""
    limit = booking.course.max_prolongation
    if limit is None or booking.prolongation <= limit:
        return ""
    return f"by {counted(booking.prolongation, 'day')}, where the limit is {limit}"


def _forbidden_pause(booking: BookedCourse) -> str:
    """Words on the prolongation of a course that is not meant to pause; or empty."""
    is_forbidden = booking.course.max_prolongation is None and booking.prolongation
    return f"prolonged by {counted(booking.prolongation, 'day')}" if is_forbidden else ""


def _outdated_dates(booking: BookedCourse, today: date) -> str:
    """Words on why a row's written dates do not go with its start or its fractions; or empty."""
    entry = booking.entry
    if not entry.dates:
        return ""
    ends = f"it now ends on {booking.dates[-1]}"
    if given := booking.course.fractions - booking.fractions_from(today):
        ends += f", with {counted(given, 'fraction')} counted as given before {today}"
    if not has_dates_for_start(entry):
        if past := sum(day < today for day in entry.dates):
            ends += f"; if it was treated on its {counted(past, 'past date')}, restore its start"
        return f"they begin on {entry.dates[0]}, but its start is {entry.start}, so {ends}"
    if len(entry.dates) != booking.course.days:
        fractions = counted(booking.course.fractions, "fraction")
        if given and entry.fractions_per_day and entry.days == len(entry.dates):
            ends += (
                f" at {entry.fractions_per_day} a day; if that was another number, end this row at the "
                "fractions given, and book the rest as a further course"
            )
        return f"it lists {len(entry.dates)}, but needs {booking.course.days} for {fractions}, so {ends}"
    return ""


def _days_left_if_in_doubt(booking: BookedCourse, today: date, are_counted: bool) -> str:
    """Words on what is left of an undated course whose doubtful days `are_counted`, or are not; or empty."""
    if has_dates_for_start(booking.entry) or not booking.doubtful:
        return ""
    if are_counted != any(day in booking.dates for day in booking.doubtful):
        return ""
    return f"{counted(sum(day >= today for day in booking.dates), 'treatment day')} left"


def course_warnings(
    calendar: BookingCalendar,
    bookings: Sequence[BookedCourse],
    just_ended: Sequence[BookedCourse],
    is_import: bool = False,
) -> list[str]:
    """Warnings of the bookings whose dates are not as their rows say, or whose cells disagree.

    For a table that `is_import` to a schedule, there is none to save it, and none of prolongation, which the
    schedule watches itself.
    """
    prolonged = () if is_import else bookings
    return [
        *_warning(
            "The cells of these bookings disagree, and their fractions and minutes are what counts",
            bookings,
            lambda booking: disagreement(booking.entry, booking.course),
            f"{HOW_TO_SPREAD}.",
        ),
        *_warning(
            f"The {DATES} of these bookings are placed anew",
            bookings,
            lambda booking: _outdated_dates(booking, calendar.today),
            "" if is_import else "Save the table, so that it records them.",
        ),
        *_warning(
            "Downtime or a closure interrupts these courses, which keep all their fractions",
            bookings,
            _interruption,
        ),
        *_warning(
            f"These courses are prolonged PAST THEIR LIMIT, {term('max_prolongation')}",
            prolonged,
            _excess_prolongation,
            "They need a decision by a clinician.",
        ),
        *_warning(
            f"These courses must pause, though they have no {term('max_prolongation')} to allow it",
            prolonged,
            _forbidden_pause,
            "They need a decision by a clinician.",
        ),
        *_warning(
            f"These courses count as finished, though not on their {DATES}",
            just_ended,
            lambda booking: _outdated_dates(booking, calendar.today) or _interruption(booking),
            f"Write their true {DATES}, with any that are still to come.",
        ),
        *_warning(
            "Nothing shows that the centre was open on past weekends, which are NOT counted as treated for "
            "these bookings",
            bookings,
            lambda booking: _days_left_if_in_doubt(booking, calendar.today, are_counted=False),
            f"If they were treated then, correct their {DATES}.",
        ),
        *_warning(
            "Nothing shows that the centre was open on past weekends, which are still counted as treated for "
            "these bookings",
            [*bookings, *just_ended],
            lambda booking: _days_left_if_in_doubt(booking, calendar.today, are_counted=True),
            f"If they were not treated then, correct their {DATES}.",
        ),
    ]


def new_stand_in_warnings(calendar: BookingCalendar, bookings: Sequence[BookedCourse]) -> list[str]:
    """A warning of the sessions that move to a room which their rows do not yet name; or none."""

    def moves(booking: BookedCourse) -> str:
        """A booking's new stand-in rooms with their dates, or empty."""
        new = set(booking.stand_ins.items()) - set(booking.entry.stand_ins or ())
        return stand_ins_cell({day: calendar.problem.room_names[room] for day, room in new}) or ""

    return _warning("These sessions move to another room while their own is down", bookings, moves)


def unknown_status_warnings(bookings: Sequence[BookedCourse]) -> list[str]:
    """A warning for each unknown status among the patients in treatment or still to start."""
    unfinished = [booking.entry for booking in bookings]
    return [
        f"The status {text!r} is not known, so these bookings stand and keep their minutes: "
        f"{labels_with_lines(entries)}. To settle it, {how_to_give_a_meaning(text)}."
        for text, entries in by_unknown_status(unfinished).items()
    ]


def _has_dates_too_close(booking: BookedCourse, today: date) -> bool:
    """Whether a date that is still to come follows the one before sooner than the course's spacing allows."""
    least = booking.course.days_between
    return any(later >= today and (later - day).days < least for day, later in pairwise(booking.dates))


def _has_needless_stand_in(calendar: BookingCalendar, booking: BookedCourse) -> bool:
    """Whether a booking has a stand-in on a coming day on which its own room is up."""
    own_room = booking.entry.room or 0
    return any(day in calendar.dates and not calendar.is_down(own_room, day) for day in booking.stand_ins)


def irregular_booking_notes(
    calendar: BookingCalendar, today: date, booked: PatientTable, bookings: Sequence[BookedCourse]
) -> list[str]:
    """A note for each kind of irregularity among unfinished courses, such as a start on a closed day."""
    unfinished = [booking.entry for booking in bookings]
    stopped_labels = {entry.key for entry in booked.entries if entry.may_stop_patient}
    course_counts = Counter(entry.course_key for entry in unfinished)
    starts = [(entry, entry.start or today) for entry in unfinished]
    rows_by_finding = {
        "These bookings stand, though another row of their label has a status that says not to treat": [
            entry for entry in unfinished if entry.key in stopped_labels
        ],
        f"These bookings share a label, and each is given in full. If both are meant, name one under "
        f"'{FURTHER_COURSE}'": [entry for entry in unfinished if course_counts[entry.course_key] > 1],
        "These bookings start on a closed day, and are counted from the next open one": [
            entry for entry, start in starts if not (has_dates_for_start(entry) or calendar.is_open(start))
        ],
        "These bookings start on a weekday that their course does not allow": [
            booking.entry
            for booking, (_, start) in zip(bookings, starts, strict=True)
            if start >= today and start.weekday() not in booking.course.start_weekdays
        ],
        "These bookings do not start on their fixed start": [
            entry for entry, start in starts if entry.fixed_start not in (None, start)
        ],
        f"These bookings keep their {DATES}, which are closer than their {BETWEEN}. To spread them anew, "
        "delete those that are still to come": [
            booking.entry for booking in bookings if _has_dates_too_close(booking, today)
        ],
        f"These bookings keep their {STAND_INS}, though their own room is up then. To bring them back, empty "
        "that cell": [booking.entry for booking in bookings if _has_needless_stand_in(calendar, booking)],
        f"These bookings count as treated on past {DATES} on whose weekday they now have no room": [
            booking.entry for booking in bookings if booking.doubtful and has_dates_for_start(booking.entry)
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


def _cannot_pause_notes(calendar: BookingCalendar) -> list[str]:
    """A note on each coming downtime that some category's courses cannot span."""
    notes = []
    for room in calendar.problem.room:
        stranded = stranded_categories(calendar.problem, room.name)
        for first, last in room.down:
            if stranded and calendar.today <= last and first <= calendar.dates[-1]:
                notes.append(f"{room.name} is down from {first} to {last}. {cannot_pause_sentence(stranded)}")
    return notes


def booking_notes(
    calendar: BookingCalendar,
    today: date,
    booked: PatientTable,
    bookings: Sequence[BookedCourse],
    referrals: PatientTable,
) -> list[str]:
    """What a reader of today's bookings should know of the two tables and the calendar."""
    notes = []
    if today != calendar.today:
        notes.append(f"The centre is closed on {today}, so the first possible start is {calendar.today}.")
    for name, table in (("referrals", referrals), ("bookings", booked)):
        if table.unread_columns:
            headings = ", ".join(map(brief, table.unread_columns))
            notes.append(f"Columns of the {name} that were not read, and are kept: {headings}.")
    notes += irregular_booking_notes(calendar, today, booked, bookings)
    notes += _cannot_pause_notes(calendar)
    stopped = [entry for entry in booked.entries if entry.stopped not in ("", ELSEWHERE, REPLACED)]
    notes += _sentence_naming_rows(
        "No time is held for these bookings, since their status says not to treat", stopped
    )
    open_days = calendar.problem.calendar
    if open_days.closed and not open_days.holidays and today > max(open_days.closed):
        notes.append(
            f"The problem lists no closure after {max(open_days.closed)}. Add any holidays to its calendar."
        )
    if booked.entries and not bookings:
        notes.append(f"No earlier booking reaches {today}, so the calendar was empty. Check the date.")
    return notes
