"""A solved problem, with the best actions of one census."""

import math
from collections.abc import Sequence
from typing import Any

from baselines.core.results import RankedAction
from baselines.core.solutions import Solution
from pt_gym.core.model import model_for

from ...render.document import Document, Number
from ...render.value_text import number
from ..decisions import admissions_in_words


def as_json(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> dict[str, Any]:
    """Return a problem's optimal value and size as JSON, with the census's best actions if there are any."""
    data: dict[str, Any] = {
        "problem": solution.problem.name,
        "value": solution.value,
        "states": solution.states,
        "states_counted": solution.states_counted,
        "bracket": solution.bracket,
        "remark": solution.remark,
    }
    if ranked:
        data["census"] = census
        data["actions"] = [vars(action) for action in ranked]
    return data


def summary(solution: Solution, census: list[int], ranked: Sequence[RankedAction]) -> Document:
    """Return the document that `pt-gym solve` prints."""
    problem = solution.problem
    document = Document(f"{problem.name}, solved")
    what_is_counted = f" ({solution.states_counted})" if solution.states_counted else ""
    document.paragraph(
        f"{problem.name}: {solution.states:,} states{what_is_counted}. "
        f"Exact value, in {model_for(problem).criterion.label}: {number(solution.value, 6)}"
    )
    if solution.bracket:
        low, high = solution.bracket
        # Rounded outwards, so that the printed bracket still holds.
        low_text = number(math.floor(low * 1e9) / 1e9, 9)
        high_text = number(math.ceil(high * 1e9) / 1e9, 9)
        document.paragraph(f"The optimum is proved to lie between {low_text} and {high_text}.")
    if ranked:
        rows = [
            (rank, admissions_in_words(problem, action.admissions), Number(action.value, 6))
            for rank, action in enumerate(ranked, 1)
        ]
        document.table(f"Best actions for the census {census}", ["rank", "admit", "value"], rows)
    if solution.remark:
        document.paragraph(solution.remark)
    return document
