"""The cases of a what-if, as a summary and as records."""

from typing import Any

from baselines.core.category_service import on_time, worst_served
from pt_gym.core.figures import BLOCKED, ON_TIME
from pt_planner import WhatIf
from pt_planner.facade import Case, Effect, Finding

from ...render.document import Cell, Document, Estimate, Number, Paragraph, Space, Table, plain_record
from ..figures import FiguresByName, heading
from . import sentences as words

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


def _estimate(found: Any, digits: int = 1) -> Estimate:
    return Estimate(found.mean, found.interval, digits) if found else Estimate(*_NO_ESTIMATE)


def effect_record(effect: Effect) -> dict[str, Cell]:
    parts = {
        "mean": effect.figure,
        "total": effect.total,
        "change": effect.change,
        "retuning": effect.retuning,
    }
    names: dict[str, Cell] = {
        "figure": effect.figure.figure,
        "of": effect.figure.of,
        "key": effect.figure.key,
    }
    return names | {name: _estimate(part) for name, part in parts.items()}


def _finding_record(finding: Finding) -> dict[str, Any]:
    fields = {key: value for key, value in vars(finding).items() if key != "shares"}
    return fields | {"shares": [each.as_dict() for each in finding.shares]}


def as_json(study: WhatIf) -> dict[str, Any]:
    cases = [
        plain_record(case_record(case))
        | {"changes": case.changes, "binding": case.binding, "prices": case.prices, "remarks": case.remarks}
        | {"figures": [plain_record(record) for record in figure_records(case)]}
        | {"effects": [plain_record(effect_record(effect)) for effect in case.effects]}
        for case in study.cases
    ]
    return {
        "policy": study.policy,
        "criterion": study.criterion,
        "episodes": study.episodes,
        "conclusion": [*conclusion(study), *words.baseline(study)],
        "found": study.found,
        "findings": [_finding_record(finding) for finding in study.findings],
        "assumptions": study.assumptions,
        "cases": cases,
        "notes": study.notes,
    }


def _case_numbers(study: WhatIf) -> dict[str | None, str]:
    return {case.name: str(place) for place, case in enumerate(study.cases, 1)}


def _is_rare(study: WhatIf, key: str) -> bool:
    """Whether it is one of the figures that most centres lack, and next to nothing in every case."""
    figures = (each for case in study.cases for each in case.simulation.figures if each.key == key)
    return key in ("overtime", "unplaced") and not any(each.mean >= 0.005 for each in figures)


def figures_by_case(study: WhatIf) -> FiguresByName:
    """By each case's label, without what happens in none: a refusal, or overtime where there is none."""
    keys = {each.key for case in study.cases for each in case.simulation.figures if each.routine}
    shown = {key for key in keys if not _is_rare(study, key)}
    return {
        label(study, case): [each for each in case.simulation.figures if each.key in shown or not shown]
        for case in study.cases
    }


def _gain(case: Case, numbers: dict[str | None, str]) -> Cell:
    if case.reward_difference is None:
        return None
    (mean, (low, high)), versus = case.reward_difference, f"on {numbers[case.versus]}"
    if low == high:
        return Number(mean, 3, remark=f"(exact) {versus}")
    return Estimate(mean, (low, high), remark=versus)


def reward_table(study: WhatIf) -> Table:
    numbers = _case_numbers(study)
    any_exact = any(case.value is not None for case in study.cases)
    return Table.from_records(
        (
            {
                "case": label(study, case),
                **({"costs": f"set {case.costs}"} if any(each.costs > 1 for each in study.cases) else {}),
                **({"exact": Number(case.value, 3)} if any_exact else {}),
                "simulated": Estimate(case.simulation.mean, case.simulation.interval),
                "gain at the same costs": _gain(case, numbers),
            }
            for case in study.cases
        ),
        caption=f"The rule's own score: {study.criterion}. It compares only at the same costs",
    )


def label(study: WhatIf, case: Case) -> str:
    return f"{study.cases.index(case) + 1}. {case.name}"


def counts_patients(study: WhatIf) -> bool:
    return bool(on_time(study.cases[0].simulation.figures))


def cases_table(study: WhatIf) -> Table:
    """Cases keep the order in which they were asked for."""
    is_placed = _is_rare(study, "unplaced")
    return Table.from_records(
        (
            {"case": label(study, case)}
            | {
                each.figure.figure: _estimate(each.figure, each.figure.digits)
                for each in words.central(case)
                if not (is_placed and each.figure.key == "unplaced")
            }
            | ({"binds": binding_text(case)} if can_bind(case) else {})
            for case in study.cases
        ),
        caption="Each case (simulated)",
    )


def effects_table(study: WhatIf, case: Case) -> Table:
    """The centre's figures, and the share on time of those with a target and of the worst served."""
    worst = {share.of for run in (study.cases[0], case) if (share := worst_served(run.simulation.figures))}
    apart = case.kept not in (None, case.simulation)
    rows: list[list[Cell]] = []
    for each in case.effects:
        figure = each.figure
        watched = figure.key == ON_TIME and (figure.target or figure.of in worst)
        if (watched or not figure.of) and (figure.mean or each.before.mean):
            parts = (each.change, each.retuning, each.total) if apart else (each.total,)
            rows.append([heading(figure), *map(_estimate, parts)])
    names = ["the change, same rule", "retuning the rule", "together"] if apart else ["difference"]
    return Table(f"{label(study, case)}, less the baseline (simulated)", ["figure", *names], rows)


def conclusion(study: WhatIf) -> list[str]:
    return [*words.answers(study), *words.cases(study)]


def definitions(study: WhatIf) -> list[str]:
    binds = "A resource binds if it has no room for a waiting patient on a tenth of the days or more."
    return [words.method(study), *[binds] * can_bind(study.cases[0])]


def main_tables(study: WhatIf) -> list[Table]:
    tables = cases_table(study), *(effects_table(study, case) for case in study.cases[1:])
    return [table for table in tables if table.rows and table.header[1:]]


def summary(study: WhatIf) -> Document:
    document = Document(f"What if: {study.cases[0].problem.name}")
    for text in (*words.warnings(study), *conclusion(study), " ".join(words.baseline(study))):
        document.add(Paragraph(text), Space())
    document.add(*main_tables(study))
    if not counts_patients(study):
        document.add(reward_table(study))
    document.bullets([*words.remarks(study), *study.assumptions, *definitions(study)])
    return document
