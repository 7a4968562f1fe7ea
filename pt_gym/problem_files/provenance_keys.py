"""A problem's provenance, read from the keys of its file and written to them.

Version 2 of a problem file holds it under two keys. `remark`, at the top, lists caveats and doubts.
`assumed`, at the top or in a room's, resource's or category's table, lists that table's assumed keys. Each
entry records the value that was assumed, and lapses when the table has another.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError
from pt_gym.remarks import assumption_rules  # noqa: F401  (a file may hold any of their kinds)
from pt_gym.remarks.remark import Level, as_fields, read_remark

from .assumptions import (
    ASSUMED,
    LASTING,
    REMARK,
    AssumedValue,
    Fields,
    Provenance,
    TableRef,
    assumption_holds,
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


def _entry_list(table: Mapping[str, Any], key: str) -> Sequence[Mapping[str, Any]]:
    """The entries under a table's `assumed` or `remark` key. Raises unless they are a list of tables."""
    entries = table.get(key, ())
    if not isinstance(entries, list | tuple) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(
            f"has {key} = {brief(entries)}; give a list of entries in braces, or delete the key", key
        )
    return entries


def _read_assumed_values(ref: TableRef, table: Mapping[str, Any]) -> Iterator[AssumedValue]:
    """Yield the entries of a table's `assumed` list whose values the table still has."""
    for entry in _entry_list(table, ASSUMED):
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
        if assumption_holds(table, key, value):
            section = _ALIASES.get(ref.section, ref.section)
            yield AssumedValue(TableRef(section, ref.position), key, rule)


def _without_assumed(table: Any) -> Any:
    """A copy of a table without its `assumed` key. Anything that is no table is returned as it is."""
    if not isinstance(table, Mapping):
        return table
    return {key: value for key, value in table.items() if key != ASSUMED}


def split_provenance(fields: Mapping[str, Any]) -> tuple[Fields, Provenance]:
    """Split a version 2 file's keys into the problem's own, as in version 1, and its provenance."""
    tables = tables_of(fields)
    values = [value for ref, table in tables.items() for value in _read_assumed_values(ref, table)]
    remarks = [read_remark(entry, LASTING, REMARK) for entry in _entry_list(fields, REMARK)]
    plain = {key: value for key, value in fields.items() if key not in ("version", ASSUMED, REMARK)}
    for section in {ref.section for ref in tables if ref.section}:
        plain[section] = [_without_assumed(table) for table in fields[section]]
    return plain, Provenance(tuple(values), tuple(remarks))


def join_provenance(plain: Fields, provenance: Provenance) -> Fields:
    """Add a provenance to a problem's own keys in place, which makes them version 2, and return them.

    An empty provenance leaves them as version 1.
    """
    if not provenance:
        return plain
    tables = tables_of(plain)
    for ref, key, rule in provenance.values:
        entry = {"key": key, "value": value_of(tables[ref], key), **as_fields(rule)}
        tables[ref].setdefault(ASSUMED, []).append(entry)
    if provenance.remarks:
        plain[REMARK] = [as_fields(remark) for remark in provenance.remarks]
    plain["version"] = FILE_VERSION
    return plain
