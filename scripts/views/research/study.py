"""A study's summary as the tables and sentences that the terminal and the report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pt_gym.common.argument_checks import counted

from ...render.document import Cell, Document, Estimate, Number, Space, Table
from ...render.value_text import MOST_DIGITS, number
from . import study_suites

Data = Mapping[str, Any]  # a study's summary, or any part of it

_VERBS = {"ahead": "beats", "level": "equals", "unclear": "cannot be told from"}
_BASES = {"exact": "exact", "estimated": "estimated, paired", "simulated": "simulated, paired"}


def _exact_difference_cell(value: float) -> Number:
    """Return an exact difference to three decimals, or as many as it takes not to look like a tie."""
    size = round(abs(value), MOST_DIGITS)
    if size == 0:
        return Number(value, 3)
    first_digit = -math.floor(math.log10(size))
    return Number(value, max(3, first_digit))


def shared_basis(leads: Sequence[Data]) -> str:
    """Return the most precise basis of all the differences `leads`: "exact", "estimated" or "simulated"."""
    if all(lead["exact"] is not None for lead in leads):
        return "exact"
    if all(lead["exact"] is not None or lead["estimated"] for lead in leads):
        return "estimated"
    return "simulated"


def estimate_cell(figure: Data | None) -> Cell:
    """Return the cell for a mean with its interval, which is empty if there is no figure."""
    return Estimate(figure["mean"], figure["interval"], 3) if figure else None


def difference_columns(leads: Sequence[Data | None], other: str) -> dict[str, list[Cell]]:
    """Return columns of differences from the policy `other`, by heading: exact, estimated and simulated.

    Each of `leads` is one row's difference, and goes in the most precise column that it has a figure for.
    """
    columns: dict[str, list[Cell]] = {basis: [None] * len(leads) for basis in _BASES}
    for row, lead in enumerate(leads):
        if lead and lead["exact"] is not None:
            columns["exact"][row] = _exact_difference_cell(lead["exact"])
        elif lead and lead["estimated"]:
            columns["estimated"][row] = estimate_cell(lead["estimated"])
        elif lead:
            columns["simulated"][row] = Estimate(lead["mean"], lead["interval"])
    return {
        f"{basis}, minus {other}": cells
        for basis, cells in columns.items()
        if any(cell is not None for cell in cells)
    }


def _iqm_cell(figure: Data | None, digits: int = 2) -> Cell:
    """Return the cell for an interquartile mean (IQM) and its interval; empty if there is no figure."""
    return Estimate(figure["iqm"], figure["interval"], digits, both_ends=True) if figure else None


def has_exact_gaps(problem: Data) -> bool:
    """Return whether any policy has an exact gap on this problem."""
    return any(entry["gap"] is not None for entry in (*problem["algorithms"], *problem["references"]))


def has_estimated_gaps(problem: Data) -> bool:
    """Return whether any policy has an estimated gap on this problem."""
    return any(entry["estimated_gap"] for entry in (*problem["algorithms"], *problem["references"]))


def _seed_count_cell(entry: Data) -> Cell:
    """Return how many of an algorithm's seeds finished, as "3 of 5" if not all did; empty for a policy."""
    if entry["kind"] == "policy":
        return None
    done = len(entry["runs"])
    planned = entry["planned_runs"]
    return done if done == planned else f"{done} of {planned}"


def _algorithm_cells(entry: Data, with_exact: bool, with_estimates: bool) -> list[Cell]:
    """Return an algorithm's row of `problem_table`, up to its simulated mean."""
    has_several_runs = len(entry["runs"]) > 1
    first_run = entry["runs"][0]
    cells: list[Cell] = [entry["name"], entry["kind"], _seed_count_cell(entry), Number(entry["steps"], 0)]
    if with_exact:
        gap = entry["gap"]
        cells += [Number(gap["median"] if gap else None, 3), _iqm_cell(gap, 3)]
    if with_estimates:
        if has_several_runs:
            cells.append(_iqm_cell(entry["estimated_gap"], 3))
        else:
            cells.append(estimate_cell(first_run["estimated_gap"]))
    if has_several_runs:
        cells.append(_iqm_cell(entry["mean"]))
    else:
        cells.append(Estimate(first_run["mean"], first_run["interval"]))
    return cells


def _reference_cells(reference: Data, with_exact: bool, with_estimates: bool) -> list[Cell]:
    """Return a reference policy's row of `problem_table`, up to its simulated mean."""
    cells: list[Cell] = [reference["name"], "reference", None, None]
    if with_exact:
        cells += [Number(reference["gap"], 3), None]
    if with_estimates:
        cells.append(estimate_cell(reference["estimated_gap"]))
    cells.append(Estimate(reference["mean"], reference["interval"]))
    return cells


def problem_table(problem: Data) -> Table:
    """Return one problem's table: each policy's gap, mean and difference from the best simple rule."""
    with_exact = has_exact_gaps(problem)
    with_estimates = has_estimated_gaps(problem)
    header = ["name", "kind", "seeds", "steps"]
    caption = (
        f"{problem['name']}: {problem['criterion']}, {counted(problem['episodes'], 'simulated episode')}. "
        "Intervals are 95%. Over several seeds, the simulated mean is their IQM"
    )
    if with_exact:
        header += ["exact gap %, median", "exact gap %, IQM"]
        caption += ", and an exact difference is the median seed's"
    caption += "."
    if with_estimates:
        header.append("estimated gap %")
        caption += " An estimated gap is their IQM too, and comes from what each simulated decision gives up."

    rows = [_algorithm_cells(entry, with_exact, with_estimates) for entry in problem["algorithms"]]
    rows += [_reference_cells(entry, with_exact, with_estimates) for entry in problem["references"]]
    rule = problem["best_rule"]
    leads = [entry["differences"].get(rule) for entry in problem["algorithms"]]
    columns = difference_columns(leads + [None] * len(problem["references"]), rule)
    for index, row in enumerate(rows):
        row.extend(column[index] for column in columns.values())
    return Table(caption, [*header, "simulated mean", *columns], rows)


def _verdict_sentences(entry: Data, basis: str) -> list[str]:
    """Return sentences on how an algorithm fares against the references whose difference has this basis."""
    name = entry["name"]
    basis_words = _BASES[basis]
    if basis == "exact" and entry["kind"] == "algorithm":
        basis_words += ", median seed"
    verdicts = {
        reference: lead["verdict"]
        for reference, lead in entry["differences"].items()
        if shared_basis([lead]) == basis
    }
    sentences = []
    rules_ahead = [reference for reference in entry["beaten_by"] if reference in verdicts]
    if rules_ahead:
        sentences.append(f"A simple rule beats {name}: {', '.join(rules_ahead)} ({basis_words}).")
    clauses = []
    for verdict, verb in _VERBS.items():
        references = [reference for reference in verdicts if verdicts[reference] == verdict]
        if references:
            labels = ["the rule none" if reference == "none" else reference for reference in references]
            clauses.append(f"{verb} {', '.join(labels)}")
    if clauses:
        sentences.append(f"{name} {'; it '.join(clauses)} ({basis_words}).")
    return sentences


def findings(problem: Data) -> list[str]:
    """Return sentences on each algorithm against the simple rules, on bounds, and on any missing figure."""
    sentences = []
    if problem["best_rule"]:
        for entry in problem["algorithms"]:
            for basis in _BASES:
                sentences += _verdict_sentences(entry, basis)
    for method, value in problem["bounds"].items():
        sentences.append(f"Upper bound ({method}): no policy's long-run mean can pass {number(value)}.")
    return sentences + problem["notes"]


def overall_table(group: Data) -> Table:
    """Return the table of each policy's exact gap pooled over a group of problems, best first."""
    return Table(
        f"Exact gap over {', '.join(group['problems'])}, with 95% intervals over seeds.",
        ["name", "kind", "exact gap %, median", "exact gap %, IQM"],
        [
            [entry["name"], entry["kind"], Number(entry["gap"]["median"], 3), _iqm_cell(entry["gap"], 3)]
            for entry in sorted(group["algorithms"], key=lambda entry: entry["gap"]["iqm"])
        ],
    )


def improvement_table(pairs: Sequence[Data]) -> Table:
    """Return the table of the probability that one algorithm beats another, for each pair."""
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
    """Return a sentence for each skipped algorithm and each failed run, and the study's notes."""
    sentences = []
    for skip in summary["skipped"]:
        sentences.append(f"Skipped {skip['name']} on {skip['problem']}: {skip['reason']}")
    for run in summary["failures"]:
        seed = "" if run["seed"] is None else f", seed {run['seed']}"
        where = f" (see {run['file']})" if run["file"] else ""
        sentences.append(f"Failed: {run['name']} on {run['problem']}{seed}: {run['reason']}{where}")
    if summary["failures"]:
        sentences.append("The figures leave failed runs out, which may flatter. Running again retries them.")
    return sentences + summary["notes"]


def overview(summary: Data) -> Document:
    """Return the document that `pt-gym benchmark` prints: a study's tables and findings, without plots."""
    document = Document(summary["name"])
    for problem in summary["problems"]:
        document.add(problem_table(problem))
        document.paragraphs(findings(problem))
        document.add(Space())
    for suite in summary["suites"]:
        study_suites.add_suite_gaps(document, suite)
        document.add(Space())
    document.add(*map(overall_table, summary["overall"]))
    if summary["improvement"]:
        document.add(improvement_table(summary["improvement"]))
    return document
