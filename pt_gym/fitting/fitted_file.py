"""A fitted problem with the values that its fit had to assume, and the text of its problem file."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pt_gym.common.file_reading import file_title
from pt_gym.problem_files.assumptions import LASTING, AssumedValue, Provenance, TableRef, with_level_label
from pt_gym.problem_files.loading import from_fields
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
        categories: The categories that the value is assumed for; none for a resource.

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
    """One record for each table of the problem file in which an assumption's value stands."""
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


def fitted_problem(fields: dict[str, Any], log_path: Path) -> Problem:
    """Validate a fit's fields as a problem, which is named after the log's file."""
    return from_fields({"name": file_title(log_path), **fields}, f"the fit of {log_path}")


def with_assumptions(
    problem: AnyProblem, assumptions: Iterable[Assumption], remarks: Iterable[str]
) -> AnyProblem:
    """A fitted problem that carries its fit's assumptions, and the doubts and caveats among the remarks."""
    values = [value for assumption in assumptions for value in _assumed_values(problem, assumption)]
    lasting = [remark for remark in remarks if isinstance(remark, Remark) and remark.level in LASTING]
    return with_provenance(problem, Provenance(tuple(values), tuple(lasting)))


def _paragraph(remark: str) -> str:
    """A remark as a paragraph of the file's opening comment, with the label of its level."""
    return with_level_label(remark, "file") if isinstance(remark, Remark) else remark


def fitted_text(document: Any, fit: Any, log_path: Path, day_meaning: str) -> str:
    """The text of a fit's problem file. Its opening comment gives any doubts, the log, and the remarks.

    Args:
        document: The `plain_document` of the fit's problem.
        fit: A clinic or booking fit.
        log_path: The name of the log.
        day_meaning: What the model counts as a day, such as "a working day".
    """
    problem: Problem = fit.problem
    log = fit.log
    annotate(document, problem)
    source = f"{len(log.category):,} referrals in {log_path.name}, from {log.first_day} to {log.last_day}"
    paragraphs = [
        *map(_paragraph, fit.doubts),
        f"Fitted by pt-gym to {source}. A day is {day_meaning}. "
        "For research and planning; not a medical device.",
        *how_to_edit(problem),
        *map(_paragraph, fit.remarks),
    ]
    return with_preamble(document, paragraphs)
