"""Problems from presets, files and dicts, and back to files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .checks import brief, suggestion
from .files import file_title, read_toml, user_path
from .paper import paper_problem
from .problems import AdmissionProblem, ClinicProblem, Problem, explain

ProblemLike = Problem | str | os.PathLike[str] | Mapping[str, Any]

PRESET_FOLDER = Path(__file__).with_name("presets")
PRESETS = ("example", "tiny", "small", "one-room", "three-rooms", "paper-centre")
PAPER_NAME = re.compile(r"k(\d{1,9})-q(\d{1,9})-p(\d{1,9})")
DEFAULT_PROBLEM = "k10-q6-p2"
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def load_problem(source: ProblemLike, limits: Mapping[str, float] | None = None) -> Problem:
    """A problem from a preset's name, a TOML file, a table, a dict with a file's keys, or a problem.

    `limits` gives an admission problem's `capacity`, or a clinic's resources by name. It completes a table of
    categories, and replaces the limits of anything else.
    """
    if limits is not None and not isinstance(limits, Mapping):
        raise ValueError(f"limits is {brief(limits)}; give a dict of names and numbers")
    limits = limits or {}
    if isinstance(source, AdmissionProblem | ClinicProblem):
        return from_fields(dict(source), source.name, limits) if limits else source
    if isinstance(source, Mapping):
        return from_fields(source, "the problem", limits)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"problem is {brief(source)}; give a preset's name, a path, a dict or a problem")
    if source in PRESETS:
        return _from_file(PRESET_FOLDER / f"{source}.toml", limits)
    if isinstance(source, str) and (match := PAPER_NAME.fullmatch(source)):
        try:
            problem = paper_problem(*map(int, match.groups()))
        except ValueError as error:
            raise ValueError(f"preset {source!r}: {error}") from None
        return load_problem(problem, limits)
    path = user_path(source)
    if isinstance(source, str) and not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise ValueError(
            f"unknown preset {brief(source)}; {suggestion(source, (DEFAULT_PROBLEM, *PRESETS))}, "
            "any k{K}-q{Q}-p{penalty type}, or a file's path"
        )
    return _from_file(path, limits)


def is_table(path: Path) -> bool:
    """Whether a file's name says that it is a table. Notepad saves centre.toml as centre.toml.txt."""
    return path.suffix.lower() in TABLE_SUFFIXES and not path.stem.lower().endswith(".toml")


def _from_file(path: Path, limits: Mapping[str, float]) -> Problem:
    if is_table(path):
        from .tables.categories import read_categories

        fields = read_categories(path, [str(name) for name in limits])
    else:
        fields = read_toml(path)
    if not fields:
        raise ValueError(f"{path} is empty; `pt-gym problems example` prints a file to start from")
    return from_fields({"name": file_title(path), **fields}, str(path), limits)


def _with_limits(
    fields: Mapping[str, Any], subject: str, limits: Mapping[str, float], is_clinic: bool
) -> Mapping[str, Any]:
    """The fields with their limits replaced. A limit of None is one that a table left open."""
    from .tables.spelling import keyword

    known = fields.get("resources") if is_clinic else {"capacity": fields.get("capacity")}
    if not isinstance(known, Mapping):
        return fields  # validation says what is wrong with it
    given: dict[str, float] = {}
    for name, limit in limits.items():
        alike = [name] if name in known else [key for key in known if keyword(str(key)) == keyword(str(name))]
        if len(alike) != 1:
            raise ValueError(f"{subject} has no limit {brief(name)}; {suggestion(name, map(str, known))}")
        if alike[0] in given:
            raise ValueError(f"the limit of {alike[0]!r} is given twice; give it once")
        given[alike[0]] = limit
    merged = {**known, **given}
    if is_clinic and (missing := [name for name, limit in merged.items() if limit is None]):
        flags = " ".join(f"--limit {name}=N" for name in missing)
        raise ValueError(f"{subject} lacks the daily limit of {', '.join(map(str, missing))}; give {flags}")
    if is_clinic:
        return {**fields, "resources": merged}
    if "capacity" in fields and merged["capacity"] is None:
        raise ValueError(f"{subject} lacks the capacity; give --limit capacity=N")
    return {**fields, **given}


def from_fields(
    fields: Mapping[str, Any], subject: str, limits: Mapping[str, float] | None = None
) -> Problem:
    """Validate a file's keys. `subject` names their source in any error."""
    # Without a capacity, a misspelt `resources` should be met with the clinic's keys.
    is_clinic = "resources" in fields or (
        "capacity" not in fields and any(isinstance(value, Mapping) for value in fields.values())
    )
    fields = _with_limits(fields, subject, limits or {}, is_clinic)
    try:
        return (ClinicProblem if is_clinic else AdmissionProblem).model_validate(fields)
    except ValidationError as error:
        raise ValueError(explain(error, subject)) from None


def to_toml(problem: Problem) -> str:
    """The text of a file that loads as `problem`."""
    import tomlkit

    fields = problem.model_dump(mode="json", exclude_none=True)
    for category in fields["category"]:
        if "uses" in category:
            uses = tomlkit.inline_table()
            uses.update(category["uses"])
            category["uses"] = uses
    return tomlkit.dumps(fields)
