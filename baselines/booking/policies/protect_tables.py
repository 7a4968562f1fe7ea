"""The `protect` rule, as tables that booking staff can follow."""

from typing import Any

import numpy as np

from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel
from pt_gym.common.argument_checks import counted

from .pools import Pool, room_kinds
from .protect_kernel import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, REACH, Tables

Rows = list[dict[str, Any]]


def _plain(number: Any) -> int | float:
    short = float(f"{number:.10g}")
    return int(short) if short == int(short) else short


def _unit_minutes(tables: Tables) -> list[int]:
    """The length of each pool's unit of time."""
    return [round(1 / per_minute) for per_minute in tables.per_minute[0]]


def _reserves_caption(model: BookingModel, tables: Tables) -> str:
    terms = [_plain(term) for term in tables.terms[0]]
    sentences = [
        "The protect rule, step 1: time to leave free for others. A start is allowed if each day of the "
        "course leaves this many units of time free, or uses up no whole unit.",
        "The next table says what a unit is.",
        "Count days as open days from today.",
        f"On a day before day {terms[BASE_DAYS]}, multiply the number by day/{terms[BASE_DAYS]}.",
    ]
    if terms[REACH] < model.rules.window:
        sentences.append(f"Beyond day {terms[REACH]}, the number is 0.")
    if tables.yields.any():
        sentences += [
            "A category with a number under extra leaves extra units free, on top of each of its numbers.",
            f"To the extra, add {terms[PER_HOUR]} per hour of the whole course, and {terms[PER_DAY_EARLY]} "
            f"per day that the start is before the due day; take off {terms[PER_DAY_LATE]} per day after it.",
            "An extra below 0 counts as 0.",
            f"On a day before day {terms[EXTRA_DAYS]}, multiply the extra by day/{terms[EXTRA_DAYS]}.",
        ]
    return " ".join([*sentences, "Round the result up."])


def _reserves(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    rows: Rows = []
    for place, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {"category": category.name}
        for pool, base, unit in zip(pools, tables.base[0, place], _unit_minutes(tables), strict=True):
            row[f"{unit}-minute units in {pool.name}"] = _plain(base) if pool.users[place] else None
        if tables.yields.any():
            row["extra"] = _plain(tables.extra[0, place]) if tables.yields[place].any() else None
        rows.append(row)
    return {_reserves_caption(model, tables): rows}


def _units(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    """For whom each pool's time is left free, and its unit beside what those patients really take."""
    names = np.array([category.name for category in model.problem.categories])
    units = _unit_minutes(tables)
    rows = [
        {
            "time in": pool.name,
            "is left free for": ", ".join(names[pool.own]),
            "a patient's mean minutes a day": round(pool.session) if pool.patients else None,
            "minutes in a unit": unit,
        }
        for pool, unit in zip(pools, units, strict=True)
    ]
    caption = (
        "The units of step 1. A unit is only a measure for counting free time, which tuning chose. It is not "
        "the length of anyone's session. Divide each room's free minutes, overtime included, by the unit, "
        "and round down. Then add up the rooms that are named together. With a unit of "
        f"{counted(units[0], 'minute')}, {3 * units[0] - 1} free minutes are 2 units."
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
    step_one = _reserves(model, pools, tables) | _units(model, pools, tables)
    return step_one | _points(model, tables) | _rooms(model, tables)
