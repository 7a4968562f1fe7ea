"""The cases of a what-if, as a summary and as records."""

from typing import Any

from baselines.finding import Finding
from baselines.sensitivity import Case, WhatIf
from pt_gym.figures import BLOCKED
from pt_gym.model import model_for

from .document import Block, Cell, Document, Estimate, Number, Paragraph, Table, plain_record
from .figures import FiguresByName, centre_table, group_tables, is_central

_NO_ESTIMATE = (None, None)


def can_bind(case: Case) -> bool:
    return any(figure.key == BLOCKED for figure in case.simulation.figures)


def binding_text(case: Case) -> str:
    return ", ".join(case.binding) or "none"


def case_record(case: Case) -> dict[str, Cell]:
    return {
        "case": case.name,
        "costs": case.costs,
        "value": case.value,
        "mean": Estimate(case.simulation.mean, case.simulation.interval),
        "versus": case.versus,
        "reward_difference": Estimate(*(case.reward_difference or _NO_ESTIMATE)),
    }


def figure_records(case: Case) -> list[dict[str, Cell]]:
    figures = case.simulation.figures
    return [
        {
            "figure": figure.figure,
            "of": figure.of,
            "mean": Estimate(figure.mean, figure.interval),
            "target": figure.target,
            "versus": case.versus,
            "difference": Estimate(*(case.differences[place] if case.differences else _NO_ESTIMATE)),
            "key": figure.key,
        }
        for place, figure in enumerate(figures)
    ]


def as_json(study: WhatIf) -> dict[str, Any]:
    cases = [
        plain_record(case_record(case))
        | {"changes": case.changes, "binding": case.binding, "prices": case.prices}
        | {"figures": [plain_record(record) for record in figure_records(case)]}
        for case in study.cases
    ]
    run = {"policy": study.policy, "criterion": study.criterion, "episodes": study.episodes}
    return run | {"cases": cases, "notes": study.notes, "found": study.found}


def _case_numbers(study: WhatIf) -> dict[str | None, str]:
    return {case.name: str(place) for place, case in enumerate(study.cases, 1)}


def figures_by_case(study: WhatIf) -> FiguresByName:
    return {str(place): case.simulation.figures for place, case in enumerate(study.cases, 1)}


def _gain(case: Case, numbers: dict[str | None, str]) -> Cell:
    if case.reward_difference is None:
        return None
    (mean, (low, high)), versus = case.reward_difference, f"on {numbers[case.versus]}"
    if low == high:
        return Number(mean, 3, remark=f"(exact) {versus}")
    return Estimate(mean, (low, high), remark=versus)


def tables(study: WhatIf) -> list[Table]:
    """Cases keep the order in which they were asked for. They are never sorted by reward."""
    numbers, first = _case_numbers(study), study.cases[0]
    any_exact = any(case.value is not None for case in study.cases)
    cases = Table.from_records(
        (
            {
                "case": numbers[case.name],
                "change": case.name,
                "costs": f"set {case.costs}",
                **({"exact": Number(case.value, 3)} if any_exact else {}),
                "simulated": Estimate(case.simulation.mean, case.simulation.interval),
                "gain at the same costs": _gain(case, numbers),
                **({"binds": binding_text(case)} if can_bind(case) else {}),
            }
            for case in study.cases
        ),
        caption=f"{first.problem.name} under {study.policy}: {study.criterion}",
    )
    centre = centre_table("The centre (simulated)", "case", figures_by_case(study))
    if not centre.header[1:]:
        return [cases]
    differences: list[list[Cell]] = [
        [
            f"{numbers[case.name]} less {numbers[case.versus]}",
            *(
                Estimate(*difference, 1 - figure.whole)
                for difference, figure in zip(case.differences, case.simulation.figures, strict=True)
                if is_central(figure)
            ),
        ]
        for case in study.cases[1:]
    ]
    return [
        cases,
        centre,
        Table("Paired differences (simulated)", ["cases", *centre.header[1:]], differences),
        *group_tables("simulated", "case", figures_by_case(study)),
    ]


def warnings(study: WhatIf) -> dict[str, str]:
    """What must be said before any figure, with the case that it is about."""
    return {text: case.name for case in reversed(study.cases) for text in model_for(case.problem).warnings()}


def answer(finding: Finding) -> str:
    shares = ", ".join(f"{each.of} {each.mean:.1f}%" for each in finding.shares)
    if finding.interval:
        low, value = finding.interval
        return f"{finding.key} = {value:g} meets every target (simulated; from {low:g} may do): {shares}."
    if finding.outcome == "worse":
        return f"The shares on time fall as {finding.key} grows, so it has no least value."
    blockers = ", ".join(finding.blockers) or "no limit"
    return f"No value of {finding.key} will do: {shares}. What blocks: {blockers}."


def opening(study: WhatIf) -> list[Block]:
    found: list[Block] = [Paragraph(answer(finding)) for finding in study.findings]
    return found + [
        Paragraph(f"In the case {name}: {text}") for text, name in reversed(warnings(study).items())
    ]


def remarks(study: WhatIf) -> list[str]:
    policy = (
        "was solved or tuned anew for each case"
        if study.retuned
        else "is the same in every case, and was not retuned"
    )
    lines = [
        f"The policy {study.policy} {policy}. All cases ran on the same random numbers, for "
        f"{study.episodes:,} episodes; ± and [ ] are 95% intervals."
    ]
    if any(case.costs > 1 for case in study.cases):
        lines.append(
            "Rewards under different sets of costs do not compare. Judge those cases by their figures."
        )
    lines += [note for note in study.notes if note not in warnings(study)]
    definitions = []
    if can_bind(study.cases[0]):
        definitions.append(
            "A resource binds if it has no room for a waiting patient on a tenth of the days or more."
        )
    if note := model_for(study.cases[0].problem).figures_note:
        definitions.append(f"{note[0].upper()}{note[1:]}.")
    return [*lines, " ".join(definitions)] if definitions else lines


def summary(study: WhatIf) -> Document:
    document = Document(f"What if: {study.cases[0].problem.name}", [*opening(study), *tables(study)])
    document.paragraphs(remarks(study))
    return document
