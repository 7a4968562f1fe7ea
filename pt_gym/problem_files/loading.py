"""Problems from presets, files and dicts, and back to files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import brief, suggestion
from pt_gym.common.errors import InputError, option, options_of, term, within
from pt_gym.common.file_reading import (
    MAX_TOML_BYTES,
    Source,
    decode_text,
    file_title,
    is_source,
    named_file,
    read_source,
    read_toml,
    user_path,
)
from pt_gym.common.validation import Frozen, explained
from pt_gym.tables.cells import MAX_FILE_BYTES
from pt_gym.tables.records import Records, is_records

from .model_entries import entry_for, implied_model, presets
from .problem import Problem, derived_from
from .version_1_comments import migrated

ProblemLike = Problem | Source | Mapping[str, Any] | Records

PRESET_FOLDER = Path(__file__).parents[1] / "presets"
PAPER_NAME = re.compile(r"k(\d{1,9})-q(\d{1,9})-p(\d{1,9})")
DEFAULT_PROBLEM = "k10-q6-p2"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def is_preset(source: object) -> bool:
    return isinstance(source, str) and (source in presets() or bool(PAPER_NAME.fullmatch(source)))


def load_problem(source: ProblemLike, limits: Mapping[str, float] | None = None) -> Problem:
    """Read a problem.

    Args:
        source: A preset's name; a TOML file or a table of categories, as a path or open; that table as
            records; a dict with a file's keys; or a problem.
        limits: An admission problem's `capacity`, a clinic's resources, or the minutes of a booking problem's
            rooms and resources, by name. They complete a table of categories, and replace any other's.

    Returns:
        The problem, frozen and validated, as its model's subclass of `Problem`.

    Raises:
        InputError: The source cannot be read, or a key or a value in it is wrong.

    Example:
        >>> pt_gym.load_problem("tiny", {"slots": 5}).resources
        {'slots': 5.0}
    """
    if limits is not None and not isinstance(limits, Mapping):
        raise InputError(f"limits is {brief(limits)}; give a dict of names and numbers", "limits")
    limits = limits or {}
    if isinstance(source, Problem):
        if not limits:
            return source
        return derived_from(source, from_fields({"model": source.model, **dict(source)}, source.name, limits))
    if isinstance(source, Mapping):
        return from_fields(source, f"the {term('problem')}", limits)
    if is_source(source) and not isinstance(source, str | os.PathLike):
        return _from_open_file(source, limits)
    if isinstance(source, list | tuple) and any(isinstance(each, Problem | str) for each in source):
        raise InputError(
            f"problem is a list of {len(source)} problems; give one, or give the list to gym.make_vec or "
            "agents.train",
            "problem",
        )
    if is_records(source):
        return from_fields(_table_fields(source, limits), "the table", limits)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"problem is {brief(source)}; give a preset's name, a path, a dict or a problem", "problem"
        )
    if isinstance(source, str) and (match := PAPER_NAME.fullmatch(source)):
        with within(f"preset {source!r}"):
            problem = entry_for("admission").load("numbered_preset")(*map(int, match.groups()))
        return load_problem(problem, limits)
    if is_preset(source):
        return from_fields(read_toml(PRESET_FOLDER / f"{source}.toml"), f"preset {source!r}", limits)
    path = user_path(source)
    if isinstance(source, str) and not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"unknown preset {brief(source)}; {suggestion(source, presets())}, "
            "any k{K}-q{Q}-p{penalty type}, or a file's path",
            "problem",
        )
    return _from_file(path, limits)


def is_table(path: Path) -> bool:
    """Whether a file's name says that it is a table. Notepad saves centre.toml as centre.toml.txt."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.stem.lower().endswith(".toml")


def _table_fields(source: Any, limits: Mapping[str, float]) -> dict[str, Any]:
    from .category_table import read_categories

    return read_categories(source, [str(name) for name in limits])


def _toml_fields(source: Source) -> dict[str, Any]:
    content, name = read_source(source, MAX_TOML_BYTES, "problem")
    fields = read_toml(named_file(content, name), "problem")
    if not fields:
        return fields
    return migrated(fields, decode_text(content, name, "problem"))


def _from_open_file(source: Any, limits: Mapping[str, float]) -> Problem:
    """Without a name that says what it holds, it is TOML if a line sets a key."""
    content, name = read_source(source, MAX_FILE_BYTES, "problem")
    sets_a_key = not content.startswith(b"PK") and re.search(rb"(?m)^[ \t\0]*[\w\0]+[ \t\0]*=", content)
    return _from_file(name, limits, named_file(content, name), None if name.suffix else not sets_a_key)


def _from_file(
    path: Path, limits: Mapping[str, float], file: Source | None = None, table: bool | None = None
) -> Problem:
    if is_table(path) if table is None else table:
        fields = _table_fields(file or path, limits)
    else:
        fields = _toml_fields(file or path)
    if not fields:
        raise InputError(f"{path} is empty; start from a copy of the preset 'example'", "problem")
    return from_fields({"name": file_title(path), **fields}, str(path), limits)


def _as_dict(table: Any) -> dict[str, Any]:
    return dict(table) if isinstance(table, Mapping | Frozen) else {}


def _with_limits(
    fields: Mapping[str, Any], kind: type[Problem], subject: str, limits: Mapping[str, float]
) -> Mapping[str, Any]:
    """The fields with their limits replaced. A limit of None is one that a table left open."""
    from pt_gym.common.spelling import keyword

    table = kind.limit_table
    known = fields.get(table) if table else {key: fields.get(key, 0) for key in kind.limit_keys}
    listed = {key: list(map(_as_dict, fields.get(key, ()))) for key in kind.limit_lists if limits}
    if listed:
        known = {each.get("name"): 0 for tables in listed.values() for each in tables}
    if not isinstance(known, Mapping):
        return fields  # validation says what is wrong with it
    given: dict[str, float] = {}
    for name, limit in limits.items():
        alike = [name] if name in known else [key for key in known if keyword(str(key)) == keyword(str(name))]
        if len(alike) != 1:
            fix = suggestion(name, map(str, known)) if known else "it has none"
            raise InputError(f"{subject} has no limit {brief(name)}; {fix}", "limits")
        if alike[0] in given:
            raise InputError(f"the limit of {alike[0]!r} is given twice; give it once", "limits")
        given[alike[0]] = limit
    if listed:
        for each in (each for tables in listed.values() for each in tables if each.get("name") in given):
            each["minutes"] = given[each["name"]]
        return {**fields, **listed}
    merged = {**known, **given}
    if missing := [str(name) for name, limit in merged.items() if limit is None]:
        lacked = f"the {'daily limit of ' * bool(table)}{', '.join(missing)}"
        with options_of("load_problem"):
            fix = option("limits", dict.fromkeys(missing, "N"))
        raise InputError(f"{subject} lacks {lacked}; give {fix}", "limits")
    return {**fields, table: merged} if table else {**fields, **given}


def from_fields(fields: Mapping[str, Any], subject: str, limits: Mapping[str, float] | None = None) -> Any:
    """Validate a file's keys. `subject` names their source in any error."""
    with within(subject):
        kind = entry_for(fields["model"] if "model" in fields else implied_model(fields)).load("problem")
    fields = _with_limits(fields, kind, subject, limits or {})
    with explained(subject, fields):
        return kind.model_validate(fields)


def to_toml(problem: Problem) -> str:
    """The text of a file that loads as `problem`, with its assumptions."""
    from .problem_text import problem_text

    return problem_text(problem)
