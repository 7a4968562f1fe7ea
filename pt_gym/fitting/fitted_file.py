"""What a fit had to assume, as its problem carries it and as its file shows it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pt_gym.problem_files.assumptions import LASTING, AssumedValue, Provenance, TableRef, labelled
from pt_gym.problem_files.problem import AnyProblem, Problem, with_provenance
from pt_gym.problem_files.problem_text import annotate, how_to_edit, with_preamble
from pt_gym.remarks.remark import Remark


@dataclass(frozen=True)
class Assumption:
    """A value that neither the log nor the user gave.

    Attributes:
        field: Such as `resources.NAME` or `room.NAME.minutes`, or a category's key.
        rule: How the value was chosen: words that also have a `code` and `facts`.
        flag: The option that would give it.
        categories: Those that it holds for; none for a resource.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit_log(rows).assumptions[0].flag
        "limits={'slots': N}"
    """

    field: str
    rule: Remark
    flag: str
    categories: tuple[str, ...] = ()


def _assumed_values(problem: Any, assumption: Assumption) -> list[AssumedValue]:
    section, _, rest = assumption.field.partition(".")
    if assumption.categories:
        section = "category"
        names = assumption.categories
        key = assumption.field
    elif section in problem.limit_lists:
        name, _, key = rest.rpartition(".")
        names = (name,)
    else:
        return [AssumedValue(TableRef(), assumption.field, assumption.rule)]
    return [
        AssumedValue(TableRef(section, position), key, assumption.rule)
        for position, table in enumerate(getattr(problem, section))
        if table.name in names
    ]


def with_assumptions(
    problem: AnyProblem, assumptions: Iterable[Assumption], remarks: Iterable[str]
) -> AnyProblem:
    """A fitted problem that carries its fit's assumptions, and the doubts and caveats among the remarks."""
    values = [value for assumption in assumptions for value in _assumed_values(problem, assumption)]
    lasting = [remark for remark in remarks if isinstance(remark, Remark) and remark.level in LASTING]
    return with_provenance(problem, Provenance(tuple(values), tuple(lasting)))


def _paragraph(remark: str) -> str:
    return labelled(remark, "file") if isinstance(remark, Remark) else remark


def fitted_text(document: Any, source: str, fit: Any) -> str:
    """The file of a fit, from the `plain_document` of its problem. It opens with any doubts."""
    problem: Problem = fit.problem
    annotate(document, problem)
    paragraphs = [
        *map(_paragraph, fit.doubts),
        f"Fitted by pt-gym to {source}. For research and planning; not a medical device.",
        *how_to_edit(problem),
        *map(_paragraph, fit.remarks),
    ]
    return with_preamble(document, paragraphs)
