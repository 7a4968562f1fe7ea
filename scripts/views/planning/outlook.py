"""The coming weeks: each room's load, and the patients who need attention."""

from itertools import groupby

from pt_planner.facade import Outlook, OutlookPatient

from ...render.document import Cell, Document, Lead, Number, Placeholder, Table
from .bookings import spacing_in_words


def _headline(outlook: Outlook) -> str:
    """Sentences that count the patients who are booked, late, waiting and without a due date."""
    if not (outlook.patients or outlook.waiting):
        return f"Nobody is booked from {outlook.today} on."
    text = f"In treatment or still to start: {len(outlook.patients):,}."
    text += f" Due to start late: {len(outlook.late):,}."
    if outlook.waiting:
        text += f" Waiting for a date: {len(outlook.waiting):,}."
    undated = sum(patient.due is None for patient in outlook.patients)
    if undated:
        text += f" With no due date, and so never flagged as late: {undated:,}."
    return text


def _status(patient: OutlookPatient) -> str:
    """Whether a patient has no date, is late or is on time. Empty for a booked one with no due date."""
    days = "1 day" if patient.days_late == 1 else f"{patient.days_late:,} days"
    if patient.entry.start is None:
        return f"NO DATE, and {days} overdue" if patient.days_late else "NO DATE"
    if patient.earlier_start:
        return f"LATE by {days}; fits from {patient.earlier_start}"
    if patient.days_late:
        return f"LATE by {days}"
    return "on time" if patient.due else ""


def fractions_in_words(patient: OutlookPatient) -> str:
    """A patient's fractions and their spacing, such as "3 left of 5, alternate days"."""
    course = patient.course
    count = str(course.fractions)
    if patient.fractions_left < course.fractions:
        count = f"{patient.fractions_left} left of {count}"
    spacing = spacing_in_words(course.fractions_per_day, course.days_between)
    return f"{count}, {spacing}" if spacing else count


def _patient_table(outlook: Outlook, caption: str, patients: list[OutlookPatient]) -> Table:
    """A table of these patients, with each one's status, room, fractions and dates."""
    problem = outlook.problem
    rows: list[list[Cell]] = []
    for patient in patients:
        entry = patient.entry
        category = problem.categories[entry.category].name
        room = "" if entry.room is None else problem.room_names[entry.room]
        dates = [str(day) if day else "" for day in (patient.due, entry.start, patient.last_day)]
        rows.append([entry.label, category, _status(patient), room, fractions_in_words(patient), *dates])
    return Table(
        caption, ["label", "category", "status", "room", "fractions", "due", "start", "last day"], rows
    )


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


def page(outlook: Outlook) -> Document:
    """The report of the coming weeks: the load as a plot and a table, and the patients."""
    from .outlook_plot import load_plot

    document = Document("The coming weeks", [Lead(_headline(outlook))])
    document.plot(
        "Minutes booked on each open day. Later weeks will fill as new referrals are booked.",
        load_plot(outlook),
    )
    latest_first = sorted(outlook.late, key=lambda patient: -patient.days_late)
    flagged = [*outlook.waiting, *latest_first]
    if flagged:
        document.add(_patient_table(outlook, "Late, or without a date", flagged))
    document.add(_weekly_load_table(outlook))
    if outlook.patients:
        document.add(
            _patient_table(outlook, "Everyone in treatment or still to start", list(outlook.patients))
        )
    return document
