"""A booking problem that is fitted to a log, in sentences and tables, and as JSON."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from pt_gym.booking.fitting import BookingFit
from pt_gym.booking.load import daily_demand_minutes
from pt_gym.booking.problem import BookingCategory, BookingProblem
from pt_gym.common.errors import setting
from pt_gym.remarks.pattern_remarks import KINDS
from pt_gym.remarks.remark import is_kind

from ...render.document import Cell, Document, Number, Space, Table
from .clinic_fit import add_left_out


def source_sentences(fit: BookingFit) -> str:
    """Sentences on the log behind a fit: its referrals, its dates, and the columns that were read."""
    log = fit.log
    columns = ", ".join(f"{field} from {heading!r}" for field, heading in log.log.columns.items())
    return f"{len(log.referred):,} referrals, from {log.first_day} to {log.last_day}. Read {columns}."


def _course_mean(category: BookingCategory, key: str) -> Number:
    """The mean of one field over a category's courses, weighted by their shares."""
    return Number(sum(course.share * getattr(course, key) for course in category.courses), 1)


def category_settings_table(problem: BookingProblem) -> Table:
    """A table of a booking problem's categories: their demand, mean course, target and rooms."""
    rows: list[list[Cell]] = [
        [
            category.name,
            Number(category.arrival_rate * len(problem.calendar.weekdays), 1),
            *(_course_mean(category, key) for key in ("days", "minutes", "ready", "due")),
            f"{100 * category.target:g}%" if category.target else "none",
            "yes" if category.urgent else "no",
            ", ".join(category.rooms or ["all"]),
        ]
        for category in problem.categories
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


def fitted_category_tables(fit: BookingFit) -> list[Table]:
    """Two tables that set each fitted category beside the log: its demand, and its waits."""
    pairs = list(zip(fit.problem.categories, fit.checks, strict=True))
    demand: list[list[Cell]] = [
        [
            category.name,
            Number(category.arrival_rate),
            _course_mean(category, "days"),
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
            _told_apart(check.is_clear, check.wait),
            _course_mean(category, "due"),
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
            "Mean open days from referral. Preparation, habit included, is not for room or a start day",
            ["category", "log's wait", "preparation", "told apart", "due", "urgent"],
            timing,
        ),
    ]


def _told_apart(is_clear: bool, wait: float) -> str:
    """Whether a category's preparation could be told from its waiting; a dash if the log has no waits."""
    if math.isnan(wait):
        return "-"
    return "yes" if is_clear else "no"


def centre_in_brief(problem: BookingProblem) -> str:
    """Sentences on a centre's open days, its rooms' minutes, and the share of them that demand takes."""
    minutes = [round(float(np.mean(room.minutes))) for room in problem.room]
    names_by_hours: dict[str, list[str]] = {}
    for room, regular in zip(problem.room, minutes, strict=True):
        hours = f"{regular:,} plus {room.overtime:,} of overtime" if room.overtime else f"{regular:,}"
        names_by_hours.setdefault(hours, []).append(room.name)
    rooms = "; ".join(
        f"{hours} in each of {', '.join(names)}" if len(names) > 1 else f"{hours} in {names[0]}"
        for hours, names in names_by_hours.items()
    )
    starting_shares = [category._start_probability for category in problem.categories]
    demand = daily_demand_minutes(problem) @ starting_shares
    return (
        f"Open {', '.join(problem.calendar.weekdays).title()}. Minutes a day: {rooms}. Demand takes "
        f"{demand / max(sum(minutes), 1):.0%} of the regular ones."
    )


def centre_sentences(fit: BookingFit) -> str:
    """Sentences on a fitted centre: its days, rooms and load, and how much its daily referrals vary."""
    mean = "their weekday's mean" if fit.problem.calendar.demand else "their mean"
    spread = f"The variance of a day's referrals is {fit.problem.dispersion:g} times {mean}."
    return f"{centre_in_brief(fit.problem)} {spread}"


def pattern_remarks(fit: BookingFit) -> list[str]:
    """A fit's remarks on spacings, start days, the weekdays of referrals and first sessions."""
    return [remark for remark in fit.remarks if is_kind(remark, *KINDS)]


def other_remarks(fit: BookingFit) -> list[str]:
    """A fit's remarks that are not on its patterns."""
    return [remark for remark in fit.remarks if not is_kind(remark, *KINDS)]


def assumptions_table(fit: BookingFit) -> Table:
    """A table of the values that a fit assumed, each with the flag that sets it."""
    rows = []
    for assumption in fit.assumptions:
        value: str = assumption.rule
        if 0 < len(assumption.categories) < len(fit.checks):
            value += f", for {', '.join(assumption.categories)}"
        rows.append([setting(assumption.field), value, assumption.flag])
    return Table("ASSUMED: illustrative values, not from the log", ["field", "value", "set it with"], rows)


def summary(fit: BookingFit) -> Document:
    """A booking fit as a document: doubts, source, categories, patterns, assumptions and left-out rows."""
    document = Document(f"A centre fitted to {fit.log.log.path.name}")
    for text in (
        *(f"IN DOUBT: {doubt}" for doubt in fit.doubts),
        source_sentences(fit),
        centre_sentences(fit),
    ):
        document.paragraph(text)
        document.add(Space())
    document.add(*fitted_category_tables(fit))
    document.bullets(pattern_remarks(fit))
    document.add(Space(), assumptions_table(fit))
    add_left_out(document, fit.log.log)
    document.bullets(other_remarks(fit))
    return document


def _with_days(fields: dict[str, Any], category: BookingCategory) -> dict[str, Any]:
    """A category's fields with its treatment days: as one value if its courses agree, or else in each."""
    days = [course.days for course in category.courses]
    if len(set(days)) == 1:
        return fields | {"days": days[0]}
    variants = zip(fields["course"], days, strict=True)
    return fields | {"course": [variant | {"days": count} for variant, count in variants]}


def as_json(fit: BookingFit) -> dict[str, Any]:
    """A booking fit as data for JSON."""
    log = fit.log
    problem = fit.problem.model_dump(mode="json", exclude_none=True)
    return {
        "doubts": fit.doubts,
        "columns": log.log.columns,
        "referrals": len(log.referred),
        "first_day": log.first_day,
        "last_day": log.last_day,
        "rooms": problem["room"],
        "categories": [
            _with_days(fields, category) | asdict(check)
            for fields, category, check in zip(
                problem["category"], fit.problem.categories, fit.checks, strict=True
            )
        ],
        "demand": problem["calendar"].get("demand"),
        "variance_over_mean": fit.problem.dispersion,
        "assumed": [asdict(entry) for entry in fit.assumptions],
        "left_out": [asdict(row) for row in log.log.left_out],
        "notes": (*fit.doubts, *fit.remarks),
    }
