"""How far a room can be booked, and what that does to waits."""

import math
from collections.abc import Sequence
from typing import Any

from baselines.core.category_service import worst_served
from baselines.core.results import Figure
from pt_planner import Bookable
from pt_planner.facade import Limit

from ...render.document import Cell, Document, Estimate, Files, Space, Table, plain_record
from ...render.value_text import plus_minus


def file_names_for(rooms: Sequence[str]) -> list[str]:
    """The names of a bookable-minutes search's files. Unlike a timetable's, they ignore the rooms."""
    return ["bookable.html", "limits.csv"]


def _minutes_in_words(limit: Limit) -> str:
    """A limit's bookable minutes in words: one number if all rooms agree, and otherwise each room's."""
    values = set(limit.minutes.values())
    if len(values) == 1:
        return f"{values.pop():,}"
    return ", ".join(f"{name} {minutes:,}" for name, minutes in limit.minutes.items())


def _centre_figure(limit: Limit, key: str) -> Figure:
    """The whole centre's figure with this key, under a limit."""
    return next(figure for figure in limit.figures if figure.key == key and not figure.of)


def _mean_wait_in_words(limit: Limit) -> str:
    """The mean wait under a limit, with its margin of error."""
    wait = _centre_figure(limit, "wait")
    return plus_minus(wait.mean, wait.interval, 1)


def _days_row(limit: Limit) -> dict[str, Cell]:
    """A limit's row in the table of days: how many end in time, their overtime, and any beam use."""
    row: dict[str, Cell] = {
        "bookable minutes": _minutes_in_words(limit),
        "% of days on time": Estimate(*limit.on_time, 0, both_ends=True),
        "% by closing": Estimate(*limit.by_closing, 0, both_ends=True),
        "overtime, minutes a day": Estimate(*limit.overtime, 0),
    }
    if not math.isnan(limit.beam_use.mean):
        row["% beam use"] = Estimate(*limit.beam_use, 0)
    return row


def _patients_row(limit: Limit) -> dict[str, Cell]:
    """A limit's row in the table of patients: their wait, their share on time, and who is served worst."""
    wait = _centre_figure(limit, "wait")
    timely = _centre_figure(limit, "on_time")
    worst = worst_served(limit.figures)
    return {
        "bookable minutes": _minutes_in_words(limit),
        "mean wait, days": Estimate(wait.mean, wait.interval, 1),
        "% started by due day": Estimate(timely.mean, timely.interval, 1),
        "worst served": worst.of if worst else "",
        "its % by due day": Estimate(worst.mean, worst.interval, 1) if worst else None,
    }


def _conclusion(result: Bookable) -> list[str]:
    """Paragraphs on how far the rooms can be booked, and on what that limit does to waits."""
    given = result.limits[0]
    found = result.found
    now = f"Booked to {_minutes_in_words(given)} minutes as now, with any overtime, "
    now += f"{given.on_time.mean:.0f}% of days end on time."
    if found is None:
        return [
            f"No limit down to {_minutes_in_words(result.limits[-1])} minutes lets "
            f"{result.required_percent}% of days end on time. {now} Look at the resources' hours and teams, "
            "and at the hours between two fractions, which fewer minutes do not ease."
        ]
    if found is given:
        return [f"The rooms can be booked in full. {now}"]
    waits = [_mean_wait_in_words(limit) for limit in (given, found)]
    timely = [_centre_figure(limit, "on_time").mean for limit in (given, found)]
    return [
        f"A room can be booked for {_minutes_in_words(found)} minutes: {found.on_time.mean:.0f}% of days "
        f"then end on time. {now}",
        f"That limit takes the mean wait from {waits[0]} to {waits[1]} days, and the share started by the "
        f"due day from {timely[0]:.0f}% to {timely[1]:.0f}%.",
        *(f"With only those minutes: {warning}" for warning in found.warnings),
    ]


def summary(result: Bookable) -> Document:
    """The search for bookable minutes as a document: its conclusion, and a row for each limit tried."""
    document = Document("How far a room can be booked")
    document.paragraphs(f"CHECK: {warning}" for warning in result.warnings)
    document.paragraphs(_conclusion(result))
    closing = result.found_by_closing
    if closing and closing is not result.found:
        document.paragraph(
            f"If days may run into overtime, {_minutes_in_words(closing)} minutes will do: "
            f"{closing.by_closing.mean:.0f}% then end by closing, and the mean wait is "
            f"{_mean_wait_in_words(closing)} days."
        )
    document.add(Space(), Table.from_records(map(_days_row, result.limits), caption="The days (simulated)"))
    document.add(Table.from_records(map(_patients_row, result.limits), caption="The patients (simulated)"))
    document.paragraph(
        "A day is on time if it keeps every rule and all rooms end within their regular minutes; by "
        f"closing, if it does so with overtime. Each limit has {result.days:,} days, booked by the rule "
        f"{result.policy}, which is not retuned. ± and [ ] are 95% intervals: any limit whose interval holds "
        f"{result.required_percent}% could be the true one."
    )
    document.paragraphs(result.notes)
    return document


def _limit_record(limit: Limit) -> dict[str, Any]:
    """A limit's fields and figures as data for JSON."""
    keys = ("on_time", "by_closing", "overtime", "beam_use")
    estimates = {key: Estimate(*getattr(limit, key)) for key in keys}
    return plain_record(vars(limit) | estimates) | {"figures": [figure.as_dict() for figure in limit.figures]}


def as_json(result: Bookable) -> dict[str, Any]:
    """The search for bookable minutes as data for JSON."""
    return {
        "found": result.found.minutes if result.found else None,
        "found_by_closing": result.found_by_closing.minutes if result.found_by_closing else None,
        "policy": result.policy,
        "days": result.days,
        "limits": [_limit_record(limit) for limit in result.limits],
        "warnings": result.warnings,
        "notes": result.notes,
    }


def files(result: Bookable) -> Files:
    """The files of a search for bookable minutes, by name: its summary, and a table of the limits."""
    table = Table.from_records(_days_row(limit) | _patients_row(limit) for limit in result.limits)
    views: tuple[Document | Table, ...] = summary(result), table
    return dict(zip(file_names_for(()), views, strict=True))
