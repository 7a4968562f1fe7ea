"""A clinic fitted to a log: sentences and tables, which the screen and the report share, and JSON."""

from collections import defaultdict
from dataclasses import asdict, replace
from typing import Any

from pt_gym.clinic.fitting import BAND, Fit
from pt_gym.logs.referrals import ReferralLog

from ...render.document import Cell, Document, Number, Space, Table
from ...render.value_text import number

CAUSES_ON_SCREEN = 30


def title(fit: Fit) -> str:
    """The title of a clinic fit's document, which names the log."""
    return f"A clinic fitted to {fit.log.path.name}"


def doubts(fit: Fit) -> list[str]:
    """A fit's doubts, each marked so that a reader cannot miss it."""
    return [f"IN DOUBT: {doubt}" for doubt in fit.doubts]


def source_sentences(fit: Fit) -> str:
    """Sentences on the log behind a fit: its referrals, its dates, and the columns that were read."""
    log = fit.log
    columns = ", ".join(f"{field} from {heading!r}" for field, heading in log.columns.items())
    return (
        f"{len(log.day):,} referrals in {log.working_days:,} working days, from {log.first_day} to "
        f"{log.last_day}. Read {columns}."
    )


def categories_table(fit: Fit) -> Table:
    """A table of the fitted categories: their demand, course, mix and daily use of each resource."""
    resources = list(fit.problem.resources)
    rows: list[list[Cell]] = [
        [
            category.name,
            Number(category.arrival_rate, 3),
            category.days,
            Number(category.fractions_per_day),
            Number(100 * category.mix, 1, "%"),
            *(Number(category.uses[resource], 1) for resource in resources),
        ]
        for category in fit.problem.categories
    ]
    header = ["category", "referrals a day", "days", "fractions a day", "mix"]
    return Table("Fitted categories", [*header, *(f"{resource} a day" for resource in resources)], rows)


def checks_table(fit: Fit) -> Table:
    """A table that sets each fitted category's load beside the log's, with the spread of the log."""
    rows: list[list[Cell]] = [
        [
            check.name,
            Number(check.referrals, 0),
            Number(check.variance_over_mean),
            Number(check.mean_days, 1),
            f"{check.days_percentiles[1]} to {check.days_percentiles[3]}",
            Number(check.log_workload, 1),
            Number(check.fitted_workload, 1),
        ]
        for check in fit.checks
    ]
    header = [
        "category",
        "referrals",
        "variance / mean",
        "mean days",
        "middle 80%",
        "log's load",
        "fitted load",
    ]
    return Table(
        f"Against the log (load in {fit.workload_unit} a day; Poisson has variance / mean 1)", header, rows
    )


def fit_quality_sentences(fit: Fit) -> list[str]:
    """Sentences on how well a clinic fits its log: in workload, in weekly counts, and in variance."""
    outside = sum(week.outside for week in fit.weeks)
    return [
        f"Workload: {fit.fitted_workload:,.1f} {fit.workload_unit} a day, against the log's "
        f"{fit.log_workload:,.1f} ({fit.fitted_workload / fit.log_workload - 1:+z.1%}).",
        f"Weeks outside the {BAND:.0%} Poisson band: {outside} of {len(fit.weeks)}, where chance gives up to "
        f"{(1 - BAND) * len(fit.weeks):.1f} on average.",
        f"Variance over mean of all referrals per day: {number(fit.variance_over_mean)}.",
    ]


def assumptions_table(fit: Fit) -> Table:
    """A table of the values that a fit assumed, each with the flag that sets it."""
    rows = []
    for entry in fit.assumptions:
        value: str = entry.rule
        if not entry.categories:
            resource = entry.field.rpartition(".")[2]
            value = f"{fit.problem.resources[resource]:,g}: {value}"
        elif len(entry.categories) < len(fit.checks):
            value += f", for {', '.join(entry.categories)}"
        rows.append([entry.field, value, entry.flag])
    return Table("ASSUMED: illustrative values, not from the log", ["field", "value", "set it with"], rows)


def _line_ranges(lines: list[int]) -> str:
    """Line numbers in words, with consecutive ones as ranges, such as "2-4, 7"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def left_out_table(log: ReferralLog) -> Table:
    """A table of the log's rows that were left out, by cause."""
    lines = defaultdict(list)
    for row in log.left_out:
        lines[row.cause].append(row.line)
    rows = [(cause, len(numbers), _line_ranges(numbers)) for cause, numbers in lines.items()]
    return Table(f"Rows left out: {len(log.left_out):,}", ["cause", "rows", "lines"], rows)


def add_left_out(document: Document, log: ReferralLog) -> None:
    """Add to a document the first causes for which a log's rows were left out, and a count of the rest."""
    causes = left_out_table(log)
    if causes.rows:
        document.add(replace(causes, rows=causes.rows[:CAUSES_ON_SCREEN]))
    others = len(causes.rows) - CAUSES_ON_SCREEN
    if others > 0:
        document.paragraph(f"--json lists the other {others:,} causes too.")
        document.add(Space())


def summary(fit: Fit) -> Document:
    """A clinic fit for the screen: its doubts, source, categories, checks, assumptions and left-out rows."""
    document = Document(title(fit))
    for text in (*doubts(fit), source_sentences(fit)):
        document.paragraph(text)
        document.add(Space())
    document.add(categories_table(fit), checks_table(fit))
    document.paragraphs(fit_quality_sentences(fit))
    document.add(Space())
    if fit.assumptions:
        document.add(assumptions_table(fit))
    add_left_out(document, fit.log)
    document.bullets(fit.remarks)
    return document


def as_json(fit: Fit) -> dict[str, Any]:
    """A clinic fit as data for JSON."""
    log = fit.log
    return {
        "doubts": fit.doubts,
        "columns": log.columns,
        "referrals": len(log.day),
        "first_day": log.first_day,
        "last_day": log.last_day,
        "working_days": log.working_days,
        "resources": fit.problem.resources,
        "categories": [
            category.model_dump() | asdict(check)
            for category, check in zip(fit.problem.categories, fit.checks, strict=True)
        ],
        "workload": {"unit": fit.workload_unit, "log": fit.log_workload, "fitted": fit.fitted_workload},
        "variance_over_mean": fit.variance_over_mean,
        "weeks": [asdict(week) | {"outside": week.outside} for week in fit.weeks],
        "assumed": [asdict(entry) for entry in fit.assumptions],
        "left_out": [asdict(row) for row in log.left_out],
        "notes": fit.notes,
    }
