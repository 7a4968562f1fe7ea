"""The migration of a version 1 problem file, whose comments said what was assumed, to version 2."""

import re
from collections.abc import Mapping
from typing import Any

from pt_gym.remarks.assumption_rules import own_rule
from pt_gym.remarks.remark import Remark

from .assumptions import (
    ASSUMED,
    REMARK,
    AssumedValue,
    Provenance,
    TableRef,
    own_caveat,
    own_doubt,
    own_remark,
    tables_of,
)
from .provenance_keys import is_version_1, join_provenance

_MARK = re.compile(r"#\s*ASSUMED\b(?: (\w+)(?=:))?:?\s*(.*)")
_HEADER = re.compile(r"""\s*\[(\[?)\s*(\w+)\s*\]""")
_KEY = re.compile(r"""\s*("[^"]*"|'[^']*'|[\w-]+)\s*=""")
_PARAGRAPH = re.compile(r"(?m)^# (IN DOUBT|CAVEAT): (.*(?:\n# .+)*)")


def _remarks_in_comments(text: str) -> list[Remark]:
    """The remarks in a version 1 file's `Illustrative`, `IN DOUBT` and `CAVEAT` comments."""
    lines = text.splitlines()
    remarks = [own_remark(line.lstrip("# ").rstrip()) for line in lines if line.startswith("# Illustrative")]
    for label, paragraph in _PARAGRAPH.findall(text):
        kind = own_doubt if label == "IN DOUBT" else own_caveat
        remarks.append(kind(paragraph.replace("\n# ", " ")))
    return remarks


def _assumed_values_in_comments(text: str, fields: Mapping[str, Any]) -> list[AssumedValue]:
    """The values that a version 1 file's comments mark as `ASSUMED`.

    A mark is about the key that it names, or else the key on its line.
    """
    tables = tables_of(fields)
    values = []
    last_position: dict[str, int] = {}
    table_ref = TableRef()
    prefix = ""  # such as "calendar.", below the header of a table that is in no list
    key = ""
    for line in text.splitlines():
        header = _HEADER.match(line)
        assignment = _KEY.match(line)
        if header and header[2] in fields:
            is_in_list, section = header.groups()
            last_position[section] = last_position.get(section, -1) + 1
            table_ref = TableRef(section, last_position[section]) if is_in_list else TableRef()
            prefix = "" if is_in_list else f"{section}."
            key = ""
        elif assignment:
            key = assignment[1].strip("\"'")
        mark = _MARK.search(line)
        if mark and table_ref in tables:
            key_on_line = "" if line.lstrip().startswith("#") else key
            marked_key = mark[1] or key_on_line
            full_key = prefix + marked_key if marked_key else ""
            values.append(AssumedValue(table_ref, full_key, own_rule(mark[2].strip())))
    return values


def migrate_version_1(fields: dict[str, Any], text: str) -> dict[str, Any]:
    """A file's `fields`, with the assumptions and remarks in a version 1 file's comments added as keys.

    Those comments begin `ASSUMED`, `IN DOUBT`, `CAVEAT` or `Illustrative`. Other versions are unchanged.
    """
    if not is_version_1(fields):
        return fields
    if REMARK in fields or any(ASSUMED in table for table in tables_of(fields).values()):
        return fields  # validation names the key, which version 1 lacks
    provenance = Provenance(
        tuple(_assumed_values_in_comments(text, fields)), tuple(_remarks_in_comments(text))
    )
    return join_provenance(fields, provenance)
