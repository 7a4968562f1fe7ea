"""Changing one field of a problem by its key, such as `resources.slots` or `category.cns.arrival_rate`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pt_gym.common.argument_checks import brief, nearest
from pt_gym.common.errors import InputError, setting, term
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.model_entries import entry_for
from pt_gym.problem_files.problem import Problem, derived_from

from .model import model_for
from .structural_changes import Fields, Reshape, Reshaping, Setter, Value, as_value, changed_value, is_factor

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


class Location(NamedTuple):
    """Where a value is: a table of the problem's fields, and a key of that table."""

    table: Fields
    field: str
    setter: Setter | None = None  # if changing it takes more than writing a number there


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
    """Map the dotted key of each settable number, in a TOML table or its inner ones, to its location.

    If `resources` are given, they are the keys of each inner table, even those that it lacks.
    """
    locations: dict[str, Location] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            for name in resources or _table_locations(value):
                locations[f"{key}.{name}"] = Location(value, name)
        elif _is_setting(key, value):
            locations[key] = Location(table, key)
    return locations


def _locations_with_courses(table: Fields, resources: tuple[str, ...]) -> dict[str, list[Location]]:
    """The locations of a table's numbers by key, with those in each of its courses that sets the key too."""
    locations = {key: [location] for key, location in _table_locations(table, resources).items()}
    for course in table.get("course") or ():
        for key, location in _table_locations(course).items():
            if _values_at(location):
                locations.setdefault(key, []).append(location)
    return locations


def _values_at(location: Location) -> list[Any]:
    """The values at a location: none if it is not set, and 0 for a resource that its table does not list."""
    if location.setter:
        return location.setter.values(location.table)
    value = location.table.get(location.field, 0.0)
    return [] if value is None else [value]


def _with_values(locations: list[Location]) -> list[Location]:
    """The locations at which a value is set."""
    return [location for location in locations if _values_at(location)]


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
    tables have such a field, or if its setter `is_shared`.
    """
    locations = {key: [location] for key, location in _table_locations(fields).items()}
    resources = _resource_names(problem, fields)
    sections_by_key: dict[str, set[str]] = {}
    reshaping = _reshaping(problem)
    setters = reshaping.setters if reshaping else {}
    for key, setter in setters.get("", {}).items():
        locations[key] = [Location(fields, key, setter)]
    for section, table in _listed_tables(fields):
        in_tables = _locations_with_courses(table, resources)
        for key, setter in setters.get(section, {}).items():
            in_tables[key] = [Location(table, key, setter)]
        for key, in_table in in_tables.items():
            locations[f"{section}.{table['name']}.{key}"] = in_table
            if key != "mix":
                locations.setdefault(f"{section}.*.{key}", []).extend(in_table)
                sections_by_key.setdefault(key, set()).add(section)
    for key, sections in sections_by_key.items():
        in_all = [location for section in sorted(sections) for location in locations[f"{section}.*.{key}"]]
        if len(sections) == 1 or all(setter and setter.is_shared for _, _, setter in in_all):
            locations[key] = in_all
    costs = [location for key in problem.cost_keys for location in _with_values(locations[key])]
    if costs:
        locations["costs"] = costs
    return locations


def apply_changes(problem: Problem, changes: Mapping[str, Any]) -> Any:
    """A copy of a problem with keys set to numbers or lists, scaled by factors ("2x"), or taken away (None).

    A changed share of the mix rescales the other shares.
    """
    return apply_changes_with_remarks(problem, changes)[0]


def apply_changes_with_remarks(problem: Problem, changes: Mapping[str, Any]) -> tuple[Any, tuple[str, ...]]:
    """A copy of a problem with these changes, and remarks on how the structural ones were modelled."""
    if problem.unchangeable:
        raise InputError(
            f"{problem.name!r} cannot be changed: {problem.unchangeable}; give a problem file", "problem"
        )
    if not changes:
        return problem, ()
    changes = {key: as_value(value) for key, value in changes.items()}
    fields = _settable_fields(problem)
    reshaping = _reshaping(problem)
    patterns = reshaping.keys if reshaping else {}
    structural = _structural_changes(patterns, changes)
    plain = {key: value for key, value in changes.items() if key not in structural}
    _set_numbers(problem, fields, plain, tuple(patterns))
    subject = "with " + ", ".join(setting(key, value) for key, value in changes.items())
    remarks = []
    for key, (apply_change, name) in structural.items():
        fields = _settable_fields(from_fields(fields, subject))  # so that each change meets valid fields
        remarks.append(apply_change(fields, key, name, changes[key]))
    return derived_from(problem, from_fields(fields, subject)), tuple(filter(None, remarks))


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
                structural[key] = (apply_change, "".join(match.groups()))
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
        for table, field, setter in targets:
            if setter:
                _refuse_alternative(key, setter, changes)
                setter.apply(table, key, given)
                continue
            table[field] = changed_value(key, given, table.get(field, 0.0))
            if field == "mix" and table in fields["category"] and isinstance(table[field], float):
                with_new_share.append(table)
    if with_new_share:
        others = [category for category in fields["category"] if category not in with_new_share]
        _rescale_mix(with_new_share, others)


def _refuse_alternative(key: str, setter: Setter, changes: Mapping[str, Value]) -> None:
    """Refuse a key that is set beside its alternative, such as `days` beside `fractions`."""
    scope, dot, _ = key.rpartition(".")
    alternative = f"{scope}{dot}{setter.alternative}"
    if setter.alternative and alternative in changes:
        raise InputError(
            f"{setting(key)} and {setting(alternative)} say the same in two ways; set only one of them", key
        )


def values_of(problem: Problem, key: str) -> tuple[float, ...]:
    """The distinct numbers that a key stands for in a problem, in rising order. A shut weekday has none."""
    fields = _settable_fields(problem)
    numbers: set[float] = set()
    for location in _look_up_key(key, fields, _locations_by_key(problem, fields)):
        for value in _values_at(location):
            if isinstance(value, list):
                on_open_days = [minutes for minutes in value if minutes]
                numbers.update(on_open_days or value)
            elif isinstance(value, int | float) and not isinstance(value, bool):
                numbers.add(value)
            else:
                raise InputError(f"{setting(key)} is not one number; try its values as cases", key)
    if not numbers:
        raise InputError(
            f"{setting(key)} has no value in {problem.name!r}; give it one in the {term('problem')}'s file",
            key,
        )
    return tuple(sorted(numbers))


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
    return {(id(location.table), location.field) for location in locations}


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
    more = re.sub(r"\b(open|rota)\.NAME", r"\1.sat", more)
    raise InputError(f"unknown key {brief(key)}; {_suggest_keys(key, fields, locations)}{more}", str(key))


def _suggest_keys(key: object, fields: Fields, locations: dict[str, list[Location]]) -> str:
    """The fix for an unknown key: the nearest known key if there is one, and a list to choose from."""
    sections = [section for section, value in fields.items() if isinstance(value, list)]
    short_keys = [name for name in locations if name.partition(".")[0] not in sections]
    choices = ", ".join(short_keys) + "".join(f", or {section}.NAME.FIELD" for section in sections)
    known_keys = [name.replace(".*.", ".") for name in locations]
    meant = str(key) if "fractions" in locations else re.sub(r"\bfractions$", "days", str(key))
    guess = nearest(meant, known_keys)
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


def reward_parameters(problem: Problem) -> tuple[Any, ...]:
    """A problem's discount, costs and prices. Two problems' rewards can be compared if these are equal."""
    price_keys = problem.cost_keys + problem.price_keys
    prices = []
    for locations in _locations_by_key(problem, _settable_fields(problem)).values():
        for location in locations:
            if location.field in price_keys:
                prices.append(tuple(_values_at(location)))
    return (model_for(problem).criterion.discount, *prices)
