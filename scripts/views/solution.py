"""A solved problem, with the best actions of one census."""

from collections.abc import Sequence
from typing import Any

from baselines.results import RankedAction
from baselines.solutions import Solution
from pt_gym.model import model_for

from .decisions import admissions_in_words
from .document import Document, Number
from .formats import number


def as_json(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> dict[str, Any]:
    return {
        "problem": solution.problem.name,
        "value": solution.value,
        "states": solution.states,
        "remark": solution.remark,
    } | ({"census": census, "actions": [vars(each) for each in ranked]} if ranked else {})


def summary(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> Document:
    problem = solution.problem
    document = Document(f"{problem.name}, solved")
    document.paragraph(
        f"{problem.name}: {solution.states:,} states. "
        f"Exact value, in {model_for(problem).criterion.label}: {number(solution.value, 6)}"
    )
    if ranked:
        rows = [
            (rank, admissions_in_words(problem, each.admissions), Number(each.value, 6))
            for rank, each in enumerate(ranked, 1)
        ]
        document.table(f"Best actions for the census {census}", ["rank", "admit", "value"], rows)
    if solution.remark:
        document.paragraph(solution.remark)
    return document
