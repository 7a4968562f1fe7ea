"""The instances of Gedik, Zhang and Rainwater (2016), from their Tables 3 to 8."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from pt_gym.common.argument_checks import whole_number
from pt_gym.problem_files.assumptions import Provenance, illustrative
from pt_gym.problem_files.problem import Category, with_provenance

from .problem import MAX_CAPACITY, AdmissionProblem


@cache
def published() -> dict[str, Any]:
    """The paper's parameters and results. Its results are only ever shown beside ours."""
    return json.loads(files("pt_gym.presets").joinpath("published.json").read_text(encoding="utf-8"))


def _penalty_weight(penalty_type: int, mix: float, fractions: float) -> float:
    """A category's penalty under one of the paper's three types, from its share and course's fractions."""
    if penalty_type == 1:
        return 20 * mix
    if penalty_type == 2:
        return fractions / 4
    return fractions * mix


def paper_problem(categories: int = 10, capacity: int = 6, penalty_type: int = 2) -> AdmissionProblem:
    """One of the paper's instances, at any capacity.

    Args:
        categories: How many, from 5 to 10.
        capacity: The treatment slots.
        penalty_type: 1 is 20 × the target share, 2 a quarter of a course's fractions, and 3 the course's
            fractions × the target share.

    Returns:
        The problem that is also the preset `k{categories}-q{capacity}-p{penalty_type}`.

    Raises:
        InputError: An argument is out of range.

    Example:
        >>> pt_gym.paper_problem(5, 20, 1).name
        'k5-q20-p1'
    """
    categories = whole_number("categories", categories, 5, 10)
    capacity = whole_number("capacity", capacity, 1, MAX_CAPACITY)
    penalty_type = whole_number("penalty_type", penalty_type, 1, 3)
    table = published()["tables_3_to_8"][str(categories)]
    columns = (table[key] for key in ("groups", "mix", "days", "fractions_per_day", "arrival_rate"))
    problem = AdmissionProblem(
        name=f"k{categories}-q{capacity}-p{penalty_type}",
        capacity=capacity,
        category=tuple(
            Category(
                name=name,
                mix=mix,
                days=days,
                fractions_per_day=daily,
                arrival_rate=rate,
                penalty=round(_penalty_weight(penalty_type, mix, days * daily), 12),
            )
            for name, mix, days, daily, rate in zip(*columns, strict=True)
        ),
    )
    return with_provenance(problem, Provenance(remarks=(illustrative(problem.name),)))
