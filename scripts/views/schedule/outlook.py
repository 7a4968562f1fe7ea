"""The coming weeks: each room's load, and the patients who need attention."""

from collections.abc import Sequence
from datetime import date
from itertools import groupby

from pt_gym.common.argument_checks import counted
from pt_planner import ScheduledCourse
from pt_planner.facade import BOOKED, Outlook, day_in_words

from ...render.document import Block, Cell, Lead, Number, Placeholder, Plot, Table
from ..planning.bookings import spacing_in_words


def headline(outlook: Outlook) -> str:
    """Sentences that count the courses which are booked, late, waiting, owed or without a due date."""
    if not (outlook.patients or outlook.waiting):
        return f"Nobody is booked from {outlook.today} on."
    counts = {
        "Owed a session": len(outlook.owed),
        "Waiting for a date": len(outlook.waiting),
        "With no due date, and so never flagged as late": sum(not course.due for course in outlook.patients),
    }
    text = (
        f"In treatment or still to start: {len(outlook.patients):,}. Due to start late: "
        f"{len(outlook.late):,}."
    )
    return " ".join([text, *(f"{words}: {count:,}." for words, count in counts.items() if count)])


def _status(course: ScheduledCourse, today: date, earlier_start: date | None) -> str:
    """Whether a course has no date, is owed a session, is late or is on time. Empty if that is not known."""
    days = counted(course.days_late(today), "day")
    if course.status != BOOKED:
        return f"NO DATE, and {days} overdue" if course.days_late(today) else "NO DATE"
    if course.owed:
        return f"OWED {counted(course.owed, 'fraction')}"
    if not course.days_late(today):
        return "on time" if course.due and course.start else ""
    if course.delivered(today):
        return f"started {days} late"
    return f"LATE by {days}; fits from {earlier_start}" if earlier_start else f"LATE by {days}"


def _fractions_in_words(course: ScheduledCourse, today: date) -> str:
    """A course's fractions and their spacing, such as "3 left of 5, alternate days"."""
    count = str(course.fractions)
    if delivered := course.delivered(today):
        count = f"{course.fractions - delivered} left of {count}"
    spacing = spacing_in_words(course.fractions_per_day, course.days_between)
    return f"{count}, {spacing}" if spacing else count


def _patient_table(outlook: Outlook, courses: Sequence[ScheduledCourse]) -> Table:
    """A table of these courses, with each one's status, room, fractions and dates."""
    today = outlook.today
    earlier_starts = {late.course.number: late.earlier_start for late in outlook.late}
    rows: list[list[Cell]] = []
    for course in courses:
        status = _status(course, today, earlier_starts.get(course.number))
        dates = [str(day or "") for day in (course.due, course.start, course.last_day)]
        rows.append(
            [
                course.title,
                course.category,
                status,
                course.room or "",
                _fractions_in_words(course, today),
                *dates,
            ]
        )
    return Table("", ["label", "category", "status", "room", "fractions", "due", "start", "last day"], rows)


def attention_table(outlook: Outlook) -> Table:
    """A table of the courses that are owed a session, wait for a date, or will start late."""
    late = [each.course for each in outlook.late if not each.course.owed]
    return _patient_table(outlook, [*outlook.owed, *outlook.waiting, *late])


def patients_table(outlook: Outlook) -> Table:
    """A table of all courses that are waiting, in treatment or still to start."""
    return _patient_table(outlook, [*outlook.waiting, *outlook.patients])


def _weekly_load_table(outlook: Outlook) -> Table:
    """A table of the share of each facility's regular minutes that is booked, week by week."""

    def year_and_week(day: int) -> tuple[int, int]:
        return outlook.dates[day].isocalendar()[:2]

    rows: list[list[Cell]] = []
    for _, week in groupby(range(len(outlook.dates)), year_and_week):
        days = list(week)
        booked_minutes = outlook.booked[:, days].sum(axis=1)
        regular_minutes = outlook.regular[:, days].sum(axis=1)
        shares = [
            Number(100 * booked / regular, 0, "%") if regular else Placeholder("closed")
            for booked, regular in zip(booked_minutes, regular_minutes, strict=True)
        ]
        rows.append([str(outlook.dates[days[0]]), *shares])
    names = [facility.name for facility in outlook.problem._facilities]
    return Table("The share of regular minutes that is booked", ["week from", *names], rows)


def daily_load_table(outlook: Outlook) -> Table:
    """A table of each facility's booked and regular minutes, day by day."""
    rows: list[list[Cell]] = []
    for index, day in enumerate(outlook.dates):
        pairs = zip(outlook.booked[:, index].tolist(), outlook.regular[:, index].tolist(), strict=True)
        cells = [f"{booked:,} of {regular:,}" if booked or regular else "closed" for booked, regular in pairs]
        rows.append([day_in_words(day), *cells])
    names = [facility.name for facility in outlook.problem._facilities]
    return Table("Minutes booked, of the regular ones. Any more are overtime", ["day", *names], rows)


def load_blocks(outlook: Outlook) -> list[Block]:
    """The coming weeks' headline, and their load as a plot and by week."""
    from .outlook_plot import load_plot

    caption = "Minutes booked on each open day. Later weeks will fill as new referrals are booked."
    return [Lead(headline(outlook)), Plot(caption, load_plot(outlook)), _weekly_load_table(outlook)]
