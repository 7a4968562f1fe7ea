"""A booking problem that is fitted to a log."""

from dataclasses import asdict
from typing import Any

import numpy as np

from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.load import daily_minutes
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_gym.common.errors import setting

from ...render.document import Cell, Document, Number, Space, Table
from .clinic_fit import add_left_out


def source(fit: BookingFit) -> str:
    log = fit.log
    columns = ", ".join(f"{field} from {heading!r}" for field, heading in log.log.columns.items())
    return f"{len(log.referred):,} referrals, from {log.first_day} to {log.last_day}. Read {columns}."


def _mean(category: BookingCategory, key: str) -> Number:
    return Number(sum(course.share * getattr(course, key) for course in category.courses), 1)


def categories_as_set(problem: BookingProblem) -> Table:
    rows: list[list[Cell]] = [
        [
            each.name,
            Number(each.arrival_rate * len(problem.calendar.weekdays), 1),
            *(_mean(each, key) for key in ("days", "minutes", "ready", "due")),
            f"{100 * each.target:g}%" if each.target else "none",
            "yes" if each.urgent else "no",
            ", ".join(each.rooms or ["all"]),
        ]
        for each in problem.categories
    ]
    header = [
        "category",
        "referrals a week",
        "days",
        "minutes",
        "preparation",
        "due",
        "target",
        "urgent",
        "rooms",
    ]
    return Table(
        "Means over each category's courses. Preparation and due are open days from referral", header, rows
    )


def categories(fit: BookingFit) -> list[Table]:
    pairs = list(zip(fit.problem.categories, fit.checks, strict=True))
    demand: list[list[Cell]] = [
        [
            category.name,
            Number(category.arrival_rate),
            _mean(category, "days"),
            Number(check.log_workload, 0),
            Number(check.fitted_workload, 0),
        ]
        for category, check in pairs
    ]
    timing: list[list[Cell]] = [
        [
            category.name,
            Number(check.wait, 1),
            Number(check.preparation, 1),
            "yes" if check.is_clear else "no",
            _mean(category, "due"),
            "yes" if category.urgent else "no",
        ]
        for category, check in pairs
    ]
    return [
        Table(
            "Demand, per open day",
            [
                "category",
                "referrals",
                "days a course",
                "assumed minutes" if np.isnan(fit.log.minutes).all() else "log's minutes",
                "fitted minutes",
            ],
            demand,
        ),
        Table(
            "Mean open days from referral. Preparation is the wait that was not for room, habit included",
            ["category", "log's wait", "preparation", "told apart", "due", "urgent"],
            timing,
        ),
    ]


def centre_in_brief(problem: BookingProblem) -> str:
    minutes = [round(float(np.mean(room.minutes))) for room in problem.room]
    alike: dict[str, list[str]] = {}
    for room, regular in zip(problem.room, minutes, strict=True):
        hours = f"{regular:,}" + f" plus {room.overtime:,} of overtime" * bool(room.overtime)
        alike.setdefault(hours, []).append(room.name)
    rooms = "; ".join(
        f"{hours} in {'each of ' * bool(names[1:])}{', '.join(names)}" for hours, names in alike.items()
    )
    return (
        f"Open {', '.join(problem.calendar.weekdays).title()}. Minutes a day: {rooms}. Demand takes "
        f"{daily_minutes(problem).sum() / max(sum(minutes), 1):.0%} of the regular ones."
    )


def centre(fit: BookingFit) -> str:
    spread = f"The variance of a day's referrals is {fit.problem.dispersion:g} times their mean."
    return f"{centre_in_brief(fit.problem)} {spread}"


def assumptions(fit: BookingFit) -> Table:
    rows = [
        [
            setting(each.field),
            each.rule
            + (f", for {', '.join(each.categories)}" if 0 < len(each.categories) < len(fit.checks) else ""),
            each.flag,
        ]
        for each in fit.assumptions
    ]
    return Table("ASSUMED: illustrative values, not from the log", ["field", "value", "set it with"], rows)


def summary(fit: BookingFit) -> Document:
    document = Document(f"A centre fitted to {fit.log.log.path.name}")
    for text in (*(f"IN DOUBT: {doubt}" for doubt in fit.doubts), source(fit), centre(fit)):
        document.paragraph(text)
        document.add(Space())
    document.add(*categories(fit), assumptions(fit))
    add_left_out(document, fit.log.log)
    document.bullets(fit.remarks)
    return document


def as_json(fit: BookingFit) -> dict[str, Any]:
    log, problem = fit.log, fit.problem.model_dump(mode="json", exclude_none=True)
    return {
        "doubts": fit.doubts,
        "columns": log.log.columns,
        "referrals": len(log.referred),
        "first_day": log.first_day,
        "last_day": log.last_day,
        "rooms": problem["room"],
        "categories": [
            each | asdict(check) for each, check in zip(problem["category"], fit.checks, strict=True)
        ],
        "variance_over_mean": fit.problem.dispersion,
        "assumed": [asdict(entry) for entry in fit.assumptions],
        "left_out": [asdict(row) for row in log.log.left_out],
        "notes": (*fit.doubts, *fit.remarks),
    }
