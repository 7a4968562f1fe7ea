"""The `protect` rule, as tables that booking staff can follow."""

from typing import Any

import numpy as np

from pt_gym.booking.load import rooms_in_words
from pt_gym.booking.model import BookingModel
from pt_gym.booking.problem import BookingCategory
from pt_gym.common.argument_checks import counted
from pt_gym.common.working_days import WEEKDAY_NAMES

from .pools import Pool, room_kinds
from .protect_kernel import BASE_DAYS, EXTRA_DAYS, PER_DAY_EARLY, PER_DAY_LATE, PER_HOUR, REACH, Tables

Rows = list[dict[str, Any]]


def _tidy_number(number: Any) -> int | float:
    """A number without floating-point noise, and as an int if it is whole."""
    short = float(f"{number:.10g}")
    return int(short) if short == int(short) else short


def _unit_minutes(tables: Tables) -> list[int]:
    """The length of each pool's unit of time."""
    return [round(1 / per_minute) for per_minute in tables.per_minute[0]]


def _reserves_caption(model: BookingModel, tables: Tables) -> str:
    """The instructions for step 1 of the rule, which go above the table of reserves."""
    terms = [_tidy_number(term) for term in tables.terms[0]]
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
    for weekday in model.problem.calendar.days.weekdays:
        if (share := tables.by_weekday[weekday]) < 1:
            sentences.append(f"On a {WEEKDAY_NAMES[weekday]}, multiply the whole by {share:g}.")
    return " ".join([*sentences, "Round the result up."])


def _reserves_table(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    """The table of the units of time that each category leaves free in each pool, by its caption."""
    rows: Rows = []
    for index, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {"category": category.name}
        for pool, base, unit in zip(pools, tables.base[0, index], _unit_minutes(tables), strict=True):
            row[f"{unit}-minute units in {pool.name}"] = _tidy_number(base) if pool.users[index] else None
        if tables.yields.any():
            row["extra"] = _tidy_number(tables.extra[0, index]) if tables.yields[index].any() else None
        rows.append(row)
    return {_reserves_caption(model, tables): rows}


def _units_table(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    """The table of each pool's unit of time, whom it is left free for and what they take, by its caption."""
    names = np.array([category.name for category in model.problem.categories])
    units = _unit_minutes(tables)
    rows = [
        {
            "time in": pool.name,
            "is left free for": ", ".join(names[pool.reserved_for]),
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


def _points_table(model: BookingModel, tables: Tables) -> dict[str, Rows]:
    """The table of each category's points for waiting, lateness, overtime and refusal, by its caption."""
    limits = tables.refusal_points[0]
    rows: Rows = []
    for index, category in enumerate(model.problem.categories):
        row: dict[str, Any] = {
            "category": category.name,
            "per day waited": _waiting_cost_cell(category),
            "per day late": _tidy_number(category.late_cost),
        }
        if model.rules.overtime_cost.any():
            row["per unit of overtime cost"] = _tidy_number(tables.overtime_factor[0, index])
        if np.isfinite(limits).any():
            row["refer elsewhere above"] = _tidy_number(limits[index]) if np.isfinite(limits[index]) else None
        rows.append(row)
    caption = (
        "Step 2. Of the allowed starts and rooms, take the one of fewest points, by calendar days. On a tie, "
        "take the earlier start, then the fuller room. If none is allowed, take the last start that fits"
    )
    caption += ", or refer elsewhere where that is shown." if "refer elsewhere above" in rows[0] else "."
    return {caption: rows}


def _rooms_table(model: BookingModel, tables: Tables) -> dict[str, Rows]:
    """The table of the points for each kind of room, by its caption; empty if all are 0."""
    kinds = room_kinds(model)
    points = tables.room_points[0]
    groups = [np.flatnonzero(kinds == kind).tolist() for kind in dict.fromkeys(kinds.tolist())]
    rows = [
        {
            "room": rooms_in_words(model.problem, rooms),
            "per hour of the course": _tidy_number(points[rooms[0]]),
        }
        for rooms in groups
    ]
    return {"Add these points for the room.": rows} if points.any() else {}


def printable_tables(model: BookingModel, pools: list[Pool], tables: Tables) -> dict[str, Rows]:
    """All tables of a tuned `protect` rule, in the order of its steps, each by its caption."""
    step_one = _reserves_table(model, pools, tables) | _units_table(model, pools, tables)
    return step_one | _points_table(model, tables) | _rooms_table(model, tables)


def _waiting_cost_cell(category: BookingCategory) -> float | str:
    """A category's cost of a day's waiting: one number, its steps in words, or that its courses differ."""
    costs = {course.waiting_cost for course in category.courses}
    if len(costs) > 1:
        return "as its course says"
    (cost,) = costs
    if isinstance(cost, tuple):
        return ", ".join(f"{step_cost:g} from day {day}" for day, step_cost in cost)
    return _tidy_number(cost)
