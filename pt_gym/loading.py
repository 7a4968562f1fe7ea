"""Problems from presets, files and dicts, and back to files."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .checks import brief, suggestion
from .files import read_toml
from .paper import paper_problem
from .problems import AdmissionProblem, ClinicProblem, Problem, explain

ProblemLike = Problem | str | os.PathLike[str] | Mapping[str, Any]

PRESET_FOLDER = Path(__file__).with_name("presets")
PRESETS = ("example", "tiny", "small", "one-room", "three-rooms", "paper-centre")
PAPER_NAME = re.compile(r"k(\d{1,9})-q(\d{1,9})-p(\d{1,9})")
DEFAULT_PROBLEM = "k10-q6-p2"


def load_problem(source: ProblemLike) -> Problem:
    """A problem from a preset's name, a file's path, a dict with a file's keys, or a problem."""
    if isinstance(source, AdmissionProblem | ClinicProblem):
        return source
    if isinstance(source, Mapping):
        return from_fields(source, "the problem")
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"problem is {brief(source)}; give a preset's name, a path, a dict or a problem")
    if source in PRESETS:
        return _from_file(PRESET_FOLDER / f"{source}.toml")
    if isinstance(source, str) and (match := PAPER_NAME.fullmatch(source)):
        try:
            return paper_problem(*map(int, match.groups()))
        except ValueError as error:
            raise ValueError(f"preset {source!r}: {error}") from None
    path = Path(source).expanduser()
    if isinstance(source, str) and not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise ValueError(
            f"unknown preset {brief(source)}; {suggestion(source, (DEFAULT_PROBLEM, *PRESETS))}, "
            "any k{K}-q{Q}-p{penalty type}, or a file's path"
        )
    return _from_file(path)


def _from_file(path: Path) -> Problem:
    return from_fields({"name": path.stem, **read_toml(path)}, str(path))


def from_fields(fields: Mapping[str, Any], subject: str) -> Problem:
    """Validate a file's keys. `subject` names their source in any error."""
    # Without a capacity, a misspelt `resources` should be met with the clinic's keys.
    is_clinic = "resources" in fields or (
        "capacity" not in fields and any(isinstance(value, Mapping) for value in fields.values())
    )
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
