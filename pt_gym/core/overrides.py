"""Changing one field of a problem by its key, such as `resources.slots` or `category.cns.arrival_rate`."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pt_gym.common.argument_checks import brief, nearest
from pt_gym.common.errors import InputError, setting, term
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.model_entries import entry_for
from pt_gym.problem_files.problem import Problem, derived_from

from .model import model_for
from .structural_changes import Fields, Reshape, Reshaping, is_factor, read_number

_NOT_SETTINGS = (
    "version",
    "working_days_per_year",
    "beam",
    "rooms",
    "course",
    "uses",
    "hours",
    "snout",
    "share",
)

Value = float | str
Location = tuple[Any, str]  # where a number is: a table of the problem's fields, and a key of that table


def _settable_fields(problem: Problem) -> Fields:
    """A problem's fields as in its file, and with None for each key of a category that is not set."""
    fields = problem.model_dump(mode="json")
    for table, category in zip(fields.get("category", ()), getattr(problem, "category", ()), strict=True):
        table |= {key: None for key, value in category if value is None}
    return fields


def _reshaping(problem: Problem) -> Reshaping | None:
    """The structural changes that the problem's model offers, or None."""
    entry = entry_for(problem.model)
    return entry.load("reshaping") if entry.reshaping else None


def referrals_per_year(problem: Problem) -> dict[str, float]:
    """The referrals per year of each category, and their total under "". Empty if the model has no year."""
    reshaping = _reshaping(problem)
    if reshaping is None:
        return {}
    days = reshaping.days_per_year(problem)
    counts = {
        category["name"]: category["arrival_rate"] * days
        for category in _settable_fields(problem)["category"]
    }
    return counts | {"": sum(counts.values())}


def _is_setting(key: str, value: object) -> bool:
    """Whether a what-if may set a field: it is a number, is not given, or has a number per weekday."""
    if isinstance(value, list):
        return bool(value) and all(isinstance(entry, int) for entry in value)
    return isinstance(value, int | float | None) and not isinstance(value, bool) and key not in _NOT_SETTINGS


def _table_locations(table: Fields, resources: tuple[str, ...] = ()) -> dict[str, Location]:
    """Map the dotted key of each settable number, in a TOML table or its inner ones, to its (dict, key).

    If `resources` are given, they are the keys of each inner table, even those that it lacks.
    """
    locations: dict[str, Location] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            for name in resources or _table_locations(value):
                locations[f"{key}.{name}"] = (value, name)
        elif _is_setting(key, value):
            locations[key] = (table, key)
    return locations


def _locations_with_courses(table: Fields, resources: tuple[str, ...]) -> dict[str, list[Location]]:
    """The locations of a table's numbers by key, with those in each of its courses that sets the key too."""
    locations = {key: [location] for key, location in _table_locations(table, resources).items()}
    for course in table.get("course") or ():
        for key, location in _table_locations(course).items():
            if _value_at(location) is not None:
                locations.setdefault(key, []).append(location)
    return locations


def _value_at(location: Location) -> Any:
    """The value at a location (a table and a key); 0 for a resource that the table does not list."""
    table, key = location
    return table.get(key, 0.0)


def _with_values(locations: list[Location]) -> list[Location]:
    """The locations, each a table of a problem's fields and a key, whose value is not None."""
    return [location for location in locations if _value_at(location) is not None]


def _resource_names(problem: Problem, fields: Fields) -> tuple[str, ...]:
    """The keys of the problem's table of limits, such as a clinic's resources; none if it has no table."""
    return tuple(fields[problem.limit_table]) if problem.limit_table else ()


def _listed_tables(fields: Fields) -> Iterator[tuple[str, Fields]]:
    """Yield (list's name, table) for each table in a problem's lists, such as "category" or "room"."""
    for section, members in fields.items():
        if isinstance(members, list):
            yield from ((section, table) for table in members if isinstance(table, dict))


def _locations_by_key(problem: Problem, fields: Fields) -> dict[str, list[Location]]:
    """Every key that a what-if may set, with the locations in `fields` that it stands for.

    `category.*.days` stands for the field in every table of that list. So does `days`, if no other list's
    tables have such a field.
    """
    locations = {key: [location] for key, location in _table_locations(fields).items()}
    resources = _resource_names(problem, fields)
    sections_by_key: dict[str, set[str]] = {}
    for section, table in _listed_tables(fields):
        for key, in_table in _locations_with_courses(table, resources).items():
            locations[f"{section}.{table['name']}.{key}"] = in_table
            if key != "mix":
                locations.setdefault(f"{section}.*.{key}", []).extend(in_table)
                sections_by_key.setdefault(key, set()).add(section)
    for key, sections in sections_by_key.items():
        if len(sections) == 1:
            (section,) = sections
            locations[key] = locations[f"{section}.*.{key}"]
    costs = [location for key in problem.cost_keys for location in _with_values(locations[key])]
    if costs:
        locations["costs"] = costs
    return locations


def _new_value(key: str, given: float | str, old: Any) -> Any:
    """The value of a key after a change: the `given` number, or `old` times the `given` factor."""
    if isinstance(old, list):  # a weekday without minutes stays shut
        return [_new_value(key, given, minutes) if minutes else minutes for minutes in old]
    number = read_number(key, given)
    if not is_factor(given):
        return number
    if old is None:
        raise InputError(f"{setting(key)} has no value to multiply by {given}; give a number", key)
    if not math.isfinite(old * number):
        raise InputError(
            f"{setting(key)} is set to {brief(given)}, which is too large; give a smaller factor", key
        )
    return round(old * number) if isinstance(old, int) else float(f"{old * number:.12g}")


def apply_changes(problem: Problem, changes: Mapping[str, float | str]) -> Any:
    """A copy of a problem with keys set to numbers or scaled by factors ("2x").

    A changed share of the mix rescales the other shares.
    """
    return apply_changes_with_remarks(problem, changes)[0]


def apply_changes_with_remarks(problem: Problem, changes: Mapping[str, Value]) -> tuple[Any, tuple[str, ...]]:
    """A copy of a problem with these changes, and remarks on how the structural ones were modelled."""
    if problem.unchangeable:
        raise InputError(
            f"{problem.name!r} cannot be changed: {problem.unchangeable}; give a problem file", "problem"
        )
    if not changes:
        return problem, ()
    fields = _settable_fields(problem)
    reshaping = _reshaping(problem)
    patterns = reshaping.keys if reshaping else {}
    structural = _structural_changes(patterns, changes)
    plain = {key: value for key, value in changes.items() if key not in structural}
    _set_numbers(problem, fields, plain, tuple(patterns))
    subject = "with " + ", ".join(setting(key, value) for key, value in changes.items())
    if structural:
        fields = _settable_fields(from_fields(fields, subject))
    remarks = []
    for key, (apply_change, name) in structural.items():
        remarks.append(apply_change(fields, key, name, changes[key]))
    return derived_from(problem, from_fields(fields, subject)), tuple(remarks)


def _structural_changes(
    patterns: Mapping[str, Reshape], changes: Mapping[str, Value]
) -> dict[str, tuple[Reshape, str]]:
    """For each changed key that matches a pattern such as "open.*": its function, and what * stands for."""
    structural = {}
    for pattern, apply_change in patterns.items():
        expression = re.escape(pattern).replace(r"\*", "(.+)")
        for key in changes:
            match = re.fullmatch(expression, str(key))
            if match:
                structural[key] = (apply_change, match[1])
    return structural


def _set_numbers(
    problem: Problem, fields: Fields, changes: Mapping[str, Value], structural_keys: tuple[str, ...]
) -> None:
    """Apply plain changes to a problem's `fields` in place, and keep the shares of the mix summing to 1."""
    locations = _locations_by_key(problem, fields)
    with_new_share = []
    for key, given in changes.items():
        targets = _look_up_key(key, fields, locations, structural_keys)
        if is_factor(given):
            targets = _with_values(targets) or targets
        for table, field in targets:
            table[field] = _new_value(key, given, _value_at((table, field)))
            if field == "mix" and table in fields["category"]:
                with_new_share.append(table)
    if with_new_share:
        others = [category for category in fields["category"] if category not in with_new_share]
        _rescale_mix(with_new_share, others)


def values_of(problem: Problem, key: str) -> tuple[float, ...]:
    """The distinct numbers that a key stands for in a problem, in rising order. A shut weekday has none."""
    fields = _settable_fields(problem)
    weekday_values: set[float] = set()
    single_values: set[float] = set()
    for location in _look_up_key(key, fields, _locations_by_key(problem, fields)):
        value = _value_at(location)
        if isinstance(value, list):
            on_open_days = [minutes for minutes in value if minutes]
            weekday_values.update(on_open_days or value)
        elif isinstance(value, int | float):
            single_values.add(value)
    values = weekday_values | single_values
    if not values:
        raise InputError(
            f"{setting(key)} has no value in {problem.name!r}; give it one in the {term('problem')}'s file",
            key,
        )
    return tuple(sorted(values))


def limit_keys(problem: Problem, besides: str | None = None) -> list[str]:
    """The key of each room's and resource's limit, except those that the key `besides` stands for."""
    fields = _settable_fields(problem)
    locations = _locations_by_key(problem, fields)
    keys = list(problem.limit_keys)
    keys += [f"{problem.limit_table}.{name}" for name in _resource_names(problem, fields)]
    for section in problem.limit_lists:
        keys += [f"{section}.{table['name']}.minutes" for table in fields[section]]
    excluded = _identities(_look_up_key(besides, fields, locations)) if besides else set()
    return [key for key in keys if _identities(locations.get(key, [])) - excluded]


def _identities(locations: list[Location]) -> set[tuple[int, str]]:
    """Locations as a set of (table's `id`, key), so that two tables with equal contents still differ."""
    return {(id(table), key) for table, key in locations}


def _look_up_key(
    key: str, fields: Fields, locations: dict[str, list[Location]], structural_keys: tuple[str, ...] = ()
) -> list[Location]:
    """The locations that a user's key stands for. Raises if the key is ambiguous or unknown.

    The error for an unknown key also offers the `structural_keys`.
    """
    for spelling in (key, str(key).replace(".", ".*.", 1), str(key).removeprefix("category.*.")):
        if spelling in locations:
            return locations[spelling]
    meanings = [f"{section}.{key}" for section in fields if f"{section}.*.{key}" in locations]
    if meanings:
        raise InputError(f"the key {key!r} could mean several things; give {' or '.join(meanings)}", str(key))
    more = "".join(f", or {pattern.replace('*', 'NAME')}" for pattern in structural_keys)
    more = more.replace("open.NAME", "open.sat")
    raise InputError(f"unknown key {brief(key)}; {_suggest_keys(key, fields, locations)}{more}", str(key))


def _suggest_keys(key: object, fields: Fields, locations: dict[str, list[Location]]) -> str:
    """The fix for an unknown key: the nearest known key if there is one, and a list to choose from."""
    sections = [section for section, value in fields.items() if isinstance(value, list)]
    short_keys = [name for name in locations if name.partition(".")[0] not in sections]
    choices = ", ".join(short_keys) + "".join(f", or {section}.NAME.FIELD" for section in sections)
    known_keys = [name.replace(".*.", ".") for name in locations]
    guess = nearest(re.sub(r"\bfractions$", "days", str(key)), known_keys)
    if guess:
        return f"did you mean {guess!r}? Or choose from {choices}"
    return f"you can choose from {choices}"


def _rescale_mix(fixed: list[Fields], others: list[Fields]) -> None:
    """Scale the mix shares of the `others` in place, to fill what the `fixed` categories leave of 1."""
    remainder = 1 - sum(category["mix"] for category in fixed)
    if not 0 <= remainder <= 1:
        return  # validation says what is wrong
    total = sum(category["mix"] for category in others)
    for category in others:
        part = category["mix"] / total if total else 1 / len(others)
        category["mix"] = remainder * part


def reward_parameters(problem: Problem) -> tuple[float, ...]:
    """A problem's discount, costs and prices. Two problems' rewards can be compared if these are equal."""
    price_keys = problem.cost_keys + problem.price_keys
    prices = []
    for locations in _locations_by_key(problem, _settable_fields(problem)).values():
        prices += [table[field] for table, field in locations if field in price_keys]
    return (model_for(problem).criterion.discount, *prices)
