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


def _remarks(text: str) -> list[Remark]:
    lines = text.splitlines()
    remarks = [own_remark(line.lstrip("# ").rstrip()) for line in lines if line.startswith("# Illustrative")]
    for label, paragraph in _PARAGRAPH.findall(text):
        kind = own_doubt if label == "IN DOUBT" else own_caveat
        remarks.append(kind(paragraph.replace("\n# ", " ")))
    return remarks


def _assumed_values(text: str, fields: Mapping[str, Any]) -> list[AssumedValue]:
    """A mark is about the key that it names, or else the key on its line."""
    tables = tables_of(fields)
    values = []
    seen: dict[str, int] = {}
    place = TableRef()
    prefix = ""  # such as "calendar.", below the header of a table that is in no list
    key = ""
    for line in text.splitlines():
        header = _HEADER.match(line)
        if header and header[2] in fields:
            is_in_list, section = header.groups()
            seen[section] = seen.get(section, -1) + 1
            place = TableRef(section, seen[section]) if is_in_list else TableRef()
            prefix = "" if is_in_list else f"{section}."
            key = ""
        elif assignment := _KEY.match(line):
            key = assignment[1].strip("\"'")
        mark = _MARK.search(line)
        if mark and place in tables:
            about = mark[1] or ("" if line.lstrip().startswith("#") else key)
            values.append(AssumedValue(place, about and prefix + about, own_rule(mark[2].strip())))
    return values


def migrated(fields: dict[str, Any], text: str) -> dict[str, Any]:
    """A file's keys; in version 1, with its `ASSUMED`, `IN DOUBT`, `CAVEAT` and `Illustrative` comments."""
    if not is_version_1(fields):
        return fields
    if REMARK in fields or any(ASSUMED in table for table in tables_of(fields).values()):
        return fields  # validation names the key, which version 1 lacks
    provenance = Provenance(tuple(_assumed_values(text, fields)), tuple(_remarks(text)))
    return join_provenance(fields, provenance)
