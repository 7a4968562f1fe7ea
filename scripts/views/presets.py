"""The problems that ship with a name."""

from typing import Any

from pt_gym.problem_files.loading import load_problem
from pt_gym.problem_files.model_entries import presets

from ..render.document import Document, Table


def _records() -> list[dict[str, Any]]:
    """A record for each preset, with its name, model, number of categories and description."""
    problems = [(load_problem(name), about) for name, about in presets().items()]
    return [
        {
            "name": problem.name,
            "model": problem.model,
            "categories": len(getattr(problem, "categories", problem.part_names)),
            "about": about,
        }
        for problem, about in problems
    ]


def as_json() -> dict[str, Any]:
    """The list of presets, as `pt-gym problems --json` prints it."""
    return {"presets": _records()}


def summary() -> Document:
    """The table of presets, as `pt-gym problems` prints it."""
    document = Document("Presets", [Table.from_records(_records(), caption="Presets")])
    document.paragraph(
        "k{K}-q{Q}-p{penalty type} names any of the paper's instances: K from 5 to 10, any Q, type 1 to 3."
    )
    return document
