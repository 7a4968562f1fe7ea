"""The coming weeks: each room's load, and the patients who need attention."""

from itertools import groupby

from pt_planner.facade import Outlook, Patient

from ...render.document import Cell, Document, Lead, Number, Placeholder, Table


def _headline(found: Outlook) -> str:
    if not (found.patients or found.waiting):
        return f"Nobody is booked from {found.today} on."
    undated = sum(each.due is None for each in found.patients)
    text = f"In treatment or still to start: {len(found.patients):,}. Due to start late: {len(found.late):,}."
    text += f" Waiting for a date: {len(found.waiting):,}." * bool(found.waiting)
    return text + f" With no due date, and so never flagged as late: {undated:,}." * bool(undated)


def _flag(patient: Patient) -> str:
    days = f"{patient.days_late:,} day{'s' * (patient.days_late != 1)}"
    if patient.entry.start is None:
        return "NO DATE" + f", and {days} overdue" * bool(patient.days_late)
    if patient.sooner:
        return f"LATE by {days}; fits from {patient.sooner}"
    return f"LATE by {days}" if patient.days_late else "on time" if patient.due else ""


def _patients(found: Outlook, caption: str, patients: list[Patient]) -> Table:
    problem = found.problem
    rows: list[list[Cell]] = [
        [
            each.entry.label,
            problem.categories[each.entry.category].name,
            _flag(each),
            "" if each.entry.room is None else problem.room_names[each.entry.room],
            *(str(day or "") for day in (each.due, each.entry.start, each.last)),
        ]
        for each in patients
    ]
    return Table(caption, ["label", "category", "status", "room", "due", "start", "last day"], rows)


def _weeks(found: Outlook) -> Table:
    names, rows = [part.name for part in found.problem._lines], list[list[Cell]]()
    for _, group in groupby(enumerate(found.dates), lambda pair: pair[1].isocalendar()[:2]):
        days = [place for place, _ in group]
        pairs = zip(found.booked[:, days].sum(axis=1), found.regular[:, days].sum(axis=1), strict=True)
        shares = [
            Number(100 * booked / regular, 0, "%") if regular else Placeholder("closed")
            for booked, regular in pairs
        ]
        rows.append([str(found.dates[days[0]]), *shares])
    return Table("The share of regular minutes that is booked", ["week from", *names], rows)


def page(found: Outlook) -> Document:
    from .outlook_plot import load

    document = Document("The coming weeks", [Lead(_headline(found))])
    document.plot(
        "Minutes booked on each open day. Later weeks will fill as new referrals are booked.", load(found)
    )
    if flagged := [*found.waiting, *sorted(found.late, key=lambda each: -each.days_late)]:
        document.add(_patients(found, "Late, or without a date", flagged))
    document.add(_weeks(found))
    if found.patients:
        document.add(_patients(found, "Everyone in treatment or still to start", list(found.patients)))
    return document
