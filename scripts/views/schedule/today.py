"""The day at a glance: its load, who needs attention, the waits, and the last week."""

from collections.abc import Sequence

from pt_gym.common.argument_checks import counted
from pt_planner.facade import LastWeek, Outlook, Placement, day_in_words

from ...render.document import Block, Cell, Heading, Number, Paragraph, Placeholder, Table
from ..planning.bookings import timeliness
from .outlook import attention_table, headline


def _load_table(outlook: Outlook) -> Table:
    """A row for each room and resource, with its sessions and minutes on the outlook's first day."""
    day = outlook.dates[0]
    rooms = [each.room for course in outlook.patients for each in course.treatments if each.date == day]
    rows: list[list[Cell]] = []
    for index, facility in enumerate(outlook.problem._facilities):
        booked = int(outlook.booked[index, 0])
        regular = int(outlook.regular[index, 0])
        share = Number(100 * booked / regular, 0, "%") if regular else Placeholder("closed")
        sessions = rooms.count(facility.name) if index < len(outlook.problem.room) else Placeholder("")
        rows.append([facility.name, sessions, booked, regular, share])
    return Table("", ["room or resource", "sessions", "minutes booked", "regular minutes", "share"], rows)


def day_blocks(outlook: Outlook) -> list[Block]:
    """The load of today or the next open day, and the patients who are late, waiting or owed a session."""
    day = outlook.dates[0]
    title = "Today's load" if day == outlook.today else f"Closed today. The load on {day_in_words(day)}"
    attention = attention_table(outlook)
    return [
        Paragraph(headline(outlook)),
        Heading(title),
        _load_table(outlook),
        Heading("Late, waiting or owed a session"),
        attention if attention.rows else Paragraph("Nobody."),
    ]


def waits_table(placements: Sequence[Placement]) -> Table:
    """A row for each category, with the start that one more referral would be advised today."""
    rows: list[list[Cell]] = []
    for placement in placements:
        offer = placement.booking
        if offer:
            outcome = timeliness(offer).upper() if offer.days_late else timeliness(offer)
            cells: list[Cell] = [day_in_words(offer.start), offer.wait, outcome]
        else:
            cells = ["none", Placeholder(""), placement.status.upper()]
        rows.append(
            [placement.category, placement.fractions, str(placement.ready), str(placement.due), *cells]
        )
    caption = (
        "One referral with its category's usual course, preparation and deadline. Waits are calendar days"
    )
    return Table(
        caption, ["category", "fractions", "ready", "due", "start", "wait", "against its due date"], rows
    )


def last_week_blocks(week: LastWeek) -> list[Block]:
    """The last week's sessions, and each category's starts against its target."""
    verdicts = {True: "met", False: "MISSED", None: ""}
    rows: list[list[Cell]] = []
    for category in week.categories:
        if category.started or category.target:
            target = Number(100 * category.target, 0, "%") if category.target else Placeholder("none")
            counts = category.started, category.on_time, category.late
            rows.append([category.name, *counts, target, verdicts[category.meets_target]])
    blocks: list[Block] = [
        Heading(f"Last week, from {week.first} to {week.last}"),
        Paragraph(f"{counted(week.delivered, 'session')} delivered, and {week.missed:,} missed."),
    ]
    if rows:
        caption = (
            "The courses that started. One without a due date is neither on time nor late, and one week is "
            "a small sample"
        )
        blocks.append(Table(caption, ["category", "started", "on time", "late", "target", ""], rows))
    return blocks
