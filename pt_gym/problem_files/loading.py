"""Problems from presets, files and dicts, and back to files."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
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
from pt_gym.common.spelling import keyword
from pt_gym.common.validation import Frozen, as_input_error
from pt_gym.tables.cells import MAX_FILE_BYTES
from pt_gym.tables.records import Records, is_records

from .model_entries import entry_for, implied_model, presets
from .problem import Problem, derived_from
from .version_1_comments import migrate_version_1

ProblemLike = Problem | Source | Mapping[str, Any] | Records

PRESET_FOLDER = Path(__file__).parents[1] / "presets"
PAPER_NAME = re.compile(r"k(\d{1,9})-q(\d{1,9})-p(\d{1,9})")
DEFAULT_PROBLEM = "k10-q6-p2"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_ZIP_SIGNATURE = b"PK"  # with which a workbook begins
_LINE_THAT_SETS_A_KEY = re.compile(rb"(?m)^[ \t\0]*[\w\0]+[ \t\0]*=")  # UTF-16 and UTF-32 have NUL bytes


def is_preset(source: object) -> bool:
    """Whether `source` is the name of a preset, including a paper's instance such as "k10-q6-p2"."""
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
        fields = {"model": source.model, **dict(source)}
        return derived_from(source, from_fields(fields, source.name, limits))
    if isinstance(source, Mapping):
        return from_fields(source, f"the {term('problem')}", limits)
    if is_source(source) and not isinstance(source, str | os.PathLike):
        return _from_open_file(source, limits)
    if isinstance(source, list | tuple) and any(isinstance(item, Problem | str) for item in source):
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
    if isinstance(source, str) and is_preset(source):
        return _from_preset(source, limits)
    path = user_path(source)
    is_bare_word = isinstance(source, str) and not path.suffix and len(path.parts) <= 1
    if is_bare_word and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"unknown preset {brief(source)}; {suggestion(source, presets())}, "
            "any k{K}-q{Q}-p{penalty type}, or a file's path",
            "problem",
        )
    return _from_file(path, path, is_table(path), limits)


def _from_preset(name: str, limits: Mapping[str, float]) -> Problem:
    """Load a preset: a paper's instance from the numbers in its name, or any other from its file."""
    subject = f"preset {name!r}"
    numbers = PAPER_NAME.fullmatch(name)
    if numbers is None:
        return from_fields(read_toml(PRESET_FOLDER / f"{name}.toml"), subject, limits)
    with within(subject):
        paper_problem = entry_for("admission").load("numbered_preset")
        problem = paper_problem(*map(int, numbers.groups()))
    return load_problem(problem, limits)


def is_table(path: Path) -> bool:
    """Whether a file's name says that it is a table. Notepad saves centre.toml as centre.toml.txt."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.stem.lower().endswith(".toml")


def _table_fields(source: Any, limits: Mapping[str, float]) -> dict[str, Any]:
    """Read a table of categories as a problem file's keys. The names in `limits` may head columns."""
    from .category_table import read_categories

    return read_categories(source, [str(name) for name in limits])


def _toml_fields(source: Source) -> dict[str, Any]:
    """Read a TOML problem file's keys, with what a version 1 file's comments say was assumed."""
    content, name = read_source(source, MAX_TOML_BYTES, "problem")
    fields = read_toml(named_file(content, name), "problem")
    if not fields:
        return fields
    return migrate_version_1(fields, decode_text(content, name, "problem"))


def _from_open_file(source: Any, limits: Mapping[str, float]) -> Problem:
    """Load a problem from an open file. If its name has no suffix, it is TOML if a line sets a key."""
    content, name = read_source(source, MAX_FILE_BYTES, "problem")
    if name.suffix:
        holds_table = is_table(name)
    else:
        holds_table = content.startswith(_ZIP_SIGNATURE) or not _LINE_THAT_SETS_A_KEY.search(content)
    return _from_file(named_file(content, name), name, holds_table, limits)


def _from_file(source: Source, name: Path, holds_table: bool, limits: Mapping[str, float]) -> Problem:
    """Load a problem from a table of categories or a TOML file, which messages call `name`."""
    fields = _table_fields(source, limits) if holds_table else _toml_fields(source)
    if not fields:
        raise InputError(f"{name} is empty; start from a copy of the preset 'example'", "problem")
    return from_fields({"name": file_title(name), **fields}, str(name), limits)


def _as_dict(table: Any) -> dict[str, Any]:
    """A table, raw or validated, as a new dict. Anything else gives an empty one."""
    return dict(table) if isinstance(table, Mapping | Frozen) else {}


def _with_limits(
    fields: Mapping[str, Any], problem_class: type[Problem], subject: str, limits: Mapping[str, float]
) -> Mapping[str, Any]:
    """A problem's fields with the user's `limits` in place of its own.

    A limit of None is one that a table of categories left open, and it is an error to give none for it.
    """
    if limits and problem_class.limit_lists:
        return _with_minutes(fields, problem_class.limit_lists, subject, limits)
    table = problem_class.limit_table
    current = fields.get(table) if table else {key: fields.get(key, 0) for key in problem_class.limit_keys}
    if not isinstance(current, Mapping):
        return fields  # validation says what is wrong with it
    given = _match_limit_names(limits, current, subject)
    merged = {**current, **given}
    missing = [str(name) for name, limit in merged.items() if limit is None]
    if missing:
        names = ", ".join(missing)
        lacked = f"the daily limit of {names}" if table else f"the {names}"
        with options_of("load_problem"):
            fix = option("limits", dict.fromkeys(missing, "N"))
        raise InputError(f"{subject} lacks {lacked}; give {fix}", "limits")
    return {**fields, table: merged} if table else {**fields, **given}


def _with_minutes(
    fields: Mapping[str, Any], sections: tuple[str, ...], subject: str, limits: Mapping[str, float]
) -> Mapping[str, Any]:
    """A problem's fields with new `minutes` for each room or resource in `sections` that `limits` names."""
    lists = {section: [_as_dict(table) for table in fields.get(section, ())] for section in sections}
    tables = [table for members in lists.values() for table in members]
    names = dict.fromkeys(table.get("name") for table in tables)
    given = _match_limit_names(limits, names, subject)
    for table in tables:
        if table.get("name") in given:
            table["minutes"] = given[table["name"]]
    return {**fields, **lists}


def _match_limit_names(limits: Mapping[str, float], known: Collection[Any], subject: str) -> dict[str, float]:
    """The user's `limits` under the problem's `known` names, which may differ in case and punctuation."""
    matched: dict[str, float] = {}
    for name, limit in limits.items():
        if name in known:
            matches = [name]
        else:
            matches = [key for key in known if keyword(str(key)) == keyword(str(name))]
        if len(matches) != 1:
            fix = suggestion(name, map(str, known)) if known else "it has none"
            raise InputError(f"{subject} has no limit {brief(name)}; {fix}", "limits")
        (match,) = matches
        if match in matched:
            raise InputError(f"the limit of {match!r} is given twice; give it once", "limits")
        matched[match] = limit
    return matched


def from_fields(fields: Mapping[str, Any], subject: str, limits: Mapping[str, float] | None = None) -> Any:
    """Validate a file's keys, and return them as a problem of their model. Errors call them `subject`."""
    with within(subject):
        model = fields["model"] if "model" in fields else implied_model(fields)
        problem_class = entry_for(model).load("problem")
    fields = _with_limits(fields, problem_class, subject, limits or {})
    with as_input_error(subject, fields):
        return problem_class.model_validate(fields)


def to_toml(problem: Problem) -> str:
    """The text of a file that loads as `problem`, with its assumptions."""
    from .problem_text import problem_text

    return problem_text(problem)
