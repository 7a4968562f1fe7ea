"""A problem's provenance: which of its numbers are assumed, and the remarks on the problem as a whole."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pt_gym.common.errors import setting
from pt_gym.remarks.remark import Level, Remark, caveat, doubt, is_kind, note

ASSUMED = "assumed"
REMARK = "remark"
LASTING = (Level.CAVEAT, Level.DOUBT)  # the levels of the remarks that stay with a problem
_NO_VALUE: list[Any] = []  # TOML has no null
_SUPERSEDED_BY = {"closed": "holidays"}  # the value on the right, once given, takes the place of the left one
_LABELS = {
    "report": {Level.DOUBT: "In doubt", Level.CAVEAT: "Caveat"},
    "file": {Level.DOUBT: "IN DOUBT", Level.CAVEAT: "CAVEAT"},
}

Fields = dict[str, Any]


@caveat
def illustrative(preset: str) -> str:
    """The caveat that a preset's numbers are no real centre's."""
    return f"The preset {preset} is illustrative: its numbers are no real centre's."


@caveat
def own_remark(text: str) -> str:
    """A remark in the words of whoever wrote the file, which is repeated as it stands."""
    return text


@caveat
def own_caveat(text: str) -> str:
    """A caveat in the words of whoever wrote the file."""
    return text


@doubt
def own_doubt(text: str) -> str:
    """A doubt in the words of whoever wrote the file."""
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
    """A key of a problem whose value was assumed and not measured, with the rule that gave the value."""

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


def resolve_key(table: Any, key: str) -> tuple[Any, str]:
    """The table that holds a key such as `calendar.closed`, and the key's name in that table."""
    inner, dot, name = key.partition(".")
    if dot and isinstance(table.get(inner, {}), Mapping):
        return table.get(inner, {}), name
    return table, key


def value_of(table: Mapping[str, Any], key: str) -> Any:
    """A key's value in a table. Where a category's courses differ in it, that is the list of their values."""
    holder, name = resolve_key(table, key)
    value = holder.get(name, _NO_VALUE)
    courses = holder.get("course")
    if not isinstance(courses, list | tuple) or not all(isinstance(course, Mapping) for course in courses):
        return value
    values = [course.get(name, value) for course in courses]
    if not all(isinstance(entry, int | float) for entry in values):
        return value
    different = sorted(set(values))
    return different[0] if len(different) == 1 else different


def assumption_holds(table: Mapping[str, Any], key: str, value: Any) -> bool:
    """Whether a table still has the value that was assumed for a key, and no key that supersedes it."""
    holder, name = resolve_key(table, key)
    if name in _SUPERSEDED_BY and holder.get(_SUPERSEDED_BY[name]):
        return False
    return bool(value_of(table, key) == value)


def _table_refs_by_name(fields: Fields) -> dict[tuple[str, Any], TableRef]:
    """The reference to each table of a problem, by its list and its name. The top of the file has neither."""
    refs = {}
    for ref, table in tables_of(fields).items():
        name = table.get("name", ref.position) if ref.section else None
        refs[ref.section, name] = ref
    return refs


def inherited_provenance(provenance: Provenance, old: Fields, new: Fields) -> Provenance:
    """The part of a provenance that still holds when a problem's fields change from `old` to `new`.

    A table is known by its name, or by its position if it was given a name that is new.
    """
    old_tables = tables_of(old)
    new_tables = tables_of(new)
    new_ref_of = _match_tables(old, new)
    values = []
    for ref, key, rule in provenance.values:
        if ref not in new_ref_of:
            continue
        new_ref = new_ref_of[ref]
        if assumption_holds(new_tables[new_ref], key, value_of(old_tables[ref], key)):
            values.append(AssumedValue(new_ref, key, rule))
    return Provenance(tuple(values), provenance.remarks)


def _match_tables(old: Fields, new: Fields) -> dict[TableRef, TableRef]:
    """For each table of `old` that is still in `new`, perhaps moved or renamed, its reference there."""
    old_refs = _table_refs_by_name(old)
    new_refs = _table_refs_by_name(new)
    renamed = {ref for name, ref in new_refs.items() if name not in old_refs}
    matches = {}
    for name, ref in old_refs.items():
        if name in new_refs:
            matches[ref] = new_refs[name]
        elif ref in renamed:
            matches[ref] = ref
    return matches


def with_level_label(remark: Remark, shown_in: Literal["report", "file"]) -> Remark:
    """A doubt or a caveat with a label such as "Caveat:" before it. Any other remark is unchanged.

    So is a caveat that speaks for itself: that a preset is illustrative, or a file's own remark.
    """
    if remark.level not in LASTING or is_kind(remark, illustrative, own_remark):
        return remark
    label = _LABELS[shown_in][remark.level]
    return Remark(f"{label}: {remark}", remark.code, remark.facts, remark.level)


def provenance_in_words(provenance: Provenance, fields: Fields) -> tuple[Remark, ...]:
    """A provenance as sentences: its remarks, then one for each assumed key and rule, in the file's order."""
    tables = tables_of(fields)
    table_order = {ref: position for position, ref in enumerate(tables)}

    def position_in_file(value: AssumedValue) -> tuple[int, int]:
        """The position of an assumed value's table in the file, and of its key in that table."""
        keys = list(tables[value.place])
        outer_key = value.key.partition(".")[0]
        key_position = keys.index(outer_key) if outer_key in keys else len(keys)
        return table_order[value.place], key_position

    names_by_assumption: dict[tuple[str, str, Remark], list[str]] = {}
    for ref, key, rule in sorted(provenance.values, key=position_in_file):
        names = names_by_assumption.setdefault((ref.section, key, rule), [])
        if ref.section:
            names.append(tables[ref].get("name", str(ref.position + 1)))
    sentences = [with_level_label(remark.reworded(), "report") for remark in provenance.remarks]
    for (section, key, rule), names in names_by_assumption.items():
        is_for_all = section == "category" and len(set(names)) == len(fields[section])
        sentences.append(assumed(key, [] if is_for_all else names, rule))
    return tuple(sentences)
