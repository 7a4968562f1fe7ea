"""A solved problem, with the best actions of one census."""

import math
from collections.abc import Sequence
from typing import Any

from baselines.core.results import RankedAction
from baselines.core.solutions import Solution
from pt_gym.core.model import model_for

from ...render.document import Document, Number
from ...render.formats import number
from ..decisions import admissions_in_words


def as_json(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> dict[str, Any]:
    return {
        "problem": solution.problem.name,
        "value": solution.value,
        "states": solution.states,
        "states_counted": solution.states_counted,
        "bracket": solution.bracket,
        "remark": solution.remark,
    } | ({"census": census, "actions": [vars(each) for each in ranked]} if ranked else {})


def summary(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> Document:
    problem = solution.problem
    document = Document(f"{problem.name}, solved")
    counted = f" ({solution.states_counted})" if solution.states_counted else ""
    document.paragraph(
        f"{problem.name}: {solution.states:,} states{counted}. "
        f"Exact value, in {model_for(problem).criterion.label}: {number(solution.value, 6)}"
    )
    if solution.bracket:
        low, high = solution.bracket
        ends = (number(end, 9) for end in (math.floor(low * 1e9) / 1e9, math.ceil(high * 1e9) / 1e9))
        document.paragraph(f"The optimum is proved to lie between {' and '.join(ends)}.")
    if ranked:
        rows = [
            (rank, admissions_in_words(problem, each.admissions), Number(each.value, 6))
            for rank, each in enumerate(ranked, 1)
        ]
        document.table(f"Best actions for the census {census}", ["rank", "admit", "value"], rows)
    if solution.remark:
        document.paragraph(solution.remark)
    return document
