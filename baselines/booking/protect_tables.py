"""The `protect` rule, as tables that booking staff can follow."""

from typing import Any

import numpy as np

from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel

from .pools import Pool, room_kinds
from .reserves import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, Tables

Rows = list[dict[str, Any]]


def _plain(number: Any) -> int | float:
    short = float(f"{number:.10g}")
    return int(short) if short == int(short) else short


def _reserves(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    terms = [_plain(term) for term in tables.terms[0]]
    rows: Rows = []
    for place, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {"category": category.name}
        for pool, base, per_minute in zip(pools, tables.base[0, place], tables.per_minute[0], strict=True):
            row[f"{pool.name} ({1 / per_minute:.0f} minutes)"] = _plain(base) if pool.users[place] else None
        rows.append(row | {"extra": _plain(tables.extra[0, place]) if tables.yields[place].any() else None})
    caption = (
        "The protect rule, step 1: a start is allowed if each day of the course leaves this many whole "
        f"sessions free in these rooms together, overtime included. A day under {terms[BASE_DAYS]} open days "
        "from today needs only that share of them. Minutes too few for a session may always be taken."
    )
    if not tables.yields.any():
        return {caption: [{key: cell for key, cell in row.items() if key != "extra"} for row in rows]}
    caption += (
        f" Add the extra sessions to each: {terms[PER_HOUR]} more per hour of the course, "
        f"{terms[PER_DAY_EARLY]} more per open day that the start is before the due day, and "
        f"{terms[PER_DAY_LATE]} fewer per open day after it, down to none. A day under {terms[EXTRA_DAYS]} "
        "open days from today needs only that share of these."
    )
    return {caption: rows}


def _points(model: BookingModel, tables: Tables) -> dict[str, Rows]:
    rows: Rows = []
    for place, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {
            "category": category.name,
            "per day waited": _plain(category.waiting_cost),
            "per day late": _plain(category.late_cost),
        }
        if model.rules.overtime_cost.any():
            row["per unit of overtime cost"] = _plain(tables.overtime_factor[0, place])
        if np.isfinite(limits := tables.refusal_points[0]).any():
            row["refer elsewhere above"] = _plain(limits[place]) if np.isfinite(limits[place]) else None
        rows.append(row)
    caption = (
        "Step 2: of the allowed starts and rooms, take the one of fewest points, by calendar days. On a tie, "
        "take the earlier start, then the fuller room. If none is allowed, take the last start that fits"
    )
    caption += ", or refer elsewhere where that is shown." if "refer elsewhere above" in rows[0] else "."
    return {caption: rows}


def _rooms(model: BookingModel, tables: Tables) -> dict[str, Rows]:
    kinds, points = room_kinds(model), tables.room_points[0]
    groups = [np.flatnonzero(kinds == kind).tolist() for kind in dict.fromkeys(kinds.tolist())]
    rows = [
        {"room": rooms_in_words(model.problem, rooms), "per hour of the course": _plain(points[rooms[0]])}
        for rooms in groups
    ]
    return {"Add these points for the room.": rows} if points.any() else {}


def printed(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    return _reserves(model, pools, tables) | _points(model, tables) | _rooms(model, tables)
