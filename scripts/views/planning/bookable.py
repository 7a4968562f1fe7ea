"""How far a room can be booked, and what that does to waits."""

import math
from collections.abc import Sequence
from typing import Any

from baselines.core.category_service import worst_served
from baselines.core.results import Figure
from pt_planner import Bookable
from pt_planner.facade import SHARE, Limit

from ...render.document import Cell, Document, Estimate, Files, Space, Table, plain_record
from ...render.formats import plus_minus


def names(rooms: Sequence[str]) -> list[str]:
    return ["bookable.html", "limits.csv"]


def _minutes(limit: Limit) -> str:
    if len(values := set(limit.minutes.values())) == 1:
        return f"{values.pop():,}"
    return ", ".join(f"{name} {minutes:,}" for name, minutes in limit.minutes.items())


def _figure(limit: Limit, key: str) -> Figure:
    return next(each for each in limit.figures if each.key == key and not each.of)


def _days(limit: Limit) -> dict[str, Cell]:
    beam: dict[str, Cell] = (
        {} if math.isnan(limit.beam_use.mean) else {"% beam use": Estimate(*limit.beam_use, 0)}
    )
    return {
        "bookable minutes": _minutes(limit),
        "% of days on time": Estimate(*limit.on_time, 0, both_ends=True),
        "% by closing": Estimate(*limit.by_closing, 0, both_ends=True),
        "overtime, minutes a day": Estimate(*limit.overtime, 0),
        **beam,
    }


def _patients(limit: Limit) -> dict[str, Cell]:
    wait, timely, worst = _figure(limit, "wait"), _figure(limit, "on_time"), worst_served(limit.figures)
    return {
        "bookable minutes": _minutes(limit),
        "mean wait, days": Estimate(wait.mean, wait.interval, 1),
        "% started by due day": Estimate(timely.mean, timely.interval, 1),
        "worst served": worst.of if worst else "",
        "its % by due day": Estimate(worst.mean, worst.interval, 1) if worst else None,
    }


def _conclusion(result: Bookable) -> list[str]:
    given, found = result.limits[0], result.found
    now = f"Booked to {_minutes(given)} minutes as now, with any overtime, "
    now += f"{given.on_time.mean:.0f}% of days end on time."
    if found is None:
        return [
            f"No limit down to {_minutes(result.limits[-1])} minutes lets {SHARE}% of days end on time. "
            f"{now} Look at the resources' hours and teams, and at the hours between two fractions, which "
            "fewer minutes do not ease."
        ]
    if found is given:
        return [f"The rooms can be booked in full. {now}"]
    waits = [plus_minus((each := _figure(limit, "wait")).mean, each.interval, 1) for limit in (given, found)]
    timely = [_figure(limit, "on_time").mean for limit in (given, found)]
    return [
        f"A room can be booked for {_minutes(found)} minutes: {found.on_time.mean:.0f}% of days then end on "
        f"time. {now}",
        f"That limit takes the mean wait from {waits[0]} to {waits[1]} days, and the share started by the "
        f"due day from {timely[0]:.0f}% to {timely[1]:.0f}%.",
        *(f"With only those minutes: {warning}" for warning in found.warnings),
    ]


def summary(result: Bookable) -> Document:
    document = Document("How far a room can be booked")
    document.paragraphs(f"CHECK: {warning}" for warning in result.warnings)
    document.paragraphs(_conclusion(result))
    if (closing := result.found_by_closing) and closing is not result.found:
        wait = _figure(closing, "wait")
        document.paragraph(
            f"If days may run into overtime, {_minutes(closing)} minutes will do: "
            f"{closing.by_closing.mean:.0f}% then end by closing, and the mean wait is "
            f"{plus_minus(wait.mean, wait.interval, 1)} days."
        )
    document.add(Space(), Table.from_records(map(_days, result.limits), caption="The days (simulated)"))
    document.add(Table.from_records(map(_patients, result.limits), caption="The patients (simulated)"))
    document.paragraph(
        "A day is on time if it keeps every rule and all rooms end within their regular minutes; by "
        f"closing, if it does so with overtime. Each limit has {result.days:,} days, booked by the rule "
        f"{result.policy}, which is not retuned. ± and [ ] are 95% intervals: any limit whose interval holds "
        f"{SHARE}% could be the true one."
    )
    document.paragraphs(result.notes)
    return document


def as_json(result: Bookable) -> dict[str, Any]:
    def record(limit: Limit) -> dict[str, Any]:
        estimates = {
            key: Estimate(*getattr(limit, key)) for key in ("on_time", "by_closing", "overtime", "beam_use")
        }
        return plain_record(vars(limit) | estimates) | {"figures": [each.as_dict() for each in limit.figures]}

    found = result.found and result.found.minutes
    return {
        "found": found,
        "found_by_closing": result.found_by_closing and result.found_by_closing.minutes,
        "policy": result.policy,
        "days": result.days,
        "limits": list(map(record, result.limits)),
        "warnings": result.warnings,
        "notes": result.notes,
    }


def files(result: Bookable) -> Files:
    table = Table.from_records(_days(limit) | _patients(limit) for limit in result.limits)
    views: tuple[Document | Table, ...] = summary(result), table
    return dict(zip(names(()), views, strict=True))
