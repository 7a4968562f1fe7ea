"""One patient's courses and appointments."""

from collections.abc import Sequence
from datetime import date

from pt_gym.booking.fields import format_clock
from pt_gym.common.argument_checks import counted
from pt_planner import ScheduledCourse
from pt_planner.facade import BOOKED, PRESCRIPTION, day_in_words

from ...render.document import Cell, Document, Table
from ..planning.bookings import spacing_in_words


def status_in_words(course: ScheduledCourse, today: date) -> str:
    """How far a course has come, such as "in treatment"; with the reason for one that is stopped."""
    if course.is_discontinued:
        return f"{course.status}: {course.reason}"
    if course.status != BOOKED:
        return "waiting for a start"
    if not course.is_unfinished(today):
        return "finished"
    return "in treatment" if course.delivered(today) else "still to start"


def _date_cell(course: ScheduledCourse, name: str, day: date | None) -> str:
    """One of a course's clinical dates, marked if it is assumed."""
    if day is None:
        return "not known"
    return f"{day} (assumed)" if name in course.assumed else str(day)


def courses_table(courses: Sequence[ScheduledCourse], today: date) -> Table:
    """A row for each of a patient's courses, with its fractions prescribed, delivered, planned and owed."""
    rows: list[list[Cell]] = [
        [
            course.display_name,
            course.category,
            status_in_words(course, today),
            course.fractions,
            course.delivered(today),
            course.planned(today),
            course.owed,
            str(course.start or ""),
            str(course.last_day or ""),
        ]
        for course in courses
    ]
    header = [
        "course",
        "category",
        "status",
        "prescribed",
        "delivered",
        "planned",
        "owed",
        "start",
        "last day",
    ]
    return Table(
        "Courses and their fractions. A planned session whose day has passed counts as delivered",
        header,
        rows,
    )


def course_sentences(course: ScheduledCourse, today: date) -> str:
    """Sentences on a course's sessions, clinical dates and lateness, and on what else is recorded of it."""
    length = f"{counted(course.usual_minutes, 'minute')} a session"
    sessions = [f"{length} (assumed)" if PRESCRIPTION in course.assumed else length]
    sessions += filter(None, [spacing_in_words(course.fractions_per_day, course.days_between)])
    if course.room:
        sessions.append(f"in {course.room}")
    dates = {"referral date": course.referred, "ready date": course.ready, "due date": course.due}
    sentences = [", ".join(sessions)]
    sentences += [f"{name.capitalize()}: {_date_cell(course, name, day)}" for name, day in dates.items()]
    if days := course.days_late(today):
        sentences.append(f"LATE by {counted(days, 'day')}")
    if course.fixed_start:
        sentences.append("Its start is fixed")
    if course.follows:
        sentences.append(f"It follows course {course.follows}")
    if course.given_before:
        sentences.append(f"Given before the first session that is recorded here: {course.given_before}")
    if course.notes:
        sentences.append(f"Notes: {course.notes}")
    return ". ".join(sentences) + "."


def sessions_table(course: ScheduledCourse, today: date) -> Table:
    """A row for each session of a course, with those that were missed or cancelled."""
    rows: list[list[Cell]] = []
    for session in course.sessions:
        time = "" if session.time is None else format_clock(session.time)
        status = session.status_on(today)
        shown = status if session.gives_fraction else status.upper()
        rows.append(
            [day_in_words(session.date), time, session.room, session.fraction, session.minutes, shown]
        )
    return Table("", ["day", "time", "room", "fraction", "minutes", "status"], rows)


def appointments(courses: Sequence[ScheduledCourse], centre: str, today: date) -> Document:
    """A patient's appointments from today on, as a page to print."""
    label = courses[0].label
    sessions = [(session, course) for course in courses for session in course.to_come(today)]
    sessions.sort(key=lambda pair: (pair[0].date, pair[0].time or 0))
    has_several = len({course.number for _, course in sessions}) > 1
    rows: list[list[Cell]] = []
    for session, course in sessions:
        time = "to be confirmed" if session.time is None else format_clock(session.time)
        fraction = f"{session.fraction} of {course.fractions}"
        if has_several:
            fraction += f" (course {course.display_name})"
        rows.append([day_in_words(session.date), time, session.room, fraction, session.minutes])
    document = Document(f"Appointments of {label}")
    document.paragraph(f"At {centre}, as planned on {day_in_words(today)}.")
    document.table(f"{label}, as of {today}", ["day", "time", "room", "treatment", "minutes"], rows)
    if owed := sum(course.owed for course in courses):
        document.paragraph(f"Still to be given a date: {counted(owed, 'treatment')}.")
    return document
