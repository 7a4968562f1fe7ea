"""A study in full: a report with plots, and tables for programs to read."""

import json
from statistics import median

from agents.studies import Results

from ...render.document import Cell, Document, Estimate, Files, Number, Table
from . import study as tables
from . import study_plots as plots
from . import study_suites
from .study import Data

NAMES = ("report.html", "results.csv", "differences.csv", "curves.csv")
_FEW_SEEDS = 5


def files(results: Results, summary: Data) -> Files:
    """Return a study's report and its CSV tables, by file name."""
    identity = ("problem", "name", "kind", "seed")
    estimated = ("estimated_gap", "estimated_gap_low", "estimated_gap_high")
    views: tuple[Document | Table, ...] = (
        study_report(results, summary),
        Table.from_records(results.rows()),
        Table.from_records(results.differences(), identity),
        Table.from_records(results.curves(), (*identity, "steps", "exact_gap", *estimated)),
    )
    return dict(zip(NAMES, views, strict=True))


def study_report(results: Results, summary: Data) -> Document:
    """Return a study's whole report: cautions, each problem, pooled gaps, and every run's settings."""
    report = Document(summary["name"])
    styles = plots.styles_for(summary)
    report.paragraph(
        "The gap is how far a policy's value falls below the optimum, in percent. An exact gap is computed "
        "over all states. An estimated one is the mean of what each simulated decision gives up against the "
        "best. Estimated and simulated figures use the same episodes for every policy, so differences "
        "are paired. The IQM (interquartile mean) is the mean of the middle half of the runs. Intervals over "
        "seeds are too narrow if rare runs are far worse than any of these, above all for a difference."
    )
    entries = [entry for problem in summary["problems"] for entry in problem["algorithms"]]
    cautions = tables.warnings(summary)
    if any(entry["kind"] == "algorithm" and len(entry["runs"]) < _FEW_SEEDS for entry in entries):
        cautions.append(
            f"Some algorithms have fewer than {_FEW_SEEDS} seeds. With so few, intervals are wide and can "
            "still miss a rare bad run, and below 4 the IQM is the plain mean."
        )
    if cautions:
        report.bullets(cautions)
    for suite in summary["suites"]:
        report.heading(suite["name"])
        study_suites.add_suite_gaps(report, suite)
    for problem in summary["problems"]:
        _add_problem_section(report, problem, styles)
    if summary["overall"]:
        report.heading("Over several problems")
    for group in summary["overall"]:
        table = tables.overall_table(group)
        report.add(table)
        report.plot(f"IQM. {table.caption}", plots.overall_gaps(group, styles))
    if summary["improvement"]:
        report.heading("Which algorithm beats which")
        report.add(tables.improvement_table(summary["improvement"]))
        report.plot(
            "The probability of improvement, with intervals of at least about 95%. A tie counts a half. "
            "The table says where the scores are exact, estimated or simulated.",
            plots.improvements(summary["improvement"], styles),
        )
    report.heading("Runs and settings")
    for problem in summary["problems"]:
        if problem["algorithms"]:
            report.add(_runs_table(problem))
    for suite in summary["suites"]:
        report.add(*study_suites.seed_tables(suite))
    report.add(_settings_table(results, summary))
    versions = ", ".join(f"{library} {release}" for library, release in summary["versions"].items())
    report.paragraph(f"Versions: {versions}.")
    return report


def _add_problem_section(report: Document, problem: Data, styles: plots.Styles) -> None:
    """Add one problem's section: its findings, its table, and plots of learning and of differences."""
    report.heading(problem["name"])
    report.bullets(tables.findings(problem))
    report.add(tables.problem_table(problem))
    entries = problem["algorithms"]
    if any((entry["gap"] or entry["estimated_gap"]) and entry["kind"] == "algorithm" for entry in entries):
        report.plot(
            "The gap during training, exact unless it is marked as estimated: the IQM over seeds, with a 95% "
            "interval at each stage. References are grey lines. The scale is logarithmic, but for its last "
            "step to 0.",
            plots.learning_curves(problem, styles),
        )
    rule = problem["best_rule"]
    if entries and rule:
        basis = tables.shared_basis([entry["differences"][rule] for entry in entries])
        report.plot(_differences_caption(rule, basis), plots.differences(problem, styles))


def _differences_caption(rule: str, basis: str) -> str:
    """Return the caption of the plot of each algorithm's difference from the best simple rule."""
    caption = f"{basis.capitalize()} difference from {rule}, the best simple rule"
    if basis == "exact":
        caption += ": the median over seeds."
    else:
        caption += (
            ", on the same episodes: the mean over seeds, with a 95% interval for episodes and seeds. "
            "One with no end runs to the edge."
        )
    if basis == "estimated":
        caption += " An exact one has no interval."
    return f"{caption} Ticks are single seeds. Rules that are far behind are not drawn."


def _runs_table(problem: Data) -> Table:
    """Return a row for each run on one problem, with its scores and its lead over the best reference."""
    leader = problem["best_reference"]
    runs = [(entry["name"], run) for entry in problem["algorithms"] for run in entry["runs"]]
    with_exact = tables.has_exact_gaps(problem)
    with_estimates = any(run["estimated_gap"] for _, run in runs)
    columns = tables.difference_columns([run["differences"].get(leader) for _, run in runs], leader)

    header = ["name", "seed", "steps taken"]
    if with_exact:
        header += ["exact value", "exact gap %"]
    if with_estimates:
        header.append("estimated gap %")
    header += ["simulated mean", *columns]

    rows = []
    for index, (name, run) in enumerate(runs):
        cells: list[Cell] = [name, run["seed"], Number(run["steps_taken"], 0)]
        if with_exact:
            cells += [Number(run["value"], 3), Number(run["gap"], 3)]
        if with_estimates:
            cells.append(tables.estimate_cell(run["estimated_gap"]))
        cells.append(Estimate(run["mean"], run["interval"]))
        cells += [column[index] for column in columns.values()]
        rows.append(cells)
    return Table(f"Each run on {problem['name']}, with 95% intervals.", header, rows)


def _settings_table(results: Results, summary: Data) -> Table:
    """Return a row for each algorithm on each problem, with its settings and median training time."""
    rows: list[list[Cell]] = []
    for problem in summary["problems"]:
        for entry in problem["algorithms"]:
            runs = [run for run in results.runs[problem["name"]] if run.recipe.name == entry["name"]]
            seconds = [run.outcome.seconds for run in runs if run.outcome.seconds is not None]
            settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in entry["settings"].items())
            time = Number(median(seconds) if seconds else None, 1)
            rows.append([problem["name"], entry["name"], entry["algorithm"], time, settings or None])
    return Table(
        "Settings, and the median seconds that training took, with the scoring of its curve.",
        ["problem", "name", "algorithm", "seconds", "settings"],
        rows,
    )
