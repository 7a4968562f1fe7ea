"""What a problem carries besides its numbers: which of them are assumed, and the remarks on all of them.

Version 2 of a problem file holds these under two keys. `remark`, at the top, lists caveats and doubts.
`assumed`, at the top or in a room's, resource's or category's table, lists that table's assumed keys. Each
entry records the value that was assumed, and lapses when the table has another.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from . import assumed_rules, fit_remarks, log_remarks  # noqa: F401  (a file may hold any of their kinds)
from .checks import brief
from .errors import InputError, setting
from .remarks import Level, Remark, as_fields, caveat, doubt, is_kind, note, read_remark

FILE_VERSION = 2
ASSUMED = "assumed"
REMARK = "remark"
LASTING = (Level.CAVEAT, Level.DOUBT)  # the levels of the remarks that stay with a problem
_NO_VALUE: list[Any] = []  # TOML has no null
_ALIASES = {"categories": "category"}
_SETTLED_BY = {"closed": "holidays"}  # the value on the right, once given, takes the place of the left one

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
    """`names` are the rooms or categories for which it holds; none if it holds for every category."""
    subject = "Assumed"
    if key:
        subject += f" {setting(key)}"
    if key and names:
        subject += f" of {', '.join(names)}"
    sentence = f"{subject}: {rule}" if rule else subject
    return sentence.rstrip(".") + "."


class Place(NamedTuple):
    """A table of a problem: the list that holds it and its index there. The top of the file has no list."""

    section: str = ""
    position: int = 0


class AssumedValue(NamedTuple):
    place: Place
    key: str  # within its table, such as `target` or `calendar.closed`; empty for the table as a whole
    rule: Remark


@dataclass(frozen=True)
class Annotations:
    """A problem's assumed values and remarks. Any two are equal, so that they never tell problems apart."""

    values: tuple[AssumedValue, ...] = field(default=(), compare=False)
    remarks: tuple[Remark, ...] = field(default=(), compare=False)

    def __bool__(self) -> bool:
        return bool(self.values or self.remarks)


def tables_of(fields: Mapping[str, Any]) -> dict[Place, Any]:
    """The top of a problem's file, and each table in its lists of rooms, categories and the like."""
    tables = {Place(): fields}
    for section, members in fields.items():
        if section not in (ASSUMED, REMARK) and isinstance(members, list | tuple):
            for position, member in enumerate(members):
                if isinstance(member, Mapping):
                    tables[Place(section, position)] = member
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


def _still_has(table: Mapping[str, Any], key: str, value: Any) -> bool:
    holder, name = holder_of(table, key)
    if name in _SETTLED_BY and holder.get(_SETTLED_BY[name]):
        return False
    return bool(value_of(table, key) == value)


def _entries(table: Mapping[str, Any], key: str) -> Sequence[Mapping[str, Any]]:
    entries = table.get(key, ())
    if not isinstance(entries, list | tuple) or not all(isinstance(each, Mapping) for each in entries):
        raise InputError(
            f"has {key} = {brief(entries)}; give a list of entries in braces, or delete the key", key
        )
    return entries


def _read_values(place: Place, table: Mapping[str, Any]) -> Iterator[AssumedValue]:
    """A table's assumptions that have not lapsed."""
    for entry in _entries(table, ASSUMED):
        facts = dict(entry)
        key = facts.pop("key", None)
        value = facts.pop("value", None)
        if not isinstance(key, str) or value is None:
            raise InputError(
                f"has the entry {brief(entry)} in {ASSUMED}; give it a key and the value that was assumed, "
                'as in {key = "days", value = 30, code = "own_rule", text = "a guess"}',
                ASSUMED,
            )
        rule = read_remark(facts, (Level.RULE,), ASSUMED)
        if _still_has(table, key, value):
            yield AssumedValue(place._replace(section=_ALIASES.get(place.section, place.section)), key, rule)


def _without_assumed(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {key: value for key, value in table.items() if key != ASSUMED}


def split_annotations(fields: Mapping[str, Any]) -> tuple[Fields, Annotations]:
    """The keys of a version 2 file as those of version 1, and what it says besides."""
    tables = tables_of(fields)
    values = [value for place, table in tables.items() for value in _read_values(place, table)]
    remarks = [read_remark(entry, LASTING, REMARK) for entry in _entries(fields, REMARK)]
    plain = {key: value for key, value in fields.items() if key not in ("version", ASSUMED, REMARK)}
    for section in {place.section for place in tables if place.section}:
        plain[section] = [_without_assumed(table) for table in fields[section]]
    return plain, Annotations(tuple(values), tuple(remarks))


def join_annotations(plain: Fields, annotations: Annotations) -> Fields:
    """The keys of a file that holds the annotations too. It changes `plain`, and is version 1 without any."""
    if not annotations:
        return plain
    tables = tables_of(plain)
    for place, key, rule in annotations.values:
        entry = {"key": key, "value": value_of(tables[place], key), **as_fields(rule)}
        tables[place].setdefault(ASSUMED, []).append(entry)
    if annotations.remarks:
        plain[REMARK] = [as_fields(remark) for remark in annotations.remarks]
    plain["version"] = FILE_VERSION
    return plain


def _by_name(fields: Fields) -> dict[tuple[str, Any], Place]:
    """The place of each table by its list and its name. The top of the file goes by neither."""
    return {
        (place.section, table.get("name", place.position) if place.section else None): place
        for place, table in tables_of(fields).items()
    }


def inherited(annotations: Annotations, old: Fields, new: Fields) -> Annotations:
    """The annotations that still hold when a problem's fields change from `old` to `new`.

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
        for place, key, rule in annotations.values
        if place in moves and _still_has(new_tables[moves[place]], key, value_of(old_tables[place], key))
    ]
    return Annotations(tuple(values), annotations.remarks)


def labelled(remark: Remark) -> Remark:
    """A lasting remark as a list of assumptions words it, with its weight first."""
    remark = remark.reworded()
    if is_kind(remark, illustrative, own_remark):
        return remark
    label = "In doubt" if remark.level == Level.DOUBT else "Caveat"
    return Remark(f"{label}: {remark}", remark.code, remark.facts, remark.level)


def in_words(annotations: Annotations, fields: Fields) -> tuple[Remark, ...]:
    """The remarks, and then one sentence for each key and rule, in the order of the problem's `fields`."""
    tables = tables_of(fields)
    order = {place: position for position, place in enumerate(tables)}

    def position(value: AssumedValue) -> tuple[int, int]:
        keys = list(tables[value.place])
        outer = value.key.partition(".")[0]
        return order[value.place], keys.index(outer) if outer in keys else len(keys)

    groups: dict[tuple[str, str, Remark], list[str]] = {}
    for place, key, rule in sorted(annotations.values, key=position):
        names = groups.setdefault((place.section, key, rule), [])
        if place.section:
            names.append(tables[place].get("name", str(place.position + 1)))
    sentences = [labelled(remark) for remark in annotations.remarks]
    for (section, key, rule), names in groups.items():
        is_for_all = section == "category" and len(set(names)) == len(fields[section])
        sentences.append(assumed(key, [] if is_for_all else names, rule))
    return tuple(sentences)
