"""A table with one row per category, as the keys of a problem file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.spelling import keyword, keywords, tidy
from pt_gym.common.validation import MAX_RESOURCES, explained
from pt_gym.tables.cells import Fault, text_of
from pt_gym.tables.columns import (
    CATEGORY,
    COURSE_FRACTIONS,
    DAILY_FRACTIONS,
    DAYS,
    FRACTIONS,
    MINUTES,
    PER_DAY,
    PERCENT,
    Column,
    Span,
    days_for,
)
from pt_gym.tables.table import Table, TableSource, read_table

from .model_entries import category_class
from .problem import MAX_CATEGORIES, MIX_TOLERANCE, Category

_ANY, _WHOLE = Span(), Span(whole=True)  # the problem's own validation knows the ranges
_SETTINGS = (
    Column("capacity", "", "slots, patients", _WHOLE),
    Column("discount", "discount factor", "", _ANY),
    Column("fill_reward", "", "", _ANY),
)
_COLUMNS = (
    Column("name", f"category, {CATEGORY}"),
    Column(
        "mix", "target mix, patient mix, case mix, share, target share, target", PERCENT, _ANY, required=True
    ),
    Column("days", "course days, treatment days, course length, length", DAYS, _WHOLE),
    Column("fractions", COURSE_FRACTIONS, FRACTIONS, Span(0.1, 1_000_000)),
    Column("fractions_per_day", DAILY_FRACTIONS, "", Span(0.001, 1000)),
    Column(
        "arrival_rate",
        "rate, referral rate, arrivals per day, referrals per day, daily arrivals, daily referrals",
        PER_DAY,
        _ANY,
        required=True,
    ),
    Column("penalty", "mix penalty, penalty weight", "", _ANY, required=True),
    Column("max_wait", "maximum wait, longest wait", DAYS, _WHOLE),
    Column("waiting_room", "", "patients", _WHOLE),
    Column("waiting_cost", "wait cost, cost of waiting", f"{PER_DAY}, per night", _ANY),
    Column("lost_cost", "loss cost, cost of loss", "", _ANY),
    Column("dropout", "dropout rate", f"{PERCENT}, {PER_DAY}, per night", _ANY),
    *_SETTINGS,
)
_CLINIC_CATEGORY = category_class("clinic")
_CLINIC_KEYS = _CLINIC_CATEGORY.model_fields.keys() - Category.model_fields.keys()
_NOTES = keywords("note, notes, comment, comments, remark, remarks, description, source, sources, reference")


def read_categories(source: TableSource, limits: Collection[str]) -> dict[str, Any]:
    """The table as a problem file's keys. A limit that the table does not hold is None.

    `limits` are the names that the user gave limits for, each of which may head a column.
    """
    table = read_table(source, _COLUMNS, field="problem")
    table.check_widths()
    if not 1 <= len(table.rows) <= MAX_CATEGORIES + 1:
        raise InputError(
            f"{table.path} has {len(table.rows):,} rows; give 1 to {MAX_CATEGORIES}, one per category",
            table.field,
        )
    resources = _resource_places(table, limits)
    table = replace(
        table,
        columns=table.columns
        | {
            name: Column(name, "", _units(name), _ANY, is_duration=_units(name) == MINUTES)
            for name in resources
        },
        places=table.places | resources,
    )
    is_clinic = _check_columns(table, bool(resources))
    entries = _entries(table)
    _scale_mix(entries)
    fields = _settings(table, entries)
    if is_clinic:
        fields["resources"] = {name.removeprefix("uses."): None for name in resources}
        for entry in entries:
            entry["uses"] = {
                name.removeprefix("uses."): entry.pop(name) for name in resources if name in entry
            }
    else:
        fields.setdefault("capacity", None)
    fields["category"] = [_category(table, index, entry, is_clinic) for index, entry in enumerate(entries)]
    return fields


def _units(resource: str) -> str:
    return MINUTES if resource.endswith("minutes") else "slot, slots" if resource.endswith("slots") else ""


def _resource_places(table: Table, limits: Collection[str]) -> dict[str, int]:
    """The columns of resources. Any other that is unknown, and not plainly for notes, is an error."""
    limited = {keyword(name) for name in limits}
    places: dict[str, int] = {}
    for place, heading in enumerate(table.headings):
        if place in table.places.values() or keyword(heading) in _NOTES:
            continue
        words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower())
        marked = len(words) > 1 and words[0] in ("uses", "use")
        name = re.sub(r"_per_day$|(?<=minutes)_min$", "", "_".join(words[marked:]))
        if name and (marked or _units(name) or keyword(name) in limited):
            if f"uses.{name}" in places or len(places) == MAX_RESOURCES:
                raise InputError(
                    f"{table.path}: the column {brief(heading)} is one too many; "
                    f"give one column each to at most {MAX_RESOURCES} resources",
                    heading,
                )
            places[f"uses.{name}"] = place
        elif any(row[place] != "" for row in table.rows):
            rivals = [column.name for column in _COLUMNS if column.rank(heading) is not None]
            if not heading:
                fix = "give it a heading"
            elif rivals:
                fix = f"another column is {rivals[0]} already, so keep one"
            else:
                fix = suggestion(name, [column.name for column in _COLUMNS])
            raise InputError(
                f"{table.path}: column {place + 1}, {brief(heading)}, is unknown; {fix}. "
                "Head a resource's column 'uses NAME', and a column to ignore 'notes'",
                heading or table.field,
            )
    return dict(sorted(places.items()))  # the order of the columns must not change the problem


def _check_columns(table: Table, has_resources: bool) -> bool:
    """Whether the table describes a clinic."""
    clinic_keys = sorted(_CLINIC_KEYS & table.places.keys())
    if clinic_keys and not has_resources:
        raise InputError(
            f"{table.path} has the clinic's column {clinic_keys[0]}, but no resource; "
            "add a column such as 'slots' or 'uses gantry_minutes', with what a patient takes each day",
            clinic_keys[0],
        )
    for _, cells in table.titles:
        first = next(text_of(cell) for cell in cells if cell != "")
        for column in _SETTINGS:
            if column.rank(re.split(r"[:=\d]", first)[0]) is not None and re.search(r"\d", str(cells)):
                raise InputError(
                    f"{table.path} has {column.name} above the header; make it a column", column.name
                )
    return has_resources


def _entries(table: Table) -> list[dict[str, Any]]:
    """Each row's filled cells by key, without a last row of totals."""
    entries: list[dict[str, Any]] = [
        {"name": name if isinstance(name, Fault) else tidy(name)} if name else {}
        for name in table.names("name")
    ]
    for name in table.places:
        if table.columns[name].span:
            for entry, value in zip(entries, table.numbers(name), strict=True):
                if value is not None:
                    entry[name] = value
    # A category that is really called Total has a share, which the others leave room for.
    if table.says_total(-1) and entries[-1].get("mix", 1) != 0 and _mix_scale(entries[:-1]):
        entries.pop()
    for index, entry in enumerate(entries):
        for column, value in entry.items():
            if isinstance(value, Fault):
                raise table.error(index, value.cause, column)
        if "name" not in table.places:
            entry["name"] = str(index + 1)
    return entries


def _mix_scale(entries: list[dict[str, Any]]) -> int | None:
    """What the shares sum to, if that is 1 or 100."""
    total = sum(entry["mix"] for entry in entries if isinstance(entry.get("mix"), float))
    return next((scale for scale in (1, 100) if abs(total / scale - 1) <= MIX_TOLERANCE), None)


def _scale_mix(entries: list[dict[str, Any]]) -> None:
    if _mix_scale(entries) == 100:
        for entry in entries:
            if "mix" in entry:
                entry["mix"] = round(entry["mix"] / 100, 15)


def _settings(table: Table, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """Take out the columns that hold one value for the whole centre."""
    settings: dict[str, Any] = {}
    for index, entry in enumerate(entries):
        for name in (column.name for column in _SETTINGS if column.name in entry):
            value = entry.pop(name)
            if settings.setdefault(name, value) != value:
                raise table.error(
                    index, f"{name} is {value:g}, but {settings[name]:g} above; the centre has only one", name
                )
    return settings


def _category(table: Table, index: int, entry: dict[str, Any], is_clinic: bool) -> Category:
    fractions, daily = entry.pop("fractions", None), entry.get("fractions_per_day")
    if fractions is not None:
        if "days" not in entry:
            entry["days"] = days_for(fractions, daily)
        elif daily is None and entry["days"]:
            entry["fractions_per_day"] = fractions / entry["days"]
        elif daily and abs(entry["days"] - fractions / daily) >= 1:
            raise table.error(
                index,
                f"fractions is {fractions:g}, which is not days × fractions_per_day; correct one",
                "fractions",
            )
    with explained(f"{table.path}, line {table.lines[index]}", entry):
        return (_CLINIC_CATEGORY if is_clinic else Category).model_validate(entry)
