"""A schedule's changes and proposals."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import zip_longest
from typing import Any

from pt_gym.common.argument_checks import counted
from pt_planner import Change, Proposal, ScheduledCourse

from ...render.document import Block, Bullets, Cell, Document, Paragraph, Table

MOST_DETAILS_IN_A_CELL = 5


def _course_record(course: ScheduledCourse | None) -> dict[str, Any] | None:
    """A course's dates, room and status for JSON."""
    if course is None:
        return None
    names = ("status", "fractions", "owed", "start", "last_day", "room")
    return {name: getattr(course, name) for name in names}


def change_as_json(change: Change | None) -> dict[str, Any] | None:
    """A change for `--json`."""
    return asdict(change) | {"details": [detail._asdict() for detail in change.details]} if change else None


def proposal_as_json(proposal: Proposal, change: Change | None) -> dict[str, Any]:
    """A proposal for `--json`, with the number of the `change` that accepted it, if one did."""
    changes = [
        {
            "label": each.course.label,
            "course": each.course.name,
            "description": each.description,
            "reason": reason,
            "before": _course_record(each.before),
            "after": _course_record(each.after),
        }
        for each, reason in zip_longest(proposal.changes, proposal.reasons)
    ]
    return {
        "summary": proposal.summary,
        "change": change.number if change else None,
        "changes": changes,
        "outcomes": [outcome._asdict() for outcome in proposal.outcomes],
        "bound": proposal.bound,
        "warnings": proposal.warnings,
        "notes": proposal.notes,
    }


def checks(warnings: Sequence[str]) -> list[Block]:
    """A paragraph that stands out for each warning."""
    return [Paragraph(f"CHECK: {warning}") for warning in warnings]


def change_summary(change: Change) -> Document:
    """A change that was just made: its number, what it did to each course, and its warnings."""
    document = Document(change.summary, [Paragraph(f"Change {change.number}: {change.summary}.")])
    if change.details:
        document.bullets(each.in_words for each in change.details)
    document.add(*checks(change.warnings))
    return document


def differences_in_brief(proposal: Proposal) -> str:
    """A sentence that counts the new and the changed courses of an import."""
    if not proposal.changes:
        return "Nothing in the table differs from the schedule."
    new = sum(change.before is None for change in proposal.changes)
    return f"The table has {counted(new, 'new course')}, and changes {len(proposal.changes) - new:,}."


def differences(proposal: Proposal) -> Document:
    """What an import would change: the counts, the warnings, each course, and the notes."""
    document = Document(
        "Differences", [Paragraph(differences_in_brief(proposal)), *checks(proposal.warnings)]
    )
    changed_first = sorted(proposal.changes, key=lambda change: change.before is None)
    if changed_first:
        document.add(Bullets([f"{change.course.title}: {change.description}" for change in changed_first]))
    document.paragraphs(proposal.notes)
    return document


def history_table(caption: str, changes: Sequence[Change], names_patients: bool = True) -> Table:
    """A row for each change: when, by whom, what and why."""
    rows: list[list[Cell]] = []
    for change in changes:
        details = [
            each.in_words if names_patients or each.course else each.description
            for each in change.details[:MOST_DETAILS_IN_A_CELL]
        ]
        if change.details[MOST_DETAILS_IN_A_CELL:]:
            details.append("And more, which the export lists")
        what = ". ".join(
            [
                change.summary,
                *(text[0].upper() + text[1:] if not names_patients else text for text in details),
            ]
        )
        if change.undone_by:
            what += f". UNDONE by change {change.undone_by}"
        rows.append(
            [str(change.number), f"{change.made:%Y-%m-%d %H:%M}", change.user, f"{what}.", change.reason]
        )
    return Table(caption, ["change", "when", "who", "what", "why"], rows)
