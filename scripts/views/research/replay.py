"""Instances as each policy booked them."""

from dataclasses import asdict
from typing import Any

from baselines.booking.replay import Replay, Waits
from pt_gym.common.argument_checks import counted

from ...render.document import Cell, Document, Files, Number, Table
from ..decisions import rule_tables

NAMES = ("bookings.csv", "figures.csv")
_FIGURES = ("patients", "mean wait", "mean overdue", "% on time", "longest wait", "unplaced")


def as_json(result: Replay, days: int | None) -> dict[str, Any]:
    policies = [asdict(each) for each in result.policies.values()]
    for priority in (priority for each in policies for priority in each["priorities"]):
        del priority["priorities"]
    rules = {name: rows for name, policy in result.rules.items() if (rows := policy.instructions())}
    counts = {"instances": len(result.instances), "days": days}
    return counts | {"policies": policies, "rules": rules, "notes": result.notes}


def _cells(waits: Waits, digits: int) -> list[Cell]:
    means = Number(waits.wait, digits), Number(waits.overdue, digits), Number(waits.on_time, 1)
    return [Number(waits.patients, 0), *means, waits.longest_wait if waits.patients else None, waits.unplaced]


def summary(result: Replay, days: int | None) -> Document:
    count, policies = len(result.instances), result.policies.values()
    document = Document(counted(count, "instance"))
    whose = f", for those referred before day {days:,}" if days else ""
    document.table(
        f"{document.title}{whose}: exact figures, in calendar days",
        ["policy", *_FIGURES],
        ([each.name, *_cells(each, 6)] for each in policies),
    )
    document.table(
        "By priority",
        ["policy", "priority", *_FIGURES],
        (
            ["" if place else policy.name, each.name, *_cells(each, 2)]
            for policy in policies
            for place, each in enumerate(policy.priorities)
        ),
    )
    document.paragraph("A mean is that over the instances of each one's mean.")
    if any(each.unplaced for each in policies):
        document.paragraph("An unplaced patient counts as starting at twice the horizon.")
    document.paragraphs(result.notes)
    for policy in result.rules.values():
        document.add(*rule_tables(policy))
    return document


def files(result: Replay) -> Files:
    bookings: list[list[Cell]] = [
        [name, result.instances[instance], patient, *((None, None) if start < 0 else (start, room))]
        for name, rows in result.bookings.items()
        for instance, patient, start, room in rows.tolist()
    ]
    figures = (
        {"policy": policy.name, "priority": "all" if each is policy else each.name}
        | {key: value for key, value in vars(each).items() if key not in ("name", "priorities")}
        for policy in result.policies.values()
        for each in (policy, *policy.priorities)
    )
    header = ["policy", "instance", "patient", "start", "room"]
    return dict(zip(NAMES, (Table("", header, bookings), Table.from_records(figures)), strict=True))
