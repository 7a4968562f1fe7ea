"""A back-test: its verdict, and the real figures beside the predicted ones."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np

from pt_gym.common.errors import setting
from pt_planner import BackTest
from pt_planner.facade import LONG_COURSE, PROLONGED_DAYS, Prediction, SimulatedShare, StartWeekdays

from ...render.document import Cell, Document, Estimate, Files, Lead, Number, Space, Table
from . import booking_fit

NAMES = ("report.html", "categories.csv", "months.csv", "load.csv")
_SERIES = ("real", "model", "naive")
_GROUPS = {
    "all": "all courses",
    "spaced": "those that it spaces out",
    "restricted": "courses with a start rule",
}


def _load_errors(result: BackTest) -> tuple[float, float]:
    """The mean absolute error in a day's minutes of treatment: the model's, and the naive forecast's."""
    load = result.load
    return float(np.abs(load.model - load.real).mean()), float(np.abs(load.naive - load.real).mean())


def as_json(result: BackTest) -> dict[str, Any]:
    """A back-test as data for JSON."""
    load = result.load
    model_error, naive_error = _load_errors(result)
    return {
        "doubts": result.fit.doubts,
        "verdict": " ".join(result.verdict),
        "predicts_waits": result.predicts_waits,
        "shows_capacity": result.shows_capacity,
        "split": result.split,
        "model_error": result.model_error,
        "naive_error": result.naive_error,
        "categories": [asdict(category) for category in result.categories],
        "months": [asdict(month) for month in result.months],
        "load": {
            "real": load.real.mean(),
            "model": load.model.mean(),
            "naive": load.naive,
            "model_error": model_error,
            "naive_error": naive_error,
        },
        "last_days": [asdict(group) for group in result.last_days],
        "start_weekdays": [asdict(group) for group in result.start_weekdays],
        "prolonged": asdict(result.prolonged) if result.prolonged else None,
        "fit": booking_fit.as_json(result.fit),
        "notes": result.notes,
    }


def _pooled_mean(predictions: Sequence[Prediction], field: str) -> Number:
    """The mean of one field over the predictions that have it, weighted by their referrals."""
    known = [prediction for prediction in predictions if not np.isnan(getattr(prediction, field))]
    if not known:
        return Number(None, 1)
    total = sum(getattr(prediction, field) * prediction.referrals for prediction in known)
    return Number(total / sum(prediction.referrals for prediction in known), 1)


def _waits_table(result: BackTest) -> Table:
    """A row for each category, with its real, predicted and naive mean waits."""
    rows: list[list[Cell]] = [
        [
            category.name,
            Number(category.referrals, 0),
            Number(category.real_wait, 1),
            Estimate(category.model_wait, category.model_interval, 1),
            Number(category.naive_wait, 1),
            Number(category.preparation, 1),
            Number(category.for_room, 1),
        ]
        for category in result.categories
    ]
    caption = "Mean wait in calendar days. The model's is preparation plus waiting for room"
    return Table(caption, ["category", "referrals", *_SERIES, "preparation", "for room"], rows)


def _on_time_table(result: BackTest) -> Table:
    """A row for each category that has due dates, with its real, predicted and naive shares on time."""
    rows: list[list[Cell]] = [
        [category.name, *(Number(getattr(category, f"{series}_on_time"), 0) for series in _SERIES)]
        for category in result.categories
        if not np.isnan(category.real_on_time)
    ]
    return Table("Percent started by the due date", ["category", *_SERIES], rows)


def _months_table(result: BackTest) -> Table:
    """A row for each month, with its real, predicted and naive waits and daily minutes."""
    load = result.load
    rows: list[list[Cell]] = []
    for month, group in groupby(result.months, lambda prediction: prediction.month):
        predictions = list(group)
        waits = [_pooled_mean(predictions, f"{series}_wait") for series in _SERIES]
        in_month = load.dates.astype("datetime64[M]").astype(str) == month
        real = load.real[in_month].mean() if in_month.any() else None
        model = load.model[in_month].mean() if in_month.any() else None
        rows.append([month, *waits, Number(real, 0), Number(model, 0), Number(load.naive, 0)])
    header = ["month", *(f"{series} {figure}" for figure in ("wait", "minutes") for series in _SERIES)]
    return Table(
        "By month: the mean wait of those referred, and the minutes of treatment a day", header, rows
    )


def _last_days_table(result: BackTest) -> Table:
    """A row for each group of courses, with how well the model and consecutive days give their last days."""
    rows: list[list[Cell]] = [
        [
            _GROUPS[group.group],
            Number(group.courses, 0),
            Number(group.model_exact, 0),
            Number(group.consecutive_exact, 0),
            Number(group.model_error, 1),
            Number(group.consecutive_error, 1),
        ]
        for group in result.last_days
    ]
    header = ["of", "courses", "model exact", "consecutive exact", "model off by", "consecutive off by"]
    caption = "Last days, from the real first day: the percent that are exact, and the mean calendar days off"
    return Table(caption, header, rows)


def _prolonged_table(result: BackTest) -> Table:
    """The real, predicted and naive shares of long courses that end late; no row if all are 0 or unknown."""
    prolonged = result.prolonged
    rows: list[list[Cell]] = []
    if prolonged and prolonged._is_worth_showing:
        real = Estimate(prolonged.real, prolonged.real_interval, 1)
        model = Estimate(prolonged.model, prolonged.model_interval, 1)
        rows.append([Number(prolonged.courses, 0), real, model, Number(prolonged.naive, 1)])
    caption = f"Percent of long courses that end {PROLONGED_DAYS} or more days late"
    return Table(caption, [f"courses of {LONG_COURSE} or more fractions", *_SERIES], rows)


def _start_weekdays_table(group: StartWeekdays, has_start_rules: bool) -> Table:
    """A row for each weekday, with its real and predicted shares of one group's starts."""

    def cell(share: SimulatedShare) -> Estimate:
        """A simulated percentage with its interval."""
        return Estimate(share.value, share.interval, 1)

    rows: list[list[Cell]] = [
        [weekday.title(), Number(real, 1), cell(group.model[weekday]), cell(group.no_rule[weekday])]
        for weekday, real in group.real.items()
    ]
    rows.append(["points off", "", cell(group.model_error), cell(group.no_rule_error)])
    header = ["weekday", "real", "model"]
    if has_start_rules:
        header.append("no start rule")
    caption = f"Percent of starts by weekday, of {_GROUPS[group.group]} ({group.courses:,})"
    return Table(caption, header, [row[: len(header)] for row in rows])


def _method_notes(result: BackTest) -> list[str]:
    """Notes on the error in the load, on the fit and its assumptions, and on how the replay was made."""
    fit = result.fit
    model, naive = _load_errors(result)
    assumed = [
        f"{setting(assumption.field)} ({assumption.rule})"
        for assumption in fit.assumptions
        if assumption.field.startswith(("room.", "calendar.", "minutes"))
    ]
    notes = [
        f"The model misses a day's load by {model:,.0f} minutes on average, and the naive forecast by "
        f"{naive:,.0f}. The model is told who was referred, and the naive forecast is not.",
        f"Fitted to {booking_fit.source_sentences(fit)} {booking_fit.centre_sentences(fit)}",
    ]
    notes += booking_fit.pattern_remarks(fit)
    if assumed:
        notes.append(f"Assumed: {'; '.join(assumed)}.")
    notes.append(
        f"Referrals from {result.split} on were replayed {result.runs} times, each with its own fractions "
        "and minutes, the fit's spacing and start days for such a course, and a preparation drawn from the "
        "fit, and given the first start that fits. The model's figures are simulated; ± is a 95% interval "
        "over those draws, and says nothing of how another year would differ."
    )
    notes.append(
        "Points off are the percent of the model's starts that would have to move to another weekday to "
        "give the real shares. Chance alone gives a few."
    )
    if _prolonged_table(result).rows:
        notes.append(
            "A course is late by the calendar days, less holidays, past the last day that its real first day "
            "and the fit's spacing give. The model's share of late ones is exact for the fitted chances of "
            "missing a session. Its 95% interval, and that of the real share, are over the months of starts."
        )
    return [*notes, *result.notes]


def summary(result: BackTest, plots: bool = False) -> Document:
    """A back-test as a document: its verdict, its plots if asked for, its tables and its method."""
    document = Document(f"Back-test on {result.fit.log.log.path.name}")
    for text in (*(f"IN DOUBT: {doubt}" for doubt in result.fit.doubts), *result.verdict):
        document.add(Lead(text), Space())
    if plots:
        from . import back_test_plots

        document.plot("Mean wait by month of referral.", back_test_plots.monthly_waits_plot(result))
        document.plot("Minutes of treatment on each open day.", back_test_plots.daily_load_plot(result))
    tables = [_waits_table(result), _on_time_table(result), _months_table(result), _last_days_table(result)]
    tables.append(_prolonged_table(result))
    has_start_rules = any(group.group != "all" for group in result.start_weekdays)
    tables += [_start_weekdays_table(group, has_start_rules) for group in result.start_weekdays]
    document.add(*(table for table in tables if table.rows))
    document.bullets(_method_notes(result))
    return document


def _prediction_record(prediction: Prediction) -> dict[str, Cell]:
    """A prediction's fields as a row for CSV, with the model's wait and its interval as one cell."""
    record = {key: value for key, value in vars(prediction).items() if value is not None}
    record["model_wait"] = Estimate(prediction.model_wait, record.pop("model_interval"))
    return record


def files(result: BackTest) -> Files:
    """A back-test's files by name: its report, and tables by category, by month and by day."""
    load = result.load
    days = zip(load.dates.astype(str).tolist(), load.real.tolist(), load.model.tolist(), strict=True)
    daily = Table("", ["date", *_SERIES], [[*day, load.naive] for day in days])
    views: tuple[Document | Table, ...] = (
        summary(result, plots=True),
        Table.from_records(map(_prediction_record, result.categories)),
        Table.from_records(map(_prediction_record, result.months)),
        daily,
    )
    return dict(zip(NAMES, views, strict=True))
