"""A study's summary as the tables and sentences that the terminal and the report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pt_gym.common.argument_checks import counted

from ...render.document import Cell, Document, Estimate, Number, Space, Table
from ...render.formats import MOST_DIGITS, number
from . import study_suites

Data = Mapping[str, Any]

_VERBS = {"ahead": "beats", "level": "equals", "unclear": "cannot be told from"}
_BASES = {"exact": "exact", "estimated": "estimated, paired", "simulated": "simulated, paired"}


def _exact_difference(value: float) -> Number:
    """Three decimals, or as many as it takes not to look like a tie."""
    size = round(abs(value), MOST_DIGITS)
    return Number(value, max(3, -math.floor(math.log10(size))) if size else 3)


def basis_of(leads: Sequence[Data]) -> str:
    """The sharpest kind of difference that all of these have."""
    if all(lead["exact"] is not None for lead in leads):
        return "exact"
    return (
        "estimated" if all(lead["exact"] is not None or lead["estimated"] for lead in leads) else "simulated"
    )


def estimated(figure: Data | None) -> Cell:
    return Estimate(figure["mean"], figure["interval"], 3) if figure else None


def difference_columns(leads: Sequence[Data | None], other: str) -> dict[str, list[Cell]]:
    """Each row's sharpest difference from `other`, in a column for its kind."""
    columns: dict[str, list[Cell]] = {basis: [None] * len(leads) for basis in _BASES}
    for row, lead in enumerate(leads):
        if lead and lead["exact"] is not None:
            columns["exact"][row] = _exact_difference(lead["exact"])
        elif lead and lead["estimated"]:
            columns["estimated"][row] = estimated(lead["estimated"])
        elif lead:
            columns["simulated"][row] = Estimate(lead["mean"], lead["interval"])
    return {
        f"{basis}, minus {other}": cells
        for basis, cells in columns.items()
        if any(cell is not None for cell in cells)
    }


def _iqm(figure: Data | None, digits: int = 2) -> Cell:
    return Estimate(figure["iqm"], figure["interval"], digits, both_ends=True) if figure else None


def is_exact(problem: Data) -> bool:
    return any(each["gap"] is not None for each in (*problem["algorithms"], *problem["references"]))


def is_estimated(problem: Data) -> bool:
    return any(each["estimated_gap"] for each in (*problem["algorithms"], *problem["references"]))


def _seeds(entry: Data) -> Cell:
    if entry["kind"] == "policy":
        return None
    done, planned = len(entry["runs"]), entry["planned_runs"]
    return done if done == planned else f"{done} of {planned}"


def problem_table(problem: Data) -> Table:
    exact, estimates, rule = is_exact(problem), is_estimated(problem), problem["best_rule"]
    rows: list[list[Cell]] = []
    for entry in problem["algorithms"]:
        gap, only = entry["gap"], entry["runs"][0]
        rows.append(
            [entry["name"], entry["kind"], _seeds(entry), Number(entry["steps"], 0)]
            + [Number(gap["median"] if gap else None, 3), _iqm(gap, 3)] * exact
            + [_iqm(entry["estimated_gap"], 3) if entry["runs"][1:] else estimated(only["estimated_gap"])]
            * estimates
            + [_iqm(entry["mean"]) if entry["runs"][1:] else Estimate(only["mean"], only["interval"])]
        )
    rows += [
        [each["name"], "reference", None, None]
        + [Number(each["gap"], 3), None] * exact
        + [estimated(each["estimated_gap"])] * estimates
        + [Estimate(each["mean"], each["interval"])]
        for each in problem["references"]
    ]
    header = ["name", "kind", "seeds", "steps"] + ["exact gap %, median", "exact gap %, IQM"] * exact
    header += ["estimated gap %"] * estimates
    leads = [entry["differences"].get(rule) for entry in problem["algorithms"]]
    columns = difference_columns(leads + [None] * len(problem["references"]), rule)
    caption = (
        f"{problem['name']}: {problem['criterion']}, {counted(problem['episodes'], 'simulated episode')}. "
        "Intervals are 95%. Over several seeds, the simulated mean is their IQM"
        + (", and an exact difference is the median seed's." if exact else ".")
        + " An estimated gap is their IQM too, and comes from what each simulated decision gives up."
        * estimates
    )
    rows = [[*row, *cells] for row, *cells in zip(rows, *columns.values(), strict=True)]
    return Table(caption, [*header, "simulated mean", *columns], rows)


def findings(problem: Data) -> list[str]:
    """Each algorithm against the simple rules, in words, and why any figure is missing."""
    lines, rule = [], problem["best_rule"]
    for entry in problem["algorithms"] if rule else ():
        name = entry["name"]
        for basis, words in _BASES.items():
            if basis == "exact" and entry["kind"] == "algorithm":
                words += ", median seed"
            verdicts = {
                other: each["verdict"]
                for other, each in entry["differences"].items()
                if basis_of([each]) == basis
            }
            if rules := [other for other in entry["beaten_by"] if other in verdicts]:
                lines.append(f"A simple rule beats {name}: {', '.join(rules)} ({words}).")
            clauses = [
                f"{verb} {', '.join('the rule none' if each == 'none' else each for each in others)}"
                for verdict, verb in _VERBS.items()
                if (others := [other for other, found in verdicts.items() if found == verdict])
            ]
            if clauses:
                lines.append(f"{name} {'; it '.join(clauses)} ({words}).")
    lines += [
        f"Upper bound ({method}): no policy's long-run mean can pass {number(value)}."
        for method, value in problem["bounds"].items()
    ]
    return lines + problem["notes"]


def overall_table(group: Data) -> Table:
    return Table(
        f"Exact gap over {', '.join(group['problems'])}, with 95% intervals over seeds.",
        ["name", "kind", "exact gap %, median", "exact gap %, IQM"],
        [
            [each["name"], each["kind"], Number(each["gap"]["median"], 3), _iqm(each["gap"], 3)]
            for each in sorted(group["algorithms"], key=lambda each: each["gap"]["iqm"])
        ],
    )


def improvement_table(pairs: Sequence[Data]) -> Table:
    return Table(
        "The probability that a run of the first beats a run of the second, averaged over problems. "
        "Intervals are at least about 95%.",
        ["first", "second", "probability", "scores", "problems"],
        [
            [
                pair["first"],
                pair["second"],
                Estimate(pair["probability"], pair["interval"], both_ends=True),
                pair["basis"],
                ", ".join(pair["problems"]),
            ]
            for pair in pairs
        ],
    )


def warnings(summary: Data) -> list[str]:
    lines = [f"Skipped {each['name']} on {each['problem']}: {each['reason']}" for each in summary["skipped"]]
    for each in summary["failures"]:
        seed = "" if each["seed"] is None else f", seed {each['seed']}"
        where = f" (see {each['file']})" if each["file"] else ""
        lines.append(f"Failed: {each['name']} on {each['problem']}{seed}: {each['reason']}{where}")
    if summary["failures"]:
        lines.append("The figures leave failed runs out, which may flatter. Running again retries them.")
    return lines + summary["notes"]


def overview(summary: Data) -> Document:
    document = Document(summary["name"])
    for problem in summary["problems"]:
        document.add(problem_table(problem))
        document.paragraphs(findings(problem))
        document.add(Space())
    for suite in summary["suites"]:
        study_suites.add_gaps(document, suite)
        document.add(Space())
    document.add(*map(overall_table, summary["overall"]))
    if summary["improvement"]:
        document.add(improvement_table(summary["improvement"]))
    return document
