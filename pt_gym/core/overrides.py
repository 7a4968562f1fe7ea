"""Changing one field of a problem by its key, such as `resources.slots` or `category.cns.arrival_rate`."""

import math
import re
from collections.abc import Mapping
from typing import Any

from pt_gym.common.argument_checks import brief, nearest
from pt_gym.common.errors import InputError, setting, term
from pt_gym.problem_files.loading import from_fields
from pt_gym.problem_files.model_entries import entry_for
from pt_gym.problem_files.problem import Problem, derived_from

from .model import model_for
from .structural_changes import Fields, Reshaping, is_factor, read_number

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
Place = tuple[Any, str]  # a table, and a key of it


def _fields(problem: Problem) -> Fields:
    """As in its file, but with a category's keys that are not set."""
    fields = problem.model_dump(mode="json")
    for table, category in zip(fields.get("category", ()), getattr(problem, "category", ()), strict=True):
        table |= {key: None for key, value in category if value is None}
    return fields


def _reshaping(problem: Problem) -> Reshaping | None:
    entry = entry_for(problem.model)
    return entry.load("reshaping") if entry.reshaping else None


def referrals_per_year(problem: Problem) -> dict[str, float]:
    """For each category, and for all under the empty name. Empty if the model has no year."""
    if (reshaping := _reshaping(problem)) is None:
        return {}
    days = reshaping.days_per_year(problem)
    counts = {each["name"]: each["arrival_rate"] * days for each in _fields(problem)["category"]}
    return counts | {"": sum(counts.values())}


def _is_setting(key: str, value: object) -> bool:
    """A number, one that is not given, or one per weekday."""
    if isinstance(value, list):
        return bool(value) and all(isinstance(each, int) for each in value)
    return isinstance(value, int | float | None) and not isinstance(value, bool) and key not in _NOT_SETTINGS


def _numbers(table: dict[str, Any], amounts: tuple[str, ...] = ()) -> dict[str, Place]:
    """A table's numbers, and those of the tables in it, which may lack some of the `amounts`."""
    places: dict[str, Place] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            places |= {f"{key}.{name}": (value, name) for name in amounts or _numbers(value)}
        elif _is_setting(key, value):
            places[key] = table, key
    return places


def _with_variants(table: dict[str, Any], amounts: tuple[str, ...]) -> dict[str, list[Place]]:
    """A category's field also stands for that of each course which has its own."""
    places = {key: [place] for key, place in _numbers(table, amounts).items()}
    for course in table.get("course") or ():
        for key, place in _numbers(course).items():
            if _old(place) is not None:
                places.setdefault(key, []).append(place)
    return places


def _old(place: Place) -> Any:
    return place[0].get(place[1], 0.0)


def _amounts(problem: Problem, fields: dict[str, Any]) -> tuple[str, ...]:
    return tuple(fields[problem.limit_table]) if problem.limit_table else ()


def _places(problem: Problem, fields: dict[str, Any]) -> dict[str, list[Place]]:
    """Every key, with the values that it stands for. A field without a name means that of all in the list."""
    places = {key: [place] for key, place in _numbers(fields).items()}
    amounts = _amounts(problem, fields)
    kinds: dict[str, set[str]] = {}
    for kind, tables in fields.items():
        for table in tables if isinstance(tables, list) else ():
            for key, found in (_with_variants(table, amounts) if isinstance(table, dict) else {}).items():
                places[f"{kind}.{table['name']}.{key}"] = found
                if key != "mix":
                    places.setdefault(f"{kind}.*.{key}", []).extend(found)
                    kinds.setdefault(key, set()).add(kind)
    for key, (kind, *others) in kinds.items():
        if not others:
            places[key] = places[f"{kind}.*.{key}"]
    if costs := [place for key in problem.cost_keys for place in places[key] if _old(place) is not None]:
        places["costs"] = costs
    return places


def _new_value(key: str, given: float | str, old: Any) -> Any:
    if isinstance(old, list):  # a weekday without minutes stays shut
        return [each and _new_value(key, given, each) for each in old]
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


def changed(problem: Problem, changes: Mapping[str, float | str]) -> Any:
    """A new problem. A value is a number or a factor ("2x"). A changed share of the mix rescales the rest."""
    return changed_with_remarks(problem, changes)[0]


def changed_with_remarks(problem: Problem, changes: Mapping[str, Value]) -> tuple[Any, tuple[str, ...]]:
    """Also what a reader must know of how the changes were modelled."""
    if problem.unchangeable:
        raise InputError(
            f"{problem.name!r} cannot be changed: {problem.unchangeable}; give a problem file", "problem"
        )
    if not changes:
        return problem, ()
    fields = _fields(problem)
    places = _places(problem, fields)
    reshapes = reshaping.keys if (reshaping := _reshaping(problem)) else {}
    later = {
        key: (reshape, match[1])
        for pattern, reshape in reshapes.items()
        for key in changes
        if (match := re.fullmatch(re.escape(pattern).replace(r"\*", "(.+)"), str(key)))
    }
    fixed = []
    for key, given in changes.items():
        if key in later:
            continue
        found = _found(key, fields, places, tuple(reshapes))
        if is_factor(given):
            found = [place for place in found if _old(place) is not None] or found
        for table, field in found:
            table[field] = _new_value(key, given, _old((table, field)))
            if field == "mix" and table in fields["category"]:
                fixed.append(table)
    if fixed:
        _rescale_mix(fixed, [category for category in fields["category"] if category not in fixed])
    subject = "with " + ", ".join(setting(key, value) for key, value in changes.items())
    if later:
        fields = _fields(from_fields(fields, subject))
    remarks = tuple(reshape(fields, key, name, changes[key]) for key, (reshape, name) in later.items())
    return derived_from(problem, from_fields(fields, subject)), remarks


def values_of(problem: Problem, key: str) -> tuple[float, ...]:
    """The numbers that a key stands for, each once and in order. A weekday that is shut has none."""
    fields = _fields(problem)
    olds = [_old(place) for place in _found(key, fields, _places(problem, fields))]
    values = {each for old in olds if isinstance(old, list) for each in old if each or not any(old)}
    values |= {old for old in olds if isinstance(old, int | float)}
    if not values:
        raise InputError(
            f"{setting(key)} has no value in {problem.name!r}; give it one in the {term('problem')}'s file",
            key,
        )
    return tuple(sorted(values))


def limit_keys(problem: Problem, besides: str | None = None) -> list[str]:
    """The key of each room's and resource's limit, but for those that another key stands for."""
    fields = _fields(problem)
    places = _places(problem, fields)
    keys = [*problem.limit_keys, *(f"{problem.limit_table}.{name}" for name in _amounts(problem, fields))]
    keys += [f"{kind}.{table['name']}.minutes" for kind in problem.limit_lists for table in fields[kind]]
    taken = {(id(table), field) for table, field in (_found(besides, fields, places) if besides else ())}
    return [
        key for key in keys if any((id(table), field) not in taken for table, field in places.get(key, ()))
    ]


def _found(
    key: str, fields: Fields, places: dict[str, list[Place]], others: tuple[str, ...] = ()
) -> list[Place]:
    for spelling in (key, str(key).replace(".", ".*.", 1), str(key).removeprefix("category.*.")):
        if spelling in places:
            return places[spelling]
    if whose := [f"{kind}.{key}" for kind in fields if f"{kind}.*.{key}" in places]:
        raise InputError(f"the key {key!r} could mean several things; give {' or '.join(whose)}", str(key))
    more = "".join(f", or {each.replace('*', 'NAME')}" for each in others).replace("open.NAME", "open.sat")
    raise InputError(f"unknown key {brief(key)}; {_known_keys(key, fields, places)}{more}", str(key))


def _known_keys(key: object, fields: dict[str, Any], places: dict[str, list[Place]]) -> str:
    kinds = [kind for kind, value in fields.items() if isinstance(value, list)]
    short = [name for name in places if name.partition(".")[0] not in kinds]
    listed = ", ".join(short) + "".join(f", or {kind}.NAME.FIELD" for kind in kinds)
    guess = nearest(re.sub(r"\bfractions$", "days", str(key)), [name.replace(".*.", ".") for name in places])
    return f"{f'did you mean {guess!r}? Or' if guess else 'you can'} choose from {listed}"


def _rescale_mix(fixed: list[dict[str, Any]], others: list[dict[str, Any]]) -> None:
    left, weight = 1 - sum(c["mix"] for c in fixed), sum(c["mix"] for c in others)
    for category in others if 0 <= left <= 1 else ():
        category["mix"] = left * (category["mix"] / weight if weight else 1 / len(others))


def objective(problem: Problem) -> tuple[float, ...]:
    """Equal for two problems whose rewards put the same price on things, and can therefore be compared."""
    places, keys = _places(problem, _fields(problem)), problem.cost_keys + problem.price_keys
    prices = [table[field] for each in places.values() for table, field in each if field in keys]
    return (model_for(problem).criterion.discount, *prices)
