"""The `protect` rule, as tables that booking staff can follow."""

from typing import Any

import numpy as np

from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel

from .pools import Pool, room_kinds
from .reserves import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, REACH, Tables

Rows = list[dict[str, Any]]


def _plain(number: Any) -> int | float:
    short = float(f"{number:.10g}")
    return int(short) if short == int(short) else short


def _reserves(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    terms, has_extra = [_plain(term) for term in tables.terms[0]], tables.yields.any()
    rows: Rows = []
    for place, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {"category": category.name}
        for pool, base, per_minute in zip(pools, tables.base[0, place], tables.per_minute[0], strict=True):
            heading = f"{1 / per_minute:.0f}-minute sessions in {pool.name}"
            row[heading] = _plain(base) if pool.users[place] else None
        if has_extra:
            row["extra"] = _plain(tables.extra[0, place]) if tables.yields[place].any() else None
        rows.append(row)
    beyond = f", and beyond day {terms[REACH]} keep none" if terms[REACH] < model.rules.window else ""

    def building_up(days: float) -> str:
        return f"On a day before day {days}, multiply by day/{days}"

    caption = (
        "The protect rule, step 1: sessions to keep free. A start is allowed if each day of the course "
        "leaves this many whole sessions free, or uses up no whole session. Count the named rooms together, "
        f"with their overtime, and days as open days from today. {building_up(terms[BASE_DAYS])}{beyond}."
    )
    extra = (
        " Keep extra sessions on top, except where that column is empty. To its number add "
        f"{terms[PER_HOUR]} per hour of the course, and {terms[PER_DAY_EARLY]} per day that the start is "
        f"before the due day; take off {terms[PER_DAY_LATE]} per day after it. Below 0 counts as 0. "
        f"{building_up(terms[EXTRA_DAYS])}."
    )
    return {caption + extra * bool(has_extra) + " Round the sum up.": rows}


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
        "Step 2. Of the allowed starts and rooms, take the one of fewest points, by calendar days. On a tie, "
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
