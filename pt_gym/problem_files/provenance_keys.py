"""A problem's provenance, read from the keys of its file and written to them.

Version 2 of a problem file holds it under two keys. `remark`, at the top, lists caveats and doubts.
`assumed`, at the top or in a room's, resource's or category's table, lists that table's assumed keys. Each
entry records the value that was assumed, and lapses when the table has another.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.remarks import assumption_rules as assumed_rules  # noqa: F401  (a file may hold any of their kinds)
from pt_gym.remarks.remark import Level, as_fields, read_remark

from .assumptions import (
    ASSUMED,
    LASTING,
    REMARK,
    AssumedValue,
    Fields,
    Provenance,
    TableRef,
    still_has,
    tables_of,
    value_of,
)

KEYS_VERSION = 1  # of a problem's own keys, by which studies and saved agents know it
FILE_VERSION = 2  # of a file that also holds a provenance
_ALIASES = {"categories": "category"}


def is_version_1(fields: Mapping[str, Any]) -> bool:
    """Whether a file's keys are of the version that has no `assumed` or `remark`. That is the default."""
    version = fields.get("version", KEYS_VERSION)
    return version in (KEYS_VERSION, str(KEYS_VERSION)) and not isinstance(version, bool)


def _entries(table: Mapping[str, Any], key: str) -> Sequence[Mapping[str, Any]]:
    entries = table.get(key, ())
    if not isinstance(entries, list | tuple) or not all(isinstance(each, Mapping) for each in entries):
        raise InputError(
            f"has {key} = {brief(entries)}; give a list of entries in braces, or delete the key", key
        )
    return entries


def _read_values(place: TableRef, table: Mapping[str, Any]) -> Iterator[AssumedValue]:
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
        if still_has(table, key, value):
            yield AssumedValue(place._replace(section=_ALIASES.get(place.section, place.section)), key, rule)


def _without_assumed(table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    return {key: value for key, value in table.items() if key != ASSUMED}


def split_provenance(fields: Mapping[str, Any]) -> tuple[Fields, Provenance]:
    """The keys of a version 2 file as those of version 1, and what it says besides."""
    tables = tables_of(fields)
    values = [value for place, table in tables.items() for value in _read_values(place, table)]
    remarks = [read_remark(entry, LASTING, REMARK) for entry in _entries(fields, REMARK)]
    plain = {key: value for key, value in fields.items() if key not in ("version", ASSUMED, REMARK)}
    for section in {place.section for place in tables if place.section}:
        plain[section] = [_without_assumed(table) for table in fields[section]]
    return plain, Provenance(tuple(values), tuple(remarks))


def join_provenance(plain: Fields, provenance: Provenance) -> Fields:
    """The keys of a file that holds the provenance too. It changes `plain`, and is version 1 without one."""
    if not provenance:
        return plain
    tables = tables_of(plain)
    for place, key, rule in provenance.values:
        entry = {"key": key, "value": value_of(tables[place], key), **as_fields(rule)}
        tables[place].setdefault(ASSUMED, []).append(entry)
    if provenance.remarks:
        plain[REMARK] = [as_fields(remark) for remark in provenance.remarks]
    plain["version"] = FILE_VERSION
    return plain
