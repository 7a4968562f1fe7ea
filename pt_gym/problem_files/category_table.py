"""A table with one row per category, as the keys of a problem file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.spelling import keyword, keywords, tidy_name
from pt_gym.common.validation import MAX_RESOURCES, as_input_error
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
    NumberRange,
    days_for_fractions,
)
from pt_gym.tables.table import Table, TableSource, read_table

from .model_entries import category_class
from .problem import MAX_CATEGORIES, MIX_TOLERANCE, Category

# The problem's own validation knows the ranges.
_ANY = NumberRange()
_WHOLE = NumberRange(whole=True)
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
    Column("fractions", COURSE_FRACTIONS, FRACTIONS, NumberRange(0.1, 1_000_000)),
    Column("fractions_per_day", DAILY_FRACTIONS, "", NumberRange(0.001, 1000)),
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
    """Read a table of categories as a problem file's keys. A limit that the table lacks is None.

    `limits` are the names that the user gave limits for, each of which may head a column.
    """
    table = read_table(source, _COLUMNS, field="problem")
    table.check_widths()
    if not 1 <= len(table.rows) <= MAX_CATEGORIES + 1:
        raise InputError(
            f"{table.path} has {len(table.rows):,} rows; give 1 to {MAX_CATEGORIES}, one per category",
            table.field,
        )
    resources = _find_resource_columns(table, limits)
    resource_columns = {
        name: Column(name, "", _units(name), _ANY, is_duration=_units(name) == MINUTES) for name in resources
    }
    table = replace(
        table, columns=table.columns | resource_columns, column_indices=table.column_indices | resources
    )
    is_clinic = bool(resources)
    if not is_clinic:
        _check_no_clinic_columns(table)
    _check_no_settings_above_header(table)
    entries = _read_entries(table)
    _convert_percent_mix(entries)
    fields = _pop_settings(table, entries)
    if is_clinic:
        fields["resources"] = {name.removeprefix("uses."): None for name in resources}
        for entry in entries:
            entry["uses"] = {
                name.removeprefix("uses."): entry.pop(name) for name in resources if name in entry
            }
    else:
        fields.setdefault("capacity", None)
    fields["category"] = [
        _read_category(table, index, entry, is_clinic) for index, entry in enumerate(entries)
    ]
    return fields


def _units(resource: str) -> str:
    """The units that a resource's name implies, minutes or slots, as a `Column` lists them; or else none."""
    if resource.endswith("minutes"):
        return MINUTES
    if resource.endswith("slots"):
        return "slot, slots"
    return ""


def _find_resource_columns(table: Table, limits: Collection[str]) -> dict[str, int]:
    """The index of each resource's column, by its key `uses.NAME`.

    Any other column that is unknown, and neither empty nor plainly for notes, is an error.
    """
    limit_names = {keyword(name) for name in limits}
    indices: dict[str, int] = {}
    for index, heading in enumerate(table.headings):
        if index in table.column_indices.values() or keyword(heading) in _NOTES:
            continue
        name, says_uses = _resource_name(heading)
        if name and (says_uses or _units(name) or keyword(name) in limit_names):
            if f"uses.{name}" in indices or len(indices) == MAX_RESOURCES:
                raise InputError(
                    f"{table.path}: the column {brief(heading)} is one too many; "
                    f"give one column each to at most {MAX_RESOURCES} resources",
                    heading,
                )
            indices[f"uses.{name}"] = index
        elif any(row[index] != "" for row in table.rows):
            raise _unknown_column_error(table, index, name)
    return dict(sorted(indices.items()))  # the order of the columns must not change the problem


def _resource_name(heading: str) -> tuple[str, bool]:
    """The name of the resource that a heading would stand for, and whether the heading begins with "uses"."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", heading).lower())
    says_uses = len(words) > 1 and words[0] in ("uses", "use")
    if says_uses:
        words = words[1:]
    return re.sub(r"_per_day$|(?<=minutes)_min$", "", "_".join(words)), says_uses


def _unknown_column_error(table: Table, index: int, name: str) -> InputError:
    """The error for the unknown column at `index`, with a fix. `name` is its heading written as a key."""
    heading = table.headings[index]
    matching_columns = [column.name for column in _COLUMNS if column.rank(heading) is not None]
    if not heading:
        fix = "give it a heading"
    elif matching_columns:
        fix = f"another column is {matching_columns[0]} already, so keep one"
    else:
        fix = suggestion(name, [column.name for column in _COLUMNS])
    return InputError(
        f"{table.path}: column {index + 1}, {brief(heading)}, is unknown; {fix}. "
        "Head a resource's column 'uses NAME', and a column to ignore 'notes'",
        heading or table.field,
    )


def _check_no_clinic_columns(table: Table) -> None:
    """Refuse a column that only the clinic model has, in a table that has no resource."""
    clinic_keys = sorted(_CLINIC_KEYS & table.column_indices.keys())
    if clinic_keys:
        raise InputError(
            f"{table.path} has the clinic's column {clinic_keys[0]}, but no resource; "
            "add a column such as 'slots' or 'uses gantry_minutes', with what a patient takes each day",
            clinic_keys[0],
        )


def _check_no_settings_above_header(table: Table) -> None:
    """Refuse a setting such as "capacity: 6" in a row above the header, where it would be ignored."""
    for _, cells in table.titles:
        first_text = next(text_of(cell) for cell in cells if cell != "")
        label = re.split(r"[:=\d]", first_text)[0]
        has_number = re.search(r"\d", str(cells))
        for column in _SETTINGS:
            if has_number and column.rank(label) is not None:
                raise InputError(
                    f"{table.path} has {column.name} above the header; make it a column", column.name
                )


def _read_entries(table: Table) -> list[dict[str, Any]]:
    """Each row's filled cells by key, without a last row of totals."""
    entries = [_entry_with_name(name) for name in table.names("name")]
    for name in table.column_indices:
        if table.columns[name].span:
            for entry, value in zip(entries, table.numbers(name), strict=True):
                if value is not None:
                    entry[name] = value
    # A category that is really called Total has a share, which the others leave room for.
    if table.is_totals_row(-1) and entries[-1].get("mix", 1) != 0 and _mix_total(entries[:-1]):
        entries.pop()
    for index, entry in enumerate(entries):
        for column, value in entry.items():
            if isinstance(value, Fault):
                raise table.error(index, value.cause, column)
        if "name" not in table.column_indices:
            entry["name"] = str(index + 1)
    return entries


def _entry_with_name(name: str | Fault | None) -> dict[str, Any]:
    """A new entry that holds only a row's name, or nothing if that cell is empty."""
    if not name:
        return {}
    return {"name": name if isinstance(name, Fault) else tidy_name(name)}


def _mix_total(entries: list[dict[str, Any]]) -> int | None:
    """The sum of the entries' mix shares if it is 1 or 100, or else None."""
    total = sum(entry["mix"] for entry in entries if isinstance(entry.get("mix"), float))
    return next((scale for scale in (1, 100) if abs(total / scale - 1) <= MIX_TOLERANCE), None)


def _convert_percent_mix(entries: list[dict[str, Any]]) -> None:
    """Turn the entries' mix shares from percentages into fractions of 1 in place, if they sum to 100."""
    if _mix_total(entries) == 100:
        for entry in entries:
            if "mix" in entry:
                entry["mix"] = round(entry["mix"] / 100, 15)


def _pop_settings(table: Table, entries: list[dict[str, Any]]) -> dict[str, Any]:
    """Remove from the entries the values that are the whole centre's, such as capacity, and return them."""
    settings: dict[str, Any] = {}
    for index, entry in enumerate(entries):
        for column in _SETTINGS:
            name = column.name
            if name not in entry:
                continue
            value = entry.pop(name)
            if settings.setdefault(name, value) != value:
                raise table.error(
                    index, f"{name} is {value:g}, but {settings[name]:g} above; the centre has only one", name
                )
    return settings


def _read_category(table: Table, index: int, entry: dict[str, Any], is_clinic: bool) -> Category:
    """Validate one row's entry as a category. Its `fractions` give the days or the fractions per day."""
    fractions = entry.pop("fractions", None)
    daily = entry.get("fractions_per_day")
    if fractions is not None:
        if "days" not in entry:
            entry["days"] = days_for_fractions(fractions, daily)
        elif daily is None and entry["days"]:
            entry["fractions_per_day"] = fractions / entry["days"]
        elif daily and abs(entry["days"] - fractions / daily) >= 1:
            raise table.error(
                index,
                f"fractions is {fractions:g}, which is not days × fractions_per_day; correct one",
                "fractions",
            )
    category_type = _CLINIC_CATEGORY if is_clinic else Category
    with as_input_error(f"{table.path}, line {table.lines[index]}", entry):
        return category_type.model_validate(entry)
