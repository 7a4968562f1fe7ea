"""What a problem carries besides its numbers: which of them are assumed, and the remarks on all of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pt_gym.common.errors import setting
from pt_gym.remarks.remark import Level, Remark, caveat, doubt, is_kind, note

ASSUMED = "assumed"
REMARK = "remark"
LASTING = (Level.CAVEAT, Level.DOUBT)  # the levels of the remarks that stay with a problem
_NO_VALUE: list[Any] = []  # TOML has no null
_SETTLED_BY = {"closed": "holidays"}  # the value on the right, once given, takes the place of the left one
_LABELS = {
    "report": {Level.DOUBT: "In doubt", Level.CAVEAT: "Caveat"},
    "file": {Level.DOUBT: "IN DOUBT", Level.CAVEAT: "CAVEAT"},
}

Fields = dict[str, Any]


@caveat
def illustrative(preset: str) -> str:
    return f"The preset {preset} is illustrative: its numbers are no real centre's."


@caveat
def own_remark(text: str) -> str:
    """A remark in the words of whoever wrote the file, which is repeated as it stands."""
    return text


@caveat
def own_caveat(text: str) -> str:
    return text


@doubt
def own_doubt(text: str) -> str:
    return text


@note
def assumed(key: str, names: list[str], rule: Remark) -> str:
    """The sentence that says by which rule a key's value was assumed.

    `names` are the rooms or categories for which it holds; none if it holds for every category.
    """
    subject = "Assumed"
    if key:
        subject += f" {setting(key)}"
    if key and names:
        subject += f" of {', '.join(names)}"
    sentence = f"{subject}: {rule}" if rule else subject
    return sentence.rstrip(".") + "."


class TableRef(NamedTuple):
    """A table of a problem: the list that holds it and its index there. The top of the file has no list."""

    section: str = ""
    position: int = 0


class AssumedValue(NamedTuple):
    place: TableRef
    key: str  # within its table, such as `target` or `calendar.closed`; empty for the table as a whole
    rule: Remark


@dataclass(frozen=True)
class Provenance:
    """A problem's assumed values and remarks. Any two are equal, so that they never tell problems apart."""

    values: tuple[AssumedValue, ...] = field(default=(), compare=False)
    remarks: tuple[Remark, ...] = field(default=(), compare=False)

    def __bool__(self) -> bool:
        return bool(self.values or self.remarks)


def tables_of(fields: Mapping[str, Any]) -> dict[TableRef, Any]:
    """The top of a problem's file, and each table in its lists of rooms, categories and the like."""
    tables = {TableRef(): fields}
    for section, members in fields.items():
        if section not in (ASSUMED, REMARK) and isinstance(members, list | tuple):
            for position, member in enumerate(members):
                if isinstance(member, Mapping):
                    tables[TableRef(section, position)] = member
    return tables


def holder_of(table: Any, key: str) -> tuple[Any, str]:
    """The table that holds a key such as `calendar.closed`, and the key's name in that table."""
    inner, dot, name = key.partition(".")
    if dot and isinstance(table.get(inner, {}), Mapping):
        return table.get(inner, {}), name
    return table, key


def value_of(table: Mapping[str, Any], key: str) -> Any:
    """A key's value in a table. Where a category's courses differ in it, that is the list of their values."""
    holder, name = holder_of(table, key)
    value = holder.get(name, _NO_VALUE)
    courses = holder.get("course")
    if not isinstance(courses, list | tuple) or not all(isinstance(each, Mapping) for each in courses):
        return value
    values = [course.get(name, value) for course in courses]
    if not all(isinstance(each, int | float) for each in values):
        return value
    different = sorted(set(values))
    return different[0] if len(different) == 1 else different


def still_has(table: Mapping[str, Any], key: str, value: Any) -> bool:
    """Whether a table has the value that was assumed for a key, and nothing that takes its place."""
    holder, name = holder_of(table, key)
    if name in _SETTLED_BY and holder.get(_SETTLED_BY[name]):
        return False
    return bool(value_of(table, key) == value)


def _by_name(fields: Fields) -> dict[tuple[str, Any], TableRef]:
    """The place of each table by its list and its name. The top of the file goes by neither."""
    return {
        (place.section, table.get("name", place.position) if place.section else None): place
        for place, table in tables_of(fields).items()
    }


def inherited(provenance: Provenance, old: Fields, new: Fields) -> Provenance:
    """The part of a provenance that still holds when a problem's fields change from `old` to `new`.

    A table is known by its name, or by its place if it was given a name that is new.
    """
    old_tables = tables_of(old)
    new_tables = tables_of(new)
    old_places = _by_name(old)
    new_places = _by_name(new)
    renamed = {place for name, place in new_places.items() if name not in old_places}
    moves = {
        place: new_places.get(name, place)
        for name, place in old_places.items()
        if name in new_places or place in renamed
    }
    values = [
        AssumedValue(moves[place], key, rule)
        for place, key, rule in provenance.values
        if place in moves and still_has(new_tables[moves[place]], key, value_of(old_tables[place], key))
    ]
    return Provenance(tuple(values), provenance.remarks)


def labelled(remark: Remark, shown_in: Literal["report", "file"]) -> Remark:
    """A remark with its weight first, if it is a doubt or a caveat that does not speak for itself."""
    if remark.level not in LASTING or is_kind(remark, illustrative, own_remark):
        return remark
    label = _LABELS[shown_in][remark.level]
    return Remark(f"{label}: {remark}", remark.code, remark.facts, remark.level)


def in_words(provenance: Provenance, fields: Fields) -> tuple[Remark, ...]:
    """The remarks, and then one sentence for each key and rule, in the order of the problem's `fields`."""
    tables = tables_of(fields)
    order = {place: position for position, place in enumerate(tables)}

    def position(value: AssumedValue) -> tuple[int, int]:
        keys = list(tables[value.place])
        outer = value.key.partition(".")[0]
        return order[value.place], keys.index(outer) if outer in keys else len(keys)

    groups: dict[tuple[str, str, Remark], list[str]] = {}
    for place, key, rule in sorted(provenance.values, key=position):
        names = groups.setdefault((place.section, key, rule), [])
        if place.section:
            names.append(tables[place].get("name", str(place.position + 1)))
    sentences = [labelled(remark.reworded(), "report") for remark in provenance.remarks]
    for (section, key, rule), names in groups.items():
        is_for_all = section == "category" and len(set(names)) == len(fields[section])
        sentences.append(assumed(key, [] if is_for_all else names, rule))
    return tuple(sentences)
