"""The cases of a what-if, as a summary and as records."""

from typing import Any

from baselines.core.category_service import on_time_shares, worst_served
from pt_gym.core.figures import BLOCKED, ON_TIME, OVER_PROLONGED_SHARE
from pt_planner import WhatIf
from pt_planner.facade import Case, Effect, Finding

from ...render.document import (
    Cell,
    Document,
    Estimate,
    Number,
    Paragraph,
    PlainEstimate,
    Space,
    Table,
    plain_record,
)
from ..figure_tables import FiguresByName, heading
from . import sentences

_NO_ESTIMATE = (None, None)
_OFTEN_ZERO = ("overtime", "unplaced", "brought_forward", "past_limit")  # figures' keys
_NEGLIGIBLE = 0.005  # a smaller mean is written as 0.00


def can_bind(case: Case) -> bool:
    """Whether a case's model reports which resources keep patients waiting."""
    return any(figure.key == BLOCKED for figure in case.simulation.figures)


def binding_text(case: Case) -> str:
    """The names of a case's binding resources, or "none"."""
    return ", ".join(case.binding) or "none"


def case_record(case: Case) -> dict[str, Cell]:
    """A case's name and rewards, as a row for JSON or CSV."""
    return {
        "case": case.name,
        "costs": case.costs,
        "value": case.value,
        "mean": Estimate(case.simulation.mean, case.simulation.interval),
        "versus": case.versus,
        "reward_difference": Estimate(*(case.reward_difference or _NO_ESTIMATE)),
    }


def figure_records(case: Case) -> list[dict[str, Cell]]:
    """A row for each of a case's simulated figures, with its difference from the case compared."""
    figures = case.simulation.figures
    return [
        {
            "figure": figure.figure,
            "of": figure.of,
            "mean": Estimate(figure.mean, figure.interval),
            "target": figure.target,
            "versus": case.versus,
            "difference": Estimate(*(case.differences[index] if case.differences else _NO_ESTIMATE)),
            "key": figure.key,
        }
        for index, figure in enumerate(figures)
    ]


def _estimate_cell(value: Any, digits: int = 1) -> Estimate:
    """Anything with a mean and an interval as a table's cell; an empty one for None."""
    return PlainEstimate(value.mean, value.interval, digits) if value else Estimate(*_NO_ESTIMATE)


def effect_record(effect: Effect) -> dict[str, Cell]:
    """An effect as a row: the figure, its total difference, and the parts from change and retuning."""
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
    return names | {name: _estimate_cell(part) for name, part in parts.items()}


def _finding_record(finding: Finding) -> dict[str, Any]:
    """A search's finding as data for JSON."""
    fields = {key: value for key, value in vars(finding).items() if key != "shares"}
    return fields | {"shares": [share.as_dict() for share in finding.shares]}


def as_json(study: WhatIf) -> dict[str, Any]:
    """A what-if as data for JSON."""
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
        "conclusion": [*conclusion(study), *sentences.baseline_paragraphs(study)],
        "found": study.found,
        "findings": [_finding_record(finding) for finding in study.findings],
        "assumptions": study.assumptions,
        "cases": cases,
        "notes": study.notes,
    }


def _case_numbers(study: WhatIf) -> dict[str | None, str]:
    """Each case's number, from 1, by its name."""
    return {case.name: str(number) for number, case in enumerate(study.cases, 1)}


def _is_rare(study: WhatIf, key: str) -> bool:
    """Whether `key` names a figure that is often 0, and that figure is next to 0 in every case."""
    figures = (figure for case in study.cases for figure in case.simulation.figures if figure.key == key)
    return key in _OFTEN_ZERO and not any(figure.mean >= _NEGLIGIBLE for figure in figures)


def figures_by_case(study: WhatIf) -> FiguresByName:
    """Each case's routine figures by its label, without those that are 0 in every case."""
    keys = {figure.key for case in study.cases for figure in case.simulation.figures if figure.routine}
    shown = {key for key in keys if not _is_rare(study, key)}
    by_case = {}
    for case in study.cases:
        figures = [figure for figure in case.simulation.figures if figure.key in shown or not shown]
        by_case[case_label(study, case)] = figures
    return by_case


def _gain_cell(case: Case, numbers: dict[str | None, str]) -> Cell:
    """A case's gain in reward as a cell, with the number of the case that it is against; or None."""
    if case.reward_difference is None:
        return None
    mean, (low, high) = case.reward_difference
    versus = f"on {numbers[case.versus]}"
    if low == high:
        return Number(mean, 3, remark=f"(exact) {versus}")
    return Estimate(mean, (low, high), remark=versus)


def reward_table(study: WhatIf) -> Table:
    """A row for each case, with its policy's exact and simulated reward, and its gain at the same costs."""
    numbers = _case_numbers(study)
    costs_differ = any(case.costs > 1 for case in study.cases)
    any_exact = any(case.value is not None for case in study.cases)
    rows = []
    for case in study.cases:
        row: dict[str, Cell] = {"case": case_label(study, case)}
        if costs_differ:
            row["costs"] = f"set {case.costs}"
        if any_exact:
            row["exact"] = Number(case.value, 3)
        row["simulated"] = Estimate(case.simulation.mean, case.simulation.interval)
        row["gain at the same costs"] = _gain_cell(case, numbers)
        rows.append(row)
    caption = f"The rule's own score: {study.criterion}. It compares only at the same costs"
    return Table.from_records(rows, caption=caption)


def case_label(study: WhatIf, case: Case) -> str:
    """A case's number and name, such as "2. busier"."""
    return f"{study.cases.index(case) + 1}. {case.name}"


def counts_patients(study: WhatIf) -> bool:
    """Whether a what-if's model follows patients' waits, and so has shares on time."""
    return bool(on_time_shares(study.cases[0].simulation.figures))


def cases_table(study: WhatIf) -> Table:
    """A row for each case, in the order asked for, with the centre's headline figures and what binds."""
    left_out = {key for key in _OFTEN_ZERO if _is_rare(study, key)}
    left_out.add("brought_forward")  # which only a case that fills cancellations has, in its own table
    rows = []
    for case in study.cases:
        row: dict[str, Cell] = {"case": case_label(study, case)}
        for effect in case.centre_effects:
            figure = effect.figure
            if figure.key not in left_out:
                row[figure.figure] = _estimate_cell(figure, figure.digits)
        if can_bind(case):
            row["binds"] = binding_text(case)
        rows.append(row)
    return Table.from_records(rows, caption="Each case (simulated)")


def effects_table(study: WhatIf, case: Case) -> Table:
    """A table of a case's differences from the baseline, split into change and retuning if it was retuned.

    It has the centre's figures, the share on time of the worst served, the shares with a target, and those
    past their limit that clearly change.
    """
    worst_shares = [worst_served(compared.simulation.figures) for compared in (study.cases[0], case)]
    worst = {share.of for share in worst_shares if share}
    was_retuned = case.kept not in (None, case.simulation)
    rows: list[list[Cell]] = []
    for effect in case.effects:
        figure = effect.figure
        if figure.key == OVER_PROLONGED_SHARE:
            is_watched = figure.target is not None or sentences.is_clear(effect.total)
        else:
            is_watched = figure.key == ON_TIME and bool(figure.target or figure.of in worst)
        if (is_watched or not figure.of) and (figure.mean or effect.before.mean):
            parts = (effect.change, effect.retuning, effect.total) if was_retuned else (effect.total,)
            rows.append([heading(figure), *map(_estimate_cell, parts)])
    names = ["the change, same rule", "retuning the rule", "together"] if was_retuned else ["difference"]
    return Table(f"{case_label(study, case)}, less the baseline (simulated)", ["figure", *names], rows)


def conclusion(study: WhatIf) -> list[str]:
    """A what-if's conclusion in paragraphs: the answers of its searches, and then its cases."""
    return [*sentences.search_paragraphs(study), *sentences.case_paragraphs(study)]


def definitions(study: WhatIf) -> list[str]:
    """The paragraph on the method, and then what it means that a resource binds, where one can."""
    paragraphs = [sentences.method_paragraph(study)]
    if can_bind(study.cases[0]):
        paragraphs.append(
            "A resource binds if it has no room for a waiting patient on a tenth of the days or more."
        )
    return paragraphs


def main_tables(study: WhatIf) -> list[Table]:
    """The table of all cases, and each case's table of effects; without any that is empty."""
    tables = cases_table(study), *(effects_table(study, case) for case in study.cases[1:])
    return [table for table in tables if table.rows and table.header[1:]]


def summary(study: WhatIf) -> Document:
    """A what-if for the screen: its warnings, conclusion, baseline, main tables and assumptions."""
    document = Document(f"What if: {study.cases[0].problem.name}")
    for text in (
        *sentences.warnings(study),
        *conclusion(study),
        " ".join(sentences.baseline_paragraphs(study)),
    ):
        document.add(Paragraph(text), Space())
    document.add(*main_tables(study))
    if not counts_patients(study):
        document.add(reward_table(study))
    document.bullets([*sentences.remarks(study), *study.assumptions, *definitions(study)])
    return document
