"""A study's HTML report."""

import json
from statistics import median

from agents.studies import Results

from . import benchmark_plots as plots
from . import benchmark_tables as tables
from .benchmark_tables import Data, Table
from .output import MISSING, number, plus_minus
from .reports import Report

_FEW_SEEDS = 5


def study_report(results: Results, summary: Data) -> str:
    report, looks = Report(summary["name"]), plots.looks_for(summary)
    report.paragraph(
        "The gap is how far a policy's value falls below the optimum, in percent. It is exact: computed over "
        "all states, not sampled. Simulated figures use the same episodes for every policy, so differences "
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
    for problem in summary["problems"]:
        _add_problem(report, problem, looks)
    if summary["overall"]:
        report.heading("Over several problems")
    for group in summary["overall"]:
        table = tables.overall_table(group)
        report.table(*table)
        report.figure(f"IQM. {table.caption}", plots.overall_gaps(group, looks))
    if summary["improvement"]:
        report.heading("Which algorithm beats which")
        report.table(*tables.improvement_table(summary["improvement"]))
        report.figure(
            "The probability of improvement, with intervals of at least about 95%. A tie counts a half. "
            "The table says where the scores are exact, and where simulated.",
            plots.improvements(summary["improvement"], looks),
        )
    report.heading("Runs and settings")
    for problem in summary["problems"]:
        if problem["algorithms"]:
            report.table(*_runs_table(problem))
    report.table(*_settings_table(results, summary))
    report.paragraph("Versions: " + ", ".join(map(" ".join, summary["versions"].items())) + ".")
    return report.html()


def _add_problem(report: Report, problem: Data, looks: plots.Looks) -> None:
    report.heading(problem["name"])
    report.bullets(tables.findings(problem))
    report.table(*tables.problem_table(problem))
    entries = problem["algorithms"]
    if any(entry["gap"] and entry["kind"] == "algorithm" for entry in entries):
        report.figure(
            "Exact gap during training: the IQM over seeds, with a 95% interval at each stage. References "
            "are grey lines. The scale is logarithmic, but for its last step to 0.",
            plots.learning_curves(problem, looks),
        )
    if entries and (rule := problem["best_rule"]):
        caption = (
            f"Exact difference from {rule}, the best simple rule: the median over seeds."
            if plots.has_exact_differences(problem)
            else f"Simulated difference from {rule}, the best simple rule, on the same episodes: the mean "
            "over seeds, with a 95% interval for episodes and seeds. One with no end runs to the edge."
        )
        report.figure(
            f"{caption} Ticks are single seeds. Rules that are far behind are not drawn.",
            plots.differences(problem, looks),
        )


def _runs_table(problem: Data) -> Table:
    leader, exact = problem["best_reference"], tables.is_exact(problem)
    runs = [(entry["name"], run) for entry in problem["algorithms"] for run in entry["runs"]]
    columns = tables.difference_columns([run["differences"].get(leader) for _, run in runs], leader)
    rows = [
        [name, MISSING if run["seed"] is None else run["seed"], number(run["steps_taken"], 0)]
        + [number(run["value"], 3), number(run["gap"], 3)] * exact
        + [plus_minus(run["mean"], run["interval"]), *cells]
        for (name, run), *cells in zip(runs, *columns.values(), strict=True)
    ]
    header = ["name", "seed", "steps taken"] + ["exact value", "exact gap %"] * exact + ["simulated mean"]
    return Table(f"Each run on {problem['name']}, with 95% intervals.", [*header, *columns], rows)


def _settings_table(results: Results, summary: Data) -> Table:
    rows = []
    for problem in summary["problems"]:
        for entry in problem["algorithms"]:
            runs = [run for run in results.runs[problem["name"]] if run.recipe.name == entry["name"]]
            seconds = [run.outcome.seconds for run in runs if run.outcome.seconds is not None]
            settings = ", ".join(f"{key} = {json.dumps(value)}" for key, value in entry["settings"].items())
            time = number(median(seconds) if seconds else None, 1)
            rows.append([problem["name"], entry["name"], entry["algorithm"], time, settings or MISSING])
    return Table(
        "Settings, and the median seconds that training took, with the scoring of its curve.",
        ["problem", "name", "algorithm", "seconds", "settings"],
        rows,
    )
