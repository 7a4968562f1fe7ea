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
    report, styles = Document(summary["name"]), plots.styles_for(summary)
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
        study_suites.add_gaps(report, suite)
    for problem in summary["problems"]:
        _add_problem(report, problem, styles)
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
    report.paragraph("Versions: " + ", ".join(map(" ".join, summary["versions"].items())) + ".")
    return report


def _add_problem(report: Document, problem: Data, styles: plots.Styles) -> None:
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
    if entries and (rule := problem["best_rule"]):
        basis = tables.basis_of([entry["differences"][rule] for entry in entries])
        caption = f"{basis.capitalize()} difference from {rule}, the best simple rule" + (
            ": the median over seeds."
            if basis == "exact"
            else ", on the same episodes: the mean over seeds, with a 95% interval for episodes and seeds. "
            "One with no end runs to the edge." + " An exact one has no interval." * (basis == "estimated")
        )
        report.plot(
            f"{caption} Ticks are single seeds. Rules that are far behind are not drawn.",
            plots.differences(problem, styles),
        )


def _runs_table(problem: Data) -> Table:
    leader, exact = problem["best_reference"], tables.is_exact(problem)
    runs = [(entry["name"], run) for entry in problem["algorithms"] for run in entry["runs"]]
    estimates = any(run["estimated_gap"] for _, run in runs)
    columns = tables.difference_columns([run["differences"].get(leader) for _, run in runs], leader)
    rows: list[list[Cell]] = [
        [name, run["seed"], Number(run["steps_taken"], 0)]
        + [Number(run["value"], 3), Number(run["gap"], 3)] * exact
        + [tables.estimated(run["estimated_gap"])] * estimates
        + [Estimate(run["mean"], run["interval"]), *cells]
        for (name, run), *cells in zip(runs, *columns.values(), strict=True)
    ]
    header = ["name", "seed", "steps taken"] + ["exact value", "exact gap %"] * exact
    header += ["estimated gap %"] * estimates + ["simulated mean"]
    return Table(f"Each run on {problem['name']}, with 95% intervals.", [*header, *columns], rows)


def _settings_table(results: Results, summary: Data) -> Table:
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
