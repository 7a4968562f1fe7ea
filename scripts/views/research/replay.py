"""The results of `pt-gym replay`: how each policy booked the published instances."""

from dataclasses import asdict
from typing import Any

from baselines.booking.replay import Replay, Waits
from pt_gym.common.argument_checks import counted

from ...render.document import Cell, Document, Files, Number, Table
from ..decisions import rule_tables

NAMES = ("bookings.csv", "figures.csv")
_FIGURES = ("patients", "mean wait", "mean overdue", "% on time", "longest wait", "unplaced")


def as_json(result: Replay, days: int | None) -> dict[str, Any]:
    """Return each policy's waits, overall and by priority, and its rules, as JSON."""
    policies = [asdict(waits) for waits in result.policies.values()]
    for policy in policies:
        for priority in policy["priorities"]:
            del priority["priorities"]
    instructions = {name: policy.instructions() for name, policy in result.rules.items()}
    return {
        "instances": len(result.instances),
        "days": days,
        "policies": policies,
        "rules": {name: rows for name, rows in instructions.items() if rows},
        "notes": result.notes,
    }


def _wait_cells(waits: Waits, digits: int) -> list[Cell]:
    """Return the cells under the headings in `_FIGURES`, for one policy or one of its priorities."""
    return [
        Number(waits.patients, 0),
        Number(waits.wait, digits),
        Number(waits.overdue, digits),
        Number(waits.on_time, 1),
        waits.longest_wait if waits.patients else None,
        waits.unplaced,
    ]


def summary(result: Replay, days: int | None) -> Document:
    """Return the document that `pt-gym replay` prints: each policy's waits, overall and by priority."""
    policies = result.policies.values()
    document = Document(counted(len(result.instances), "instance"))
    scope = f", for those referred before day {days:,}" if days else ""
    document.table(
        f"{document.title}{scope}: exact figures, in calendar days",
        ["policy", *_FIGURES],
        ([waits.name, *_wait_cells(waits, 6)] for waits in policies),
    )
    priority_rows: list[list[Cell]] = []
    for waits in policies:
        for index, priority in enumerate(waits.priorities):
            label = waits.name if index == 0 else ""
            priority_rows.append([label, priority.name, *_wait_cells(priority, 2)])
    document.table("By priority", ["policy", "priority", *_FIGURES], priority_rows)
    document.paragraph("A mean is that over the instances of each one's mean.")
    if any(waits.unplaced for waits in policies):
        document.paragraph("An unplaced patient counts as starting at twice the horizon.")
    document.paragraphs(result.notes)
    for policy in result.rules.values():
        document.add(*rule_tables(policy))
    return document


def _figures_record(policy: str, priority: str, waits: Waits) -> dict[str, Any]:
    """Return one row of figures.csv."""
    figures = {key: value for key, value in vars(waits).items() if key not in ("name", "priorities")}
    return {"policy": policy, "priority": priority, **figures}


def files(result: Replay) -> Files:
    """Return the CSV tables of every booking and of the waits, by file name."""
    bookings: list[list[Cell]] = []
    for name, rows in result.bookings.items():
        for instance, patient, start, room in rows.tolist():
            booking = [None, None] if start < 0 else [start, room]
            bookings.append([name, result.instances[instance], patient, *booking])
    figures = []
    for policy in result.policies.values():
        figures.append(_figures_record(policy.name, "all", policy))
        figures += [_figures_record(policy.name, priority.name, priority) for priority in policy.priorities]
    header = ["policy", "instance", "patient", "start", "room"]
    return dict(zip(NAMES, (Table("", header, bookings), Table.from_records(figures)), strict=True))
